"""What the border and a section both hold, and how they name it to each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from blocklp._cholesky.tree import inverse
from blocklp._jit import Ints, Struct
from blocklp._jit.struct import fields
from blocklp._starts.interior.cluster.submodels import Submodel
from blocklp._starts.interior.layout import Layout
from blocklp._starts.interior.state import Point, State, Step
from blocklp._starts.interior.system import Pair, System


class Twin(NamedTuple):
    """Stands for a point, which has a part in each process. The step has no number."""

    number: int | None


class Places(NamedTuple):
    """Where some nodes of the border lie in one system."""

    slots: Ints
    row_slots: Ints
    variables: Ints  # of those that are kept columns


def places_of(nodes: Ints, submodel: Submodel, layout: Layout) -> Places:
    state, rows = layout.state, len(layout.row_slot)
    is_row, slots = nodes < rows, np.empty(len(nodes), np.int32)
    variables = inverse(layout.variables)[submodel.kept[nodes[~is_row] - rows]]
    slots[is_row] = layout.row_slot[nodes[is_row]]
    slots[~is_row] = state.kept_slot[np.searchsorted(state.kept, variables)]
    return Places(slots, slots[is_row], variables)


def _floats(kind: type[Struct], *others: str) -> tuple[str, ...]:
    return tuple(k for k, (hint, _) in fields(kind).items() if hint is float and k not in others)


# Every figure of a step or of a point is a sum over the processes, but for the limits and maxima.
STEP_SUMS = _floats(Step, "primal_limit", "dual_limit")
MAXIMA = "primal_error", "dual_error", "largest_x", "largest_y"
MEASURES = *MAXIMA, *_floats(State, *MAXIMA, "total_weight")


class Direction(NamedTuple):
    """What one process has found of a step."""

    limits: tuple[float, float]
    blockers: list[Pair]
    sums: list[float]
    weight: float


def direction_of(system: System, point: Point, step: Step) -> Direction:
    limits, blockers = (step.primal_limit, step.dual_limit), System.blockers(system, point, step)
    sums = [getattr(step, name) for name in STEP_SUMS]
    return Direction(limits, blockers, sums, system.state.total_weight)


def measures_of(system: System) -> list[float]:
    return [getattr(system.state, name) for name in MEASURES]
