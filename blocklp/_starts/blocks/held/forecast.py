"""How much work the rounds have left, judged by the samples and by the rounds so far."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import Lp
from blocklp._starts.blocks.held.outline import Outline

# The usual number of rounds from the first gap to the last.
ROUNDS, ROUNDS_PER_LINK = 18, 1.7
FIRST_GAP = 0.1
OVERDUE = 2  # rounds to come, for each past the usual number
# Steps shrink, so the rounds to come cost a pass over the LP and this share of the recent pivots.
EASING, PASS_WORK = 0.4, 12
MEMORY = 0.2  # the weight of the last round in a running mean
FIRST_ROUND, RELEASE, RELEASE_PER_LINK = 250, 50, 12  # work for each entry
SPAN_WORK = 0.03  # of a round, for each entry and each row that a store's cycle spans


class Forecast:
    def __init__(self, size: int, link_count: int, last_gap: float) -> None:
        self._size, self._last_gap = size, last_gap
        self._rounds = ROUNDS + ROUNDS_PER_LINK * link_count
        self._release = RELEASE + RELEASE_PER_LINK * link_count
        self._round_work = 0.0  # for each entry, as measured on the latest horizon
        self._least_round_work = 0.0
        self.begin_horizon(False)

    @property
    def is_measured(self) -> bool:
        return self._round_work > 0

    def begin_horizon(self, is_whole: bool) -> None:
        self._is_whole, self._made, self._gap = is_whole, 0, FIRST_GAP

    def note_span(self, rows: float) -> None:
        """A pivot reaches all rows between a store's fillings, which a short sample hides."""
        self._least_round_work = SPAN_WORK * rows

    def note_round(self, work_per_entry: float) -> None:
        weight = MEMORY if self._round_work else 1.0
        self._round_work += weight * (work_per_entry - self._round_work)

    def note_progress(self, gap: float) -> None:
        self._made, self._gap = self._made + 1, min(gap, self._gap)

    def work_left(self, overrun: float) -> float:
        """`overrun` is the work of the round in hand, for each entry."""
        last, gap = self._last_gap, self._gap if self._is_whole else FIRST_GAP
        share = math.log(max(gap, last) / last) / math.log(FIRST_GAP / last)
        rounds = max(share * self._rounds, self._made / 5, OVERDUE * (self._made - self._rounds))
        if self._is_whole and self._made:
            each = max(self._round_work, share * self._least_round_work, MEMORY * overrun)
            first = 0.0
        else:
            each, first = max(self._round_work, self._least_round_work), max(FIRST_ROUND, overrun)
        each = PASS_WORK + EASING * max(each - PASS_WORK, 0.0)
        return (first + rounds * each + self._release) * self._size


def longest_span(sample: Lp, outline: Outline, duals: NDArray[np.float64], weight: float) -> float:
    """The share of the whole horizon that one cycle of the slowest store would span.

    A store is a long column that bounds columns which join periods. It is built until it barely
    pays, so it fills about as often as its cost holds the worth of its content. The sample's
    duals are `weight` times the whole's.
    """
    lengths = outline.lengths
    inner, bounds = abs(sample.matrix[lengths > 1]), abs(sample.matrix[lengths == 1])
    period = outline.period[lengths > 1][inner.indices]
    column = np.repeat(np.arange(sample.shape[1]), np.diff(inner.indptr))
    joins = (np.diff(column) == 0) & (np.diff(period) != 0)
    seams = np.setdiff1d(column[1:][joins], outline.columns)
    worth = inner[:, seams].T @ np.abs(duals[lengths > 1]) / (2 * weight)
    by_seams = bounds[:, seams]
    by_seams.data = 1 / by_seams.data
    content = bounds[:, outline.columns].T @ by_seams  # of each seam, for a unit of a long column
    costs = np.abs(sample.cost[outline.columns]) * (content != 0).sum(axis=1)
    return float(((content @ worth)[costs > 0] / costs[costs > 0]).max(initial=0.0))
