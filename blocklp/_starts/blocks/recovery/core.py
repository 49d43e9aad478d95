"""The core: the simplex tableau of a basis, over just the variables that are likely to enter.

The subproblems' bases with the linking logicals are a basis of the model. Near the optimal prices,
few nonbasic variables have a reduced cost small enough to matter, and they touch few rows. A pivot
in the core costs a small part of a full-size one, and each of its bases is a basis of the model.

The core's columns are its members' moves away from their values. Its rows are the moves of the
basic variables, by slot.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._factor.basis import btran, new_factor
from blocklp._jit import Floats, Ints, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._simplex.driver import refresh, restart
from blocklp._simplex.exchange import solve_column, total_work
from blocklp._simplex.outcome import INFEASIBLE
from blocklp._simplex.running import drive, pivot_price
from blocklp._simplex.state import AUTO, DUAL, EITHER, Simplex, new_simplex
from blocklp._sparse import Matrix, dot, grown_floats, grown_ints, list_nonzeros
from blocklp._starts.blocks.master.region import Array
from blocklp._starts.blocks.recovery.core_lp import (
    CoreLp,
    build_core_lp,
    read_core_lp,
    read_core_ray,
)
from blocklp._work.prices import SET_UP, SLICE

NOISE = 1e-10
LARGEST_CORE = 4  # in entries, against the model's; past this the core saves nothing


class Core:
    def __init__(self, simplex: Simplex, links: NDArray[np.int32], prices: Array) -> None:
        self.full = simplex
        restart(simplex, True, True, True)
        refresh(simplex)
        bound = np.where(prices > 0, simplex.true_lower[links], simplex.true_upper[links])
        priced = (np.abs(prices) > simplex.dual_tolerance) & np.isfinite(bound)
        self.link_slots = simplex.slot_of[links]
        self.held, self.held_at = self.link_slots[priced], bound[priced]
        self.prices = np.zeros(simplex.row_count)
        self.prices[self.held] = prices[priced]
        self.cost = simplex.reduced_cost + self.across(self.prices)
        self.status = simplex.status.copy()
        self.members = np.empty(0, np.int32)
        self._outward = simplex.move.astype(np.float64)  # 0 for members
        self._free = np.flatnonzero(simplex.move == EITHER)
        self._tableau = Matrix(width=simplex.row_count, start=np.zeros(1, np.int32))

    @property
    def entry_count(self) -> int:
        return int(self._tableau.start[len(self.members)])

    @property
    def is_too_large(self) -> bool:
        return self.entry_count > LARGEST_CORE * len(self.full.columns.index)

    def across(self, by_slot: Array) -> Array:
        """What duals on the core's rows add to each variable's reduced cost."""
        product = np.empty(self.full.variable_count)
        _multiply(self.full, by_slot, product)
        return product

    def margins(self, reduced_costs: Array) -> Array:
        """How far each variable outside the core is from attracting; infinite for the others."""
        margins = self._outward * reduced_costs
        margins[self._free] = -np.abs(reduced_costs[self._free])
        margins[self._outward == 0] = np.inf
        return margins

    def admit(self, scores: Array, count: int, control: Control) -> Steps[None]:
        """Add the variables of least finite score, for as long as the core is not too large."""
        chosen = np.flatnonzero(scores < np.inf)
        if count < len(chosen):
            chosen = np.sort(chosen[np.argpartition(scores[chosen], count)[:count]])
        waiting = chosen.astype(np.int32)
        while len(waiting) and not self.is_too_large:
            before = total_work(self.full)
            taken, waiting = np.split(waiting, [_extend_tableau(self._tableau, self.full, waiting)])
            self.members = np.concatenate((self.members, taken))
            self._outward[taken] = 0.0
            control.work += int(pivot_price(self.full) * (total_work(self.full) - before))
            if len(waiting) and control.should_stop():
                return
            yield

    def solve(self, holding: bool, control: Control) -> Steps[tuple[int, Array, Array]]:
        """Go on from `status`. Returns the outcome, and by slot the duals and the ray."""
        full, value = self.full, self.full.basic_value
        low, high = full.basic_lower - value, full.basic_upper - value
        if holding:
            low[self.held] = high[self.held] = self.held_at - value[self.held]
        lp = CoreLp(full=full, tableau=self._tableau, members=self.members, status=self.status)
        lp.low, lp.high, lp.cost = low, high, self.cost
        lp.slot_cost = np.zeros_like(value) if holding else self.prices
        columns = build_core_lp(lp, self.link_slots)
        core = lp.simplex = new_simplex(lp, columns, new_factor(lp, columns, False))
        core.true_cost, core.true_lower, core.true_upper = lp.core_cost, lp.lower, lp.upper
        core.status = lp.core_status
        core.method, core.trusting = DUAL if holding else AUTO, True
        core.primal_tolerance = 0.5 * full.primal_tolerance
        core.dual_tolerance = 0.5 * full.dual_tolerance
        control.work += SET_UP * (self.entry_count + full.row_count)
        outcome = yield from drive(core, control)
        refresh(core)
        duals, ray = np.zeros((2, full.row_count))
        read_core_lp(lp, duals)
        if outcome == INFEASIBLE:
            read_core_ray(lp, ray)
        if holding:
            held = full.basic[self.held]
            side = np.where(self.prices[self.held] > 0, AT_LOWER, AT_UPPER)
            self.status[held] = np.where(self.status[held] == BASIC, BASIC, side)
        return outcome, duals, ray


@kernel
def _multiply(s: Simplex, by_slot: Floats, product: Floats) -> None:
    for slot in range(s.row_count):
        s.spare.value[slot] = by_slot[slot]
    list_nonzeros(s.spare, s.row_count)
    btran(s.factor, s.spare, False)
    for variable in range(s.variable_count):
        product[variable] = dot(s.columns, variable, s.spare.value)


@kernel
def _extend_tableau(tableau: Matrix, s: Simplex, variables: Ints) -> int:
    """Append how the basic values answer a rise in each variable. Returns how many were done."""
    tableau.start = grown_ints(tableau, tableau.start, tableau.line_count + len(variables) + 1)
    work_limit = total_work(s) + SLICE
    for done, variable in enumerate(variables):
        if total_work(s) > work_limit:
            return done
        solve_column(s, variable)
        used = tableau.start[tableau.line_count]
        tableau.index = grown_ints(tableau, tableau.index, used + s.column.count)
        tableau.value = grown_floats(tableau, tableau.value, used + s.column.count)
        for slot in s.column.index[: s.column.count]:
            tableau.index[used], tableau.value[used] = slot, -s.column.value[slot]
            used += abs(s.column.value[slot]) > NOISE
        tableau.line_count += 1
        tableau.start[tableau.line_count] = used
        s.work += 2 * s.column.count
    return len(variables)
