"""The orders of a hierarchy (section 2 of Zvyagina 1989), compiled once for each model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocklp._jit import Flags, Ints, Struct, ints, kernel
from blocklp._structure.hierarchy import MINUS, PLUS, Hierarchy


@dataclass(frozen=True)
class Orders:
    """Each block's place in the orders, and the blocks in the sequence that those give."""

    level: Ints  # (2.2): the rank of its sign path; minus subtrees lie below it, plus ones above
    zone: Ints  # (2.3): the block whose zone of its own sign holds it; -1 is the virtual top
    section: Ints  # its depth in that zone, from 1
    layer: Ints  # (2.4): that zone's layer, from 1; odd layers hold the minus zones
    elimination: Ints  # innermost layer first, then deepest section, so children before parents


def compile_orders(hierarchy: Hierarchy) -> Orders:
    level, zone, section, layer = np.zeros((4, hierarchy.block_count), np.int32)
    _rank_sign_paths(Struct(), hierarchy.parent, hierarchy.sign, level)
    _find_zones(hierarchy.parent, hierarchy.sign, zone, section, layer)
    elimination = np.lexsort((zone, level, -section, -layer)).astype(np.int32)
    return Orders(level, zone, section, layer, elimination)


@kernel
def _rank_sign_paths(owner: Struct, parent: Ints, sign: Flags, level: Ints) -> None:
    """Number the binary tree of sign paths in order, where the paper's sum would overflow."""
    count = len(parent)
    path = ints(owner, count)
    longer = ints(owner, 2 * count + 2)  # by path and sign; path 0 stands for none
    path[0], path_count = 1, 1
    for block in range(1, count):
        branch = 2 * path[parent[block]] + sign[block]
        if longer[branch] == 0:
            path_count += 1
            longer[branch] = path_count
        path[block] = longer[branch]
    size, lowest = ints(owner, count + 1), ints(owner, count + 1)
    for at in range(path_count, 0, -1):
        size[at] = 1 + size[longer[2 * at + MINUS]] + size[longer[2 * at + PLUS]]
    for at in range(1, path_count + 1):
        lowest[longer[2 * at + MINUS]] = lowest[at]
        lowest[longer[2 * at + PLUS]] = lowest[at] + size[longer[2 * at + MINUS]] + 1
    for block in range(count):
        level[block] = lowest[path[block]] + size[longer[2 * path[block] + MINUS]]


@kernel
def _find_zones(parent: Ints, sign: Flags, zone: Ints, section: Ints, layer: Ints) -> None:
    zone[0], section[0], layer[0] = -1, 1, 1
    for block in range(1, len(parent)):
        above = parent[block]
        same = sign[block] == sign[above]
        zone[block] = zone[above] if same else above
        section[block] = section[above] + 1 if same else 1
        layer[block] = layer[above] + (0 if same else 1)


def depth_first(old: Hierarchy) -> Hierarchy:
    """The same blocks, numbered so that each subtree's are consecutive."""
    number = _number_depth_first(Struct(), old.parent)
    block = np.argsort(number)
    parent = number[old.parent[block]]
    parent[0] = -1
    homes, kinds = (number[old.row_home], number[old.col_home]), (old.tag, old.row_wise)
    return Hierarchy(parent, old.sign[block], *homes, *(kind[block] for kind in kinds))


@kernel
def _number_depth_first(owner: Struct, parent: Ints) -> Ints:
    number, descendants = ints(owner, len(parent)), ints(owner, len(parent))
    for block in range(len(parent) - 1, 0, -1):
        descendants[parent[block]] += descendants[block] + 1
    taken = ints(owner, len(parent))
    for block in range(1, len(parent)):
        number[block] = number[parent[block]] + 1 + taken[parent[block]]
        taken[parent[block]] += descendants[block] + 1
    return number
