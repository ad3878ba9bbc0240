"""Pictures and tables of results, for files and notebooks. They take plain values."""
