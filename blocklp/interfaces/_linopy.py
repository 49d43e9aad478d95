"""A linopy model to a `Model`, and the `Result` back."""

from __future__ import annotations

import enum
import sys
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import linopy
import numpy as np
import scipy.sparse as sp
from linopy import constants
from numpy.typing import NDArray

from blocklp._analysis.subset import InfeasibleSubset, infeasible_subset
from blocklp._errors import InputError
from blocklp._forwarding import PLAIN_OPTION_NAMES, check_names, echo_log
from blocklp._model import Model
from blocklp._result import Result
from blocklp.interfaces._coordinates import CoordinateNames
from blocklp.interfaces._hints import hinted, wants_hint
from blocklp.interfaces._kept import Keys, solve_warm

_OWN_OPTIONS = "relax_integrality", "log_to_console", "log_fn"
_SANITIZERS = "sanitize_zeros", "sanitize_infinities"
_LINOPY_ZERO = 1e-10  # the largest coefficient that it drops
# These say how linopy is to write its files, and there are none.
_IGNORED = (
    "io_api",
    "keep_files",
    "progress",
    "slice_size",
    "set_names",
    "explicit_coordinate_names",
)
_SEARCH_OPTIONS = "threads", "time_limit", "primal_tolerance", "dual_tolerance"

# linopy calls a limit "ok", but that promises a solution, and a stopped solve has none.
_STATUSES = {
    "optimal": ("ok", "optimal"),
    "infeasible": ("warning", "infeasible"),
    "unbounded": ("warning", "unbounded"),
    "time_limit": ("warning", "time_limit"),
    "iteration_limit": ("warning", "iteration_limit"),
    "interrupted": ("aborted", "user_interrupt"),
    "numerical_trouble": ("error", "internal_solver_error"),
}


class _Name(enum.Enum):
    BLOCKLP = "blocklp"


class Solved(linopy.solvers.Solver):
    """What a solve leaves as `model.solver`.

    Its `solver_model` stays None, since PyPSA refuses to copy a network that has one.
    """

    lp: Model
    result: Result
    row_labels: NDArray[np.int64]

    @classmethod
    def is_available(cls) -> bool:
        return True

    @property
    def solver_name(self) -> Any:
        return _Name.BLOCKLP

    @cached_property
    def conflict(self) -> InfeasibleSubset:
        """An irreducible infeasible subset of the constraints and bounds."""
        options = {name: self.options[name] for name in _SEARCH_OPTIONS if name in self.options}
        return infeasible_subset(self.lp, basis=self.result.basis, **options)

    def compute_infeasibilities(self) -> list[int]:
        """The labels of the constraints in `conflict`."""
        places = dict.fromkeys(self.lp.row_names.find(row.name) for row in self.conflict.rows)
        return self.row_labels[list(places)].tolist()

    def format_infeasibilities(self, display_max_terms: int | None = None) -> str:
        """The constraints of `conflict` as linopy prints them, and then its bounds."""
        labels = self.compute_infeasibilities()
        rows = self.model.constraints.format_labels(labels, display_max_terms).splitlines()
        return "\n".join([*rows, *map(str, self.conflict.columns)])


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in options.items() if name not in _IGNORED}
    if options.pop("solver_name", None) not in (None, "blocklp"):
        raise InputError("solver_name names another solver; leave it out to solve with blocklp")
    check_names(options, (*PLAIN_OPTION_NAMES, "warm_start", *_OWN_OPTIONS, *_SANITIZERS))
    return options


