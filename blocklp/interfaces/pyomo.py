"""blocklp as a Pyomo solver. Importing this module registers `SolverFactory("blocklp")`."""

from __future__ import annotations

import datetime
import io
import math
import re
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import (
    IncompatibleModelError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoSolutionError,
    get_objective,
)
from pyomo.core.staleflag import StaleFlagManager
from pyomo.network import Port
from pyomo.repn import generate_standard_repn

from blocklp._forwarding import PLAIN_OPTION_NAMES, check_names, echo_log
from blocklp._model import Model
from blocklp._result import Result
from blocklp._solve.api import solve
from blocklp._version import __version__
from blocklp.interfaces._rows import Rows

__all__ = ["BLOCKLP"]

_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "iteration_limit": TerminationCondition.iterationLimit,
    "interrupted": TerminationCondition.interrupted,
    "numerical_trouble": TerminationCondition.error,
}
_UNDERSTOOD = {
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
    Port,
}


@SolverFactory.register("blocklp", doc="A simplex solver for nested block structure")
class BLOCKLP(SolverBase):
    """`solver_options` are options of `blocklp.solve`, and `relax_integrality`.

    Integer variables are refused unless that is True.
    """

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", __version__)[:3]))

    def solve(self, model: Any, **settings: Any) -> Results:
        began, timestamp = time.perf_counter(), datetime.datetime.now(datetime.UTC)
        config = self.config(value=settings, preserve_implicit=True)
        options = {"threads": config.threads, "time_limit": config.time_limit}
        options |= config.solver_options.value()
        check_names(options, (*PLAIN_OPTION_NAMES, "relax_integrality"))
        StaleFlagManager.mark_all_as_stale()
        translation = _Translation(model, options.pop("relax_integrality", False))
        log = io.StringIO()
        with TeeStream(log, *config.tee) as tee, echo_log(tee.STDOUT):
            result = solve(translation.model, **options)
        results = _results(translation, result)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        results.timing_info.start_timestamp = timestamp
        results.timing_info.wall_time = time.perf_counter() - began
        if result.status != "optimal" and config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError()
        if config.load_solutions:
            if result.status != "optimal":
                raise NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        return results


class _Translation:
    """A Pyomo model's active part as a `Model`, with the component behind each row and column."""

    def __init__(self, block: Any, relax_integrality: bool) -> None:
        _refuse_unknown_components(block)
        self.block = block
        self.columns: Any = ComponentMap()
        self.constraints = list(block.component_data_objects(pyo.Constraint, active=True))
        self.objective = objective = get_objective(block)
        priced, prices, offset = self._terms(0 if objective is None else objective.expr, objective)
        rows = Rows()
        for constraint in self.constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            columns, values, constant = self._terms(body, constraint)
            rows.add(columns, values, lower, upper, constant)
        cost = np.zeros(len(self.columns))
        cost[priced] = prices
        bounds = [_bounds(variable, relax_integrality) for variable in self.columns]
        lower, upper = np.reshape(bounds, (-1, 2)).T
        maximize = objective is not None and objective.sense == pyo.maximize
        matrix = rows.matrix(len(cost))
        self.model = Model(
            cost, matrix, rows.lower, rows.upper, lower, upper, maximize, offset=offset
        )

    def _terms(self, expression: Any, owner: Any) -> tuple[list[int], Sequence[float], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise IncompatibleModelError(
                f"blocklp solves only linear models, and {owner.name} is not linear"
            )
        place = self.columns.setdefault
        columns = [place(variable, len(self.columns)) for variable in terms.linear_vars]
        return columns, terms.linear_coefs, terms.constant


def _refuse_unknown_components(block: Any) -> None:
    for kind in block.collect_ctypes(active=True) - _UNDERSTOOD:
        for component in block.component_data_objects(kind, active=True):
            raise IncompatibleModelError(
                f"blocklp solves only linear models, and {component.name} is a {kind.__name__}"
            )


def _bounds(variable: Any, relax_integrality: bool) -> tuple[float, float]:
    if not relax_integrality and not variable.is_continuous():
        raise IncompatibleModelError(
            f"blocklp solves only continuous models, and {variable.name} is discrete; "
            "set the option relax_integrality=True to solve the relaxation"
        )
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _results(translation: _Translation, result: Result) -> Results:
    results = Results()
    results.termination_condition = _CONDITIONS[result.status]
    results.solution_loader = _Loader(translation, result)
    results.extra_info.simplex_iteration_count = result.iterations
    if result.status == "optimal":
        results.solution_status = SolutionStatus.optimal
        if translation.objective is not None:
            results.incumbent_objective = results.objective_bound = result.objective
    return results


class _Loader(SolutionLoader):
    def __init__(self, translation: _Translation, result: Result) -> None:
        self._pyomo_model = translation.block
        self._translation, self._result = translation, result

    def get_number_of_solutions(self) -> int:
        return int(self._result.status == "optimal")

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._chosen(self._translation.columns, self._result.x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._chosen(self._translation.columns, self._result.reduced_costs, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        rows, duals = self._translation.constraints, self._result.row_duals
        return dict(self._chosen(rows, duals, cons_to_load).items())

    def _chosen(self, components: Any, values: NDArray[Any] | None, wanted: Any) -> Any:
        if values is None or not self.get_number_of_solutions():
            raise NoSolutionError()
        known = ComponentMap(zip(components, values.tolist(), strict=True))
        if wanted is None:
            return known
        return ComponentMap((item, known[item]) for item in wanted if item in known)
