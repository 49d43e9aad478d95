"""Homes for rows and columns that are added to a model."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from blocklp._structure.hierarchy import MINUS, PLUS, UNTAGGED, Hierarchy
from blocklp._structure.layout import Layout

NOWHERE = -1


def grown(layout: Layout, lines: Any) -> Layout:
    """The layout with the rows of a CSR array, or the columns of a CSC array, added.

    Each gets the deepest valid home. Those that have none, such as a row across two scenarios,
    live in a new root. Blocks that gain members lose their tags.
    """
    old, names, are_rows = layout.hierarchy, layout.block_names, lines.format == "csr"
    link = MINUS if are_rows else PLUS
    homes = _homes(old, lines, link)
    if (homes == NOWHERE).any():
        name = "added_rows" if are_rows else "added_columns"
        while name in names:
            name += "_"
        old, names, homes = _under_new_root(old, link), [name, *names], homes + 1
    tag, row_wise = old.tag.copy(), old.row_wise.copy()
    tag[homes], row_wise[homes] = UNTAGGED, 0
    row_home = np.r_[old.row_home, homes] if are_rows else old.row_home
    col_home = old.col_home if are_rows else np.r_[old.col_home, homes]
    new = replace(old, row_home=row_home, col_home=col_home, tag=tag, row_wise=row_wise)
    return Layout(new, names)


def _homes(hierarchy: Hierarchy, lines: Any, link: int) -> np.ndarray:
    met = (hierarchy.col_home if link == MINUS else hierarchy.row_home)[lines.indices].tolist()
    parent, sign, starts = hierarchy.parent.tolist(), hierarchy.sign.tolist(), lines.indptr.tolist()
    known: dict[frozenset[int], int] = {frozenset(): 0}
    homes = np.empty(len(starts) - 1, np.int32)
    for line in range(len(homes)):
        blocks = frozenset(met[starts[line] : starts[line + 1]])
        if blocks not in known:
            known[blocks] = _deepest_home(blocks, parent, sign, link)
        homes[line] = known[blocks]
    return homes


def _deepest_home(met: frozenset[int], parent: list[int], sign: list[int], link: int) -> int:
    """Walk down towards the blocks that a line meets. It can reach down only through `link`."""
    branches: defaultdict[int, list[int]] = defaultdict(list)
    seen = {0}
    for block in met:
        while block not in seen:
            seen.add(block)
            branches[parent[block]].append(block)
            block = parent[block]
    block, home = 0, NOWHERE
    while True:
        closed = [child for child in branches[block] if sign[child] != link]
        if len(closed) > 1:
            return home
        if closed:
            block = closed[0]
            continue
        home = block
        if block in met or len(branches[block]) != 1:
            return home
        block = branches[block][0]


def _under_new_root(old: Hierarchy, link: int) -> Hierarchy:
    sign = np.insert(old.sign, 0, MINUS)
    sign[1] = link
    return Hierarchy(
        np.insert(old.parent + 1, 0, -1),
        sign,
        old.row_home + 1,
        old.col_home + 1,
        np.insert(old.tag, 0, UNTAGGED),
        np.insert(old.row_wise, 0, 0),
    )
