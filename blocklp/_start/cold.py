"""The choice of path for a solve that has no basis yet."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from blocklp._control import Control
from blocklp._jit import Struct
from blocklp._options import Options
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.block_pricing import can_price_by_block
from blocklp._simplex.crash import crash
from blocklp._simplex.outcome import PAUSED
from blocklp._simplex.state import AUTO, DUAL, PRIMAL, Simplex
from blocklp._start.relaxed import solve_relaxed
from blocklp._structure.hierarchy import MINUS, NARROW, TRANSPORT, TWO_COMPONENT, Hierarchy

if TYPE_CHECKING:
    from blocklp._start.split import Plan

NETWORK_SLICE = 4000  # pivots between looks at the clock


def has_structured_start(hierarchy: Hierarchy | None, options: Options) -> bool:
    """Such a start is quicker than presolve, which would also make like blocks differ."""
    return _is_network(hierarchy, options) or _plan(hierarchy, options) is not None


def cold_start(arranged: Arranged, simplex: Simplex, control: Control) -> bool:
    """Leave a starting basis in `simplex`. True means that its ray already proves infeasibility."""
    hierarchy, options = arranged.hierarchy, control.options
    if _is_network(hierarchy, options):
        control.explain("network simplex, since no column has more than two entries")
        _network_start(arranged, simplex, control)
        return False
    if hierarchy is not None and (plan := _plan(hierarchy, options)):
        from blocklp._start.blocks import block_start
        from blocklp._start.split import apply_plan

        split = apply_plan(arranged, hierarchy, plan)
        links = "rows" if split.sign == MINUS else "columns"
        control.explain(f"block start, since linking {links} leave {split.piece_count} pieces")
        return block_start(arranged, simplex, split, control)
    return _plain_start(arranged, simplex, control)


def _plain_start(arranged: Arranged, simplex: Simplex, control: Control) -> bool:
    hierarchy, method = arranged.hierarchy, "primal" if simplex.method == PRIMAL else "dual"
    by_block = simplex.factor.is_nested and simplex.method != DUAL and can_price_by_block(simplex)
    if hierarchy is None:
        control.explain(f"{method} simplex on one sparse block")
    else:
        how = "primal simplex priced by block" if by_block else f"{method} simplex on the hierarchy"
        why = "would not pay" if control.options.block_start else "is turned off"
        control.explain(f"{how}, since the block start {why}")
    crash(simplex, simplex.method != PRIMAL)
    if hierarchy is not None and by_block and simplex.method == AUTO:
        # While the linking rows are slack, each pivot stays inside one block.
        links = arranged.column_count + np.flatnonzero(~hierarchy.is_end[hierarchy.row_home])
        with control.phase("simplex"):
            if solve_relaxed(arranged, simplex, links, DUAL, control):
                return True
    simplex.is_cold = True
    return False


def _is_network(hierarchy: Hierarchy | None, options: Options) -> bool:
    if hierarchy is None or hierarchy.block_count > 1 or options.method == "dual":
        return False
    return hierarchy.tag[0] in (NARROW, TRANSPORT, TWO_COMPONENT) and not hierarchy.row_wise[0]


def _plan(hierarchy: Hierarchy | None, options: Options) -> Plan | None:
    if hierarchy is None or hierarchy.block_count == 1 or not options.block_start:
        return None
    from blocklp._start.split import plan_split

    plan = plan_split(hierarchy)
    return plan if plan is not None and plan.pays else None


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
