"""blocklp as a PuLP solver: `problem.solve(BLOCKLP())`."""

from __future__ import annotations

import math
import sys
from typing import Any

import pulp
from numpy.typing import NDArray

from blocklp._forwarding import PLAIN_OPTION_NAMES, check_names, echo_log
from blocklp._model import Model
from blocklp._result import Result
from blocklp._solve.api import solve
from blocklp.interfaces._rows import Rows

__all__ = ["BLOCKLP"]

_STATUSES = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
_UNSOLVED = pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


class BLOCKLP(pulp.LpSolver):
    """`mip=False` relaxes integer variables, which are otherwise refused.

    `msg` prints the log. Other keywords are options of `blocklp.solve`. After a solve,
    `problem.solverModel` is the `blocklp.Model`, and `result` here is the `blocklp.Result`.
    """

    name = "BLOCKLP"

    def __init__(
        self, mip: bool = True, msg: bool = False, timeLimit: float | None = None, **options: Any
    ) -> None:
        check_names(options, PLAIN_OPTION_NAMES)
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> BLOCKLP:
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any) -> int:
        if self.mip and (lp.isMIP() or lp.sos1 or lp.sos2):
            raise pulp.PulpSolverError(
                "blocklp solves only continuous problems, and this one has integer variables or "
                "special ordered sets; use BLOCKLP(mip=False) to solve its relaxation"
            )
        variables, constraints = lp.variables(), _constraints(lp)
        lp.solverModel = model = _model(lp, variables, constraints)
        with echo_log(*[sys.stdout] * bool(self.msg)):
            self.result = result = solve(model, **{"time_limit": self.timeLimit} | self.optionsDict)
        _assign(variables, "varValue", result.x)
        _assign(variables, "dj", result.reduced_costs)
        rows = list(constraints.values())
        _assign(rows, "pi", result.row_duals)
        _assign(rows, "slack", result.row_activity)
        for row in rows if result.row_activity is not None else ():
            row.slack = -row.constant - row.slack
        lp.assignStatus(*_STATUSES.get(result.status, _UNSOLVED))
        return lp.status

    def actualResolve(self, lp: Any) -> int:
        return self.actualSolve(lp)


def _constraints(lp: Any) -> dict[str, Any]:
    # Newer PuLP warns when the public attribute is used as a dict.
    return lp._constraints if hasattr(lp, "_constraints") else lp.constraints


def _model(lp: Any, variables: list[Any], constraints: dict[str, Any]) -> Model:
    place = {id(variable): at for at, variable in enumerate(variables)}
    rows = Rows()
    for row in constraints.values():
        columns = (place[id(variable)] for variable in row.keys())
        rows.add(columns, row.values(), row.getLb(), row.getUb())
    objective = pulp.LpAffineExpression(lp.objective)
    return Model(
        [objective.get(variable, 0.0) for variable in variables],
        rows.matrix(len(variables)),
        rows.lower,
        rows.upper,
        [-math.inf if variable.lowBound is None else variable.lowBound for variable in variables],
        [math.inf if variable.upBound is None else variable.upBound for variable in variables],
        lp.sense == pulp.LpMaximize,
        offset=objective.constant,
        name=lp.name,
        row_names=list(constraints),
        col_names=[variable.name for variable in variables],
    )


def _assign(items: list[Any], attribute: str, values: NDArray[Any] | None) -> None:
    """Without values, those of an earlier solve are cleared."""
    for item, value in zip(
        items, [None] * len(items) if values is None else values.tolist(), strict=True
    ):
        setattr(item, attribute, value)
