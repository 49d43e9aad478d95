"""Changing the basis safely: exchanges, reinversion, and the ways out of numerical trouble."""

from __future__ import annotations

from blocklp._factor.basis import btran, ftran, reinversion_due, reinvert, update, work_done
from blocklp._jit import inline, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._simplex.pivot_row import set_priced
from blocklp._simplex.state import Simplex, rest_at
from blocklp._simplex.values import apply_bounds, prepare_pricing
from blocklp._sparse import append, clear

PIVOT_DISAGREEMENT = 1e-7
UPDATE_ERROR = 1e-8
REFRESH_SPACING = 20  # values are recomputed after this many times the work that doing so takes
HIGHEST_THRESHOLD = 0.9
MAX_TROUBLES = 200  # clean runs of pivots earn some back
LONGEST_CYCLE = 1000  # a longer one counts as a stall

# What a pivot tells its loop, beside the outcomes.
PIVOTED, REFRESH, FINISHED = -1, -2, -3


@inline
def total_work(s: Simplex) -> int:
    return s.work + s.pivot_row.work + work_done(s.factor)


@inline
def must_pause(s: Simplex) -> bool:
    return s.iterations >= s.iteration_limit or total_work(s) >= s.work_limit


@inline
def _key(variable: int) -> int:
    mixed = (int(variable) + 1) * 1103515245 % 2147483647
    return mixed * (mixed ^ 0x5DEECE6)


@kernel
def solve_column(s: Simplex, variable: int) -> None:
    clear(s.column)
    for at in range(s.columns.start[variable], s.columns.start[variable + 1]):
        append(s.column, s.columns.index[at], s.columns.value[at])
    ftran(s.factor, s.column, True)


@kernel
def solve_row(s: Simplex, slot: int) -> None:
    clear(s.inverse_row)
    append(s.inverse_row, slot, 1.0)
    btran(s.factor, s.inverse_row, True)


@kernel
def pivots_disagree(s: Simplex, by_column: float, by_row: float) -> bool:
    """Compare the two computations of a pivot. True asks for a new factor before it is taken."""
    if abs(by_column - by_row) <= PIVOT_DISAGREEMENT * min(abs(by_column), abs(by_row)):
        return False
    s.troubles += s.factor.update_count < 10
    if s.factor.update_count < 10 and s.factor.threshold < HIGHEST_THRESHOLD:
        s.factor.threshold = min(2.5 * s.factor.threshold, HIGHEST_THRESHOLD)
        return True
    return s.factor.update_count > 0


@inline
def swap_variables(s: Simplex, slot: int, entering: int, leaves_at: int) -> None:
    """An exchange, but for the factor and the basic values."""
    leaving = s.basic[slot]
    rest_at(s, leaving, leaves_at)
    s.status[entering], s.move[entering], s.value[entering] = BASIC, 0, 0.0
    s.reduced_cost[entering] = 0.0
    s.basic[slot], s.slot_of[entering] = entering, slot
    s.basic_lower[slot], s.basic_upper[slot] = s.lower[entering], s.upper[entering]
    set_priced(s.pivot_row, entering, False)
    set_priced(s.pivot_row, leaving, s.move[leaving] != 0)
    s.basis_hash ^= _key(entering) ^ _key(leaving)
    s.iterations += 1
    s.work += 200
    s.fresh = False


@kernel
def exchange(s: Simplex, slot: int, entering: int, value: float, leaves_at: int) -> None:
    """Put `entering`, whose solved column is `s.column`, in a slot with the given value."""
    leaving, logged = s.basic[slot], s.factor.update_count
    s.logged_slot[logged], s.logged_variable[logged] = slot, leaving
    s.logged_status[logged] = s.status[entering]
    swap_variables(s, slot, entering, leaves_at)
    s.basic_value[slot] = value
    error = update(s.factor, slot, entering, s.column)
    s.needs_reinversion = (
        not error <= UPDATE_ERROR
        or s.factor.update_count >= s.update_limit
        or reinversion_due(s.factor)
    )


@kernel
def is_stuck(s: Simplex, progressed: bool, patience: int) -> bool:
    """Note a pivot. True after `patience` pivots without progress, or when a basis returns."""
    s.stalled = 0 if progressed else s.stalled + 1
    has_returned = s.basis_hash == s.remembered_hash
    s.troubles += has_returned and progressed  # rounding errors can fake progress for ever
    s.hash_age += 1
    if s.hash_age >= s.hash_span:  # Brent's method, with its span kept short enough to matter
        s.remembered_hash, s.hash_age = s.basis_hash, 0
        s.hash_span = min(2 * s.hash_span + 1, LONGEST_CYCLE)
    if s.stalled > patience or has_returned:
        s.stalled = 0
        return True
    return False


@kernel
def install_basis(s: Simplex) -> None:
    """Factor the basis that `status` describes, whatever its size and rank."""
    count = 0
    for variable in range(s.variable_count):
        if s.status[variable] == BASIC and count == s.row_count:
            s.status[variable] = AT_LOWER
        elif s.status[variable] == BASIC:
            s.basic[count], s.slot_of[variable] = variable, count
            count += 1
    for variable in range(s.column_count, s.variable_count):
        if count < s.row_count and s.status[variable] != BASIC:
            s.basic[count], s.slot_of[variable], s.status[variable] = variable, count, BASIC
            count += 1
    s.edge_weight.fill(1.0)
    if reinvert(s.factor, s.basic, True):
        _accept_mended(s)
    s.needs_reinversion = False


@kernel
def renew_factor(s: Simplex) -> bool:
    """Reinvert. Returns whether the values must be recomputed too."""
    pivots = s.factor.update_count
    s.needs_reinversion = False
    if reinvert(s.factor, s.basic, False) == 0:
        s.troubles = max(s.troubles - pivots // 20, 0)
        s.update_limit = min(s.update_limit + s.update_limit // 4 + 1, s.factor.max_updates)
        refresh_work = 2 * len(s.columns.index) + 6 * s.variable_count
        return total_work(s) - s.refreshed_at > REFRESH_SPACING * refresh_work
    s.troubles += 1
    s.factor.threshold = min(2.5 * s.factor.threshold, HIGHEST_THRESHOLD)
    if pivots > 1:
        _undo_pivots(s, pivots)
        s.update_limit = pivots // 2
        reinvert(s.factor, s.basic, True)
    _accept_mended(s)
    s.edge_weight.fill(1.0)
    apply_bounds(s)
    prepare_pricing(s)
    return True


@kernel
def _undo_pivots(s: Simplex, pivots: int) -> None:
    """Go back to the last basis that was factored."""
    for variable in range(s.variable_count):
        if s.status[variable] == BASIC:
            s.basic[s.slot_of[variable]] = variable
    for logged in range(pivots - 1, -1, -1):
        slot, variable = s.logged_slot[logged], s.logged_variable[logged]
        s.status[s.basic[slot]] = s.logged_status[logged]
        s.basic[slot], s.slot_of[variable], s.status[variable] = variable, slot, BASIC


@kernel
def _accept_mended(s: Simplex) -> None:
    """Make `status` agree with `basic`, where reinversion replaced columns by logicals."""
    for variable in range(s.variable_count):
        if s.status[variable] == BASIC and s.basic[s.slot_of[variable]] != variable:
            nearer_upper = abs(s.upper[variable]) < abs(s.lower[variable])
            s.status[variable] = AT_UPPER if nearer_upper else AT_LOWER
    for slot, variable in enumerate(s.basic):
        s.status[variable], s.slot_of[variable] = BASIC, slot
