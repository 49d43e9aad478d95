"""Everything that a simplex run keeps.

The problem is [A, -I]·(x, r) = 0 with bounds on both: variable n + i, the logical of row i, is that
row's activity, and its reduced cost is the row's dual.
"""

from __future__ import annotations

import math

from blocklp._factor.basis import Factor
from blocklp._factor.block_duals import BlockDuals
from blocklp._jit import Flags, Floats, Ints, Struct, flags, floats, inline, ints, kernel, new
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from blocklp._simplex.breakpoints import Breakpoints, new_breakpoints
from blocklp._simplex.pivot_row import PivotRow
from blocklp._simplex.tournament import Tournament, new_tournament
from blocklp._sparse import Matrix, Vector, new_vector

AUTO, PRIMAL, DUAL = 0, 1, 2
STARTING, CHOOSING, DUAL_PHASE_1, DUAL_PHASE_2, PRIMAL_PHASE_1, PRIMAL_PHASE_2 = range(6)
UP, DOWN, EITHER = 1, -1, 2  # the way a nonbasic variable may move; 0 when basic or fixed
SHORTLIST = 16  # candidates taken from one visit to a block
NO_LIMIT = 1 << 62


class Sleep(Struct):
    """The columns that the dual simplex leaves unpriced; see sleep.py."""

    count: int
    is_current: bool  # their reduced costs are those of the last sorting, not of a later refresh
    depth: Floats  # by variable; zero unless it sleeps
    # By row.
    drift: Floats  # of its dual, since the last sorting
    room: Floats  # at most the least depth of its sleepers
    sleepers: Ints
    # At the last sorting, and since.
    awake: int
    woken: int
    waking_work: int
    share: float  # of the columns, that a sorting leaves awake
    savings: int  # work, less the cost of sorting and waking
    setbacks: int
    pricing_seen: int
    work_seen: int


class Simplex(Struct):
    row_count: int
    column_count: int
    variable_count: int
    columns: Matrix
    factor: Factor

    # The problem as posed. After changing it, or `status`, call `restart`.
    true_cost: Floats
    true_lower: Floats
    true_upper: Floats
    # The problem being pivoted on: perturbed, shifted, or that of a phase 1.
    cost: Floats
    lower: Floats
    upper: Floats
    costs_changed: bool
    bounds_changed: bool

    # By variable. AT_ZERO also serves a superbasic variable, held at `value` between its bounds.
    status: Flags
    move: Flags
    value: Floats  # zero while basic
    reduced_cost: Floats  # kept current only where `move` is not 0
    slot_of: Ints
    # By slot.
    basic: Ints
    basic_value: Floats
    basic_lower: Floats
    basic_upper: Floats

    method: int
    primal_tolerance: float
    dual_tolerance: float
    trusting: bool  # skip the reinversion before a verdict; for solves that only give estimates
    is_cold: bool  # the basis is only a crash, so it says nothing about which method suits
    iteration_limit: int

    stage: int
    passes: int  # through the CHOOSING stage
    iterations: int
    work: int
    work_limit: int
    fresh: bool  # no pivot since the values were recomputed
    refreshed_at: int
    needs_reinversion: bool
    update_limit: int
    troubles: int
    relapses: int  # of the primal, from phase 2 to phase 1
    random_state: int
    # The pivots since the last reinversion, for the way back to that basis.
    logged_slot: Ints
    logged_variable: Ints
    logged_status: Flags
    basis_hash: int
    remembered_hash: int
    hash_age: int
    hash_span: int
    stalled: int  # pivots in a row that made no progress
    perturbations: int

    column: Vector  # the entering column, by slots
    inverse_row: Vector  # the leaving slot's row of the basis inverse
    spare: Vector
    pivot_row: PivotRow
    breakpoints: Breakpoints
    sleep: Sleep

    leaving: Tournament
    edge_weight: Floats
    misjudged_work: int  # of solves for rows whose weights then proved too low
    mending_work: int  # that and the estimates, ever since the start
    dual_devex: bool
    costly_edges: float  # running share of pivots whose steepest-edge solve dominated
    flip_count: int
    wants_longer_step: bool  # the dual objective still rose at the last breakpoint
    last_slot: int
    recent_reach: float  # running mean of the nonzeros in a pivot's row and column
    expects_short_run: bool  # the basis was optimal before a small edit
    has_parked: bool

    entering: Tournament
    devex_weight: Floats
    is_reference: Flags
    bad_weights: int
    infeasible_count: int
    widening: float  # the size of the bound perturbation in force
    infeasibility: Flags  # by slot, in phase 1: +1 above the upper bound, -1 below the lower
    cost_weight: float  # of the true costs in phase 1
    weight_cuts: int

    prefers_blocks: bool
    by_block: bool  # the primal is pricing one block at a time
    block_duals: BlockDuals
    priced_step: int
    shortlist: Ints
    shortlist_merit: Floats
    shortlist_count: int
    offers: int  # candidates offered since iteration `offered_at`
    offered_at: int
    usual_merit: float  # running mean of the blocks' best

    descent: Floats  # by variable: a ray that the dual phase 1 ended on; empty if it found none
    has_ray: bool
    ray: Floats  # by variable when unbounded, by row when infeasible


