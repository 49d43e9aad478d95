"""The part of a system that pushes can move, cut out so that they pay for nothing else."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from blocklp._factor.basis import new_column_factor
from blocklp._factor.end_blocks.strip import SMALLEST_PIVOT
from blocklp._jit import Ints, Struct
from blocklp._simplex.state import NO_LIMIT
from blocklp._sparse import Matrix, as_matrix, new_vector
from blocklp._starts.interior.crossover.cutting import block_diagonal, with_logicals
from blocklp._starts.interior.crossover.pushes import Pushes, push_some, renew_factor
from blocklp._starts.interior.crossover.sides import LARGEST, Mask, Side
from blocklp._starts.interior.crossover.spanning import independent, roomiest
from blocklp._work.prices import SLICE

OVERSHOOT = 0.01  # of a bound, in tolerances; more allows larger pivots, and leaves larger errors
PART_TOLERANCE = 100 * SMALLEST_PIVOT  # a row that is taken for dependent is kept only this well
PART_SLICE = SLICE // 8


@dataclass
class Face:
    """The values of `side` may move within their bounds, keeping their product with `matrix`."""

    side: Side
    matrix: csc_array
    is_basic: Mask
    tolerances: tuple[float, float]  # of this side's values, and of the other side's
    pivots: int = 0

    def push_while_cheap(self, allowance: int) -> Generator[int, None, bool]:
        """Push from the basis in hand. False once the rest seems to take more than `allowance`."""
        basic = np.flatnonzero(self.is_basic).astype(np.int32)
        slots, rows = yield from independent(as_matrix(self.matrix[:, basic]))
        self.matrix = self.matrix[rows]
        all_rows = np.arange(len(rows), dtype=np.int32)
        columns = with_logicals(Struct(), as_matrix(self.matrix), all_rows)
        pushes = _new_pushes(columns, self.side, basic[slots], self.tolerances)
        if len(pushes.waiting):
            renew_factor(pushes)
            yield pushes.factoring_work
        spent, latest = 0, 0.0
        while left := len(pushes.waiting) - pushes.done:
            if left * max(latest, spent / max(pushes.done, 1)) > allowance:
                break
            done, pivots, factoring = pushes.done, pushes.pivots, pushes.factoring_work
            spent += (work := push_some(pushes, SLICE))
            self.pivots += pushes.pivots - pivots
            latest = (work - pushes.factoring_work + factoring) / max(pushes.done - done, 1)
            yield work
        self.take(pushes, slice(None))
        return pushes.done == len(pushes.waiting)

    def take(self, pushes: Pushes, members: Ints | slice) -> None:
        count = pushes.columns.line_count - pushes.columns.width
        self.side.value[members] = pushes.value[:count]
        self.is_basic[members] = pushes.is_basic[:count]


class Part:
    """Some clusters of a face. Each gets a basis and is pushed as if all other values were fixed.

    A part reads and writes only its own members, so several can advance at once.
    """

    def __init__(self, face: Face, members: Ints, cluster: Ints) -> None:
        self._steps = self._push(face, members, cluster)
        self.work, self.pivots, self.is_done = 0, 0, False

    def advance(self, allowance: int) -> None:
        """`work` and `pivots` are then those of this call."""
        self.work = self.pivots = 0
        for work in self._steps:
            self.work += work
            if self.work >= allowance:
                return
        self.is_done = True

    def _push(self, face: Face, members: Ints, cluster: Ints) -> Iterator[int]:
        columns = block_diagonal(Struct(), as_matrix(face.matrix), members, cluster)
        side = face.side.part(members)
        rows, basic = yield from roomiest(columns, side.room, PART_TOLERANCE)
        columns = with_logicals(Struct(), columns, rows)
        pushes = _new_pushes(columns, side, basic, face.tolerances)
        while pushes.done < len(pushes.waiting):
            pivots = pushes.pivots
            work = push_some(pushes, PART_SLICE)
            self.pivots += pushes.pivots - pivots
            yield work
        face.take(pushes, members)


def _new_pushes(
    columns: Matrix, side: Side, basic: Ints, tolerances: tuple[float, float]
) -> Pushes:
    size, owner, is_waiting = len(basic), Struct(), side.is_inside
    is_waiting[basic] = False
    pushes = Pushes(columns=columns, needs_reinversion=True)
    pushes.value, pushes.lower, pushes.upper, pushes.cost = (
        np.concatenate((array, np.zeros(size)))
        for array in (side.value, side.lower, side.upper, side.cost)
    )
    pushes.basic, pushes.is_basic = basic, np.zeros(columns.line_count, np.int8)
    # The roomiest go first, since in the basis they stop fewer of the others. Only the powers of
    # two count, which keeps neighbours together.
    waiting = np.flatnonzero(is_waiting).astype(np.int32)
    powers = np.frexp(np.minimum(side.room[waiting], LARGEST))[1].astype(np.int16)
    pushes.waiting = waiting[np.argsort(-powers, kind="stable")]
    pushes.tolerance, pushes.slope_tolerance = OVERSHOOT * tolerances[0], tolerances[1]
    # Etas need no row of the inverse, which a long row or column would make dense.
    pushes.factor = new_column_factor(owner, pushes.columns)
    pushes.factor.max_updates = NO_LIMIT
    pushes.column = new_vector(owner, size)
    pushes.is_basic[basic] = 1
    return pushes
