"""Finding a query's matches, and making rows of them."""
