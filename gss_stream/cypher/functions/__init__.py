"""What Cypher's values, operators, functions and aggregates mean. Importing this fills the registry of functions."""

from gss_stream.cypher.functions import collections, elements, numbers, operators, temporal, text

__all__ = ["collections", "elements", "numbers", "operators", "temporal", "text"]
