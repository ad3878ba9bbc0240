"""Events, and their form on the wire."""
