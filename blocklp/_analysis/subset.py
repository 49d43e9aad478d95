"""`blocklp.infeasible_subset`: bounds that conflict, none of which can be spared.

The bounds that a Farkas ray uses are infeasible together. When the ray is one row of a simplex
tableau they are also irreducible: freeing any nonbasic member lets the one basic member reach its
bound. Members for which that is in doubt are dropped in turn, with a warm re-solve for each.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import proves_infeasible
from blocklp._control import Control
from blocklp._engine import Engine
from blocklp._errors import InputError
from blocklp._lp import BASIC, Lp
from blocklp._model import Model, as_lp
from blocklp._result import counted, listed
from blocklp._solve.claims import Answer
from blocklp._solve.finishing import finish
from blocklp._solve.job import Job
from blocklp._solve.relaxing import solve_lp
from blocklp._solve.solver import split_options
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.layout import Layout

Sides = NDArray[np.bool_]  # [lower or upper, variable]; the variables are columns and then rows

SIDES = "lower", "upper"
NOISE_LEVELS = 1e-9, 1e-13, 0.0  # a weight below such a share of its terms may be rounding noise
PROOF_ERROR = 1e-12  # a proof that is less exact than this may be undone by huge values
CLEAR_WEIGHT = 1e-5  # a scaled weight above this share of the largest is beyond doubt
DELICATE = 1e-10  # a proof whose weights differ by more than this ratio is hard to confirm


class Member(NamedTuple):
    """One bound of a row or column. `side` is "lower" or "upper"."""

    name: str
    block: str | None
    side: str
    bound: float

    def __str__(self) -> str:
        block = "" if self.block is None else f" in block {self.block}"
        return f"{self.name} {'>=' if self.side == 'lower' else '<='} {self.bound:.10g}{block}"


@dataclass(eq=False, repr=False)
class InfeasibleSubset:
    """`status` is "infeasible", "feasible", or the reason why the search ended early."""

    status: str
    irreducible: bool = False
    rows: list[Member] = field(default_factory=list)
    columns: list[Member] = field(default_factory=list)
    model: Model | None = None

    def __bool__(self) -> bool:
        return bool(self.rows or self.columns)

    def __repr__(self) -> str:
        if not self:
            return f"<InfeasibleSubset: none, {self.status}>"
        sizes = f"{counted(len(self.rows), 'row')}, {counted(len(self.columns), 'column bound')}"
        return f"<InfeasibleSubset: {sizes}{'' if self.irreducible else ', perhaps reducible'}>"

    def __str__(self) -> str:
        lines = [f"row {row}" for row in self.rows] + [f"column {c}" for c in self.columns]
        return listed(repr(self)[1:-1], lines)


def infeasible_subset(model: Model, **options: Any) -> InfeasibleSubset:
    """An irreducible infeasible subset of the row and column bounds. Options are as for `solve`."""
    settings, basis, weights = split_options(options)
    if settings.on_infeasible != "stop" or weights is not None:
        raise InputError("infeasible_subset does not repair; use solve for that")
    job, control = Job(model), Control(settings)
    job.model.c[:] = 0.0
    job.start_from(basis)
    lp = as_lp(job.model)
    answer = job.run(lp, control)
    if answer.status != "infeasible":
        found = InfeasibleSubset("feasible" if answer.status == "optimal" else answer.status)
    else:
        with control.phase("subset"):
            sides, irreducible = _search(lp, answer, control)
            if not control.stopped and (not irreducible or _is_delicate(lp, answer, sides)):
                other = _second_opinion(lp, job.given, control)
                if other is not None and (not irreducible or other.sum() < sides.sum()):
                    sides, irreducible = other, True
        found = _described(job.model, job.find_layout(settings), sides)
        found.status, found.irreducible = control.stopped or "infeasible", irreducible
    if control.ctrl_c:
        raise KeyboardInterrupt
    return found


def _search(lp: Lp, answer: Answer, control: Control) -> tuple[Sides, bool]:
    if lp.has_crossed_bounds:
        return _crossed(lp), True
    sides, _ = _support(lp, answer)
    part, variables = _part(lp, sides)
    engine = Engine(_only(part, sides[:, variables]), None, replace(control.options, method="dual"))
    if answer.vertex is not None:
        engine.start_from(answer.vertex.status[variables])
    sides[:, variables], irreducible = _filter(part, sides[:, variables], engine, control)
    return sides, irreducible


def _is_delicate(lp: Lp, answer: Answer, sides: Sides) -> bool:
    weights = _support(lp, answer)[1][sides.any(axis=0)]
    return bool(weights.min() < DELICATE * weights.max())


def _second_opinion(lp: Lp, hierarchy: Hierarchy | None, control: Control) -> Sides | None:
    """The other method tends to meet another conflict first. None unless that is irreducible."""
    method = "dual" if control.options.method == "primal" else "primal"
    control.options = replace(control.options, method=method)
    answer = solve_lp(lp, hierarchy, control)
    if answer.status != "infeasible":
        return None
    sides, irreducible = _search(lp, answer, control)
    return sides if irreducible else None


def _filter(lp: Lp, sides: Sides, engine: Engine, control: Control) -> tuple[Sides, bool]:
    settled, certain = np.zeros_like(sides), True
    trial, options = sides, replace(control.options, method="dual")
    while True:
        engine.configure(options)
        engine.change(_only(lp, trial), False, True)
        answer = finish(engine, control)
        if control.stopped:
            return sides, False
        if answer.status == "infeasible" and answer.vertex is not None:
            sides, weights = _support(engine.lp, answer)
            if np.count_nonzero(sides & (answer.vertex.status == BASIC)) == 1:
                weights = engine.arranged.inward(weights) * engine.arranged.scale
                settled |= engine.arranged.outward(weights > CLEAR_WEIGHT * weights.max())
        elif trial is not sides:
            settled |= sides & ~trial
            certain &= answer.status == "optimal"
        doubtful = np.flatnonzero(sides & ~settled)
        if not len(doubtful):
            return sides, certain
        if control.should_stop():
            return sides, False
        trial = sides.copy()
        trial.flat[doubtful[0]] = False


def _support(lp: Lp, answer: Answer) -> tuple[Sides, NDArray[np.float64]]:
    """The bounds that the answer's ray uses, and the size of its weight on each variable."""
    y = answer.ray
    assert y is not None
    weights = np.r_[-(lp.matrix.T @ y), y]
    terms = np.r_[abs(lp.matrix).T @ np.abs(y), np.abs(y)]
    for level in NOISE_LEVELS:
        sides = np.array([weights > level * terms, weights < -level * terms])
        sides &= np.isfinite(_bounds(lp))
        if proves_infeasible(_only(lp, sides), y, PROOF_ERROR):
            break
    return sides, np.abs(weights)


