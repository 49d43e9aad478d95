"""The one place that chooses a handler by its tag. docs/end-blocks.md shows how to add one."""

from __future__ import annotations

from blocklp._factor.end_blocks.dense import DenseLu, DenseScratch, factor_dense, solve_dense
from blocklp._factor.end_blocks.graph import Graph, read_graph
from blocklp._factor.end_blocks.narrow import Diagonal, factor_narrow, solve_narrow
from blocklp._factor.end_blocks.sparse import (
    factor_sparse,
    solve_sparse,
    solve_sparse_transposed,
    sweep_sparse,
)
from blocklp._factor.end_blocks.sparse_scratch import LuScratch
from blocklp._factor.end_blocks.sparse_triangle import SparseLu
from blocklp._factor.end_blocks.strip import Strip
from blocklp._factor.end_blocks.transport import (
    Forest,
    Search,
    factor_transport,
    solve_flows,
    solve_potentials,
)
from blocklp._factor.end_blocks.two_component import (
    Cycles,
    factor_two_component,
    solve_cycle_flows,
    solve_cycle_potentials,
)
from blocklp._jit import Floats, Ints, Struct, floats, inline, kernel, new
from blocklp._structure.hierarchy import DENSE, NARROW, SPARSE, TRANSPORT, TWO_COMPONENT, UNTAGGED

SMALL_AREA = 100  # a strip with no more places than this is dense, however thin
PLACES_PER_ENTRY = 4  # and so is one that is at least this full
TAGGED_PLACES_PER_ENTRY = 32  # a dense cell can still have a basis that is mostly logicals
SWEEP_SHARE = 5  # with 1 nonzero in this many, a sparse solve stops tracking them


class Handler(Struct):
    """One block's factor. Only the parts that its tag can use exist."""

    tag: int
    lines_are_nodes: bool
    in_use: int  # the tag that made the current factor
    work: int  # of the last solve
    result_counts: Floats  # running means for a sparse factor's two solves
    sparse: SparseLu
    dense: DenseLu
    diagonal: Diagonal
    forest: Forest
    cycles: Cycles


class Workshop(Struct):
    """The scratch of all handlers."""

    sparse: LuScratch
    dense: DenseScratch
    graph: Graph
    search: Search


@kernel
def new_workshop(owner: Struct) -> Workshop:
    workshop = new(owner, Workshop)
    workshop.sparse, workshop.dense = new(owner, LuScratch), new(owner, DenseScratch)
    workshop.graph, workshop.search = new(owner, Graph), new(owner, Search)
    return workshop


@kernel
def new_handler(owner: Struct, tag: int, lines_are_nodes: bool) -> Handler:
    handler = new(owner, Handler)
    handler.tag, handler.lines_are_nodes = tag, lines_are_nodes
    if tag == NARROW:
        handler.diagonal = new(owner, Diagonal)
    elif tag == TRANSPORT or tag == TWO_COMPONENT:
        handler.forest, handler.cycles = new(owner, Forest), new(owner, Cycles)
    else:
        handler.sparse, handler.dense = new(owner, SparseLu), new(owner, DenseLu)
        handler.result_counts = floats(owner, 2)
    return handler


@inline
def stores_multiplier(handler: Handler) -> bool:
    return handler.tag != TRANSPORT and handler.tag != TWO_COMPONENT


@kernel
def factor_block(handler: Handler, strip: Strip, workshop: Workshop) -> None:
    tag = handler.tag
    if tag == UNTAGGED or tag == DENSE:
        lines = strip.lines
        places = TAGGED_PLACES_PER_ENTRY if tag == DENSE else PLACES_PER_ENTRY
        limit = max(SMALL_AREA, places * lines.start[lines.line_count])
        tag = DENSE if lines.line_count * lines.width <= limit else SPARSE
    handler.in_use = tag
    if tag == SPARSE:
        factor_sparse(handler.sparse, strip, workshop.sparse)
    elif tag == DENSE:
        factor_dense(handler.dense, strip, workshop.dense)
    else:
        graph = workshop.graph
        read_graph(graph, strip, handler.lines_are_nodes)
        if tag == NARROW:
            factor_narrow(handler.diagonal, strip, graph)
        elif tag == TRANSPORT:
            factor_transport(handler.forest, strip, graph, workshop.search)
        else:
            factor_two_component(handler.forest, handler.cycles, strip, graph, workshop.search)


@kernel
def solve_block(handler: Handler, value: Floats, index: Ints, count: int, transposed: bool) -> int:
    """Solve with K in place, from candidates to lines; transposed, from lines to candidates.

    `index[:count]` lists just the nonzeros, before and after, however tiny. Returns the new count.
    """
    tag, from_nodes = handler.in_use, transposed == handler.lines_are_nodes
    if tag == SPARSE:
        return _solve_sparse(handler, value, index, count, transposed)
    if tag == DENSE:
        count = solve_dense(handler.dense, value, index, transposed)
        handler.work = handler.dense.size * (2 + count // 4)
        return count
    if tag == NARROW:
        count = solve_narrow(handler.diagonal, value, index, count)
    elif tag == TRANSPORT and from_nodes:
        count = solve_flows(handler.forest, value, index, count)
    elif tag == TRANSPORT:
        count = solve_potentials(handler.forest, value, index, count)
    elif from_nodes:
        count = solve_cycle_flows(handler.forest, handler.cycles, value, index, count)
    else:
        count = solve_cycle_potentials(handler.forest, handler.cycles, value, index, count)
    handler.work = 2 * count
    return count


@inline
def _solve_sparse(
    handler: Handler, value: Floats, index: Ints, count: int, transposed: bool
) -> int:
    lu, usual = handler.sparse, handler.result_counts[int(transposed)]
    lu.work = 0
    if SWEEP_SHARE * max(count, usual) > lu.size:
        count = sweep_sparse(lu, value, index, transposed)
    elif transposed:
        count = solve_sparse_transposed(lu, value, index, count)
    else:
        count = solve_sparse(lu, value, index, count)
    handler.result_counts[int(transposed)] += 0.25 * (count - usual)
    handler.work = lu.work
    return count
