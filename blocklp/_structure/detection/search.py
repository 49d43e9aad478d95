"""The order in which the methods are tried on one subgraph of the matrix."""

from __future__ import annotations

from blocklp._jit import kernel
from blocklp._structure.detection.borders import (
    BOTH_SIDES,
    CENTRE,
    DEGREE,
    INDEPENDENT,
    LARGE_ROWS,
    LEAST_SPREAD,
    LONG,
    NESTED,
    NETWORK,
    NO_METHOD,
    PERIODS,
    STAIRCASE_ROWS,
    WIDE_SPREAD,
    Search,
    has_columns,
    is_promising,
    is_settled,
    keep_border,
    start_search,
    try_method,
)
from blocklp._structure.detection.chains import LONG_CHAIN, separate_periods
from blocklp._structure.detection.graph import COLUMNS, ROWS, Graph, top_degree
from blocklp._structure.detection.long_lines import rank_long_lines, separate_long_lines
from blocklp._structure.detection.rankings import HUB, depth_without, level_from_end
from blocklp._structure.detection.separators import absorb, connect_without, spread
from blocklp._structure.hierarchy import TRANSPORT, TWO_COMPONENT

INDEPENDENT_SPREAD = 1.15  # the smaller parts hold 7% of the nonzeros
DEEP = 24  # levels of a walk that show a chain under long columns; a day of hours has as many
THINNER = 8  # times fewer long columns outweigh linking rows that split the model well


@kernel
def _try_no_border(search: Search, graph: Graph) -> bool:
    connect_without(search.separator, graph, search.room[:0])
    if spread(search.separator) < INDEPENDENT_SPREAD:
        search.is_in_forest = False
        return False
    search.method = INDEPENDENT
    keep_border(search, graph)
    return True


@kernel
def _try_long_lines(search: Search, graph: Graph, is_last_resort: bool) -> bool:
    """Make them the border, if they lie over a chain or over many parts."""
    separator = search.separator
    rows, columns = rank_long_lines(separator, graph)
    if columns == 0 and (rows == 0 or is_last_resort):
        return False
    least_depth = DEEP if columns > 0 else LONG_CHAIN // 2
    is_enough = is_last_resort or depth_without(search.ranker, separator, graph) >= least_depth
    if not is_enough and min(rows, columns) == 0:  # one side alone was tried by degree
        return False
    search.is_in_forest = False
    separate_long_lines(separator, graph, rows + columns)
    if spread(separator) >= WIDE_SPREAD:
        absorb(separator, graph, 1)
    if len(separator.waiting) == 0 or not (is_enough or spread(separator) >= LEAST_SPREAD):
        return False
    search.method = LONG
    keep_border(search, graph)
    return True


@kernel
def _try_periods(search: Search, graph: Graph) -> bool:
    """Split a long chain, and leave it in the forest. The columns are its usual links."""
    length = level_from_end(search.ranker, graph, LONG_CHAIN)
    if length == 0:
        return False
    for side in range(COLUMNS, ROWS - 1, -1):
        search.is_in_forest = False
        if separate_periods(search.separator, graph, search.ranker.level, length, side):
            search.method = PERIODS + side
            return True
    return False


@kernel
def _try_long_shapes(search: Search, graph: Graph) -> bool:
    """Long lines or a long chain, unless a border has been found that is surely as good."""
    if search.under_long or graph.row_count < (STAIRCASE_ROWS if search.is_top else LARGE_ROWS):
        return False
    if search.spread >= WIDE_SPREAD and (search.method & ~1 == NETWORK or search.strays == 0):
        return False
    if is_settled(search, graph):
        # Each technology with its capacity is a block too, under a balance row for every hour.
        if not search.is_top or has_columns(search, graph):
            return False
        is_thinner = 0 < THINNER * rank_long_lines(search.separator, graph)[1] < len(search.border)
        return is_thinner and _try_long_lines(search, graph, False)
    return _try_long_lines(search, graph, False) or _try_periods(search, graph)


@kernel
def search_subgraph(search: Search, graph: Graph) -> None:
    """Try the methods that are still promising, except the one already tried."""
    tried = search.tried
    if search.under_long and graph.row_count >= STAIRCASE_ROWS and _try_periods(search, graph):
        return
    for method in range(BOTH_SIDES + 1):
        if method == CENTRE and _try_long_shapes(search, graph):
            return
        if method != tried and is_promising(search, graph, method):
            try_method(search, graph, method)
    if search.method == NO_METHOD and search.is_top and not search.under_long:
        _try_long_lines(search, graph, True)


@kernel
def search_whole(search: Search, graph: Graph, tag: int) -> None:
    """As `search_subgraph`, for the whole matrix, which may fall apart or be a network."""
    start_search(search)
    search.is_top = True
    if tag == TRANSPORT:
        _try_no_border(search, graph)
        return
    # The first sweep also shows, nearly for free, that most matrices are connected.
    search.separator.watched_share = INDEPENDENT_SPREAD**-0.5
    has_long_columns = top_degree(graph, COLUMNS) > HUB * top_degree(graph, ROWS)
    side = COLUMNS if has_long_columns and tag != TWO_COMPONENT else ROWS  # the likelier to settle
    try_method(search, graph, DEGREE + side)
    is_connected = search.separator.heaviest > search.separator.watched_share * graph.edge_count
    search.separator.watched_share = 0.0
    if not is_connected and _try_no_border(search, graph):
        return
    if tag != TWO_COMPONENT:
        search_subgraph(search, graph)
        return
    try_method(search, graph, DEGREE + COLUMNS)
    if len(search.border) > NESTED * graph.row_count:  # too many to beat the network's handler
        search.method = NO_METHOD
