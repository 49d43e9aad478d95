"""Checks of the three claims that a solve can make about an LP. They use none of the solver."""

from blocklp._certificates.optimum import (
    FORGIVING,
    STRICT,
    UNIT_SPREAD,
    Measured,
    cost_unit,
    objective_of,
    on_bounds,
    primal_error,
)
from blocklp._certificates.rays import has_crossed_bounds, is_improving_ray, proves_infeasible

__all__ = [
    "FORGIVING",
    "STRICT",
    "UNIT_SPREAD",
    "Measured",
    "cost_unit",
    "has_crossed_bounds",
    "is_improving_ray",
    "objective_of",
    "on_bounds",
    "primal_error",
    "proves_infeasible",
]
