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
from blocklp._control import log
from blocklp._errors import InputError
from blocklp._forwarding import echo_log, log_file
from blocklp._model import Model
from blocklp._result import Result
from blocklp._version import __version__
from blocklp.interfaces._coordinates import CoordinateNames
from blocklp.interfaces._hints import hinted, wants_hint
from blocklp.interfaces._kept import Keys, solve_warm
from blocklp.interfaces._linopy_basis import BasisFiles
from blocklp.interfaces._linopy_options import SANITIZERS, SOLVER_NAME, checked_options

_LINOPY_ZERO = 1e-10  # the largest coefficient that it drops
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
    BLOCKLP = SOLVER_NAME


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


def solve_for(owner: Any, model: Any, given: Mapping[str, Any]) -> tuple[str, str]:
    """Solve `model` from the basis that is kept for `owner`."""
    if not isinstance(model, linopy.Model):
        raise InputError(f"model must be a linopy.Model, not {type(model).__name__}")
    options = checked_options(given)
    to_console = options.pop("log_to_console", None)
    console = [sys.stdout] if to_console else []
    with (
        # As linopy's solvers do, so that the file has every window of a rolling horizon.
        log_file(options.pop("log_fn", None), "a") as file,
        echo_log(*console, *file, quiet=to_console is False),
    ):
        return _solve(owner, model, options)


def _solve(owner: Any, model: Any, options: dict[str, Any]) -> tuple[str, str]:
    files = BasisFiles(options.pop("warmstart_fn", None), options.pop("basis_fn", None))
    _refuse_other_kinds(model, options.pop("relax_integrality", False))
    _sanitize(model, *(options.pop(name, True) for name in SANITIZERS))
    matrices = model.matrices
    rows = CoordinateNames(model.constraints.items(), matrices.clabels)
    columns = CoordinateNames(model.variables.items(), matrices.vlabels)
    lp = _model(matrices, model.sense == "max", rows, columns)
    log.info("blocklp %s: %d rows, %d columns, %d nonzeros", __version__, *lp.shape, lp.A.nnz)
    if wants_hint(options):
        lp.structure = hinted(lp, columns.groupings())
    if (basis := files.read(lp, matrices)) is not None:
        options["basis"] = basis
    model.reset_solution()
    result = solve_warm(owner, lp, Keys(rows.keys(), columns.keys()), options)
    outcome = _outcome(model, matrices, result)
    solver = Solved(model, "direct", options)
    solver.lp, solver.result, solver.row_labels = lp, result, matrices.clabels
    solver.status, solver.solution, solver.report = outcome.status, outcome.solution, outcome.report
    statuses = model.assign_result(outcome, solver)
    files.write(result.basis, lp, matrices)
    return statuses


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
    return constants.Result(status, solution, solver_name=SOLVER_NAME, report=report)


def _by_label(values: Any, labels: NDArray[np.int64], arrays: Any) -> NDArray[np.float64]:
    """Masked members have labels too, and get NaN."""
    spread = np.full(max((array.range[1] for _, array in arrays.items()), default=0), np.nan)
    spread[labels] = values
    return spread
