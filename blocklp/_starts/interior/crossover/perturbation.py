"""All pushes at once: with perturbed costs, the interior method finds a vertex of a large face."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np
from scipy.sparse import csc_array

from blocklp._lp import Lp
from blocklp._starts.interior.barrier import Barrier
from blocklp._starts.interior.crossover.sides import Side, rounded
from blocklp._starts.interior.room import free_memory, reserve

EXPECTED_STEPS = 60  # with the pushes that are left afterwards, and the risk of a stall
MOST_STEPS = 80  # then the pushes go on where they were
LEAST_STEP_WORK = 60  # for each entry; an ordering is not paid for unless such steps would win
LEAST_WORK = 10**8  # of pushes worth replacing; the interior method has its own overhead
TOLERANCE = 1e-10
USABLE_ERROR, USABLE_INFEASIBILITY = 1e-5, 1e-8  # any vertex will do, if it is on the face
LEAST_ROOM = 1e-6  # bounds the range of the costs


class CostPerturbation:
    def __init__(self, side: Side, matrix: csc_array) -> None:
        self._side, self._matrix = side, matrix
        self._barrier: Barrier | None = None
        self._work = float(max(EXPECTED_STEPS * LEAST_STEP_WORK * matrix.nnz, LEAST_WORK))

    def move_if_cheaper(self, rival_work: float) -> Generator[int, None, bool]:
        """Move the side's values near a vertex, if that promises less work. It is tried once."""
        if rival_work > self._work and self._barrier is None:
            self._barrier = Barrier(self._perturbed_lp(), None)
            yield from self._barrier.analyse()
            self._work = EXPECTED_STEPS * self._barrier.step_work
        if rival_work <= self._work or self._barrier is None:
            return False
        barrier, self._barrier, self._work = self._barrier, None, np.inf
        if barrier.memory > free_memory():
            return False
        if not (yield from reserve(barrier, barrier.memory, lambda owner: owner.steps)):
            return False
        for work in barrier.iterate(TOLERANCE):
            yield work
            if barrier.steps > MOST_STEPS:
                break
        if not (barrier.error <= USABLE_ERROR and barrier.infeasibility <= USABLE_INFEASIBILITY):
            return False
        x, _, z = barrier.point()
        side = self._side
        side.value[:] = rounded(x, z, side.lower, side.upper)[0]
        return True

    def _perturbed_lp(self) -> Lp:
        """Each variable is drawn to its nearer bound, the more strongly the nearer that is."""
        side, matrix = self._side, self._matrix
        sign = np.where(side.value - side.lower < side.upper - side.value, 1.0, -1.0)
        pull = np.random.default_rng(0).uniform(1.0, 2.0, len(sign))
        pull /= np.sqrt(np.abs(side.room) + LEAST_ROOM)
        matrix.sort_indices()
        rows = matrix @ side.value
        return Lp(sign * pull, matrix, rows, rows, side.lower, side.upper)
