"""Answers beyond the optimum: checks, repair, infeasible subsets and ranges."""
