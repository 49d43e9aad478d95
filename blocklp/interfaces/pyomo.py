"""blocklp as a Pyomo solver. Importing this module registers `SolverFactory("blocklp")`."""

from __future__ import annotations

import datetime
import io
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray
from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)
from pyomo.core.staleflag import StaleFlagManager

from blocklp._forwarding import PLAIN_OPTION_NAMES, check_names, echo_log
from blocklp._model import Model
from blocklp._result import Result
from blocklp._version import __version__
from blocklp.interfaces._hints import hinted, wants_hint
from blocklp.interfaces._kept import solve_warm
from blocklp.interfaces._pyomo_model import Translation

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


@SolverFactory.register("blocklp", doc="A simplex solver for nested block structure")
class BLOCKLP(SolverBase):
    """`solver_options` are options of `blocklp.solve`, `relax_integrality` and `warm_start`.

    Integer variables are refused unless the first is True. A solve starts from the model's last
    basis unless the second is False. Afterwards `lp` is the `blocklp.Model`, with Pyomo's names,
    and `result` is the `blocklp.Result`.
    """

    CONFIG = BranchAndBoundConfig()  # with `rel_gap` and `abs_gap`, which any optimum meets
    lp: Model | None = None
    result: Result | None = None

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", __version__)[:3]))

    def solve(self, model: Any, **settings: Any) -> Results:
        began, timestamp = time.perf_counter(), datetime.datetime.now(datetime.UTC)
        config = self.config(value=settings, preserve_implicit=True)
        options = {"threads": config.threads or None, "time_limit": config.time_limit}
        options |= config.solver_options.value()
        check_names(options, (*PLAIN_OPTION_NAMES, "relax_integrality", "warm_start"))
        if config.timer is None:
            config.timer = HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        with _timed(config.timer, "translate"):
            translation = Translation(model, options.pop("relax_integrality", False))
            self.lp, self.result = translation.model, None
            if wants_hint(options):
                self.lp.structure = hinted(self.lp, translation.groupings())
        log = io.StringIO()
        with (
            _timed(config.timer, "solve"),
            TeeStream(log, *config.tee) as tee,
            echo_log(tee.STDOUT),
        ):
            self.result = result = solve_warm(model, self.lp, translation.keys, options)
        results = _results(translation, result)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        if result.status != "optimal" and config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError()
        if config.load_solutions:
            if result.status != "optimal":
                raise NoFeasibleSolutionError()
            with _timed(config.timer, "load solution"):
                results.solution_loader.load_solution()
        results.timing_info.start_timestamp, results.timing_info.timer = timestamp, config.timer
        results.timing_info.wall_time = time.perf_counter() - began
        return results


@contextmanager
def _timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def _results(translation: Translation, result: Result) -> Results:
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
    def __init__(self, translation: Translation, result: Result) -> None:
        self._pyomo_model = translation.block
        self._translation, self._result = translation, result

    def get_number_of_solutions(self) -> int:
        return int(self._result.status == "optimal")

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        columns, values = self._translation.columns, self._result.x
        return self._chosen(columns, values, vars_to_load, NoSolutionError)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        columns, costs = self._translation.columns, self._result.reduced_costs
        return self._chosen(columns, costs, vars_to_load, NoReducedCostsError)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        rows, duals = self._translation.constraints, self._result.row_duals
        return dict(self._chosen(rows, duals, cons_to_load, NoDualsError).items())

    def _chosen(
        self, components: Any, values: NDArray[Any] | None, wanted: Any, error: type[Exception]
    ) -> Any:
        if values is None or not self.get_number_of_solutions():
            raise error()
        known = ComponentMap(zip(components, values.tolist(), strict=True))
        if wanted is None:
            return known
        return ComponentMap((item, known[item]) for item in wanted if item in known)
