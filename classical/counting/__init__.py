"""Counting models and optima."""
