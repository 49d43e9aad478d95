"""The part of a system that pushes can move, cut out so that they pay for nothing else."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, hstack, identity

from blocklp._factor.basis import new_factor
from blocklp._jit import Struct
from blocklp._simplex.state import NO_LIMIT, Simplex
from blocklp._sparse import as_matrix, new_vector
from blocklp._starts.interior.crossover.pushes import Pushes, push_some
from blocklp._starts.interior.crossover.sides import Mask, Side
from blocklp._starts.interior.crossover.spanning import independent
from blocklp._work.prices import SLICE

OVERSHOOT = 0.01  # of a bound, in tolerances; more allows larger pivots, and leaves larger errors


class Face:
    """The values of `members` may move within their bounds, keeping their product with `matrix`.

    `tolerances` are those of this side's values, and of the other side's.
    """

    def __init__(
        self,
        side: Side,
        members: NDArray[np.intp],
        matrix: csc_array,
        tolerances: tuple[float, float],
    ) -> None:
        self._whole, self._members, self._side = side, members, side.part(members)
        self._matrix, self._tolerances = matrix, tolerances

    def push(self, is_basic: Mask, is_waiting: Mask, simplex: Simplex) -> Iterator[int]:
        """Push the waiting variables, which changes `is_basic` and the side's values."""
        members = self._members
        basic = np.flatnonzero(is_basic[members])
        slots, rows, work = independent(self._matrix[:, basic])
        self._matrix = self._matrix[rows]
        yield work
        pushes = self._new_pushes(basic[slots], is_waiting[members])
        while pushes.done < len(pushes.waiting):
            pivots = pushes.pivots
            work = push_some(pushes, SLICE)
            simplex.iterations += pushes.pivots - pivots
            yield work
        self._whole.value[members] = pushes.value[: len(members)]
        is_basic[members] = pushes.is_basic[: len(members)]

    def _new_pushes(self, basic: NDArray[np.integer], is_waiting: Mask) -> Pushes:
        side, size, owner = self._side, len(basic), Struct()
        matrix = hstack((self._matrix, -identity(size, format="csc")), format="csc")
        pushes = Pushes(columns=as_matrix(matrix), needs_reinversion=True)
        pushes.value, pushes.lower, pushes.upper, pushes.cost = (
            np.concatenate((array, np.zeros(size)))
            for array in (side.value, side.lower, side.upper, side.cost)
        )
        pushes.basic, pushes.is_basic = basic.astype(np.int32), np.zeros(matrix.shape[1], np.int8)
        pushes.waiting = np.flatnonzero(is_waiting).astype(np.int32)
        pushes.tolerance = OVERSHOOT * self._tolerances[0]
        pushes.slope_tolerance = self._tolerances[1]
        # Etas need no row of the inverse, which a long row or column would make dense.
        pushes.factor = new_factor(owner, pushes.columns, True)
        pushes.factor.max_updates = NO_LIMIT
        pushes.column = new_vector(owner, size)
        pushes.is_basic[basic] = 1
        return pushes
