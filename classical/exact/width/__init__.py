"""Exact answers, bounds and counts along tree decompositions."""
