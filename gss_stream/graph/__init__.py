"""The graph: compact arrays, immutable snapshots and the changes between them."""
