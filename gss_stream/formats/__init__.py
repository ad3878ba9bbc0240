"""Reading graphs, queries and events from files and Python objects."""
