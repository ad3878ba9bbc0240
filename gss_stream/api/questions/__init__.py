"""One question on one view of the graph, from its query to its result."""
