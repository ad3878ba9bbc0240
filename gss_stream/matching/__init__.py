"""Finding patterns in one snapshot: exact and similar matches, counts, and what recurs."""
