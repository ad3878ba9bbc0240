"""Similarity search: where a query, or something close to it, sits in the graph."""
