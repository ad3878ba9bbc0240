"""Exact matching: two solvers over one backtracking loop.

A query becomes a `Pattern`, from which `planner` makes the `Plan` that every kernel reads.
"""
