"""Sums over the subtrees of a hierarchy, and which block lies under which."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blocklp._structure.hierarchy import Hierarchy


def subtree_sums(hierarchy: Hierarchy, own: ArrayLike) -> NDArray:
    """Each block's value plus those of all the blocks under it."""
    sums, parents = np.asarray(own).tolist(), hierarchy.parent.tolist()
    for block in range(hierarchy.block_count - 1, 0, -1):
        sums[parents[block]] += sums[block]
    return np.array(sums)


def is_within(hierarchy: Hierarchy, blocks: NDArray, tops: NDArray) -> NDArray[np.bool_]:
    """For each pair, whether the block is the top or lies under it."""
    sizes = subtree_sums(hierarchy, np.ones(hierarchy.block_count, int)).tolist()
    places, next_free = [0], [1]  # in depth-first order
    for block, parent in enumerate(hierarchy.parent[1:].tolist(), 1):
        places.append(next_free[parent])
        next_free.append(places[block] + 1)
        next_free[parent] += sizes[block]
    first, end = np.array(places), np.add(places, sizes)
    return (first[tops] <= first[blocks]) & (first[blocks] < end[tops])
