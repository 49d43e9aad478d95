"""blocklp as a solver for PuLP 3 and 4: `problem.solve(BLOCKLP())`."""

from __future__ import annotations

import ast
import math
import re
import sys
from operator import attrgetter
from typing import Any

import pulp
from numpy.typing import NDArray

from blocklp._forwarding import PLAIN_OPTION_NAMES, check_names, echo_log, log_file
from blocklp._model import Model
from blocklp._result import Result
from blocklp.interfaces._kept import Keys, hashes, solve_warm
from blocklp.interfaces._names import distinct
from blocklp.interfaces._rows import Rows

__all__ = ["BLOCKLP"]

_IS_PULP_3 = not hasattr(pulp, "LpSolveStatus")
# Keywords that PuLP's solvers share. All but the first two steer a search for integers, or a
# solver's own process, and so have nothing to do here.
_SHARED = (
    *("warmStart", "logPath", "gapRel", "gapAbs", "maxNodes", "maxMemory", "cuts", "strong"),
    *("keepFiles", "path", "timeMode"),
)
_STATUSES = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "TimeLimit",
    "iteration_limit": "IterationLimit",
    "interrupted": "Interrupted",
    "numerical_trouble": "NumericalError",
}


class BLOCKLP(pulp.LpSolver):
    """`mip=False` relaxes integer variables, which are otherwise refused.

    `msg` prints the log and `logPath` stores it. A solve starts from the problem's last basis,
    unless `warmStart` is False. Other keywords are options of `blocklp.solve`, which `options` may
    also list as "name=value". After a solve, `problem.solverModel` is the `blocklp.Model`, and
    `result` here is the `blocklp.Result`.
    """

    name = "BLOCKLP"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        options: list[str] | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, options=options, timeLimit=timeLimit, **keywords)
        check_names(_parsed(self.options) | keywords, (*PLAIN_OPTION_NAMES, *_SHARED))
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> BLOCKLP:
        options = list(self.options)
        return type(self)(self.mip, self.msg, self.timeLimit, options, **self.optionsDict)

    def actualSolve(self, lp: Any) -> Any:
        if _IS_PULP_3:
            return _assign_status(lp, self._solve(lp))
        began = pulp.apis.core.clocks()
        result = self._solve(lp)
        status = pulp.LpSolveStatus[_STATUSES[result.status]]
        return self.buildStats(lp, status, result.status == "optimal", start=began)

    def actualResolve(self, lp: Any) -> Any:
        return self.actualSolve(lp)

    def _solve(self, lp: Any) -> Result:
        if self.mip and (lp.isMIP() or ((lp.sos1 or lp.sos2) if _IS_PULP_3 else lp.has_sos())):
            raise pulp.PulpSolverError(
                "blocklp solves only continuous problems, and this one has integer variables or "
                "special ordered sets; use BLOCKLP(mip=False) to solve its relaxation"
            )
        given = {"time_limit": self.timeLimit} | _parsed(self.options) | self.optionsDict
        options = {name: value for name, value in given.items() if name not in _SHARED}
        options["warm_start"] = given.get("warmStart", True)
        variables = lp.variables() if _IS_PULP_3 else lp.exported_variables()
        row_names, rows = _constraints(lp)
        lp.solverModel = model = _model(lp, variables, rows, row_names)
        keys = Keys(hashes(model.row_names), hashes(model.col_names))
        console = [sys.stdout] if self.msg else []
        with log_file(given.get("logPath"), "w") as file, echo_log(*console, *file):
            self.result = result = solve_warm(lp, model, keys, options)
        activity = result.row_activity
        _assign(variables, "varValue", result.x)
        _assign(variables, "dj", result.reduced_costs)
        _assign(rows, "pi", result.row_duals)
        _assign(rows, "slack", None if activity is None else -activity - [r.constant for r in rows])
        return result


def _parsed(options: list[str]) -> dict[str, Any]:
    parsed = {}
    for option in options:
        name, *rest = re.split(r"[=\s]+", str(option).strip(" -"), maxsplit=1)
        text = "".join(rest)
        try:
            parsed[name] = ast.literal_eval(text)
        except (ValueError, SyntaxError):
            parsed[name] = text
    return parsed


def _constraints(lp: Any) -> tuple[list[str], list[Any]]:
    if not _IS_PULP_3:
        rows = lp.constraints()
        return [row.name for row in rows], rows
    # The last releases of PuLP 3 warn when the public attribute is used as a dict.
    named = lp._constraints if hasattr(lp, "_constraints") else lp.constraints
    return list(named), list(named.values())


def _model(lp: Any, variables: list[Any], constraints: list[Any], row_names: list[str]) -> Model:
    identity: Any = id if _IS_PULP_3 else attrgetter("id")  # PuLP 4 makes a new object each time
    place = {identity(variable): at for at, variable in enumerate(variables)}
    rows = Rows()
    for row in constraints:
        terms = row.items()
        columns = [place[identity(variable)] for variable, _ in terms]
        rows.add(columns, [value for _, value in terms], row.getLb(), row.getUb())
    cost, objective = [0.0] * len(variables), lp.objective
    for variable, value in () if objective is None else objective.items():
        if value:
            cost[place[identity(variable)]] = value
    return Model(
        cost,
        rows.matrix(len(variables)),
        rows.lower,
        rows.upper,
        [-math.inf if variable.lowBound is None else variable.lowBound for variable in variables],
        [math.inf if variable.upBound is None else variable.upBound for variable in variables],
        lp.sense == pulp.LpMaximize,
        offset=0.0 if objective is None else objective.constant,
        name=lp.name,
        row_names=distinct(map(str, row_names)),
        col_names=distinct(str(variable.name) for variable in variables),
    )


def _assign(items: list[Any], attribute: str, values: NDArray[Any] | None) -> None:
    """Without values, those of an earlier solve are cleared, which only PuLP 3 allows."""
    for item, value in zip(
        items, [None] * len(items) if values is None else values.tolist(), strict=True
    ):
        setattr(item, attribute, value)


def _assign_status(lp: Any, result: Result) -> int:
    """PuLP 3 has one status for every limit."""
    if result.status in ("optimal", "infeasible", "unbounded"):
        word = _STATUSES[result.status]
        lp.assignStatus(getattr(pulp, f"LpStatus{word}"), getattr(pulp, f"LpSolution{word}"))
    else:
        lp.assignStatus(pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)
    return lp.status


if hasattr(pulp.apis, "addSolver"):
    pulp.apis.addSolver(BLOCKLP)
else:  # the list behind `getSolver`, before there was a way to add to it
    pulp.apis._all_solvers.append(BLOCKLP)
