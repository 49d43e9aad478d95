"""Primal and dual values computed afresh from the basis."""

from __future__ import annotations

from blocklp._factor.basis import btran, ftran
from blocklp._jit import Floats, kernel
from blocklp._lp import AT_ZERO, BASIC
from blocklp._simplex.pivot_row import new_pivot_row, set_priced
from blocklp._simplex.state import EITHER, Simplex, attraction, rest_at, violation
from blocklp._sparse import add_line, clear, dot, list_nonzeros


@kernel
def apply_bounds(s: Simplex) -> None:
    """Bring nonbasic values, and the slots' copies of the bounds, in line with the bounds."""
    for variable in range(s.variable_count):
        status = s.status[variable]
        if status == BASIC:
            s.move[variable], s.value[variable] = 0, 0.0
        elif status == AT_ZERO and s.lower[variable] < s.value[variable] < s.upper[variable]:
            s.move[variable] = EITHER
        else:
            rest_at(s, variable, status)
    for slot, variable in enumerate(s.basic):
        s.basic_lower[slot], s.basic_upper[slot] = s.lower[variable], s.upper[variable]
    s.work += 2 * s.variable_count


@kernel
def prepare_pricing(s: Simplex) -> None:
    """The row-wise copy is made only here, since a solve that needs no pivot can do without."""
    s.sleep.count = 0
    if len(s.pivot_row.start) == 0:
        s.pivot_row = new_pivot_row(s, s.columns, s.move)
        s.work += 4 * len(s.columns.index)
    for variable in range(s.variable_count):
        if s.pivot_row.is_priced[variable] != (s.move[variable] != 0):
            set_priced(s.pivot_row, variable, s.move[variable] != 0)


@kernel
def compute_primal(s: Simplex) -> None:
    """Basic values from the nonbasic ones."""
    s.basic_value.fill(0.0)
    refine_primal(s)


@kernel
def refine_primal(s: Simplex) -> None:
    """Correct the basic values by the residual of the rows."""
    residual = s.spare
    clear(residual)
    for variable in range(s.variable_count):
        if s.value[variable] != 0.0:
            add_line(s.columns, variable, -s.value[variable], residual.value)
    for slot, variable in enumerate(s.basic):
        if s.basic_value[slot] != 0.0:
            add_line(s.columns, variable, -s.basic_value[slot], residual.value)
    list_nonzeros(residual, s.row_count)
    ftran(s.factor, residual, False)
    for slot in residual.index[: residual.count]:
        s.basic_value[slot] += residual.value[slot]
    s.work += s.variable_count + 4 * s.row_count


@kernel
def compute_duals(s: Simplex) -> None:
    """Reduced costs of all variables (1.2), (1.3). The row duals are left in `spare`."""
    duals = s.spare
    for slot, variable in enumerate(s.basic):
        duals.value[slot] = s.cost[variable]
    list_nonzeros(duals, s.row_count)
    btran(s.factor, duals, False)
    for variable in range(s.variable_count):
        s.reduced_cost[variable] = s.cost[variable] - dot(s.columns, variable, duals.value)
    for variable in s.basic:
        s.reduced_cost[variable] = 0.0
    s.sleep.is_current = False
    s.work += s.variable_count + len(s.columns.index)


@kernel
def primal_infeasibility(s: Simplex) -> tuple[int, float]:
    """How many basic variables are out of bounds, and the worst amount."""
    count, worst = 0, 0.0
    for slot in range(s.row_count):
        count += not violation(s, slot) <= s.primal_tolerance
        worst = max(worst, violation(s, slot))
    return count, worst


@kernel
def dual_infeasibility(s: Simplex) -> int:
    count = 0
    for variable in range(s.variable_count):
        count += attraction(s, variable) > s.dual_tolerance
    return count


@kernel
def write_values(s: Simplex, out: Floats) -> None:
    """The values of the first `len(out)` variables."""
    for variable in range(len(out)):
        out[variable] = s.value[variable]
    for slot, variable in enumerate(s.basic):
        if variable < len(out):
            out[variable] = s.basic_value[slot]
