"""What a handler is given to factor, and the choice of basis that it returns."""

from __future__ import annotations

from blocklp._jit import Flags, Ints, Struct
from blocklp._sparse import Matrix

LOCAL = 0  # the candidate may be a pivot, and has no entries outside the strip
SHARED = 1  # it may be a pivot, and has entries outside the strip
OUTER = 2  # it may not be a pivot, but counts when a pivot's size is judged

SMALLEST_PIVOT = 1e-11


class Strip(Struct):
    """A rectangular matrix whose lines each want one candidate as their pivot.

    Lines are rows under a minus link (3.3) and columns under a plus link (3.8). A handler numbers
    its pivots by position. The kept part K has the chosen lines as its columns and the chosen
    candidates as its rows, both in that order.
    """

    lines: Matrix
    role: Flags
    threshold: float  # a pivot is at least this share of the largest entry left in its line
    work_limit: int  # when positive, a handler may stop choosing pivots past this much work
    rank: int
    pivot_line: Ints
    pivot_candidate: Ints
    work: int
