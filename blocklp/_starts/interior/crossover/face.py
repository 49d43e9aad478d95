"""The part of a system that pushes can move, cut out so that they pay for nothing else."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, hstack, identity

from blocklp._factor.basis import new_factor
from blocklp._jit import Struct
from blocklp._simplex.state import NO_LIMIT, Simplex
from blocklp._sparse import as_matrix, new_vector
from blocklp._starts.interior.crossover.perturbation import CostPerturbation
from blocklp._starts.interior.crossover.pushes import Pushes, push_some
from blocklp._starts.interior.crossover.sides import Mask, Side
from blocklp._starts.interior.crossover.spanning import independent, roomiest
from blocklp._work.prices import SLICE

OVERSHOOT = 0.01  # of a bound, in tolerances; more allows larger pivots, and leaves larger errors
FORESIGHT = 3  # pushes differ, so no forecast exceeds this many times the work that it rests on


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
        perturbation = CostPerturbation(self._side, self._matrix)
        if (yield from self._run(pushes, simplex, perturbation)):
            pushes = yield from self._pushes_after_perturbation()
            yield from self._run(pushes, simplex, None)
        self._whole.value[members] = pushes.value[: len(members)]
        is_basic[members] = pushes.is_basic[: len(members)]

    def _run(
        self, pushes: Pushes, simplex: Simplex, perturbation: CostPerturbation | None
    ) -> Generator[int, None, bool]:
        """Returns whether the pushes were given up, since perturbed costs moved the values."""
        spent = 0
        while pushes.done < len(pushes.waiting):
            pivots = pushes.pivots
            work = push_some(pushes, SLICE)
            simplex.iterations += pushes.pivots - pivots
            yield work
            spent += work
            work_left = spent * min(len(pushes.waiting) / pushes.done - 1, FORESIGHT)
            if perturbation is not None and (yield from perturbation.move_if_cheaper(work_left)):
                return True
        return False

    def _pushes_after_perturbation(self) -> Generator[int, None, Pushes]:
        _, basic, work = roomiest(self._matrix, self._side.room)
        yield work
        # Rows are lost only where the face is nearly singular; the simplex mends that basis.
        slots, rows, work = independent(self._matrix[:, basic])
        self._matrix = self._matrix[rows]
        yield work
        is_waiting = self._side.room > 0.0
        is_waiting[basic[slots]] = False
        return self._new_pushes(basic[slots], is_waiting)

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
