"""Techniques that prove bounds and optima."""
