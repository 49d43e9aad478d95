"""Repair of an infeasible model (Zvyagina 1989, section 1.3), in three solves.

The first finds the least total move of the right-hand sides. The second finds the best objective
among the moves with that total. The third gives the corrected model its own basis and duals.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import is_improving_ray, primal_error
from blocklp._control import Control, log
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC, Lp, Vertex
from blocklp._model import Model, Reading, as_lp, reading_of, snapshot
from blocklp._result import Move, Repair, Result, counted
from blocklp._solve.claims import Answer
from blocklp._solve.elastic import Elastic
from blocklp._solve.relaxing import solve_from, solve_lp
from blocklp._solve.reporting import as_result, crossed_bounds
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.layout import Layout

Array = NDArray[np.float64]

SOLVED = "optimal", "unbounded"
TOLERANCE = 1e-9  # tighter than usual, since the corrected model is only just feasible
ZERO_LEVELS = 1e-9, 1e-12, 0.0  # a dual below such a share of its terms may be rounding noise
TOTAL_SLIP = 1e-8  # the share by which the second solve may exceed the least total
SMALLEST_MOVE = 1e-12  # as a share of the terms of the row
MARGINS = 0.0, 1e-9, 1e-7  # shares added to the moves, lest rounding leave them short
FRAGILE = 1e4


def repair(
    reading: Reading,
    hierarchy: Hierarchy | None,
    layout: Layout | None,
    infeasible: Answer,
    weights: Array | None,
    control: Control,
) -> Result:
    """`infeasible` is the answer for the model as it stands."""
    model, lp = reading.model, reading.lp
    if crossed_bounds(reading):
        return as_result(reading, infeasible, control, layout)
    with control.phase("repair"), control.using(crossover=True):
        elastic = Elastic(lp, hierarchy, weights)
        least = _least_move(elastic, control)
        if least.status == "optimal" and least.vertex is not None:
            best = _best_move(lp, elastic, least.vertex, control)
            if best.status in SOLVED:
                is_fragile = _is_fragile(elastic.lp, least.vertex)
                if found := _corrected(
                    model, hierarchy, layout, elastic, best, is_fragile, control
                ):
                    made, answer = found
                    result = as_result(reading_of(made.model), answer, control, layout)
                    return _repaired(result, made)
    if least.status == "infeasible" and weights is not None:
        result = as_result(reading, infeasible, control, layout)
        result.message = (
            "The model is infeasible, and no repair can mend it: the rows that may not move"
            " conflict among themselves. Give more rows a finite repair weight."
        )
        return result
    unfinished = Answer(control.stopped or "numerical_trouble", infeasible.vertex)
    result = as_result(reading, unfinished, control, layout)
    result.message = f"The model is infeasible, and its repair did not finish. {result.message}"
    return result


def _least_move(elastic: Elastic, control: Control) -> Answer:
    options, offset = control.options, control.offset
    control.offset = math.nan  # progress reports: the objective is not the user's yet
    with control.using(
        primal_tolerance=min(options.primal_tolerance, TOLERANCE),
        dual_tolerance=min(options.dual_tolerance, TOLERANCE),
    ):
        least = solve_lp(elastic.lp, elastic.hierarchy, control)
    control.offset = offset
    if least.status == "numerical_trouble" and least.vertex is not None:
        least = solve_from(elastic.lp, elastic.hierarchy, control, least.vertex.status)
    return least


def _best_move(lp: Lp, elastic: Elastic, least: Vertex, control: Control) -> Answer:
    total = elastic.total(least.x)
    log.info("the least repair totals %.9g", total)
    cost = np.r_[lp.cost, np.zeros(len(elastic.rows))]
    for level in ZERO_LEVELS:
        held = _held(elastic.lp, least, level)
        face = replace(_fixed(elastic.lp, least.status, held), cost=cost)
        best = _solve_face(face, elastic.hierarchy, least, control)
        if control.stopped:
            break
        if best.status == "unbounded" and best.ray is not None:
            ray = best.ray[: elastic.first]
            if is_improving_ray(lp, ray):  # then every repair is unbounded
                return Answer("unbounded", least, ray / np.abs(ray).max())
        elif best.status == "optimal" and best.vertex is not None:
            if elastic.total(best.vertex.x) <= total * (1 + TOTAL_SLIP) + TOLERANCE:
                # A fixed variable rests on either side, but once it is freed the side matters.
                held &= best.vertex.status != BASIC
                best.vertex.status[held] = least.status[held]
                return best
    return Answer("numerical_trouble")


def _corrected(
    model: Model,
    hierarchy: Hierarchy | None,
    layout: Layout | None,
    elastic: Elastic,
    best: Answer,
    is_fragile: bool,
    control: Control,
) -> tuple[Repair, Answer] | None:
    """The exact move, unless rounding could undo it and a slightly larger one is feasible."""
    assert best.vertex is not None
    x, start = best.vertex.x[: elastic.first], elastic.original_statuses(best.vertex.status)
    found = None
    for margin in MARGINS:
        made = _moved(model, layout, elastic, best.vertex.x, margin)
        lp = as_lp(made.model)
        if best.status == "unbounded" and primal_error(lp, x) <= control.options.primal_tolerance:
            return made, replace(best, vertex=Vertex(x, np.zeros(lp.shape[0]), start))
        answer = solve_from(lp, hierarchy, control, start)
        if answer.status in SOLVED and answer.vertex is not None:
            found, start = (made, answer), answer.vertex.status
            if margin or not (is_fragile or _is_fragile(lp, answer.vertex)):
                break
        elif found or control.stopped:
            break
    return found


def _is_fragile(lp: Lp, vertex: Vertex) -> bool:
    """Whether rounding errors in the rows reach the objective greatly magnified."""
    sizes = np.abs(vertex.x)
    exposure = (np.abs(vertex.row_duals) * (abs(lp.matrix) @ sizes)).sum()
    return bool(exposure > FRAGILE * (np.abs(lp.cost) * sizes).sum() > 0)


def _held(lp: Lp, vertex: Vertex, level: float) -> NDArray[np.bool_]:
    """The variables that complementary slackness holds at their bounds in every optimum."""
    magnitudes = abs(lp.matrix)
    y = vertex.row_duals
    duals = np.r_[lp.cost - lp.matrix.T @ y, y]
    column_terms = np.abs(lp.cost) + magnitudes.T @ np.abs(y)
    # A dual that should be zero is left over from cancelling terms, anywhere in the basis.
    floor = 1e-4 * np.abs(y).max(initial=0.0)
    column_terms += floor * (magnitudes.T @ np.ones(len(y)))
    noise = level * np.r_[column_terms, np.full(len(y), floor)]
    status = vertex.status
    return (status == AT_LOWER) & (duals > noise) | (status == AT_UPPER) & (duals < -noise)


def _fixed(lp: Lp, status: NDArray[np.int8], held: NDArray[np.bool_]) -> Lp:
    lower, upper = lp.bounds()
    lower[held] = upper[held] = np.where(status[held] == AT_LOWER, lower[held], upper[held])
    return lp.with_bounds(lower, upper)


def _solve_face(
    face: Lp, hierarchy: Hierarchy | None, feasible: Vertex, control: Control
) -> Answer:
    """The basis in hand knows nothing of the costs, so a fresh start is usually quicker."""
    if control.options.presolve or (hierarchy is not None and control.options.block_start):
        answer = solve_lp(face, hierarchy, control)
        if answer.status in SOLVED or control.stopped:
            return answer
    return solve_from(face, hierarchy, control, feasible.status)


def _moved(
    model: Model, layout: Layout | None, elastic: Elastic, x: Array, margin: float
) -> Repair:
    terms = (abs(model.A) @ np.abs(x[: elastic.first]))[elastic.rows]
    amounts = x[elastic.first :]
    chosen = np.flatnonzero(amounts > SMALLEST_MOVE * terms)
    chosen = chosen[np.argsort(elastic.rows[chosen])]
    rows, directions = elastic.rows[chosen], elastic.directions[chosen]
    old = np.where(directions < 0, model.row_lower[rows], model.row_upper[rows])
    # The activity is more exact than the old bound less a move of nearly its size.
    new = (model.A @ x[: elastic.first])[rows] + margin * directions * amounts[chosen]
    new = np.where(directions * (new - old) > 0, new, old) + 0.0
    corrected, is_equality = snapshot(model), (model.row_lower == model.row_upper)[rows]
    for bounds, moves in (
        (corrected.row_lower, directions < 0),
        (corrected.row_upper, directions > 0),
    ):
        bounds[rows[moves | is_equality]] = new[moves | is_equality]
    if corrected.structure is None and layout is not None:
        corrected.structure = layout.structure
    shift = np.zeros(model.shape[0])
    shift[rows] = new - old
    moves = [
        Move(
            model.row_names[row],
            None if layout is None else layout.row_block(row),
            before,
            after,
            100 * (after - before) / abs(before) if before else None,
        )
        for row, before, after in zip(rows.tolist(), old.tolist(), new.tolist(), strict=True)
        if after != before
    ]
    total = float((elastic.prices[chosen] * np.abs(new - old)).sum())
    return Repair(total, shift, moves, corrected)


def _repaired(result: Result, made: Repair) -> Result:
    if not made.moves:  # it was feasible within the tolerance after all
        return result
    result.repair = made
    result.message = (
        f"The model is infeasible. With {counted(len(made.moves), 'right-hand side')} moved,"
        f" by a relative total of {made.total:.6g}, "
    )
    if result.status == "optimal":
        result.status = "repaired"
        result.message += "the solution is optimal."
    else:
        result.message += "it is unbounded."
    return result
