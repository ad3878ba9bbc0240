"""Working out what a batch of events changes, and at which moments."""
