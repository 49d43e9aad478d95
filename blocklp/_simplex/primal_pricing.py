"""Choosing the entering variable: (1.3) with Devex weights, kept current along each pivot row."""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel
from blocklp._lp import BASIC
from blocklp._simplex.state import EITHER, Simplex, attraction
from blocklp._simplex.tournament import expect_changes, set_merit

BAD_WEIGHT_LIMIT = 25


@inline
def is_superbasic(s: Simplex, variable: int) -> bool:
    return s.move[variable] == EITHER and (
        s.lower[variable] > -math.inf or s.upper[variable] < math.inf
    )


@inline
def rate(s: Simplex, variable: int) -> None:
    slope = attraction(s, variable)
    merit = slope * slope / s.devex_weight[variable] if slope > s.dual_tolerance else 0.0
    if is_superbasic(s, variable):
        merit = 1e30  # it has to move, to a bound or into the basis, whatever its price
    set_merit(s.entering, variable, merit)


@kernel
def rate_all(s: Simplex) -> None:
    expect_changes(s.entering, s.variable_count + 32)
    for variable in range(s.variable_count):
        rate(s, variable)
    s.work += 2 * s.variable_count


@kernel
def reset_weights(s: Simplex) -> None:
    s.devex_weight.fill(1.0)
    for variable in range(s.variable_count):
        s.is_reference[variable] = s.status[variable] != BASIC
    s.bad_weights = 0


@kernel
def update_prices(s: Simplex, slot: int, entering: int) -> None:
    """Update reduced costs and weights along the pivot row, ahead of the exchange."""
    row, column = s.pivot_row, s.column
    weight = float(s.is_reference[entering])
    for other in column.index[: column.count]:
        weight += s.is_reference[s.basic[other]] * column.value[other] ** 2
    weight = max(weight, 1.0)
    s.bad_weights += s.devex_weight[entering] > 9.0 * weight
    weight /= column.value[slot] ** 2
    step = s.reduced_cost[entering] / column.value[slot]
    expect_changes(s.entering, row.count)
    for k in range(row.count):
        variable, entry = row.index[k], row.value[k]
        s.reduced_cost[variable] -= step * entry
        s.devex_weight[variable] = max(s.devex_weight[variable], weight * entry * entry)
        rate(s, variable)
    s.reduced_cost[s.basic[slot]] = -step
    s.devex_weight[s.basic[slot]] = max(weight, 1.0)
    s.work += 6 * row.count + 2 * column.count
