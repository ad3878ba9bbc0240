"""The HTTP side of the service. It knows nothing of Ray: a `Backend` does the work."""
