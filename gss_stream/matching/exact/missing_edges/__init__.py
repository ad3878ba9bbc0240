"""All matches that lack at most K of the query's edges."""
