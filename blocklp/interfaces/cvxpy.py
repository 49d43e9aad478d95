"""blocklp as a CVXPY solver: `problem.solve(solver=BLOCKLP())`."""

from __future__ import annotations

import sys
from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from blocklp._forwarding import PLAIN_OPTION_NAMES, check_names, echo_log
from blocklp._model import Model
from blocklp._result import Result
from blocklp._solve.api import solve
from blocklp.interfaces._kept import wants_kept_basis

__all__ = ["BLOCKLP"]

_STATUSES = {
    "optimal": keys.OPTIMAL,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "numerical_trouble": keys.SOLVER_ERROR,
}
_CVXPY_OPTIONS = ("use_quad_obj",)  # meant for CVXPY itself, which passes them on all the same


class BLOCKLP(ConicSolver):
    """`relax_integrality` relaxes integer and boolean variables, which are otherwise refused.

    Other keywords, here or in `problem.solve`, are options of `blocklp.solve`.
    `problem.solver_stats.extra_stats` is the `blocklp.Result`.
    """

    MIP_CAPABLE = True  # so that the refusal can say how to relax
    BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(self, relax_integrality: bool = False, **options: Any) -> None:
        super().__init__()
        check_names(options, PLAIN_OPTION_NAMES)
        self.relax_integrality, self.options = relax_integrality, options

    # CVXPY keeps a problem's compiled form, and our basis, only while the solver compares equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, BLOCKLP) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "BLOCKLP"

    def import_solver(self) -> None:
        """It came with this module."""

    def cite(self, data: Any) -> str:
        return "@misc{blocklp, title = {blocklp: a simplex solver for nested block structure}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        if (problem.x.boolean_idx or problem.x.integer_idx) and not self.relax_integrality:
            raise SolverError(
                "blocklp solves only continuous problems, and this one has integer variables; "
                "use BLOCKLP(relax_integrality=True) to solve its relaxation"
            )
        data, inverse_data = super().apply(problem)
        data[keys.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        inverse_data["column_count"] = len(data[keys.C])
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        options = self.options | {k: v for k, v in solver_opts.items() if k not in _CVXPY_OPTIONS}
        check_names(options, PLAIN_OPTION_NAMES)
        model = _model(data)
        cache = {} if solver_cache is None else solver_cache
        basis = cache.get(self.name())
        if warm_start and basis and (len(basis.row_status), len(basis.col_status)) == model.shape:
            options |= {"basis": basis} if wants_kept_basis(options) else {}
        with echo_log(*[sys.stdout] * bool(verbose)):
            result = solve(model, **options)
        cache[self.name()] = result.basis
        return result

    def invert(self, solution: Any, inverse_data: Any) -> Solution:
        status = _STATUSES.get(solution.status, keys.USER_LIMIT)
        attributes = {
            keys.SOLVE_TIME: sum(solution.stats.times.values()),
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        if status == keys.USER_LIMIT:  # CVXPY wants a point with this status, and there is none
            point = {inverse_data[self.VAR_ID]: np.full(inverse_data["column_count"], np.nan)}
            return Solution(status, np.nan, point, {}, attributes)
        prices = solution.ray if status == keys.INFEASIBLE else solution.row_duals
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = {} if prices is None else get_dual_values(-prices, extract_dual_value, constraints)
        if status != keys.OPTIMAL:
            return failure_solution(status, attributes, duals)
        value = solution.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, attributes)


def _model(data: dict[str, Any]) -> Model:
    """CVXPY's rows are A·x = b, and then A·x <= b."""
    cost, sides = data[keys.C], data[keys.B]
    row_lower = np.where(np.arange(len(sides)) < data[keys.DIMS].zero, sides, -np.inf)
    lower, upper = (
        np.full(len(cost), missing) if data.get(key) is None else np.array(data[key], float)
        for key, missing in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
    )
    boolean = data[keys.BOOL_IDX]
    lower[boolean], upper[boolean] = np.maximum(lower[boolean], 0), np.minimum(upper[boolean], 1)
    return Model(cost, data[keys.A], row_lower, sides, lower, upper)
