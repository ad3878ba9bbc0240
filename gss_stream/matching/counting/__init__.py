"""Counting triangles, cliques, butterflies and graphlets in a whole graph."""
