"""Which columns are long enough to be worth holding out of the local basis."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from blocklp._sparse import Matrix
from blocklp._structure.hierarchy import PLUS, Hierarchy
from blocklp._structure.long_columns import is_long

# Entries. A shorter column spreads a solve less than one more link costs each pivot.
LINKING_LENGTH = 5  # where the hierarchy says that it may link several blocks
SCHUR_ROOM = 2  # entries of the Schur complement's dense inverse, for each of [A, -I]
MOST_LINKS = 1024


def choose_links(columns: Matrix, hierarchy: Hierarchy | None) -> NDArray[np.int32]:
    """Long ones, then those nearest the root. If there are too many, the last stay in blocks."""
    lengths = np.diff(columns.start[: columns.line_count - columns.width + 1])
    if not len(lengths) or lengths.max() < LINKING_LENGTH:
        return np.empty(0, np.int32)
    rank = np.where(is_long(lengths), 0, math.inf)
    if hierarchy is not None:
        parents = hierarchy.parent[hierarchy.sign == PLUS]
        branches = np.bincount(parents, minlength=hierarchy.block_count) > 1
        linking = np.flatnonzero((lengths >= LINKING_LENGTH) & branches[hierarchy.col_home])
        if len(linking):
            depths = hierarchy.sums_along_paths(np.ones(hierarchy.block_count))
            rank[linking] = np.minimum(rank[linking], depths[hierarchy.col_home[linking]])
    links = np.flatnonzero(rank < math.inf)
    links = links[np.lexsort((-lengths[links], rank[links]))]
    most = min(MOST_LINKS, int(math.sqrt(SCHUR_ROOM * len(columns.index))))
    if len(links) > most:  # half of a set of like columns would separate nothing
        links, last = links[:most], links[most]
        links = links[(rank[links] < rank[last]) | (lengths[links] > 2 * lengths[last])]
    return links.astype(np.int32)
