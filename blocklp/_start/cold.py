"""The choice of path for a solve that has no basis yet."""

from __future__ import annotations

from blocklp._control import Control
from blocklp._jit import Struct
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.crash import crash
from blocklp._simplex.outcome import PAUSED
from blocklp._simplex.state import PRIMAL, Simplex
from blocklp._structure.hierarchy import MINUS, NARROW, TRANSPORT, TWO_COMPONENT, Hierarchy

NETWORK_SLICE = 4000  # pivots between looks at the clock


def cold_start(arranged: Arranged, simplex: Simplex, control: Control) -> None:
    """Leave a starting basis in `simplex`."""
    hierarchy = arranged.hierarchy
    if hierarchy is not None and is_network(hierarchy) and control.options.method != "dual":
        control.explain("network simplex: every column has at most two entries")
        _network_start(arranged, simplex, control)
        return
    if hierarchy is not None and hierarchy.block_count > 1 and control.options.block_start:
        from blocklp._start.blocks import block_start
        from blocklp._start.split import choose_split

        with control.phase("blocks"):
            split = choose_split(arranged, hierarchy)
        if split is not None:
            links = "rows" if split.sign == MINUS else "columns"
            control.explain(f"block start: {split.piece_count} pieces tied by {links}")
            block_start(arranged, simplex, split, control)
            return
    import os

    if os.environ.get("CRASH", "1") == "1":
        crash(simplex, simplex.method != PRIMAL)
    simplex.is_cold = True


def is_network(hierarchy: Hierarchy) -> bool:
    special = hierarchy.tag[0] in (NARROW, TRANSPORT, TWO_COMPONENT)
    return hierarchy.block_count == 1 and special and not hierarchy.row_wise[0]


def _network_start(arranged: Arranged, simplex: Simplex, control: Control) -> None:
    from blocklp._simplex.network.solver import network_basis, new_network, solve_network

    n, bounds = arranged.column_count, (arranged.lower, arranged.upper)
    with control.phase("network"):
        network = new_network(Struct(), arranged.columns, n, *bounds)
        try:
            while True:
                before = network.iterations
                pivots = min(NETWORK_SLICE, control.pivots_left)
                outcome = solve_network(network, arranged.cost[:n], pivots)
                control.count(network.iterations - before)
                if outcome != PAUSED or control.should_stop():
                    return
        finally:
            network_basis(network, simplex.status)
