"""Grows the hierarchy from the root down, splitting one block at a time."""

from __future__ import annotations

from blocklp._jit import Ints, Struct, checkpoint, inline, ints, kernel
from blocklp._sparse import Matrix, grown_ints
from blocklp._structure.detection.borders import (
    CENTRE,
    INDEPENDENT,
    LONG,
    NO_METHOD,
    PERIODS,
    Search,
    has_columns,
    new_search,
    start_search,
    try_method,
)
from blocklp._structure.detection.chains import Chain, new_chain, stack_periods
from blocklp._structure.detection.graph import COLUMNS, ROWS, Graph, extract, graph_of, new_graph
from blocklp._structure.detection.parts import (
    LINKS,
    Parts,
    assign_children,
    new_parts,
)
from blocklp._structure.detection.search import search_subgraph, search_whole
from blocklp._structure.hierarchy import MINUS, PLUS

# The fields of a block's record. Its vertices, until it is split, are members[FIRST:END].
PARENT, SIGN, FIRST, END, ROW_COUNT, LONGEST_ROW, LONGEST_COLUMN, MADE_BY, FIELDS = range(9)

FEWEST_ROWS = 48  # of a nested block that is worth splitting
PATIENCE = 3  # like blocks in a row that must resist splitting before the others are spared
SEARCH_WORK = 50  # in a nested block, for each of its vertices


class Tree(Struct):
    block_count: int
    records: Ints
    home: Ints  # of each row, then each column
    members: Ints
    place: Ints
    whole: Graph
    subgraph: Graph
    search: Search
    parts: Parts
    chain: Chain
    # What the last full search found, as a hint for blocks of its size:
    last_size: int
    last_method: int
    last_score: float
    failures: int


@inline
def _record(tree: Tree, block: int) -> Ints:
    return tree.records[FIELDS * block : FIELDS * (block + 1)]


@kernel
def _add_blocks(tree: Tree, count: int, parent: int, sign: int) -> int:
    first = tree.block_count
    tree.block_count += count
    tree.records = grown_ints(tree, tree.records, FIELDS * tree.block_count)
    for block in range(first, tree.block_count):
        record = _record(tree, block)
        record[PARENT], record[SIGN], record[MADE_BY] = parent, sign, tree.search.method
    return first


@kernel
def _split_chain(tree: Tree, graph: Graph, block: int) -> None:
    """Hang a tree of periods under a block. Its blocks list no members, so they stay whole."""
    chain, sign = tree.chain, PLUS if tree.search.method & 1 == COLUMNS else MINUS
    stack_periods(chain, tree.search.separator, graph)
    top = chain.count - 1
    last = _add_blocks(tree, top, block, sign) + top - 1
    for node in range(top):
        if chain.above[node] != top:
            _record(tree, last - node)[PARENT] = last - chain.above[node]
    members = tree.members[_record(tree, block)[FIRST] :]
    for vertex in range(graph.count):
        node = chain.home[vertex]
        tree.home[members[vertex]] = block if node == top else last - node


@kernel
def _split(tree: Tree, graph: Graph, block: int) -> None:
    """Hang the parts of a block under it; through a further block if both sides link."""
    if tree.search.method & ~1 == PERIODS:
        _split_chain(tree, graph, block)
        return
    border, parts = tree.search.border, tree.parts
    assign_children(parts, tree.search, graph)
    free = _record(tree, block)[FIRST]
    members = tree.search.separator.spare[: graph.count]
    for vertex in range(graph.count):
        members[vertex] = tree.members[free + vertex]
    by_columns = has_columns(tree.search, graph)
    by_both = by_columns and border[0] < graph.row_count
    inner = _add_blocks(tree, 1, block, MINUS) if by_both else block
    first = _add_blocks(tree, parts.child_count, inner, PLUS if by_columns else MINUS)
    for vertex in range(graph.count):
        child, is_row = parts.child[vertex], vertex < graph.row_count
        if child < 0:
            tree.home[members[vertex]] = block if child == LINKS and is_row else inner
            continue
        tree.home[members[vertex]] = first + child
        record, longest = _record(tree, first + child), LONGEST_ROW if is_row else LONGEST_COLUMN
        record[END] += 1
        record[ROW_COUNT] += is_row
        record[longest] = max(record[longest], tree.search.inner_degree[vertex])
    for child in range(first, tree.block_count):
        record = _record(tree, child)
        record[FIRST], record[END], free = free, free, free + record[END]
    for vertex in range(graph.count):
        if parts.child[vertex] >= 0:
            record = _record(tree, first + parts.child[vertex])
            tree.members[record[END]] = members[vertex]
            record[END] += 1


@kernel
def _search_nested(tree: Tree, block: int) -> bool:
    """Look for a border in a block, trying first what served for the last one of its size."""
    record, search = _record(tree, block), tree.search
    size = record[END] - record[FIRST]
    is_alike = 8 * abs(size - tree.last_size) <= size
    if is_alike and tree.failures >= PATIENCE:
        return False
    if tree.subgraph.edge_count < 0:
        tree.subgraph = new_graph(tree, tree.whole.count, tree.whole.edge_count)
        tree.place.fill(-1)
    extract(tree.subgraph, tree.whole, tree.members[record[FIRST] : record[END]], tree.place)
    search.in_staircase = record[MADE_BY] & ~1 == CENTRE
    search.under_long = record[MADE_BY] == LONG
    search.is_top = record[MADE_BY] == INDEPENDENT
    search.side_above = COLUMNS if record[SIGN] == PLUS else ROWS
    start_search(search)
    if is_alike and NO_METHOD < tree.last_method < PERIODS:
        try_method(search, tree.subgraph, tree.last_method)
        if search.score >= 0.8 * tree.last_score:
            return True
    search_subgraph(search, tree.subgraph)
    tree.failures = (tree.failures * is_alike + 1) * (search.method == NO_METHOD)
    tree.last_size, tree.last_method, tree.last_score = size, search.method, search.score
    return search.method != NO_METHOD


@kernel
def _plant(tree: Tree, columns: Matrix) -> None:
    tree.whole = graph_of(tree, columns)
    count = tree.whole.count
    tree.subgraph = new_graph(tree, 0, 0)
    tree.subgraph.edge_count = -1  # its arrays are made when a block first needs them
    tree.search = new_search(tree, count)
    tree.parts = new_parts(tree, count)
    tree.chain = new_chain(tree, count)
    tree.home = ints(tree, count)
    tree.members = ints(tree, count)
    tree.place = ints(tree, count)
    for vertex in range(count):
        tree.members[vertex] = vertex
    _add_blocks(tree, 1, -1, MINUS)


@kernel
def grow(tree: Tree, columns: Matrix, tag: int) -> None:
    """Find the hierarchy of a matrix which, as a single block, would have this tag."""
    _plant(tree, columns)
    search_whole(tree.search, tree.whole, tag)
    if tree.search.method == NO_METHOD:
        return
    _split(tree, tree.whole, 0)
    block, work = 1, 0
    while block < tree.block_count:
        record = _record(tree, block)
        is_special = min(record[LONGEST_ROW], record[LONGEST_COLUMN]) <= 2
        before, work = work, work + SEARCH_WORK * (record[END] - record[FIRST])
        checkpoint(before, work)
        if record[ROW_COUNT] >= FEWEST_ROWS and not is_special and _search_nested(tree, block):
            _split(tree, tree.subgraph, block)
        block += 1
