"""The solver that looks for one induced match from a given start. It serves similarity search."""
