"""The kinds of watch: what a moment means for each."""
