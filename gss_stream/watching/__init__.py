"""What a change means for standing queries. docs/watches.md has a map of the parts."""
