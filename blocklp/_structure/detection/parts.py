"""Sorts the components that a border leaves into child blocks.

Fragments are not worth a block each. Those that recur as often as there are blocks, like the
detached rows of each scenario, are dealt out among them in order. Single rows and single columns
are gathered into narrow blocks. Under linking columns a few others stay with the parent: they
are the first stage's own constraints.
"""

from __future__ import annotations

from blocklp._jit import Ints, Struct, inline, ints, kernel, new
from blocklp._structure.detection.borders import Search, has_columns
from blocklp._structure.detection.graph import Graph
from blocklp._structure.detection.separators import (
    BORDER,
    FRAGMENT,
    Separator,
    connect_without,
    root_of,
)

STAYS, LINKS = -1, -2  # in place of a child: the parent keeps the vertex, or it is in the border
_UNPLACED = -3
_WEIGHT_CLASSES = 1024
FIRST_STAGE_ROWS = 50  # may stay with the parent, and four more for each linking column
MOSTLY_COPIES = 0.7  # of the nonzeros
MOST_DEALT = 0.2  # of the nonzeros; more would hide the blocks' own borders


class Parts(Struct):
    child: Ints  # of each vertex
    child_count: int
    component: Ints  # of each vertex
    count: int
    # Of each component:
    rows: Ints
    columns: Ints
    edges: Ints
    target: Ints
    # Of each class of fragments with equal edges:
    class_size: Ints
    class_dealt: Ints


@kernel
def new_parts(owner: Struct, count: int) -> Parts:
    parts = new(owner, Parts)
    parts.child = ints(parts, count)
    parts.component = ints(parts, count)
    parts.rows = ints(parts, count)
    parts.columns = ints(parts, count)
    parts.edges = ints(parts, count)
    parts.target = ints(parts, count)
    parts.class_size = ints(parts, _WEIGHT_CLASSES)
    parts.class_dealt = ints(parts, _WEIGHT_CLASSES)
    return parts


@kernel
def _measure(parts: Parts, separator: Separator, graph: Graph, inner_degree: Ints) -> None:
    """Number the components in the order of their first rows, and size them."""
    parts.component[: graph.count].fill(-1)
    parts.count = 0
    for vertex in range(graph.count):
        if separator.parent[vertex] == BORDER:
            continue
        root = root_of(separator, vertex)
        if parts.component[root] < 0:
            parts.component[root] = part = parts.count
            parts.rows[part] = parts.columns[part] = parts.edges[part] = 0
            parts.count += 1
        parts.component[vertex] = part = parts.component[root]
        if vertex < graph.row_count:
            parts.rows[part] += 1
            parts.edges[part] += inner_degree[vertex]
        else:
            parts.columns[part] += 1


@inline
def _is_single(parts: Parts, part: int) -> bool:
    return parts.rows[part] <= 1 or parts.columns[part] <= 1


@kernel
def _are_mostly_copies(parts: Parts, least: float, total: int) -> bool:
    """Count the components of at least `least` edges by class; do a few classes hold most?"""
    parts.class_size.fill(0)
    count = 0
    for edges in parts.edges[: parts.count]:
        parts.class_size[edges % _WEIGHT_CLASSES] += edges >= least
        count += edges >= least
    in_copies = 0
    for edges in parts.edges[: parts.count]:
        in_copies += edges * (parts.class_size[edges % _WEIGHT_CLASSES] >= max(3, count / 4))
    return in_copies >= MOSTLY_COPIES * total


@kernel
def _choose_blocks(parts: Parts, has_border: bool, most_staying: int) -> float:
    """Make a child of each component that is a block. Returns the fragments' share."""
    total, squares = 0, 0
    for edges in parts.edges[: parts.count]:
        total += edges
        squares += edges * edges
    least = squares / max(total, 1) / FRAGMENT if has_border else 0.0
    # Among scenarios that are copies of one another, the odd one out is the first stage.
    seeks_odd = most_staying > 0 and _are_mostly_copies(parts, least, total)
    parts.child_count, in_fragments = 0, 0
    for part in range(parts.count):
        edges = parts.edges[part]
        parts.target[part] = _UNPLACED if parts.rows[part] else STAYS
        is_odd = seeks_odd and parts.class_size[edges % _WEIGHT_CLASSES] == 1
        if _is_single(parts, part) or edges < least:
            in_fragments += edges
        elif not (is_odd and parts.rows[part] <= most_staying):
            parts.target[part] = parts.child_count
            parts.child_count += 1
    return in_fragments / max(total, 1)


@kernel
def _deal_fragments(parts: Parts) -> None:
    parts.class_size.fill(0)
    parts.class_dealt.fill(0)
    for part in range(parts.count):
        parts.class_size[parts.edges[part] % _WEIGHT_CLASSES] += parts.target[part] == _UNPLACED
    for part in range(parts.count):
        kind = parts.edges[part] % _WEIGHT_CLASSES
        size = parts.class_size[kind]
        if parts.target[part] == _UNPLACED and parts.edges[part] > 0 and size >= parts.child_count:
            parts.target[part] = parts.class_dealt[kind] * parts.child_count // size
            parts.class_dealt[kind] += 1


@kernel
def _keep_first_stage(parts: Parts, most_rows: int) -> None:
    """Leave the unplaced components with the parent, if they are few: first those with columns."""
    for with_columns in range(1, -1, -1):
        rows = 0
        for part in range(parts.count):
            if parts.target[part] == _UNPLACED and min(parts.columns[part], 1) == with_columns:
                rows += parts.rows[part]
        for part in range(parts.count if rows <= most_rows else 0):
            if parts.target[part] == _UNPLACED and min(parts.columns[part], 1) == with_columns:
                parts.target[part] = STAYS


@kernel
def _place_the_rest(parts: Parts) -> None:
    single_rows, single_columns = -1, -1
    for part in range(parts.count):
        if parts.target[part] != _UNPLACED:
            continue
        target = parts.child_count
        if parts.rows[part] == 1:
            single_rows = target = target if single_rows < 0 else single_rows
        elif parts.columns[part] == 1:
            single_columns = target = target if single_columns < 0 else single_columns
        parts.target[part] = target
        parts.child_count += target == parts.child_count


@kernel
def assign_children(parts: Parts, search: Search, graph: Graph) -> None:
    """Fill `child` for the best border of a search."""
    separator, border = search.separator, search.border
    if not search.is_in_forest:
        connect_without(separator, graph, border)
    _measure(parts, separator, graph, search.inner_degree)
    by_columns = has_columns(search, graph)
    most_staying = min(FIRST_STAGE_ROWS + 4 * len(border), graph.row_count // 4) * by_columns
    share = _choose_blocks(parts, len(border) > 0, most_staying)
    if by_columns and parts.child_count == 1:  # with one block, nothing can be seen to recur
        _keep_first_stage(parts, most_staying)
    if len(border) > 0 and parts.child_count > 0 and share <= MOST_DEALT:
        _deal_fragments(parts)
    if by_columns:
        _keep_first_stage(parts, most_staying)
    _place_the_rest(parts)
    for vertex in range(graph.count):
        is_inside = separator.parent[vertex] != BORDER
        parts.child[vertex] = parts.target[parts.component[vertex]] if is_inside else LINKS
