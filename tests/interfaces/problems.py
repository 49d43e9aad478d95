"""Seeded data, generic enough for unique values and duals, to build in each library."""

from types import SimpleNamespace

import numpy as np


def generic(seed):
    """Row i is A[i]·x <= b[i], >= b[i] or = b[i], as `sense[i]` is -1, 1 or 0."""
    rng = np.random.default_rng(seed)
    A, sense = rng.normal(size=(6, 8)).round(3), np.array([-1, -1, 1, 1, 0, -1])
    b = (A @ rng.uniform(0, 1, 8) - sense * rng.uniform(0.1, 1, 6)).round(3)
    lower, upper = -rng.integers(0, 3, 8).astype(float), rng.integers(2, 5, 8).astype(float)
    c = rng.normal(size=8).round(3)
    return SimpleNamespace(A=A, b=b, c=c, sense=sense, lower=lower, upper=upper)
