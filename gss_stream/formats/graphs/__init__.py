"""Readers of graph formats and of Python objects."""
