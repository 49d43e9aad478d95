"""The basis factor: T/R reinversion over the hierarchy, solves and updates."""
