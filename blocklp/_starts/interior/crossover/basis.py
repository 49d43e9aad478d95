"""The whole basis between the pushes, on the simplex's own factor."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from blocklp._factor.basis import Factor, ftran, work_done
from blocklp._jit import checkpoint
from blocklp._lp import AT_LOWER, BASIC
from blocklp._simplex.exchange import install_basis, solve_column, solve_row
from blocklp._simplex.state import Simplex
from blocklp._sparse import Vector, list_nonzeros
from blocklp._starts.interior.crossover.sides import Array, Mask
from blocklp._starts.interior.crossover.spanning import WORK_WEIGHT

LARGEST_INVERSE = 1e8  # a lower limit costs pushes; a higher one magnifies the solves' errors
MOST_ROUNDS, MOST_SWAPS = 30, 200  # of repair, and in each round
SHARED_SIZE = 1e-3  # two swaps that both reach a line with this share of their pivot must wait
OVERFLOW = 1e300


class WholeBasis:
    def __init__(self, simplex: Simplex, is_basic: Mask) -> None:
        self.simplex, self.is_basic = simplex, is_basic
        self._random = np.random.default_rng(0)

    def factor(self) -> int:
        """Mends `is_basic` if it must. Returns the work."""
        simplex, before = self.simplex, work_done(self.simplex.factor)
        simplex.status[:] = np.where(self.is_basic, BASIC, AT_LOWER)
        install_basis(simplex)
        self.is_basic = simplex.status == BASIC
        return WORK_WEIGHT * (work_done(simplex.factor) - before)

    def solve(self, solve: Callable[[Factor, Vector, bool], None], dense: Array) -> Array:
        vector = self.simplex.spare
        vector.value[:] = dense
        list_nonzeros(vector, len(dense))
        solve(self.simplex.factor, vector, False)
        return vector.value.copy()

    def mixture(self, is_included: Mask) -> Array:
        """Weights that almost surely let no two directions cancel."""
        return is_included * self._random.uniform(1.0, 2.0, len(is_included))

    def repair(self) -> Iterator[int]:
        """Factor the basis, and swap logicals in where its inverse is huge.

        Pivots that all look good can still multiply up, as along a chain of lossy storage.
        """
        simplex = self.simplex
        yield self.factor()
        for _ in range(MOST_ROUNDS):
            before = work_done(simplex.factor)
            growth = _sizes(self.solve(ftran, self._random.uniform(-1.0, 1.0, simplex.row_count)))
            slots, rows = self._swaps(growth)
            yield WORK_WEIGHT * (work_done(simplex.factor) - before)
            if not slots:
                return
            self.is_basic[simplex.basic[slots]] = False
            self.is_basic[simplex.column_count + np.array(rows)] = True
            yield self.factor()

    def _swaps(self, growth: Array) -> tuple[list[int], list[int]]:
        """Slots and rows that meet in huge entries of the inverse, no two from the same cause."""
        simplex, slots, rows = self.simplex, [], []
        suspects = np.flatnonzero(growth > LARGEST_INVERSE)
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
            solve_column(simplex, simplex.column_count + row)
            checkpoint(before, work_done(simplex.factor))
            if pivot > LARGEST_INVERSE and not is_row_taken[row]:
                slots.append(slot)
                rows.append(row)
            is_row_taken[index[sizes > SHARED_SIZE * pivot]] = True
            index, sizes = _entries(simplex.column)
            with np.errstate(over="ignore"):
                reached[index] = np.maximum(reached[index], sizes / pivot * growth[slot])
            reached[slot] = np.inf
            suspects = suspects[reached[suspects] < SHARED_SIZE * growth[suspects]]
        return slots, rows


def _entries(vector: Vector) -> tuple[NDArray[np.int32], Array]:
    index = vector.index[: vector.count]
    return index, _sizes(vector.value[index])


def _sizes(values: Array) -> Array:
    """What has overflowed counts as zero. A later round comes to it."""
    return np.where(np.abs(values) < OVERFLOW, np.abs(values), 0.0)
