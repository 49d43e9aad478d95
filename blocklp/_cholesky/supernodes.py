"""Which columns share a supernode. Stored zeros buy fewer, larger updates, which run faster.

Columns are in postorder. A group of them is named by its last column, its `top`.
"""

from __future__ import annotations

import numpy as np

from blocklp._cholesky.costs import PER_FLOP, PER_SCATTERED, PER_ZERO, per_supernode
from blocklp._jit import Ints, Longs, Struct, highest_bit, inline, kernel

_WIDEST_SIBLINGS = 48  # wider groups run little faster, and store more zeros
_SHARED = 0.25  # of the cost of a taller group of siblings falls on the one that makes it so


class Groups(Struct):
    parent: Ints
    pattern: Longs  # a hash of each column's rows
    below: Ints  # by top, the rows under the group; for siblings, a bound
    top: Ints
    width: Ints  # by top
    chain: Ints  # the top of each column's chain
    reach: Ints  # the rows of its chain from this column down
    zeros: Longs
    heir: Ints  # the child with the most rows
    recent: Ints  # a hash table of the groups that siblings may join


def group_columns(parent: Ints, below: Ints, pattern: Longs) -> Groups:
    size = len(parent)
    groups = Groups(parent=parent, below=below, pattern=pattern, zeros=np.zeros(size, np.int64))
    groups.top, groups.width = np.arange(size, dtype=np.int32), np.ones(size, np.int32)
    groups.heir, groups.chain, groups.reach = np.full((3, size), -1, np.int32)
    groups.recent = np.full(4 * size, -1, np.int32)
    _join_chains(groups)
    _join_branches(groups)
    return groups


@inline
def _gain(zeros: int, below: int, height: int) -> float:
    """Of storing zeros in columns of this height, to be rid of a supernode with `below` rows."""
    return per_supernode(below) - zeros * (PER_FLOP * (height + below) + PER_ZERO)


@kernel
def _join_chains(groups: Groups) -> None:
    """Join tallest children to their parents, until the chain's zeros cost as much as a split."""
    parent, below, heir, top = groups.parent, groups.below, groups.heir, groups.top
    for column in range(len(parent)):
        above, child, height = parent[column], heir[column], below[column] + 1
        if above >= 0 and (heir[above] < 0 or below[column] >= below[heir[above]]):
            heir[above] = column
        if child >= 0:
            zeros = groups.zeros[child] + groups.width[child] * (height - below[child])
            if height == below[child] or _gain(zeros, below[child], height) > 0.0:
                top[child], groups.zeros[column] = column, zeros
                groups.width[column] += groups.width[child]
    for column in range(len(parent) - 1, -1, -1):
        next_up = top[column]
        groups.chain[column] = top[column] = top[next_up]
        groups.reach[column] = 1 + (below[column] if next_up == column else groups.reach[next_up])


@kernel
def _join_branches(groups: Groups) -> None:
    """Join each chain to its parent, a twin with the same rows, or a sibling of like height."""
    parent, below, top, width = groups.parent, groups.below, groups.top, groups.width
    for column in range(len(parent) - 1, -1, -1):
        above, rows, own = parent[column], below[column], width[column]
        if top[column] != column or above < 0:
            top[column] = top[top[column]]
            continue
        home, chain = top[above], groups.chain[above]
        height = width[home] + below[home]
        best, most, new_below = home, _gain(own * (height - rows), rows, height), below[home]
        twin_slot = (groups.pattern[column] + above) % len(groups.recent)
        sibling_slot = (4 * chain + 7919 * highest_bit(rows)) % len(groups.recent)
        for kind in range(2):
            other = groups.recent[sibling_slot if kind else twin_slot]
            if other < 0 or groups.chain[parent[other]] != chain:
                continue
            old = union = below[other]
            if groups.pattern[other] != groups.pattern[column] or old != rows:
                union = max(old, groups.reach[above], groups.reach[parent[other]])
            zeros = own * (union - rows + width[other]) + _SHARED * width[other] * (union - old)
            gain = _gain(int(zeros), rows, union)
            gain -= _SHARED * PER_SCATTERED * (union * union - old * old) / 2
            if gain > most and width[other] + own <= _WIDEST_SIBLINGS:
                best, most, new_below = other, gain, union
        if most > 0.0:
            top[column], below[best] = best, new_below
            width[best] += own
        else:
            groups.recent[twin_slot] = groups.recent[sibling_slot] = column
