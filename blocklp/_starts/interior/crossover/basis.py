"""The whole basis between the pushes, on the simplex's own factor."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from blocklp._engine import Engine
from blocklp._factor.basis import Factor, ftran, work_done
from blocklp._jit import checkpoint
from blocklp._lp import AT_LOWER, BASIC
from blocklp._simplex.exchange import install_basis, solve_column, solve_row
from blocklp._sparse import Vector, list_nonzeros
from blocklp._starts.interior.crossover.sides import Array, Mask
from blocklp._starts.interior.crossover.spanning import WORK_WEIGHT

MOST_ROUNDS, MOST_SWAPS = 30, 200  # of repair, and in each round
SHARED_SIZE = 1e-3  # two swaps that both reach a line with this share of their pivot must wait
FREE_SHARE = 1e-3  # of a logical's pivot, that a variable without a reduced cost must have
OVERFLOW = 1e300


class WholeBasis:
    def __init__(self, engine: Engine, matrix: csc_array) -> None:
        self._engine, self._matrix = engine, matrix
        simplex = self.simplex = engine.simplex
        self.is_basic = np.arange(simplex.variable_count) >= simplex.column_count
        self._random = np.random.default_rng(0)

    def factor(self) -> int:
        """Mends `is_basic` if it must. Returns the work."""
        self._engine.free_factor()  # what an LU outgrows stays with its factor
        simplex = self.simplex
        simplex.status[:] = np.where(self.is_basic, BASIC, AT_LOWER)
        install_basis(simplex)
        self.is_basic = simplex.status == BASIC
        return WORK_WEIGHT * work_done(simplex.factor)

    def solve(self, solve: Callable[[Factor, Vector, bool], None], dense: Array) -> Array:
        vector = self.simplex.spare
        vector.value[:] = dense
        list_nonzeros(vector, len(dense))
        solve(self.simplex.factor, vector, False)
        return vector.value.copy()

    def mixture(self, is_included: Mask) -> Array:
        """Weights that almost surely let no two directions cancel."""
        return is_included * self._random.uniform(1.0, 2.0, len(is_included))

    def repair(self, largest: float, is_free: Mask) -> Iterator[int]:
        """Factor the basis, and exchange variables until no entry of its inverse passes `largest`.

        Pivots that all look good can still multiply up, as along a chain of lossy storage. What
        `is_free` has no reduced cost, and so enters without calling for a dual push.
        """
        simplex, rows = self.simplex, None
        yield self.factor()
        for _ in range(MOST_ROUNDS):
            before = work_done(simplex.factor)
            growth = _sizes(self.solve(ftran, self._random.uniform(-1.0, 1.0, simplex.row_count)))
            if not (growth > largest).any():
                return
            rows = self._matrix.tocsr() if rows is None else rows
            slots, entering = self._swaps(growth, largest, rows, is_free & ~self.is_basic)
            yield WORK_WEIGHT * (work_done(simplex.factor) - before)
            if not slots:
                return
            self.is_basic[simplex.basic[slots]] = False
            self.is_basic[entering] = True
            yield self.factor()

    def _swaps(
        self, growth: Array, largest: float, rows: csr_array, is_free: Mask
    ) -> tuple[list[int], list[int]]:
        """Slots and variables that meet in huge pivots, no two from the same cause."""
        simplex, slots, entering = self.simplex, [], []
        suspects = np.flatnonzero(growth > largest)
        is_row_taken, reached = np.zeros(simplex.row_count, bool), np.zeros(simplex.row_count)
        for _ in range(MOST_SWAPS):
            if not len(suspects):
                break
            slot, before = suspects[growth[suspects].argmax()], work_done(simplex.factor)
            solve_row(simplex, slot)
            index, sizes = _entries(simplex.inverse_row)
            if not sizes.any():
                break
            row, pivot = index[sizes.argmax()], sizes.max()
            is_large = sizes > SHARED_SIZE * pivot
            if pivot > largest and not is_row_taken[row]:
                pivots = csr_array(simplex.inverse_row.value[None, index] / pivot) @ rows[index]
                merits = _sizes(pivots.data) * is_free[pivots.indices]
                is_good = merits.max(initial=0.0) > FREE_SHARE
                best = pivots.indices[merits.argmax()] if is_good else simplex.column_count + row
                slots.append(slot)
                entering.append(best)
                is_free[best] = False
            is_row_taken[index[is_large]] = True
            solve_column(simplex, simplex.column_count + row)
            checkpoint(before, work_done(simplex.factor))
            index, sizes = _entries(simplex.column)
            with np.errstate(over="ignore"):
                reached[index] = np.maximum(reached[index], sizes / pivot * growth[slot])
            reached[slot] = np.inf
            suspects = suspects[reached[suspects] < SHARED_SIZE * growth[suspects]]
        return slots, entering


def _entries(vector: Vector) -> tuple[NDArray[np.int32], Array]:
    index = vector.index[: vector.count]
    return index, _sizes(vector.value[index])


def _sizes(values: Array) -> Array:
    """What has overflowed counts as zero. A later round comes to it."""
    return np.where(np.abs(values) < OVERFLOW, np.abs(values), 0.0)
