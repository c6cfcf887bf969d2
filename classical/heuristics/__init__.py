"""Techniques that find good answers and prove nothing."""
