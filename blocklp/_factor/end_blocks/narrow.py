"""The `narrow` handler: every arc has one end, so the basis is diagonal."""

from __future__ import annotations

from blocklp._factor.end_blocks.graph import Graph, set_pivot
from blocklp._factor.end_blocks.strip import Strip
from blocklp._jit import Floats, Ints, Struct, kernel
from blocklp._sparse import grown_floats


class Diagonal(Struct):
    inverse: Floats


@kernel
def factor_narrow(diagonal: Diagonal, strip: Strip, graph: Graph) -> None:
    """Give each node its strongest arc. A node with only tiny entries is left out."""
    diagonal.inverse = grown_floats(diagonal, diagonal.inverse, graph.node_count)
    for node in range(graph.node_count):
        end = graph.ground[node]
        if end >= 0:
            set_pivot(graph, strip, strip.rank, node, end >> 1)
            diagonal.inverse[strip.rank] = 1.0 / graph.value[end]
            strip.rank += 1


@kernel
def solve_narrow(diagonal: Diagonal, value: Floats, index: Ints, count: int) -> int:
    """Both solves, in place."""
    for position in index[:count]:
        value[position] *= diagonal.inverse[position]
    return count
