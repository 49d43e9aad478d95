"""Checks of the three claims that a solve can make about an LP. They use none of the solver."""

from blocklp._certificates.optimum import (
    FORGIVING,
    STRICT,
    Measured,
    cost_unit,
    objective_of,
    on_bounds,
    primal_error,
)
from blocklp._certificates.rays import is_improving_ray, proves_infeasible

__all__ = [
    "FORGIVING",
    "STRICT",
    "Measured",
    "cost_unit",
    "is_improving_ray",
    "objective_of",
    "on_bounds",
    "primal_error",
    "proves_infeasible",
]
