"""The few rows and columns that are far longer than the rest, such as budgets and capacities.

They belong in a border of their own even if what they leave is one block.
"""

from __future__ import annotations

from blocklp._jit import kernel
from blocklp._structure.detection.graph import COLUMNS, ROWS, Graph, degree, side_range, top_degree
from blocklp._structure.detection.rankings import HUB, mean_degree
from blocklp._structure.detection.separators import INSIDE, Separator, admit, begin

LONG_KEY = 1
SHORTEST = 24  # entries; a shorter line costs a pivot little, wherever it lives
GAP = 3  # hardly any line is shorter than the long ones by less than this factor
STRAGGLERS = 0.25  # lines in that gap, for each long one
MOST_LONG = 0.03  # of the rows; more would make a border that is dear to factor
# Long lines for each entry of one. With more, each is only a local hub, such as an hour's balance.
ROW_CROWD, COLUMN_CROWD = 1, 16
LEAST_REACH = 0.05  # of the rows, for the long columns together; fewer leave the pivots sparse


@kernel
def _least_long(separator: Separator, graph: Graph, side: int) -> int:
    """The length from which a line of this side is long: the top of the lowest gap in lengths."""
    first, end = side_range(graph, side)
    shortest, longest = max(SHORTEST, int(HUB * mean_degree(graph, side))), top_degree(graph, side)
    if longest < shortest:
        return shortest
    at_least = separator.bucket[: longest + 1]
    at_least.fill(0)
    for vertex in range(first, end):
        at_least[degree(graph, vertex)] += 1
    crowd = ROW_CROWD if side == ROWS else COLUMN_CROWD
    least, entries, found_entries = longest + 1, 0, 0
    for length in range(longest, 0, -1):
        at_least[length - 1] += at_least[length]
    for length in range(longest, shortest - 1, -1):
        count = at_least[length]
        entries += length * (count - (at_least[length + 1] if length < longest else 0))
        is_few = count <= MOST_LONG * graph.row_count and count * count <= crowd * entries
        if is_few and at_least[length // GAP] <= (1 + STRAGGLERS) * count:
            least, found_entries = length, entries
    is_felt = side == ROWS or found_entries >= LEAST_REACH * graph.row_count
    return least if is_felt else longest + 1


@kernel
def rank_long_lines(separator: Separator, graph: Graph) -> tuple[int, int]:
    """Give the long lines `LONG_KEY`. Returns how many are rows, and how many are columns."""
    rows, columns = 0, 0
    least = _least_long(separator, graph, ROWS)
    for row in range(graph.row_count):
        is_long = degree(graph, row) >= least
        separator.key[row] = LONG_KEY if is_long else 0
        rows += is_long
    least = _least_long(separator, graph, COLUMNS)
    for column in range(graph.row_count, graph.count):
        is_long = degree(graph, column) >= least
        separator.key[column] = LONG_KEY if is_long else INSIDE
        columns += is_long
    return rows, columns


@kernel
def separate_long_lines(separator: Separator, graph: Graph, count: int) -> None:
    """Leave the forest with just the `count` ranked lines in the border."""
    begin(separator, graph)
    short = len(separator.waiting) - count
    admit(separator, graph, separator.waiting[:short])
    separator.waiting = separator.waiting[short:]
