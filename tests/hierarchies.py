"""Random hierarchies with matrices that fit them, and a factor to check against them."""

import numpy as np
from scipy.sparse import csc_array

from blocklp._factor.etas import (
    append_eta,
    apply_etas,
    apply_etas_transposed,
    clear_etas,
    new_etas,
)
from blocklp._factor.nested import new_nested, note_exchange, reinvert_nested, solve_nested
from blocklp._jit import Struct
from blocklp._sparse import Vector, as_matrix
from blocklp._structure.hierarchy import MINUS, PLUS, Hierarchy


def random_values(rng, size, count):
    values = np.zeros(size)
    where = rng.choice(size, min(size, count), replace=False)
    values[where] = rng.uniform(0.5, 2, len(where)) * rng.choice([-1, 1], len(where))
    return values


def as_vector(values, listed_zeros=0):
    listed = np.r_[np.flatnonzero(values == 0)[:listed_zeros], np.flatnonzero(values)]
    index = np.zeros(len(values) + 1, np.int32)
    index[: len(listed)] = listed
    return Vector(count=len(listed), index=index, value=values.astype(float))


def checked_values(vector):
    """The dense values, once it is clear that the list names each nonzero exactly once."""
    assert sorted(vector.index[: vector.count]) == list(np.flatnonzero(vector.value))
    return vector.value.copy()


def random_tree(rng, block_count):
    """Parents and signs, with a leaning towards deep trees."""
    parent = [-1] + [rng.integers(max(0, k - 3), k) for k in range(1, block_count)]
    return np.array(parent), np.r_[MINUS, rng.integers(0, 2, block_count - 1)]


def random_hierarchy(rng, block_count):
    """Some blocks get no rows, no columns, or neither."""
    parent, sign = random_tree(rng, block_count)
    blocks = np.arange(block_count)
    row_home = np.r_[0, blocks.repeat(rng.integers(0, 5, block_count))]
    col_home = np.r_[0, blocks.repeat(rng.integers(0, 8, block_count))]
    return Hierarchy.untagged(parent, sign, rng.permutation(row_home), rng.permutation(col_home))


def allowed_entries(hierarchy):
    """Where a matrix that fits the hierarchy may have nonzeros: the union of its cells."""
    count = hierarchy.block_count
    under = np.eye(count, dtype=bool)
    cell = np.array([under, under])  # for each sign, a block with its subtrees of that sign
    for block in range(count - 1, 0, -1):
        under[hierarchy.parent[block]] |= under[block]
        cell[hierarchy.sign[block], hierarchy.parent[block]] |= under[block]
    allowed = cell[PLUS].T.astype(int) @ cell[MINUS].astype(int) > 0
    return allowed[np.ix_(hierarchy.row_home, hierarchy.col_home)]


def random_matrix(rng, hierarchy, density):
    """A dense array that fits the hierarchy. About a tenth of its columns are unit columns."""
    allowed = allowed_entries(hierarchy)
    matrix = random_values(rng, allowed.size, allowed.size).reshape(allowed.shape)
    matrix *= allowed & (rng.random(allowed.shape) < density)
    for column in np.flatnonzero(rng.random(matrix.shape[1]) < 0.1):
        matrix[rng.permutation(np.flatnonzero(matrix[:, column]))[1:], column] = 0
    return matrix


class Factored:
    """A hierarchical factor beside the dense matrix [A, -I] that it must agree with."""

    def __init__(self, matrix, hierarchy):
        self.size = len(matrix)
        self.dense = np.hstack([matrix, -np.eye(self.size)])
        self.basic = np.arange(self.size, dtype=np.int32) + np.int32(matrix.shape[1])
        self.owner = Struct()
        self.nested = new_nested(self.owner, as_matrix(csc_array(self.dense)), hierarchy)
        self.etas = new_etas(self.owner, self.size)

    def reinvert(self, edited=False):
        clear_etas(self.etas)
        return reinvert_nested(self.nested, self.basic, edited)

    def solve(self, values, transposed=False):
        vector = as_vector(values, listed_zeros=1)
        if transposed:
            apply_etas_transposed(self.etas, vector)
        solve_nested(self.nested, vector, transposed)
        if not transposed:
            apply_etas(self.etas, vector)
        return checked_values(vector)

    def pivot(self, rng):
        """Exchange a random column on a large pivot, if it has one."""
        entering = int(rng.integers(self.dense.shape[1]))
        column = self.solve(self.dense[:, entering])
        slots = np.flatnonzero(abs(column) > max(0.2, 0.5 * abs(column).max()))
        if len(slots):
            slot = int(rng.choice(slots))
            append_eta(self.etas, slot, as_vector(column))
            note_exchange(self.nested, slot, entering)
            self.basic[slot] = entering

    def check(self, rng, tolerance=1e-10):
        basis = self.dense[:, self.basic]
        for transposed, matrix in (False, basis), (True, basis.T):
            for count in (1, 3, self.size):
                given = random_values(rng, self.size, count)
                result = self.solve(given, transposed)
                assert abs(matrix @ result - given).max() <= tolerance * max(1, abs(result).max())

    def exercise(self, rng, rounds=6):
        """Check both solves after pivots, and after the local reinversions that follow them."""
        assert self.reinvert() == 0
        for turn in range(rounds):
            for _ in range(1 if turn % 3 == 2 else 2 * self.size):
                self.pivot(rng)
            self.check(rng)
            assert self.reinvert() == 0
            self.check(rng)
