"""Exact matching: the backtracking core, and the forms in which it takes a query and a graph."""
