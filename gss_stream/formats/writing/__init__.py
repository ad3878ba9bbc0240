"""Writing graphs and results."""
