"""What operators, functions and aggregates mean."""
