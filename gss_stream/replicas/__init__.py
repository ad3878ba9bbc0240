"""A graph with its labels that follows the writer's changes, in its process or in another."""
