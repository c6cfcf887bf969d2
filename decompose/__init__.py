"""Constraint graphs and the ways to take them apart: separator trees, decompositions, orders."""
