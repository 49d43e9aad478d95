"""Random LPs whose numbers are hard: wide rows, steep penalties, rounding noise and odd units."""

import numpy as np
import scipy.sparse as sp

from blocklp import Model
from tests.random_lps import random_lp

KINDS = "wide", "soft", "noise", "wide", "soft_noise", "units", "wide_soft"
LARGE_EVERY = 10
PLANNER_SIZE = 12_000  # nonzeros; presolve usually leaves enough of them for the race of starts


def hard_lp(seed):
    """A model; a small one without noise that has its status; and the ratio of their optima."""
    rng, kind = np.random.default_rng([2, seed]), KINDS[seed % len(KINDS)]
    clean = wide_lp(rng) if "wide" in kind else random_lp(seed)
    if "soft" in kind:
        clean = softened(clean, rng)
    model = with_noise(clean, rng) if "noise" in kind else clean
    if kind == "units":
        model = in_small_units(clean, rng)
    if seed % LARGE_EVERY or model.A.nnz < 12:
        return model, clean, 1
    copies = 2 ** int(np.ceil(np.log2(PLANNER_SIZE / model.A.nnz)))
    return linked_copies(model, copies, rng), clean, copies


def wide_lp(rng):
    """Rows that hold 1e-5 beside 1e8, in cycles that no scaling evens out."""
    rows, columns = rng.integers(3, rng.choice([7, 14, 30]), 2)
    A = np.zeros((rows, columns))
    for row in A:
        places = rng.permutation(columns)[: rng.integers(1, 5)]
        is_large = (rng.random(len(places)) < 0.3) | (np.arange(len(places)) == 1)
        exponents = np.where(is_large, rng.uniform(6, 9, 1), rng.uniform(-6, -2.5, len(places)))
        signs = np.where(rng.random(len(places)) < 0.8, 1, -1)
        row[places] = signs * _rounded(10**exponents, 3)
    point = 10 ** rng.uniform(1, 5, columns)
    room = abs(A) @ point * rng.uniform(0.01, 0.5, rows)
    side = rng.choice(3, rows, p=[0.6, 0.3, 0.1])
    lower = np.where(side != 1, _rounded(A @ point - room, 6), -np.inf)
    upper = np.where(side != 0, _rounded(A @ point + room, 6), np.inf)
    cost = _rounded(rng.uniform(0.1, 2, columns), 3) * np.where(rng.random(columns) < 0.85, 1, -1)
    is_boxed = (cost < 0) | (rng.random() < 0.7)
    return Model(cost, A, lower, upper, 0, np.where(is_boxed, 1e6, np.inf))


def _rounded(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def softened(model, rng):
    """Rows may be missed at 1e9 a unit, through free variables, as CVXPY writes a 1-norm."""
    rows = model.shape[0]
    miss = sp.eye_array(rows, format="csc")[:, np.flatnonzero(rng.random(rows) < 0.8)]
    count = miss.shape[1]
    one, infinite = sp.eye_array(count), np.full(2 * count, np.inf)
    shift = rng.integers(-20, 21, rows) / 8 * (rng.random(rows) < rng.choice([0.0, 0.3]))
    return Model(
        np.r_[model.c, np.zeros(count), np.full(count, -1e9 if model.maximize else 1e9)],
        sp.block_array([[model.A, miss, None], [None, one, one], [None, -one, one]]),
        np.r_[model.row_lower + shift, np.zeros(2 * count)],
        np.r_[model.row_upper + shift, infinite],
        np.r_[model.col_lower, -infinite],
        np.r_[model.col_upper, infinite],
        model.maximize,
    )


def with_noise(model, rng):
    """What rounding leaves of some zeros, in rows and columns that have true entries."""
    A = model.A.toarray()
    sizes = np.minimum.outer(abs(A).max(axis=1, initial=0), abs(A).max(axis=0, initial=0))
    noise = rng.choice([-1, 1], A.shape) * 10 ** rng.uniform(-18, -14, A.shape) * sizes
    A = np.where((A == 0) & (rng.random(A.shape) < rng.choice([0.05, 0.3])), noise, A)
    bounds = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    return Model(model.c, A, *bounds, model.maximize, offset=model.offset)


def in_small_units(model, rng):
    """Some rows, or some columns, whose entries are all between 1e-9 and 1e-15."""
    units, axis = [np.ones(count) for count in model.shape], int(rng.integers(2))
    is_small = (rng.random(model.shape[axis]) < 0.25) & (abs(model.A).sum(axis=1 - axis) > 0)
    units[axis][is_small] = 2.0 ** -rng.integers(30, 50)
    row, column = units
    bounds = model.row_lower * row, model.row_upper * row
    bounds += model.col_lower / column, model.col_upper / column
    A = row[:, None] * model.A.toarray() * column
    return Model(model.c * column, A, *bounds, model.maximize, offset=model.offset)


def linked_copies(model, copies, rng):
    """Copies that share some columns, or pool some rows. By convexity, all can do as one does."""
    (rows, columns), pools = model.shape, rng.random() < 0.5

    def spread(count, is_linking):
        """Each copy's lines, as lines of the whole; and which line of the model each one is."""
        links = np.flatnonzero(rng.random(count) < 0.2 * is_linking)
        own = np.tile(np.arange(count), copies)
        keys = np.where(np.isin(own, links), own, np.arange(len(own)))
        kept, places = np.unique(keys, return_inverse=True)
        return sp.csc_array((np.ones(len(own)), (np.arange(len(own)), places))), own[kept]

    (by_row, row), (by_column, column) = spread(rows, pools), spread(columns, not pools)
    A = by_row.T @ sp.block_diag([model.A] * copies) @ by_column
    pooled = by_row.sum(axis=0)
    return Model(
        model.c[column] * by_column.sum(axis=0),
        A,
        model.row_lower[row] * pooled,
        model.row_upper[row] * pooled,
        model.col_lower[column],
        model.col_upper[column],
        model.maximize,
        offset=model.offset * copies,
    )
