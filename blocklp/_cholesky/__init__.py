"""Sparse LDLᵀ of a quasi-definite matrix: orders, symbolic analysis, factorisation and solves."""
