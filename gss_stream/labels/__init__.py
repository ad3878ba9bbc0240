"""Vertex labels: the graphlet counts of each ball, built and kept current."""
