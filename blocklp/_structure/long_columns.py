"""The columns that reach through much of a model, as a capacity does through all hours."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import Lp

if TYPE_CHECKING:
    from scipy.sparse import csc_array

LONG_LENGTH, LONG_MEANS = 100, 20  # a long line has this many entries, and this many times the mean
MANY = 16  # long columns; under fewer, any order of the rest is a good one
# A column that is not long still links, if it has this share of a long one's entries, and mostly
# bounds single columns: solar capacity has no entries at night.
PART_TIME, BOUNDING_LENGTH = 1 / 6, 3
MOST_PART_TIME = 4  # for each long column; with more, they are hubs of single periods
TIGHT = 1e-6


def is_long(lengths: NDArray[np.integer]) -> NDArray[np.bool_]:
    """From the lengths of all columns, or of all rows."""
    return lengths >= max(LONG_LENGTH, LONG_MEANS * float(lengths.mean()))


def has_many_links(matrix: csc_array) -> bool:
    return matrix.nnz > 0 and is_long(np.diff(matrix.indptr)).sum() >= MANY


def is_linking(matrix: csc_array) -> NDArray[np.bool_]:
    """By column, for a matrix that `has_many_links`."""
    lengths = np.diff(matrix.indptr)
    is_link = is_long(lengths)
    doubtful = np.flatnonzero(~is_link & (lengths >= PART_TIME * np.median(lengths[is_link])))
    is_bounding = np.bincount(matrix.indices, minlength=matrix.shape[0]) <= BOUNDING_LENGTH
    is_bounding[matrix[:, is_link].indices] = False
    found = doubtful[(matrix[:, doubtful] != 0).T @ (1.0 * is_bounding) > lengths[doubtful] / 2]
    is_link[found] = len(found) <= MOST_PART_TIME * is_link.sum()
    return is_link


def links_in_words(lp: Lp, x: NDArray[np.float64] | None) -> str:
    """A link is used if `x` has it inside its bounds, which may be written as rows."""
    matrix, is_link = lp.matrix, is_linking(lp.matrix)
    words = f"{np.count_nonzero(is_link):,} linking columns are offered"
    if x is None:
        return words
    values, (lower, upper) = np.r_[x, matrix @ x], lp.bounds()
    is_tight = np.minimum(values - lower, upper - values) <= TIGHT * (1.0 + np.abs(values))
    is_stop = is_tight[len(x) :] & (np.bincount(matrix.indices, minlength=lp.shape[0]) == 1)
    is_held = is_tight[: len(x)] | ((matrix != 0).T @ (1 * is_stop) > 0)
    return f"{words}, and {np.count_nonzero(is_link & ~is_held):,} are used"
