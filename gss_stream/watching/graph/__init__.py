"""The graph as watches read it, with every moment of one batch."""