@kernel
def new_simplex(owner: Struct, columns: Matrix, factor: Factor) -> Simplex:
    """A simplex on the logical basis, with its costs and bounds still to be filled in."""
    s, m, size = new(owner, Simplex), columns.width, columns.line_count
    s.row_count, s.column_count, s.variable_count = m, size - m, size
    s.columns, s.factor = columns, factor
    s.true_cost, s.cost = floats(s, size), floats(s, size)
    s.true_lower, s.lower = floats(s, size), floats(s, size)
    s.true_upper, s.upper = floats(s, size), floats(s, size)
    s.status, s.move, s.slot_of = flags(s, size), flags(s, size), ints(s, size)
    s.status[size - m :].fill(BASIC)
    s.value, s.reduced_cost = floats(s, size), floats(s, size)
    s.basic, s.basic_value = ints(s, m), floats(s, m)
    s.basic_lower, s.basic_upper = floats(s, m), floats(s, m)
    s.primal_tolerance = s.dual_tolerance = 1e-7
    s.iteration_limit, s.update_limit, s.random_state = NO_LIMIT, factor.max_updates, 1
    s.logged_slot, s.logged_variable = ints(s, s.update_limit), ints(s, s.update_limit)
    s.logged_status = flags(s, s.update_limit)
    s.column, s.inverse_row, s.spare = new_vector(s, m), new_vector(s, m), new_vector(s, m)
    s.pivot_row, s.breakpoints = new(s, PivotRow), new_breakpoints(s, size)
    s.sleep = new(s, Sleep)
    s.leaving, s.edge_weight = new_tournament(s, m), floats(s, m)
    s.entering, s.devex_weight = new_tournament(s, size), floats(s, size)
    s.is_reference, s.ray = flags(s, size), floats(s, size)
    s.infeasibility, s.block_duals = flags(s, m), new(s, BlockDuals)
    s.shortlist, s.shortlist_merit = ints(s, SHORTLIST), floats(s, SHORTLIST)
    return s


@inline
def random_share(s: Simplex) -> float:
    """The next number in [0, 1) of a fixed sequence, so that runs repeat exactly."""
    s.random_state = s.random_state * 48271 % 2147483647
    return s.random_state / 2147483647.0


@inline
def rest_at(s: Simplex, variable: int, wanted: int) -> None:
    """Make a variable nonbasic at the wanted bound, or at another if that one is infinite."""
    lower, upper = s.lower[variable], s.upper[variable]
    if upper < math.inf and (wanted == AT_UPPER or lower == -math.inf):
        status, move, value = AT_UPPER, DOWN, upper
    elif lower > -math.inf:
        status, move, value = AT_LOWER, UP, lower
    else:
        status, move, value = AT_ZERO, EITHER, 0.0
    fixed = (lower == upper) | (s.true_lower[variable] == s.true_upper[variable])
    s.status[variable], s.move[variable], s.value[variable] = status, 0 if fixed else move, value


@inline
def violation(s: Simplex, slot: int) -> float:
    """How far a basic variable is outside its bounds; negative inside."""
    value = s.basic_value[slot]
    return max(s.basic_lower[slot] - value, value - s.basic_upper[slot])


@inline
def attraction(s: Simplex, variable: int) -> float:
    """How fast the objective falls as a variable leaves its bound (1.3)."""
    move, reduced_cost = s.move[variable], s.reduced_cost[variable]
    return abs(reduced_cost) if move == EITHER else -move * reduced_cost