def _crossed(lp: Lp) -> Sides:
    lower, upper = bounds = _bounds(lp)
    sides, at = np.zeros(bounds.shape, np.bool_), int((lower > upper).argmax())
    sides[:, at] = True
    if at >= lp.shape[1] and at - lp.shape[1] not in lp.matrix.indices:
        sides[int(lower[at] > 0), at] = False  # an empty row breaks one bound by itself
    return sides


def _bounds(lp: Lp) -> NDArray[np.float64]:
    return np.array(lp.bounds())


def _only(lp: Lp, sides: Sides) -> Lp:
    """The LP with every other bound made infinite."""
    return lp.with_bounds(*np.where(sides, _bounds(lp), [[-np.inf], [np.inf]]))


def _part(lp: Lp, sides: Sides) -> tuple[Lp, NDArray[np.int64]]:
    """The rows among `sides` with the columns that they meet, and those variables' numbers."""
    n, used = lp.shape[1], np.asarray(sides.any(axis=0))
    rows = np.flatnonzero(used[n:])
    matrix = lp.matrix[rows]
    columns = np.flatnonzero(used[:n] | (np.diff(matrix.indptr) > 0))
    bounds = lp.row_lower[rows], lp.row_upper[rows], lp.col_lower[columns], lp.col_upper[columns]
    return Lp(lp.cost[columns], matrix[:, columns], *bounds), np.r_[columns, n + rows]


def _described(model: Model, layout: Layout | None, sides: Sides) -> InfeasibleSubset:
    lp, n = as_lp(model), model.shape[1]
    found, bounds = InfeasibleSubset("infeasible"), _bounds(lp)
    for at, side in np.argwhere(sides.T).tolist():
        if at < n:
            block = None if layout is None else layout.col_block(at)
            members, name = found.columns, model.col_names[at]
        else:
            block = None if layout is None else layout.row_block(at - n)
            members, name = found.rows, model.row_names[at - n]
        members.append(Member(name, block, SIDES[side], float(bounds[side, at])))
    part, variables = _part(_only(lp, sides), sides)
    found.model = Model(
        part.cost,
        part.matrix,
        part.row_lower,
        part.row_upper,
        part.col_lower,
        part.col_upper,
        name=model.name,
        row_names=[model.row_names[at - n] for at in variables[part.shape[1] :]],
        col_names=[model.col_names[at] for at in variables[: part.shape[1]]],
    )
    return found