def solve_for(owner: Any, model: Any, given: Mapping[str, Any]) -> tuple[str, str]:
    """Solve `model` from the basis that is kept for `owner`."""
    if not isinstance(model, linopy.Model):
        raise InputError(f"model must be a linopy.Model, not {type(model).__name__}")
    options = checked_options(given)
    relaxed, to_console, log_path = (options.pop(name, None) for name in _OWN_OPTIONS)
    _refuse_other_kinds(model, bool(relaxed))
    _sanitize(model, *(options.pop(name, True) for name in _SANITIZERS))
    matrices = model.matrices
    rows = CoordinateNames(model.constraints.items(), matrices.clabels)
    columns = CoordinateNames(model.variables.items(), matrices.vlabels)
    lp = _model(matrices, model.sense == "max", rows, columns)
    if wants_hint(options):
        lp.structure = hinted(lp, columns.groupings())
    model.reset_solution()
    with echo_log(*[sys.stdout] * bool(to_console), path=log_path):
        result = solve_warm(owner, lp, Keys(rows.keys(), columns.keys()), options)
    outcome = _outcome(model, matrices, result)
    solver = Solved(model, "direct", options)
    solver.lp, solver.result, solver.row_labels = lp, result, matrices.clabels
    solver.status, solver.solution, solver.report = outcome.status, outcome.solution, outcome.report
    return model.assign_result(outcome, solver)


def _refuse_other_kinds(model: Any, relaxed: bool) -> None:
    if model.is_quadratic:
        raise InputError("blocklp solves only linear models, and the objective is quadratic")
    for kind, found in (
        ("binary", model.binaries),
        ("integer", model.integers),
        ("semi-continuous", model.semi_continuous),
        ("a special ordered set", model.variables.sos),
        ("an indicator constraint", model.indicator_constraints),
    ):
        for name in () if relaxed else found:
            if found[name].mask is None or found[name].mask.any():
                raise InputError(
                    f"blocklp solves only continuous models, and {name!r} is {kind}; "
                    "pass relax_integrality=True to solve the relaxation"
                )


def _sanitize(model: Any, zeros: bool, infinities: bool) -> None:
    """As linopy does for every solver. It is slow on dense arrays, so they are looked at first."""
    for _, rows in model.constraints.items():
        is_dense = isinstance(rows, linopy.Constraint)
        if zeros and (not is_dense or not _is_clean(rows.coeffs.values, rows.vars.values)):
            rows.sanitize_zeros()
        if infinities and (not is_dense or np.isinf(rows.rhs.values).any()):
            rows.sanitize_infinities()


def _is_clean(coefficients: NDArray[np.float64], variables: NDArray[np.int64]) -> bool:
    return bool(((np.abs(coefficients) > _LINOPY_ZERO) | (variables == -1)).all())


def _model(matrices: Any, maximize: bool, rows: CoordinateNames, columns: CoordinateNames) -> Model:
    sides, senses = matrices.b, matrices.sense
    return Model(
        matrices.c,
        sp.csr_array((0, len(columns))) if matrices.A is None else matrices.A,
        np.where(senses == "<", -np.inf, sides),
        np.where(senses == ">", np.inf, sides),
        np.where(matrices.vtypes == "S", np.minimum(matrices.lb, 0), matrices.lb),
        matrices.ub,
        maximize,
        row_names=rows,
        col_names=columns,
    )


def _outcome(model: Any, matrices: Any, result: Result) -> Any:
    solution = constants.Solution()
    if result.status == "optimal":
        solution = constants.Solution(
            _by_label(result.x, matrices.vlabels, model.variables),
            _by_label(result.row_duals, matrices.clabels, model.constraints),
            result.objective,
        )
    status = constants.Status.process(*_STATUSES[result.status])
    status.legacy_status = result.message or result.status
    seconds = sum(result.stats.times.values())
    report = constants.SolverReport(runtime=seconds, simplex_iterations=result.iterations)
    return constants.Result(status, solution, solver_name="blocklp", report=report)


def _by_label(values: Any, labels: NDArray[np.int64], arrays: Any) -> NDArray[np.float64]:
    """Masked members have labels too, and get NaN."""
    spread = np.full(max((array.range[1] for _, array in arrays.items()), default=0), np.nan)
    spread[labels] = values
    return spread
