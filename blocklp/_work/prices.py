"""What counted work costs. Decisions rest on counts and never on the clock, so that runs repeat.

Kernels count their loops' turns. The prices bring those to one unit, that of the Newton steps,
which is about a nanosecond. `python -m asv_benchmarks.work` compares them with the clock.
"""

from __future__ import annotations

import math

SLICE = 12_000_000  # of a kernel's own count, between looks at the clock: tens of milliseconds

# For a unit that a kernel counts, while its data fit the cache.
SIMPLEX = 0.9
NETWORK = 1.3  # it follows pointers through a tree
SUBPROBLEMS = 1.15  # each is small, but has to be fetched
# Pivots jump about in arrays by rows. Each doubling past this many adds this share to their price.
CACHED_ROWS, MISSES = 8000, 0.3

# For each row, column and nonzero.
SET_UP = 8  # of an engine, or of an LP that is made from another
MAJOR_ITERATION_ENTRY = 12  # beside the subproblems' pivots
RAY_CHECK = 6
PERIODS = 80  # finding the true ones

MAJOR_ITERATION = 400_000  # in Python


def beyond_cache(rows: int) -> float:
    """The factor on the price of pivots."""
    return 1 + MISSES * math.log2(max(rows / CACHED_ROWS, 1))
