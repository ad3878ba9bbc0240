"""The incremental twins of the operators, by which a watch follows its query. docs/rules.md has a map of them."""
