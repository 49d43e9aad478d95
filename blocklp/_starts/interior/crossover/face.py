"""The part of a system that pushes can move, cut out so that they pay for nothing else."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from blocklp._factor.end_blocks.strip import SMALLEST_PIVOT
from blocklp._jit import Ints
from blocklp._sparse import Matrix, as_matrix
from blocklp._starts.interior.crossover.pushes import Pushes, begin_pushes, push_some, renew_factor
from blocklp._starts.interior.crossover.sides import LARGEST, Mask, Side
from blocklp._starts.interior.crossover.spanning import independent, roomiest
from blocklp._starts.interior.crossover.submatrices import cut_blocks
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
    rank: int = 0  # until it is known
    pivots: int = 0

    def push_while_cheap(self, allowance: int) -> Generator[int, None, bool]:
        """Push from the basis in hand. False once the rest seems to take more than `allowance`."""
        basic = np.flatnonzero(self.is_basic).astype(np.int32)
        slots, rows = yield from independent(as_matrix(self.matrix[:, basic]))
        self.matrix, self.rank = self.matrix[rows], len(rows)
        all_rows, basic = np.arange(len(rows), dtype=np.int32), basic[slots]
        pushes = _new_pushes(as_matrix(self.matrix), all_rows, basic, self.side, self.tolerances)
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
        cut_blocks(columns := Matrix(), as_matrix(face.matrix), members, cluster)
        side = face.side.part(members)
        rows, basic = yield from roomiest(columns, side.room, PART_TOLERANCE)
        pushes = _new_pushes(columns, rows, basic, side, face.tolerances)
        del columns, side
        while pushes.done < len(pushes.waiting):
            pivots = pushes.pivots
            work = push_some(pushes, PART_SLICE)
            self.pivots += pushes.pivots - pivots
            yield work
        face.take(pushes, members)


def _new_pushes(
    columns: Matrix, rows: Ints, basic: Ints, side: Side, tolerances: tuple[float, float]
) -> Pushes:
    is_waiting = side.is_inside
    is_waiting[basic] = False
    waiting = np.flatnonzero(is_waiting).astype(np.int32)
    # The roomiest go first, since in the basis they stop fewer of the others. Only the powers of
    # two count, which keeps neighbours together.
    powers = np.frexp(np.minimum(side.part(waiting).room, LARGEST))[1].astype(np.int16)
    pushes = Pushes(basic=basic, waiting=waiting[np.argsort(-powers, kind="stable")])
    pushes.tolerance, pushes.slope_tolerance = OVERSHOOT * tolerances[0], tolerances[1]
    pushes.value, pushes.lower, pushes.upper, pushes.cost = (
        np.concatenate((array, np.zeros(len(rows))))
        for array in (side.value, side.lower, side.upper, side.cost)
    )
    begin_pushes(pushes, columns, rows)
    return pushes
