"""A few runs of consecutive periods, weighted to stand for the whole horizon."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._jit import Floats, Ints
from blocklp._lp import Lp
from blocklp._structure.detection.periods import NO_PERIOD, Mask, Periods
from blocklp._structure.groups import column_groups

Indices = NDArray[np.intp]

DRAWS = 24  # of runs; the one whose averages are nearest the horizon's is taken
HARD_SHARE = 0.35  # of the sample: the hardest periods, which stand only for themselves
OPPOSITE = -0.98  # the cosine of two separators' entries in a period
TINY = 1e-100


@dataclass(frozen=True)
class Sample:
    lp: Lp  # with all the links. Its objective and its long rows have the size of the whole's
    columns: Indices  # of the whole LP


class _Runs:
    """Each gap between the periods that are taken is stood for by the run before it."""

    def __init__(self, starts: Indices, length: int, is_single: Mask) -> None:
        is_taken, in_runs = is_single.copy(), starts[:, None] + np.arange(length)
        is_taken[in_runs] = True
        edges = np.flatnonzero(np.diff(is_taken)) + 1  # the horizon's ends are taken
        self.gap_starts, self.gap_ends = edges[::2], edges[1::2]
        run = np.maximum(np.searchsorted(starts, self.gap_starts) - 1, 0)
        self.run_starts, self.run_ends = starts[run], starts[run] + length
        self.ratios = (self.gap_ends - self.gap_starts) / length
        self.weights = 1.0 * is_taken
        self.weights[in_runs] += np.bincount(run, self.ratios, len(starts))[:, None]


def sample_of(lp: Lp, periods: Periods, wanted: int, prices: Floats | None = None) -> Sample:
    """Of about this many periods. The rows' `prices` show the hardest ones better than the data."""
    runs = _best_runs(lp, periods, wanted, prices)
    weight = np.append(runs.weights, 0.0)
    by_row, pattern = weight[periods.of_row], lp.matrix != 0
    weights = np.maximum(weight[periods.first], weight[periods.last])
    weights[(weights == 0.0) & ((periods.first == NO_PERIOD) | (pattern.T @ by_row > 0.0))] = 1.0
    columns, is_whole = np.flatnonzero(weights), pattern @ (1.0 * (weights == 0.0)) == 0.0
    rows = np.flatnonzero((by_row > 0.0) | periods.is_long_row | is_whole)

    matrix = lp.matrix[:, columns]
    by_entry = np.repeat(weights[columns], np.diff(matrix.indptr))
    matrix.data *= np.where(periods.is_long_row[matrix.indices], by_entry, 1.0)
    bridges = _bridges(lp, periods, runs)[:, columns]
    matrix, zeros = sp.vstack((matrix[rows], bridges), format="csc"), np.zeros(bridges.shape[0])
    matrix.sort_indices()
    sides = np.r_[lp.row_lower[rows], zeros], np.r_[lp.row_upper[rows], zeros]
    bounds = lp.col_lower[columns], lp.col_upper[columns]
    return Sample(Lp((lp.cost * weights)[columns], matrix, *sides, *bounds), columns)


def _best_runs(lp: Lp, periods: Periods, wanted: int, prices: Floats | None) -> _Runs:
    count, hard = periods.count, max(int(HARD_SHARE * wanted), 1)
    profiles = _profiles(lp, periods, prices)
    stress = demand = profiles[:, [0]].toarray().ravel()
    if prices is None:
        stress = _standardised(demand) - _standardised(profiles[:, 1:].sum(axis=1))
    is_single = np.zeros(count, bool)
    is_single[np.r_[0, count - 1, np.argsort(-stress, kind="stable")[:hard]]] = True
    length = max(int((wanted - hard) ** 0.5), 1)
    edges = np.linspace(1, count - 1, max((wanted - hard) // length, 1) + 1).astype(np.intp)
    random = np.random.default_rng(0)
    draws = random.integers(edges[:-1], edges[1:] - length + 1, (DRAWS, len(edges) - 1))

    def error(runs: _Runs) -> float:
        misses = (profiles.T @ runs.weights - 1.0) ** 2
        return float(misses[0] + misses[1:].mean())

    return min((_Runs(starts, length, is_single) for starts in draws), key=error)


def _profiles(lp: Lp, periods: Periods, prices: Floats | None) -> sp.csc_array:
    """Each period's share of what the rows demand, and then of each link's entries."""
    activity = lp.matrix @ np.clip(0.0, lp.col_lower, lp.col_upper)
    demand = np.abs(np.clip(activity, lp.row_lower, lp.row_upper) - activity)
    demand *= 1.0 if prices is None else np.abs(prices)
    by_row = sp.hstack((sp.csc_array(demand[:, None]), abs(lp.matrix[:, periods.is_link])))
    timed = np.flatnonzero(periods.of_row != NO_PERIOD)
    entries = np.ones(len(timed)), (periods.of_row[timed], timed)
    sums = sp.csc_array(sp.csc_array(entries, shape=(periods.count, lp.shape[0])) @ by_row)
    sums.data /= np.repeat(sums.sum(axis=0), np.diff(sums.indptr))
    return sums


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() + TINY)


def _bridges(lp: Lp, periods: Periods, runs: _Runs) -> sp.csr_array:
    """Equations by which a store changes over each gap at its pace in the gap's run."""
    separators = np.flatnonzero(periods.is_separator)
    first, last = periods.first[separators], periods.last[separators]
    before = np.where(last - first == 1, first, last)  # the other case closes a ring
    store = _stores(lp, periods, separators, before)
    keys, level = np.unique(store * periods.count + before, return_inverse=True)
    places = level.astype(np.int32), separators.astype(np.int32)
    levels = sp.csr_array((np.ones(len(separators)), places), shape=(len(keys), lp.shape[1]))
    times = np.array([runs.gap_ends, runs.gap_starts, runs.run_ends, runs.run_starts]) - 1
    chains = np.flatnonzero(np.bincount(store) > 1)
    wanted = (periods.count * chains[:, None] + times[:, None, :]).reshape(len(times), -1)
    is_complete = np.isin(wanted, keys).all(axis=0)
    out, into, end, start = (levels[np.searchsorted(keys, row[is_complete])] for row in wanted)
    ratios = np.tile(runs.ratios, len(chains))[is_complete]
    bridges = sp.csr_array(out - into - (end - start).multiply(ratios[:, None]))
    bridges.eliminate_zeros()
    return bridges


def _stores(lp: Lp, periods: Periods, separators: Indices, before: Ints) -> Indices:
    """Two separators are one store's, if one takes from a period what the other brings it."""
    is_inner = (lp.matrix != 0) @ (1 * ~periods.is_link) > 1
    entries = lp.matrix[:, separators].tocoo()
    is_taken = periods.of_row[entries.row] == before[entries.col]
    directions = []
    for side in (is_taken, ~is_taken):
        values = entries.data * (side & (is_inner & ~periods.is_long_row)[entries.row])
        values /= np.sqrt(np.bincount(entries.col, values**2, len(separators)) + TINY)[entries.col]
        directions.append(sp.csc_array((values, entries.coords), shape=entries.shape))
    follows = directions[0].T @ directions[1] < OPPOSITE
    return column_groups(sp.csc_array(follows + sp.eye_array(len(separators)))).astype(np.intp)
