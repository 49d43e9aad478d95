"""The work of the parts of a factorisation and of a solve, in about nanoseconds."""

from __future__ import annotations

from blocklp._jit import Floats, inline

PER_FLOP = 0.015
PER_SCATTERED = 0.6  # entry of an update, added to its parent's front
PER_ROW = 12.0  # of a supernode
PER_STORED = 1.5  # entry
SOLVE_PER_STORED, SOLVE_PER_ROW, SOLVE_PER_SUPERNODE = 0.9, 0.7, 5.0
SOLVES = 4  # for each factorisation, as the choice of supernodes and of an order assumes
PER_ZERO = PER_STORED + SOLVES * SOLVE_PER_STORED


@inline
def per_supernode(below: int) -> float:
    """What a supernode with this many rows under it costs in a step, whatever its width."""
    per_row = PER_SCATTERED * below / 2 + PER_ROW + SOLVES * SOLVE_PER_ROW
    return below * per_row + SOLVES * SOLVE_PER_SUPERNODE


def front_work(width: Floats, below: Floats) -> Floats:
    per_column = PER_FLOP * (below * (below + width) + width * width / 3)
    per_column += PER_STORED * (below + (width + 1) / 2) + PER_ROW
    return width * per_column + below * (PER_SCATTERED * below / 2 + PER_ROW)
