"""What the analyses of an optimal result start from."""

from __future__ import annotations

from blocklp._analysis.check import check
from blocklp._errors import InputError
from blocklp._model import Model
from blocklp._result import Result

LOOSEST = 1e-3  # no solve has a looser tolerance


def solved_model(model: Model, result: Result) -> Model:
    """The model for which `result` is optimal: the given one, or its corrected form."""
    report = check(model, result, LOOSEST)
    if result.status not in ("optimal", "repaired"):
        raise InputError(f"an optimal or repaired result is needed, not {result.status!r}")
    if not report:
        raise InputError(f"the result does not belong to this model: {report.failures[0]}")
    return model if result.repair is None else result.repair.model
