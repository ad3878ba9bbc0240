"""From a query's tree to the program that finds its matches."""
