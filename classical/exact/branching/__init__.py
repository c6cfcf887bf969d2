"""Exact methods that branch on variables and keep little but the path."""
