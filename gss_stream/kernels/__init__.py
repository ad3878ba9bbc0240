"""What compiled loops need: the compiler and its cache, array types, budgets and threads."""
