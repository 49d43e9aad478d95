"""The part of a system that pushes can move, cut out so that they pay for nothing else."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, hstack, identity

from blocklp._control import SLICE
from blocklp._factor.basis import new_factor
from blocklp._jit import Struct
from blocklp._simplex.state import NO_LIMIT, Simplex
from blocklp._sparse import as_matrix, new_vector
from blocklp._starts.interior.crossover.pushes import Pushes, push_some
from blocklp._starts.interior.crossover.sides import Mask, Side
from blocklp._starts.interior.crossover.spanning import independent


class Face:
    """The values of `members` may move within their bounds, keeping their product with `matrix`."""

    def __init__(self, side: Side, members: NDArray[np.intp], matrix: csc_array) -> None:
        self.side, self.members, self.matrix = side, members, matrix

    def push(
        self, is_basic: Mask, is_waiting: Mask, tolerances: tuple[float, float], simplex: Simplex
    ) -> Iterator[int]:
        """Push the waiting variables, which changes `is_basic` and the side's values."""
        members = self.members
        basic = np.flatnonzero(is_basic[members]).astype(np.int32)
        slots, rows, work = independent(self.matrix[:, basic])
        pushes = self._new_pushes(rows)
        pushes.basic = basic[slots]
        pushes.waiting = np.flatnonzero(is_waiting[members]).astype(np.int32)
        pushes.tolerance, pushes.slope_tolerance = tolerances
        yield work
        while pushes.done < len(pushes.waiting):
            before = pushes.pivots
            work = push_some(pushes, SLICE)
            simplex.iterations += pushes.pivots - before
            yield work
        self.side.value[members] = pushes.value[: len(members)]
        is_basic[members] = pushes.is_basic[: len(members)]

    def _new_pushes(self, rows: NDArray[np.int32]) -> Pushes:
        side, size, owner = self.side, len(rows), Struct()
        matrix = hstack((self.matrix[rows], -identity(size, format="csc")), format="csc")
        pushes = Pushes(columns=as_matrix(matrix), needs_reinversion=True)
        pushes.value, pushes.lower, pushes.upper, pushes.cost = (
            np.concatenate((array[self.members], np.zeros(size)))
            for array in (side.value, side.lower, side.upper, side.cost)
        )
        pushes.is_basic = np.zeros(matrix.shape[1], np.int8)
        # Etas need no row of the inverse, which a long row or column would make dense.
        pushes.factor = new_factor(owner, pushes.columns, True)
        pushes.factor.max_updates = NO_LIMIT
        pushes.column = new_vector(owner, size)
        return pushes
