"""The choice of path for a solve that has no basis yet."""

from __future__ import annotations

import numpy as np

from blocklp._control import Control
from blocklp._jit import Struct
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.block_pricing import can_price_by_block
from blocklp._simplex.crash import crash
from blocklp._simplex.outcome import INFEASIBLE, PAUSED
from blocklp._simplex.state import AUTO, DUAL, PRIMAL, Simplex
from blocklp._starts.paths import Path
from blocklp._starts.relaxed import solve_relaxed
from blocklp._structure.hierarchy import MINUS

NETWORK_SLICE = 4000  # pivots between looks at the clock


def cold_start(arranged: Arranged, simplex: Simplex, control: Control) -> bool:
    """Leave a starting basis in `simplex`. True means that its ray already proves infeasibility."""
    hierarchy = arranged.hierarchy
    path = Path(hierarchy, len(arranged.columns.index), control.options)
    if path.is_network:
        control.explain("network simplex, since no column has more than two entries")
        _network_start(arranged, simplex, control)
        return False
    if hierarchy is not None and path.plan is not None and path.has_block_start:
        from blocklp._starts.blocks.split import apply_plan
        from blocklp._starts.blocks.start import block_start

        split = apply_plan(arranged, hierarchy, path.plan)
        links = "rows" if split.sign == MINUS else "columns"
        control.explain(f"block start, since linking {links} leave {split.piece_count} pieces")
        return block_start(arranged, simplex, split, control)
    return _plain_start(arranged, simplex, path, control)


def _plain_start(arranged: Arranged, simplex: Simplex, path: Path, control: Control) -> bool:
    hierarchy, method = arranged.hierarchy, "primal" if simplex.method == PRIMAL else "dual"
    # Where the links are too many for a block start, they are too many to price around as well.
    by_block = simplex.method != DUAL and path.plan is not None and can_price_by_block(simplex)
    if hierarchy is None:
        control.explain(f"{method} simplex on one sparse block")
    else:
        how = "primal simplex priced by block" if by_block else f"{method} simplex on the hierarchy"
        why = "is off" if path.plan else "would not pay"
        control.explain(f"{how}, since the block start {why}")
    crash(simplex, simplex.method != PRIMAL)
    if hierarchy is not None and by_block and simplex.method == AUTO:
        # While the linking rows are slack, each pivot stays inside one block.
        links = arranged.column_count + np.flatnonzero(~hierarchy.is_end[hierarchy.row_home])
        with control.phase("simplex"):
            if solve_relaxed(arranged, simplex, links, arranged.cost, DUAL, control) == INFEASIBLE:
                return True
    simplex.is_cold, simplex.prefers_blocks = True, by_block
    return False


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
