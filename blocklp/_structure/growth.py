"""A layout that follows a model's edits: lines that are added, deleted or given new entries."""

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
    old, are_rows = layout.hierarchy, lines.format == "csr"
    places = len(old.row_home if are_rows else old.col_home) + np.arange(len(lines.indptr) - 1)
    return _settled(layout, are_rows, places, _homes(old, lines))


def shrunk(layout: Layout, rows: np.ndarray, columns: np.ndarray) -> Layout:
    """The layout with only these rows and columns. No part of a block can spoil its tag."""
    old = layout.hierarchy
    new = replace(old, row_home=old.row_home[rows], col_home=old.col_home[columns])
    return Layout(new, layout.block_names)


def refitted(layout: Layout, matrix: Any, rows: np.ndarray, columns: np.ndarray) -> Layout:
    """The layout for a CSC array whose entries at (rows, columns) are new nonzero values.

    Where those break the hierarchy's rule, either their rows or their columns get new homes,
    whichever adds less to the borders.
    """
    old = layout.hierarchy
    row_homes, col_homes = old.row_home[rows], old.col_home[columns]
    layout = Layout(_untagged(old, row_homes[row_homes == col_homes]), layout.block_names)
    misfits = ~_may_meet(old, row_homes, col_homes)
    if not misfits.any():
        return layout
    rows, columns = np.unique(rows[misfits]), np.unique(columns[misfits])
    by_rows, by_columns = _homes(old, matrix[rows].tocsr()), _homes(old, matrix[:, columns])
    if _harm(old, by_rows) <= _harm(old, by_columns):
        return _settled(layout, True, rows, by_rows)
    return _settled(layout, False, columns, by_columns)


def _harm(hierarchy: Hierarchy, homes: np.ndarray) -> tuple[int, bool]:
    """How many of these homes are in a border, and whether one needs a new root."""
    homeless = homes == NOWHERE
    return int((homeless | ~hierarchy.is_end[homes]).sum()), bool(homeless.any())


def _may_meet(hierarchy: Hierarchy, row_homes: np.ndarray, col_homes: np.ndarray) -> np.ndarray:
    """For each pair, the rule in `Hierarchy`. The later block of two is never the ancestor."""
    blocks = np.array([row_homes, col_homes])
    signs = np.array([[PLUS], [MINUS]]).repeat(len(row_homes), axis=1)
    while (climbs := blocks > blocks[::-1]).any():
        signs[climbs] = hierarchy.sign[blocks[climbs]]
        blocks[climbs] = hierarchy.parent[blocks[climbs]]
    return (signs[0] == PLUS) & (signs[1] == MINUS)


def _settled(layout: Layout, are_rows: bool, places: np.ndarray, homes: np.ndarray) -> Layout:
    """The layout with the lines at `places`, which may lie past the last one, in `homes`."""
    old, names = layout.hierarchy, layout.block_names
    if (homes == NOWHERE).any():
        name = "added_rows" if are_rows else "added_columns"
        while name in names:
            name += "_"
        old, names = _under_new_root(old, MINUS if are_rows else PLUS), [name, *names]
        homes = homes + 1
    side = old.row_home if are_rows else old.col_home
    side = np.pad(side, (0, int((places >= len(side)).sum())))
    side[places] = homes
    new = replace(old, row_home=side) if are_rows else replace(old, col_home=side)
    return Layout(_untagged(new, homes), names)


def _untagged(hierarchy: Hierarchy, blocks: np.ndarray) -> Hierarchy:
    tag, row_wise = hierarchy.tag.copy(), hierarchy.row_wise.copy()
    tag[blocks], row_wise[blocks] = UNTAGGED, 0
    return replace(hierarchy, tag=tag, row_wise=row_wise)


def _homes(hierarchy: Hierarchy, lines: Any) -> np.ndarray:
    link = MINUS if lines.format == "csr" else PLUS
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
