"""`blocklp.sensitivity`: how far each cost and right-hand side may move with the same basis."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._analysis.optimum import solved_model
from blocklp._control import Control
from blocklp._errors import InputError
from blocklp._jit import Floats, kernel
from blocklp._lp import AT_UPPER, BASIC
from blocklp._model import Model, as_lp
from blocklp._names import Names, place_of
from blocklp._options import Options
from blocklp._result import Result
from blocklp._simplex.exchange import solve_column, solve_row, total_work
from blocklp._simplex.pivot_row import price
from blocklp._simplex.state import EITHER, Simplex
from blocklp._solve.job import Job
from blocklp._work.prices import SLICE

Array = NDArray[np.float64]

ZERO = 1e-11  # a scaled tableau entry below this is rounding noise


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """Ranges by column and by row. `rhs` is the bound that a row's range is about."""

    cost_lower: Array
    cost_upper: Array
    rhs: Array
    rhs_lower: Array
    rhs_upper: Array
    row_names: Names
    col_names: Names

    def cost_range(self, column: str | int) -> tuple[float, float]:
        """The costs of a column, by name or index, for which x stays optimal."""
        at = place_of(column, self.col_names, "column")
        return float(self.cost_lower[at]), float(self.cost_upper[at])

    def rhs_range(self, row: str | int) -> tuple[float, float]:
        """The right-hand sides of a row, by name or index, for which the duals stay optimal."""
        at = place_of(row, self.row_names, "row")
        return float(self.rhs_lower[at]), float(self.rhs_upper[at])

    def __repr__(self) -> str:
        return f"<Sensitivity: {len(self.col_names)} costs, {len(self.row_names)} right-hand sides>"


def sensitivity(model: Model, result: Result) -> Sensitivity:
    """The range of each cost and right-hand side, alone, over which the basis stays optimal."""
    job, control = Job(solved_model(model, result), keeps_engine=True), Control(Options())
    if result.basis is None:
        raise InputError("ranges need a basis, and the result has none; solve with crossover=True")
    model = job.model
    model.structure = result.structure
    job.start_from(result.basis)
    answer = job.run(as_lp(model), control)
    if control.ctrl_c:
        raise KeyboardInterrupt
    if answer.status != "optimal" or answer.vertex is None or job.engine is None:
        raise InputError("the result's basis is not optimal at the default tolerances")
    job.engine.make_ready()
    simplex, arranged, n = job.engine.simplex, job.engine.arranged, model.shape[1]
    down, up, done = np.empty(simplex.variable_count), np.empty(simplex.variable_count), 0
    while done < simplex.variable_count:  # in slices, so that Ctrl-C is heard
        done = _find_room(simplex, done, down, up)
    unit = arranged.scale.copy()
    unit[:n] = 1 / (unit[:n] * arranged.cost_scale)
    down, up = arranged.outward(down * unit), arranged.outward(up * unit)
    cheaper, dearer = (up[:n], down[:n]) if model.maximize else (down[:n], up[:n])
    rows = _rhs_ranges(model, answer.vertex.x, answer.vertex.status[n:], down[n:], up[n:])
    return Sensitivity(model.c - cheaper, model.c + dearer, *rows, model.row_names, model.col_names)


def _rhs_ranges(
    model: Model, x: Array, status: NDArray[np.int8], down: Array, up: Array
) -> tuple[Array, Array, Array]:
    lower, upper = model.row_lower, model.row_upper
    activity = np.clip(model.A @ x, lower, upper)
    is_slack, is_equality = status == BASIC, lower == upper
    is_free = np.isinf(lower) & np.isinf(upper)
    at_upper = np.where(is_slack, upper - activity < activity - lower, status == AT_UPPER)
    rhs = np.where(is_free, np.nan, np.where(at_upper, upper, lower))
    # A bound may not pass the row's other bound, nor a slack row's activity.
    least = np.where(at_upper & ~is_equality, np.maximum(rhs - down, lower), rhs - down)
    most = np.where(~at_upper & ~is_equality, np.minimum(rhs + up, upper), rhs + up)
    least = np.where(is_slack, np.where(at_upper | is_equality, activity, -np.inf), least)
    most = np.where(is_slack, np.where(~at_upper | is_equality, activity, np.inf), most)
    return rhs, np.where(is_free, -np.inf, least), np.where(is_free, np.inf, most)


@kernel
def _find_room(s: Simplex, first: int, down: Floats, up: Floats) -> int:
    """How far each column's cost and each tight row's bound may move. Returns where it paused."""
    work_limit = total_work(s) + SLICE
    for variable in range(first, s.variable_count):
        fall = rise = math.inf
        is_basic = s.status[variable] == BASIC
        if variable >= s.column_count:
            if not is_basic:
                fall, rise = _room_of_bound(s, variable)
        elif is_basic:
            fall, rise = _room_of_basic_cost(s, variable)
        elif s.move[variable] == EITHER:
            fall = rise = 0.0
        elif s.move[variable] > 0:
            fall = max(s.reduced_cost[variable], 0.0)
        elif s.move[variable] < 0:
            rise = max(-s.reduced_cost[variable], 0.0)
        down[variable], up[variable] = fall, rise
        if total_work(s) > work_limit:
            return variable + 1
    return s.variable_count


@kernel
def _room_of_basic_cost(s: Simplex, variable: int) -> tuple[float, float]:
    """A rise of the cost lowers each reduced cost by its entry in the variable's tableau row."""
    solve_row(s, s.slot_of[variable])
    row = s.pivot_row
    price(row, s.inverse_row)
    fall = rise = math.inf
    for at in range(row.count):
        move, entry = s.move[row.index[at]], row.value[at]
        if abs(entry) <= ZERO:
            continue
        if move == EITHER:
            return 0.0, 0.0
        room = max(move * s.reduced_cost[row.index[at]], 0.0) / abs(entry)
        if move * entry > 0.0:
            rise = min(rise, room)
        else:
            fall = min(fall, room)
    return fall, rise


@kernel
def _room_of_bound(s: Simplex, variable: int) -> tuple[float, float]:
    """A rise of a nonbasic variable lowers each basic one by its entry in the tableau column."""
    solve_column(s, variable)
    fall = rise = math.inf
    for slot in s.column.index[: s.column.count]:
        entry, value = s.column.value[slot], s.basic_value[slot]
        if abs(entry) <= ZERO:
            continue
        below = max(value - s.basic_lower[slot], 0.0) / abs(entry)
        above = max(s.basic_upper[slot] - value, 0.0) / abs(entry)
        rise = min(rise, below if entry > 0.0 else above)
        fall = min(fall, above if entry > 0.0 else below)
    return fall, rise
