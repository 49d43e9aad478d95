"""`blocklp.Solver`: a model that is edited and solved again."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from blocklp._control import Control
from blocklp._errors import InputError
from blocklp._lp import AT_LOWER, BASIC
from blocklp._model import Basis, Model, as_bounds, as_csc, as_numbers, snapshot
from blocklp._options import Options
from blocklp._result import Result
from blocklp._solve.edits import (
    checked_bounds,
    checked_costs,
    checked_entries,
    chosen,
    fewer_weights,
    longer_names,
    part_of,
    with_entries,
)
from blocklp._solve.job import Job
from blocklp._solve.reporting import as_basis
from blocklp._structure.growth import grown, refitted, shrunk
from blocklp._structure.layout import Layout
from blocklp._structure.tags import count_end_blocks, tagged

Choice = str | int | slice | Sequence[str | int] | np.ndarray


def split_options(given: dict[str, Any]) -> tuple[Options, Basis | None, Any]:
    """The keywords of `solve`, checked: the options, the basis and the repair weights."""
    given = dict(given)
    basis, weights = given.pop("basis", None), given.pop("repair_weights", None)
    known = [option.name for option in fields(Options)]
    for name in given.keys() - known:
        names = ", ".join(sorted([*known, "basis", "repair_weights"]))
        raise InputError(f"there is no option {name!r}; the options are {names}")
    return Options(**given), basis, weights


class Solver:
    """Solves its own copy of a model, each time from the last basis, structure and factor.

    The options are those of `solve`. Rows and columns are chosen by a name, an index, a list of
    either, a slice or a Boolean mask. An edit that is refused changes nothing.
    """

    def __init__(self, model: Model, **options: Any) -> None:
        _, basis, _ = split_options(options)
        self._options = options | {"basis": None}
        self._job = Job(model, keeps_engine=True)
        self._job.start_from(basis)
        self._lock = threading.Lock()

    @property
    def model(self) -> Model:
        """A copy of the model as it stands now."""
        return snapshot(self._job.model)

    @property
    def basis(self) -> Basis | None:
        """Where the next solve starts, or None before there is a basis."""
        job = self._job
        return None if job.statuses is None else as_basis(job.statuses, job.model)

    def solve(self, **overrides: Any) -> Result:
        """Solve. `overrides` replace the solver's options for this call."""
        options, basis, weights = split_options(self._options | overrides)
        if options.on_infeasible != "repair" and "repair_weights" not in overrides:
            weights = None
        with self._alone() as job:
            job.start_from(basis)
            return job.solve(options, weights)

    def set_costs(self, columns: Choice, values: ArrayLike) -> None:
        """Set the costs of some columns, to one number or to one each."""
        with self._alone() as job:
            places = chosen(columns, job.model.col_names, "column")
            costs = checked_costs(values, places, job.model.col_names)
            job.new_costs = True
            job.model.c[places] = costs

    def set_col_bounds(
        self, columns: Choice, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Set the bounds of some columns. A side that is None stays as it is."""
        self._set_bounds("column", columns, lower, upper)

    def set_row_bounds(
        self, rows: Choice, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Set the bounds of some rows. A side that is None stays as it is."""
        self._set_bounds("row", rows, lower, upper)

    def _set_bounds(
        self, noun: str, choice: Choice, lower: ArrayLike | None, upper: ArrayLike | None
    ) -> None:
        with self._alone() as job:
            model = job.model
            names, lowers, uppers = (
                (model.row_names, model.row_lower, model.row_upper)
                if noun == "row"
                else (model.col_names, model.col_lower, model.col_upper)
            )
            places = chosen(choice, names, noun)
            new = checked_bounds((lower, upper), (lowers[places], uppers[places]), places, names)
            job.new_bounds = True
            lowers[places], uppers[places] = new

    def set_maximize(self, flag: bool) -> None:
        """Maximise from now on, or minimise. The costs stay as they are."""
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"flag must be True or False, not {flag!r}")
        with self._alone() as job:
            job.new_costs |= job.model.maximize != bool(flag)
            job.model.maximize = bool(flag)

    def set_coefficients(self, rows: Choice, columns: Choice, values: ArrayLike) -> None:
        """Set A[rows[k], columns[k]] to values[k]. Any of the three may be one for all."""
        with self._alone() as job:
            model = copy.copy(job.model)
            places = (
                chosen(rows, model.row_names, "row"),
                chosen(columns, model.col_names, "column"),
            )
            in_rows, in_columns, new = checked_entries(*places, values, model)
            model.A = with_entries(model.A, in_rows, in_columns, new)
            model, nonzeros = snapshot(model), (in_rows[new != 0], in_columns[new != 0])
            self._go_over(model, job.statuses, lambda layout: refitted(layout, model.A, *nonzeros))

    def add_rows(
        self,
        A: Any,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        names: Sequence[str] | None = None,
    ) -> None:
        """Append the rows of `A`, which has an entry for each of the model's columns."""
        with self._alone() as job:
            model = copy.copy(job.model)
            added = as_csc(A, model.shape[1])
            count = added.shape[0]
            model.row_lower = np.r_[model.row_lower, as_bounds(lower, count, "lower")]
            model.row_upper = np.r_[model.row_upper, as_bounds(upper, count, "upper")]
            model.row_names = longer_names(model.row_names, names, count, "r")
            model.A = sp.vstack([model.A, added], format="csc")
            self._grow(snapshot(model), added.tocsr())

    def add_columns(
        self,
        c: ArrayLike,
        A: Any,
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        names: Sequence[str] | None = None,
    ) -> None:
        """Append columns with costs `c`. `A` has a column for each, and all the model's rows."""
        with self._alone() as job:
            model, costs = copy.copy(job.model), np.atleast_1d(as_numbers(c, "c"))
            if costs.ndim != 1:
                raise InputError(f"c must be one-dimensional, but has shape {costs.shape}")
            added, count = as_csc(A, len(costs)), len(costs)
            if added.shape[0] != model.shape[0]:
                raise InputError(f"A has {added.shape[0]} rows, but the model has {model.shape[0]}")
            model.c = np.r_[model.c, costs]
            model.col_lower = np.r_[model.col_lower, as_bounds(lower, count, "lower")]
            model.col_upper = np.r_[model.col_upper, as_bounds(upper, count, "upper")]
            model.col_names = longer_names(model.col_names, names, count, "c")
            model.A = sp.hstack([model.A, added], format="csc")
            self._grow(snapshot(model), added)

    def delete_rows(self, rows: Choice) -> None:
        """Delete some rows. The others keep their names, and later ones move up."""
        with self._alone() as job:
            self._shrink(chosen(rows, job.model.row_names, "row"), [])

    def delete_columns(self, columns: Choice) -> None:
        """Delete some columns. The others keep their names, and later ones move up."""
        with self._alone() as job:
            self._shrink([], chosen(columns, job.model.col_names, "column"))

    def _grow(self, model: Model, lines: Any) -> None:
        statuses, old = self._job.statuses, self._job.model
        if statuses is not None:
            new_rows, new_columns = np.subtract(model.shape, old.shape)
            statuses = np.insert(statuses, old.shape[1], np.full(new_columns, AT_LOWER))
            statuses = np.r_[statuses, np.full(new_rows, BASIC, np.int8)]
        self._go_over(model, statuses, lambda layout: grown(layout, lines))

    def _shrink(self, deleted_rows: Any, deleted_columns: Any) -> None:
        """The next solve mends the basis, if it is left with too many or too few members."""
        statuses, old = self._job.statuses, self._job.model
        rows = np.delete(np.arange(old.shape[0]), deleted_rows)
        columns = np.delete(np.arange(old.shape[1]), deleted_columns)
        if statuses is not None:
            statuses = statuses[np.r_[columns, old.shape[1] + rows]]
        if (weights := self._options.get("repair_weights")) is not None:
            weights = fewer_weights(weights, old.row_names, rows)
        model = part_of(old, rows, columns)
        self._go_over(model, statuses, lambda layout: shrunk(layout, rows, columns))
        self._options["repair_weights"] = weights

    def _go_over(self, model: Model, statuses: Any, follow: Callable[[Layout], Layout]) -> None:
        """Go over to another matrix. The new job replaces the old one only when it is whole."""
        options, _, _ = split_options(self._options)
        self._job.choose_blocks(Control(options))
        job, old = copy.copy(self._job), self._job.model
        job.model, job.statuses, job.engine = model, statuses, None
        if job.layout is not None:
            job.layout = follow(job.layout)
        if job.hierarchy is not None:
            job.hierarchy = tagged(model.A, follow(Layout.numbered(job.hierarchy)).hierarchy)
            job.end_blocks = count_end_blocks(job.hierarchy)
        if old.structure is not None:
            model.structure = follow(Layout.of(old.structure, old)).structure
        if job.layout is not None and not isinstance(options.structure, str):
            job.wish = self._options["structure"] = job.layout.structure
        self._job = job

    @contextmanager
    def _alone(self) -> Iterator[Job]:
        """Kernels run without the GIL, so a second caller must not reach a running engine."""
        if not self._lock.acquire(blocking=False):
            raise InputError("this Solver is busy, in another thread or around this callback")
        try:
            yield self._job
        finally:
            self._lock.release()

    def __getstate__(self) -> dict[str, Any]:
        return {"_options": self._options, "_job": self._job}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._options, self._job = dict(state["_options"]), copy.copy(state["_job"])
        self._job.model, self._lock = snapshot(self._job.model), threading.Lock()

    def __repr__(self) -> str:
        return f"<Solver of {self._job.model!r}>"
