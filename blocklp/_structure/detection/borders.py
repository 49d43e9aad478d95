"""Tries a ranking on one subgraph of the matrix, and keeps the best border that is thin enough."""

from __future__ import annotations

from blocklp._jit import Ints, Struct, checkpoint_after_pass, inline, ints, kernel, new
from blocklp._structure.detection.graph import (
    COLUMNS,
    ROWS,
    Graph,
    degree,
    neighbours,
    side_range,
    top_degree,
)
from blocklp._structure.detection.rankings import (
    Ranker,
    find_centre,
    new_ranker,
    rank_both_sides,
    rank_by_degree,
    rank_by_stretch,
    rank_for_network,
    rank_from_centre,
    smooth_positions,
)
from blocklp._structure.detection.separators import (
    BORDER,
    Separator,
    border_size,
    find_separator,
    new_separator,
    score,
    share_in_blocks,
    spread,
)

# The first five methods and PERIODS are for rows, and the next number is the same for columns.
DEGREE, NETWORK, CENTRE, NARROW, STRETCH, BOTH_SIDES = 0, 2, 4, 6, 8, 10
PERIODS, LONG, INDEPENDENT, NO_METHOD = 12, 14, 16, -1

LEAST_SPREAD = 1.7  # two blocks, of which the larger has at most 70%
WIDE_SPREAD = 2.5
NETWORK_BONUS = 0.5
NETWORK_PREFERENCE = 2.0  # a border may be this much larger if it leaves networks
# The largest border, as a share of the subgraph's rows:
OVER_NETWORKS, AT_TOP, OVER_ONE_NETWORK, NESTED, SETTLED = 0.6, 0.2, 0.15, 0.1, 0.02
SMALLEST_NETWORK, SMALLEST_BLOCK = 100, 50  # nonzeros, under a thick and a nested border
MOST = 0.8  # of the nonzeros must be in blocks of that size
LARGE_ROWS = 1000  # a smaller block is quick to factor, and is split only as its parent was
STAIRCASE_ROWS = 200  # the same, for a part of a staircase
SMOOTHED_EDGES = 10_000  # a smaller model is solved before smoothing could pay
SMOOTHED_DEGREE = 12  # edges to a vertex; smoothing a denser matrix rivals solving it
MANY_SCENARIOS = 16  # with this many blocks, still more are no great gain
FEW_LINKS = 5  # may be twice the usual share of a tiny model
FEW_STRAYS = 0.05  # of the nonzeros


class Search(Struct):
    separator: Separator
    ranker: Ranker
    is_top: bool  # no border lies above this subgraph
    side_above: int  # that of the border which made this subgraph
    in_staircase: bool
    under_long: bool  # the border above is one of long lines
    tried: int  # the last method
    radius: int  # from `find_centre`; -1 until it is called
    is_smoothed: bool
    # The best border so far:
    method: int
    score: float
    spread: float
    strays: int  # edges too many or too few for it to leave whole networks, or a narrow block
    is_in_forest: bool  # no later try has overwritten it
    border: Ints  # ascending
    inner_degree: Ints  # of each vertex, without its edges to the border
    room: Ints


@kernel
def new_search(owner: Struct, count: int) -> Search:
    search = new(owner, Search)
    search.separator = new_separator(search, count)
    search.ranker = new_ranker(search, count)
    search.inner_degree = ints(search, count)
    search.room = ints(search, count + 1)
    return search


@kernel
def excess(graph: Graph, side: int, limit: int) -> int:
    """The edges that must go before no vertex across from `side` has more than `limit`."""
    first, end = side_range(graph, COLUMNS - side)
    total = 0
    for vertex in range(first, end):
        total += max(degree(graph, vertex) - limit, 0)
    return total


@inline
def has_columns(search: Search, graph: Graph) -> bool:
    """Whether the best border has linking columns."""
    return len(search.border) > 0 and search.border[len(search.border) - 1] >= graph.row_count


@inline
def is_settled(search: Search, graph: Graph) -> bool:
    share = OVER_ONE_NETWORK if search.strays == 0 else SETTLED
    return search.spread >= WIDE_SPREAD and len(search.border) <= share * graph.row_count


@kernel
def is_promising(search: Search, graph: Graph, method: int) -> bool:
    """Whether a method could still improve on the best border, judged in one quick pass."""
    side, kind = method & 1, method & ~1
    if kind == NARROW:
        is_open = search.is_top and search.spread < LEAST_SPREAD
        return is_open and 3 * excess(graph, side, 1) <= 2 * graph.edge_count
    if kind == STRETCH:  # the dearest method
        is_large = graph.edge_count >= SMOOTHED_EDGES and not search.in_staircase
        is_thin = graph.edge_count <= SMOOTHED_DEGREE * graph.count
        return is_large and is_thin and not is_settled(search, graph)
    if method == DEGREE + COLUMNS and search.is_top and search.method == DEGREE + ROWS:
        return not is_settled(search, graph) or top_degree(graph, COLUMNS) >= MANY_SCENARIOS
    if kind != NETWORK:
        return not is_settled(search, graph)
    if not is_settled(search, graph):
        return 0 < 5 * excess(graph, side, 2) <= 2 * graph.edge_count
    # The border may have missed a few short linking rows, or taken a few busy nodes.
    return side == search.method & 1 and 0 < search.strays < FEW_STRAYS * graph.edge_count


