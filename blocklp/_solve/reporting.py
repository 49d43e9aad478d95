"""The pipeline's answer, put in the user's terms."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import objective_of
from blocklp._control import Control
from blocklp._model import Basis, Model, Reading
from blocklp._result import LazyLayout, Result
from blocklp._solve.claims import Answer

MESSAGES = {
    "optimal": "The solution is optimal.",
    "infeasible": (
        "The model is infeasible. --repair, or on_infeasible='repair' in Python, finds the least"
        " move of the right-hand sides that makes it feasible."
    ),
    "unbounded": "The model is unbounded: the objective improves without limit along the ray.",
    "time_limit": "The time limit was reached.",
    "iteration_limit": "The iteration limit was reached.",
    "interrupted": "The solve was interrupted.",
    "numerical_trouble": (
        "No answer passed the final check. Rescaling the model, or looser tolerances, may help."
    ),
}


def as_result(
    reading: Reading, answer: Answer, control: Control, layout: LazyLayout = None
) -> Result:
    model = reading.model
    result = Result(
        answer.status,
        iterations=control.iterations,
        ray=answer.ray,
        stats=control.stats,
        message=MESSAGES[answer.status],
        row_names=model.row_names,
        col_names=model.col_names,
        _layout=layout,
    )
    vertex = answer.vertex
    if vertex is None:
        if answer.status == "infeasible" and (crossing := crossed_bounds(reading)):
            result.message = f"The model is infeasible: {crossing}. --repair cannot mend that."
        return result
    result.basis = as_basis(vertex.status, model) if vertex.is_basic else None
    if answer.status in ("optimal", "unbounded"):
        result.x = vertex.x + 0.0  # no negative zeros
        result.row_activity = model.A @ result.x
    if answer.status == "optimal":
        objective = objective_of(reading.lp, vertex.x, vertex.row_duals)
        result.objective = (-objective if model.maximize else objective) + model.offset
        result.row_duals = (-vertex.row_duals if model.maximize else vertex.row_duals) + 0.0
        result.reduced_costs = model.c - model.A.T @ result.row_duals
    return result


def as_basis(statuses: NDArray[np.int8], model: Model) -> Basis:
    return Basis(statuses[: model.shape[1]], statuses[model.shape[1] :])


def crossed_bounds(reading: Reading) -> str:
    """Words for the first lower bound that is above its upper bound; empty if there is none."""
    model, lp = reading.model, reading.lp
    for noun, names, lower, upper in (
        ("column", model.col_names, lp.col_lower, lp.col_upper),
        ("row", model.row_names, lp.row_lower, lp.row_upper),
    ):
        for at in np.flatnonzero(lower > upper):
            return (
                f"{noun} {names[at]!r} has lower bound {lower[at]:.15g},"
                f" above its upper bound {upper[at]:.15g}"
            )
    return ""
