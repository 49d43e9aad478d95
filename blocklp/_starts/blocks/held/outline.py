"""A model's long columns and long rows, and the periods that lie under them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import Lp
from blocklp._structure.hierarchy import MINUS, Hierarchy

# A long line has this many entries, and this many times the mean. Shorter ones cost a pivot less
# than one more link costs the rounds.
LONG_LENGTH, LONG_MEANS = 100, 20
MOST_LINKS = 100  # the rounds grow in number with the links, and the master's work with their cube
FEWEST_PERIODS = 8  # with fewer, a sample is hardly easier than the whole


@dataclass(frozen=True)
class Outline:
    columns: NDArray[np.intp]  # the long ones, which the rounds hold
    rows: NDArray[np.intp]  # the long ones, which they price
    period: NDArray[np.int32]  # by row; neighbours in time have mostly neighbouring numbers
    # By row: its entries outside the long columns; -1 for a long row. With one, it is only a
    # bound while they are held. With more, it is an inner row.
    lengths: NDArray[np.int64]

    @property
    def link_count(self) -> int:
        return len(self.columns) + len(self.rows)

    @property
    def inner_count(self) -> int:
        return int((self.lengths > 1).sum())

    @property
    def period_count(self) -> int:
        return int(self.period.max()) + 1


def outline_of(lp: Lp, hierarchy: Hierarchy) -> Outline | None:
    """None unless a few long columns span many periods. The blocks are numbered depth first."""
    columns = _long(np.diff(lp.matrix.indptr))
    if not 0 < len(columns) <= MOST_LINKS:
        return None
    lengths = np.bincount(lp.matrix.indices, minlength=lp.shape[0])
    lengths -= np.bincount(lp.matrix[:, columns].indices, minlength=lp.shape[0])
    rows = _long(lengths)
    lengths[rows] = -1
    outline = Outline(columns, rows, _periods(hierarchy, lengths > 1), lengths)
    fits = outline.link_count <= MOST_LINKS and outline.period_count >= FEWEST_PERIODS
    return outline if fits else None


def _long(lengths: NDArray) -> NDArray[np.intp]:
    return np.flatnonzero(lengths >= max(LONG_LENGTH, LONG_MEANS * lengths.mean()))


def _periods(hierarchy: Hierarchy, is_ordinary: NDArray[np.bool_]) -> NDArray[np.int32]:
    """A period begins at each block with ordinary rows, unless such rows link it from above."""
    has_rows = np.bincount(hierarchy.row_home, is_ordinary, hierarchy.block_count) > 0
    is_tied = (hierarchy.sign == MINUS) & has_rows[hierarchy.parent] & (hierarchy.parent >= 0)
    begins = has_rows & (hierarchy.sums_along_paths(is_tied.astype(np.int32)) == 0)
    return np.maximum(np.cumsum(begins, dtype=np.int32) - 1, 0)[hierarchy.row_home]
