"""Turning records of their own shape into events, by the rules of a mapping file."""
