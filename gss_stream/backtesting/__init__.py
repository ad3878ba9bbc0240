"""Trying a watch on history. docs/rules.md describes it."""
