"""A read-only subset of openCypher. `execution` leads through it, from the text to the rows."""
