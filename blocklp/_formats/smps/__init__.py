"""Stochastic programs: core, time and stoch files, expanded with one block for each tree node."""
