"""Counting the connected induced graphlets of one graph."""
