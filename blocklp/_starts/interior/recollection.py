"""A solve's iterates, carried to the next solve past a presolve that may keep other lines."""

from __future__ import annotations

import numpy as np

from blocklp._lp import Iterate, Iterates
from blocklp._presolve.reduced import Reduced

# The least mean product of an optimum, as a share of the centre's. Under it, the distances of links
# from their bounds would be rounding errors.
LEAST_PRODUCT = 1e-4


def remembered(reduced: Reduced, centre: Iterate | None, optimum: Iterate) -> Iterates | None:
    """Lines that presolve removed get zeros. Postsolve would undo changes that it makes again."""
    if centre is None or not reduced.original.cost.any():
        return None
    mean = max(optimum.mean_product, LEAST_PRODUCT * centre.mean_product)
    points, presolved = [centre, optimum._replace(mean_product=mean)], reduced.presolved
    if presolved is not None:
        for at, point in enumerate(points):
            duals, x = map(np.zeros, reduced.original.shape)
            x[presolved.kept_columns], duals[presolved.kept_rows] = point.x, point.row_duals
            points[at] = Iterate(x, duals, point.mean_product)
    return Iterates(*points)


def recalled(reduced: Reduced, iterates: Iterates | None) -> tuple[Iterate | None, Iterate | None]:
    """The centre and the optimum in the terms of `reduced.lp`, if they fit it."""
    original, presolved = reduced.original, reduced.presolved
    if iterates is None or not original.cost.any():
        return None, None
    if (len(iterates.centre.row_duals), len(iterates.centre.x)) != original.shape:
        return None, None
    if presolved is None:
        return iterates
    centre, optimum = (
        Iterate(x[presolved.kept_columns], duals[presolved.kept_rows], mean)
        for x, duals, mean in iterates
    )
    return centre, optimum
