"""Which columns are long enough to be worth holding out of the local basis."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from blocklp._sparse import Matrix
from blocklp._structure.hierarchy import PLUS, Hierarchy

# Entries. A shorter column spreads a solve less than one more link costs each pivot.
LINKING_LENGTH = 8  # where the hierarchy says that it links blocks
LONG_LENGTH, LONG_MEANS = 100, 20  # elsewhere: this many, and this many times the mean
BORDER_ROOM = 2  # entries of the border's inverse, which is dense, for each of [A, -I]
MOST_LINKS = 1024


def choose_links(columns: Matrix, hierarchy: Hierarchy | None) -> NDArray[np.int32]:
    """The longest first. Where there are too many, the shorter ones stay inside the blocks."""
    lengths = np.diff(columns.start[: columns.line_count - columns.width + 1])
    if not len(lengths) or lengths.max() < LINKING_LENGTH:
        return np.empty(0, np.int32)
    is_link = lengths >= max(LONG_LENGTH, LONG_MEANS * lengths.mean())
    if hierarchy is not None:
        is_link |= (lengths >= LINKING_LENGTH) & hierarchy.has_child[PLUS][hierarchy.col_home]
    links = np.flatnonzero(is_link)
    links = links[np.argsort(-lengths[links], kind="stable")]
    most = min(MOST_LINKS, int(math.sqrt(BORDER_ROOM * len(columns.index))))
    if len(links) > most:  # half of a set of like columns would separate nothing
        links = links[lengths[links] > 2 * lengths[links[most]]]
    return links.astype(np.int32)
