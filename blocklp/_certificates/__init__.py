"""Checks of the three claims that a solve can make about an LP. They use none of the solver."""

from blocklp._certificates.optimum import (
    FORGIVING,
    STRICT,
    Measured,
    cost_unit,
    objective_of,
    primal_error,
)
from blocklp._certificates.rays import has_crossed_bounds, is_improving_ray, proves_infeasible

__all__ = [
    "FORGIVING",
    "STRICT",
    "Measured",
    "cost_unit",
    "has_crossed_bounds",
    "is_improving_ray",
    "objective_of",
    "primal_error",
    "proves_infeasible",
]
