"""Adapters for modelling libraries: the modules `pulp`, `cvxpy` and `pyomo`."""
