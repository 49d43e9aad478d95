"""Reductions, scaling and their undoing."""
