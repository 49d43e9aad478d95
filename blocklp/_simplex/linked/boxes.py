"""After new costs: let the dual simplex go on from a primal feasible basis, and stay near it.

Each variable that attracts gets a near bound on its open side, and moves there. That bound recedes
whenever the dual simplex ends with the variable still on it. A phase 1 would forget the basis.
"""

from __future__ import annotations

import math

from blocklp._jit import Ints, inline, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._simplex.driver import refresh
from blocklp._simplex.dual import start_dual
from blocklp._simplex.linked.local import move_nonbasic, spread_moves
from blocklp._simplex.linked.schur import move_links, show_bounds
from blocklp._simplex.linked.state import LINK, Linked, value_at
from blocklp._simplex.state import CHOOSING, EITHER, UP, Simplex, attraction
from blocklp._sparse import clear

FIRST_WIDTH = 4e-4  # of a typical basic value; a wider box overshoots, a narrower one grows often
LINK_SHARE = 0.003  # of a link's value. Without a box, one early pivot can throw it far out
GROWTH = 2.0  # likewise: pivots that overshoot must be undone, while widening costs only a pass
WIDEST = 1e10  # beyond this the primal simplex is to look for a ray


@inline
def _box_basic(s: Simplex, variable: int, value: float, radius: float) -> None:
    slot = s.slot_of[variable]
    s.lower[variable] = s.basic_lower[slot] = max(s.true_lower[variable], value - radius)
    s.upper[variable] = s.basic_upper[slot] = min(s.true_upper[variable], value + radius)


@kernel
def start_in_boxes(s: Simplex, links: Ints) -> None:
    if not s.fresh:
        s.stage = CHOOSING
        refresh(s)
    total, count = 0.0, 1
    for value in s.basic_value:
        if abs(value) > 10.0 * s.primal_tolerance:
            total, count = total + math.log(abs(value)), count + 1
    width = max(FIRST_WIDTH * math.exp(total / count), 1e3 * s.primal_tolerance)
    for variable in range(s.variable_count):
        move, value = s.move[variable], s.value[variable]
        if attraction(s, variable) <= s.dual_tolerance:
            continue
        if move == EITHER:
            s.lower[variable] = max(s.lower[variable], value - width)
            s.upper[variable] = min(s.upper[variable], value + width)
        elif move == UP:
            s.upper[variable] = min(s.upper[variable], value + width)
        else:
            s.lower[variable] = max(s.lower[variable], value - width)
    for variable in links:
        if s.status[variable] == BASIC:
            value = s.basic_value[s.slot_of[variable]]
            _box_basic(s, variable, value, max(LINK_SHARE * abs(value), width))
    s.bounds_changed, s.expects_short_run = True, False
    start_dual(s)


@kernel
def widen_boxes(s: Simplex, linked: Linked) -> bool:
    """Take away the bounds that are not needed, and move the others out. False if none moved."""
    has_moved = False
    clear(s.spare)
    for variable in range(s.variable_count):
        lower, upper = s.lower[variable], s.upper[variable]
        true_lower, true_upper = s.true_lower[variable], s.true_upper[variable]
        if (lower == true_lower and upper == true_upper) or upper - lower > WIDEST:
            continue
        status, step = s.status[variable], (GROWTH - 1.0) * (upper - lower)
        s.lower[variable], s.upper[variable] = true_lower, true_upper
        if status == BASIC:
            position = linked.position_of[variable]
            radius = 0.5 * (upper - lower) if linked.kind[variable] == LINK else math.inf
            _box_basic(s, variable, value_at(linked, position), radius)
            show_bounds(s, linked, position)
        elif status == AT_UPPER and upper < true_upper:
            s.lower[variable], s.upper[variable] = lower, min(upper + step, true_upper)
        elif status == AT_LOWER and lower > true_lower:
            s.lower[variable], s.upper[variable] = max(lower - step, true_lower), upper
        if status != BASIC and s.lower[variable] < s.value[variable] < s.upper[variable]:
            move_nonbasic(s, linked, variable, status)
            has_moved = True
    spread_moves(s, linked)
    move_links(s, linked)
    s.work += s.variable_count
    return has_moved
