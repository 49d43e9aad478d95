"""A partial horizon: a few runs of consecutive periods, weighted to stand for all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._lp import Lp
from blocklp._starts.blocks.held.outline import Outline

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

RUNS = 6  # at least; more see more kinds of weather, but are shorter and show less of storage


def sample_of(lp: Lp, outline: Outline, periods: int) -> tuple[Lp, Outline]:
    """The same links over about this many periods. Values and prices keep their units."""
    lengths = outline.lengths
    run = _runs(outline.period_count, periods)[outline.period] * (lengths > 1)
    is_short = np.ones(lp.shape[1], bool)
    is_short[outline.columns] = False
    sizes = abs(lp.matrix)
    # Columns that only long rows and bounds constrain have no period, so they all stay.
    is_timed = is_short & (sizes.T @ (lengths > 1) > 0)
    is_sampled = is_timed & (sizes.T @ (run > 0) > 0)
    columns = is_sampled | ~is_timed
    rows = (run > 0) | (lengths <= 0) | ((lengths == 1) & (sizes @ (columns & is_short) > 0))
    whole, part = (sizes @ is_timed)[outline.rows], (sizes @ is_sampled)[outline.rows]
    weighted = _weighted(lp, outline, is_timed, outline.inner_count / (run > 0).sum(), whole, part)

    seams = np.flatnonzero(is_sampled & (sizes.T @ ~rows > 0))
    loops = _loops(lp, outline, seams, run, ~rows)[:, columns]
    matrix = sp.vstack((weighted.matrix[:, columns][rows], loops), format="csc")
    matrix.sort_indices()
    zeros = np.zeros(loops.shape[0], np.int32)
    sides = np.r_[weighted.row_lower[rows], zeros], np.r_[weighted.row_upper[rows], zeros]
    sample = Lp(
        weighted.cost[columns], matrix, *sides, lp.col_lower[columns], lp.col_upper[columns]
    )
    long_lines = np.cumsum(columns)[outline.columns] - 1, np.cumsum(rows)[outline.rows] - 1
    lengths = np.r_[lengths[rows], np.diff(loops.tocsr().indptr)]
    return sample, Outline(*long_lines, np.r_[outline.period[rows], zeros], lengths)


def _weighted(
    lp: Lp, outline: Outline, is_timed: Mask, weight: float, whole: Array, part: Array
) -> Lp:
    """Scale up what the periods add to the costs, and to each long row from `part` to `whole`.

    A long row that the sample misses is left free.
    """
    is_seen, by_row = part > 0, np.ones(lp.shape[0])
    by_row[outline.rows[is_seen]] = whole[is_seen] / part[is_seen]
    matrix, unseen = lp.matrix.copy(), outline.rows[~is_seen & (whole > 0)]
    matrix.data *= np.where(np.repeat(is_timed, np.diff(matrix.indptr)), by_row[matrix.indices], 1)
    lower, upper = lp.row_lower.copy(), lp.row_upper.copy()
    lower[unseen], upper[unseen] = -np.inf, np.inf
    cost = np.where(is_timed, weight * lp.cost, lp.cost)
    return replace(lp, cost=cost, matrix=matrix, row_lower=lower, row_upper=upper)


def _runs(count: int, wanted: int) -> NDArray[np.int32]:
    """By period: its run, from 1; or 0."""
    runs, run = min(max(RUNS, int(wanted**0.5)), wanted), np.zeros(count, np.int32)
    length = round(wanted / runs)
    for number in range(runs):
        first = int((number + 0.5) * count / runs - length / 2)
        run[first : first + length] = number + 1
    return run


def _loops(
    lp: Lp, outline: Outline, seams: NDArray[np.intp], run: NDArray, dropped: Mask
) -> sp.csc_array:
    """Rows that make each run end with as much in a store as it began with.

    The `seams` are the columns that reach out of the runs. Those that the same long columns bound
    are taken for the same store, and their dropped entries are summed into one equation a run.
    """
    part = lp.matrix[:, seams]
    marks = np.sqrt(np.pi + np.arange(len(outline.columns)))  # so that unlike sets sum differently
    by_row = (lp.matrix[:, outline.columns] != 0) @ marks * (outline.lengths == 1)
    store = np.round((part != 0).T @ by_row, 9)
    runs = np.maximum.reduceat(run[part.indices], part.indptr[:-1]) if len(seams) else seams
    keys, row = np.unique(np.c_[runs, store], axis=0, return_inverse=True)
    places = row.ravel().astype(np.int32), seams.astype(np.int32)
    loops = sp.csc_array((part.T @ dropped, places), shape=(len(keys), lp.shape[1]))
    loops.eliminate_zeros()
    return loops
