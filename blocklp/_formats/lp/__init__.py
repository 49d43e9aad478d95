"""CPLEX LP files."""
