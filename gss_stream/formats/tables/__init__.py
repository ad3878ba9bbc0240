"""Readers of tables: which columns are the ends, and what each column holds."""
