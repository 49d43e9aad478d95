"""Matrices with planted block structures, and a way to disguise them."""

import numpy as np
import scipy.sparse as sp

from blocklp import Model


def disguised(matrix, seed=0):
    """The matrix with rows and columns shuffled, scaled and flipped; and the two orders."""
    rng = np.random.default_rng(seed)
    rows, columns = (rng.permutation(count) for count in matrix.shape)
    left, right = (
        sp.diags_array(rng.choice([-1, 1], count) * 10 ** rng.uniform(-2, 2, count))
        for count in matrix.shape
    )
    return canonical((left @ matrix @ right).tocsr()[rows][:, columns]), rows, columns


def canonical(matrix):
    matrix = sp.csc_array(matrix, dtype=float)
    matrix.sum_duplicates()
    return matrix


def scattered(rng, rows, columns, per_column):
    """Random values in up to `per_column` random rows of each column."""
    places = rng.integers(0, rows, columns * per_column), np.arange(columns).repeat(per_column)
    return sp.coo_array((rng.uniform(1, 2, columns * per_column), places), shape=(rows, columns))


def bordered(rng, blocks, linking_rows=0, linking_columns=0, length=60, shape=(30, 60)):
    """Random blocks; then linking rows and columns, each with up to `length` nonzeros."""
    matrix = sp.block_diag([scattered(rng, *shape, 4) for _ in range(blocks)])
    if linking_rows:
        matrix = sp.vstack([matrix, scattered(rng, matrix.shape[1], linking_rows, length).T])
    if linking_columns:
        matrix = sp.hstack([matrix, scattered(rng, matrix.shape[0], linking_columns, length)])
    return canonical(matrix)


def staircase(rng, periods, rows=12, columns=24, carried=3):
    """Random periods, each with a few columns that also reach into the next."""
    own = sp.block_diag([scattered(rng, rows, columns, 4) for _ in range(periods)])
    period = np.arange(periods - 1).repeat(carried)
    places = (
        (period + 1) * rows + rng.integers(0, rows, len(period)),
        period * columns + np.tile(np.arange(carried), periods - 1),
    )
    return canonical(own + sp.coo_array((np.ones(len(period)), places), shape=own.shape))


def network(rng, nodes, arcs):
    """The incidence matrix of a ring with random further arcs."""
    tail = np.arange(arcs) % nodes
    head = (tail + np.r_[np.ones(nodes, int), rng.integers(1, nodes, arcs - nodes)]) % nodes
    places = np.r_[tail, head], np.tile(np.arange(arcs), 2)
    return canonical(sp.coo_array((np.repeat([-1, 1], arcs), places)))


BLOCKS = [
    {"name": "company", "rows": ["steel"], "columns": []},
    {"name": "north", "parent": "company", "linked_by": "rows"}
    | {"rows": ["n1"], "columns": ["x1", "x2"]},
    {"name": "south", "parent": "company", "linked_by": "rows"}
    | {"rows": ["s1"], "columns": ["x3", "x4"]},
]


def company(row_names=("steel", "n1", "s1")):
    """The model that BLOCKS describes."""
    matrix = [[1, 2, 3, 4], [1, 1, 0, 0], [0, 0, 1, 1]]
    names = {"row_names": row_names, "col_names": ["x1", "x2", "x3", "x4"]}
    return Model([-1, -2, -3, -5], matrix, -np.inf, [10, 2, 2], **names)


ODD_VALUES = [
    *(None, True, -1, 0, 2, 1.5, np.nan, np.inf, 10**30, 10**5000, 1j, np.int8(1), np.uint64(2)),
    *("", "rows", "columns", "north", "x1", "dense", "narrow", b"n1", [], [[]], {}, {"name": "a"}),
    *(np.array(1), np.zeros((2, 2)), np.array(["s1"]), range(2), range(10**30), {1}, object()),
]


def mutated(rng, value):
    """A copy of nested lists and dicts with one part replaced, dropped or added."""
    if not isinstance(value, list | dict) or not value or rng.random() < 0.1:
        return ODD_VALUES[rng.integers(len(ODD_VALUES))]
    value = value.copy()
    keys = [*value, "kind"] if isinstance(value, dict) else range(len(value))
    key = keys[rng.integers(len(keys))]
    if key == "kind":
        value[key] = mutated(rng, None)
    elif rng.random() < 0.15:
        del value[key]
    else:
        value[key] = mutated(rng, value[key])
    return value
