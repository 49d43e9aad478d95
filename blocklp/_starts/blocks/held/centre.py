"""The analytic centre of a few hundred inequalities in a few dozen unknowns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._dense import gram, product, solved

Array = NDArray[np.float64]

MOST_STEPS = 40  # a few suffice, unless the inequalities leave no room
NEAR = 0.1  # of each product of a slack and its weight to 1; the centre need only be rough
TO_BOUNDARY = 0.9


@dataclass(frozen=True)
class Centre:
    point: Array
    weights: Array  # by inequality: about 1 over its slack
    extent: Array  # by unknown: how far the largest ellipsoid round the point reaches
    steps: int


def centre_of(matrix: Array, room: Array, charge: Array, pull: Array) -> Centre | None:
    """Minimise z·charge·z / 2 - pull·z - sum(log(room - matrix·z)), by Newton steps from zero.

    Zero may break some inequalities. None if they seem to leave no room.
    """
    with np.errstate(all="ignore"):
        return _follow(matrix, room, charge, pull)


def _follow(matrix: Array, room: Array, charge: Array, pull: Array) -> Centre | None:
    point, slack = np.zeros(len(pull)), _first_slacks(matrix, room, charge)
    weights = 1 / slack
    for step in range(1, MOST_STEPS + 1):
        lack, ratio = room - product(matrix, point) - slack, weights / slack
        curvature = charge + gram(matrix, ratio)
        force = pull - product(charge, point) - product(1 / slack - ratio * lack, matrix)
        move = solved(curvature, force)
        if not np.isfinite(move).all():
            return None
        slack_move = lack - product(matrix, move)
        weight_move = 1 / slack - weights - ratio * slack_move
        steepest = max((-slack_move / slack).max(), (-weight_move / weights).max())
        length = TO_BOUNDARY / max(steepest, TO_BOUNDARY)
        point, slack = point + length * move, slack + length * slack_move
        weights = weights + length * weight_move
        if length == 1 and np.abs(slack * weights - 1).max() < NEAR:
            extent = np.sqrt(np.abs(solved(curvature, np.eye(len(pull))).diagonal()))
            return Centre(point, weights, extent, step)
    return None


def _first_slacks(matrix: Array, room: Array, charge: Array) -> Array:
    """An inequality that zero breaks or touches gets the slack that the others would allow it."""
    holds = room > 1e-9 * np.abs(matrix).sum(axis=1)
    curvature = charge + gram(matrix[holds], room[holds] ** -2.0) + 1e-6 * np.eye(len(charge))
    slack, others = room.copy(), matrix[~holds]
    slack[~holds] = np.sqrt((others.T * solved(curvature, others.T)).sum(axis=0))
    return slack
