"""Queries as text and as JSON."""
