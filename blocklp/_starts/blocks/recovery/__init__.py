"""Basis recovery: from the subproblems' bases to a basis of the model."""