@kernel
def _rank(search: Search, graph: Graph, method: int, largest_border: int) -> bool:
    side, kind = method & 1, method & ~1
    if kind == DEGREE:
        rank_by_degree(search.separator, graph, side)
    elif kind == BOTH_SIDES:
        rank_both_sides(search.separator, graph)
    elif kind == STRETCH:
        if not search.is_smoothed:
            smooth_positions(search.ranker, graph)
            search.is_smoothed = True
        rank_by_stretch(search.ranker, search.separator, graph, side)
    elif kind == CENTRE:
        if search.radius < 0:
            search.radius = find_centre(search.ranker, graph)
        if search.radius == 0:
            return False
        rank_from_centre(search.ranker, search.separator, graph, side, search.radius)
    else:
        limit = 2 if kind == NETWORK else 1
        return rank_for_network(search.ranker, search.separator, graph, side, limit, largest_border)
    return True


@kernel
def _is_acceptable(search: Search, graph: Graph, method: int) -> bool:
    separator = search.separator
    share = border_size(separator) / graph.row_count
    if spread(separator) < LEAST_SPREAD:
        return search.is_top and share <= OVER_ONE_NETWORK
    if method & ~1 == NETWORK and share_in_blocks(separator, graph, SMALLEST_NETWORK) >= MOST:
        return share <= OVER_NETWORKS
    if search.is_top:
        return share <= AT_TOP or (border_size(separator) <= FEW_LINKS and share <= 2 * AT_TOP)
    if share > NESTED:
        return False
    is_small = graph.row_count < (STAIRCASE_ROWS if search.in_staircase else LARGE_ROWS)
    if is_small and method & 1 != search.side_above and share > 2 * SETTLED:
        return False
    if share_in_blocks(separator, graph, SMALLEST_BLOCK) < MOST:
        return graph.row_count >= LARGE_ROWS and share <= SETTLED
    return spread(separator) >= WIDE_SPREAD or not is_small


@kernel
def keep_border(search: Search, graph: Graph) -> None:
    size, left = 0, search.inner_degree
    for vertex in range(graph.count):
        left[vertex] = degree(graph, vertex)
        search.room[size] = vertex
        size += search.separator.parent[vertex] == BORDER
    search.border, search.is_in_forest = search.room[:size], True
    for vertex in search.border:
        for other in neighbours(graph, vertex):
            left[other] -= 1
    first, end = side_range(graph, COLUMNS - (search.method & 1))
    strays, longest = 0, 0
    for vertex in range(first, end):
        strays += abs(left[vertex] - 2) * (degree(graph, vertex) >= 2)
        longest = max(longest, left[vertex])
    search.strays = strays if longest > 1 else 0


@inline
def _largest_first_border(graph: Graph, method: int) -> int:
    """How deep a first sweep may go. Most of a large separator is usually absorbed again."""
    kind = method & ~1
    if kind == NETWORK:
        return int(OVER_NETWORKS * graph.row_count)
    if kind == NARROW:
        return int(AT_TOP * graph.row_count)
    first, end = side_range(graph, method & 1)
    return min(int(2 * AT_TOP * (end - first)), graph.row_count)


@kernel
def _entries(graph: Graph, vertices: Ints) -> int:
    total = 0
    for vertex in vertices:
        total += degree(graph, vertex)
    return total


@kernel
def _are_scenarios(search: Search, graph: Graph, method: int) -> bool:
    """Whether linking columns beat linking rows that leave more blocks.

    Scenarios on one network also fall apart by arc, once the nodes' rows are taken out. Both
    readings have blocks enough, so the one that leaves more of the matrix inside them is better.
    """
    separator = search.separator
    if method != DEGREE + COLUMNS or search.method != DEGREE + ROWS or not search.is_top:
        return False
    if spread(separator) < MANY_SCENARIOS or border_size(separator) > 2 * len(search.border):
        return False
    return _entries(graph, separator.waiting) < _entries(graph, search.border)


@kernel
def try_method(search: Search, graph: Graph, method: int) -> None:
    separator, is_network = search.separator, method & ~1 == NETWORK
    checkpoint_after_pass(graph.edge_count)
    search.tried = method
    separator.least_spread = 1.0 if is_network else LEAST_SPREAD
    separator.bonus = NETWORK_BONUS if is_network else 0.0
    largest_border = _largest_first_border(graph, method)
    if not _rank(search, graph, method, largest_border):
        return
    search.is_in_forest = False
    if not (
        find_separator(separator, graph, largest_border) and _is_acceptable(search, graph, method)
    ):
        return
    merit = score(separator) * (NETWORK_PREFERENCE if is_network else 1.0)
    if merit > search.score or _are_scenarios(search, graph, method):
        search.method, search.score, search.spread = (
            method,
            max(merit, search.score),
            spread(separator),
        )
        keep_border(search, graph)


@kernel
def start_search(search: Search) -> None:
    search.method, search.score, search.spread, search.radius = NO_METHOD, 0.0, 0.0, -1
    search.tried, search.is_smoothed = NO_METHOD, False
