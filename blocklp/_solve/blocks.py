"""Which hierarchy a solve uses."""

from __future__ import annotations

from blocklp._control import Control
from blocklp._errors import InputError
from blocklp._model import Model
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.payoff import may_pay, pays
from blocklp._structure.structure import resolve
from blocklp._structure.tags import count_end_blocks, tagged


def choose_hierarchy(model: Model, control: Control) -> Hierarchy | None:
    """A tagged hierarchy, or None for one sparse block."""
    with control.phase("structure"):
        hierarchy = _find(model, control)
    control.stats.end_blocks = {"sparse": 1} if hierarchy is None else count_end_blocks(hierarchy)
    return hierarchy


def _find(model: Model, control: Control) -> Hierarchy | None:
    wish = control.options.structure
    if not isinstance(wish, str):
        return tagged(model.A, resolve(wish, model))
    if wish == "none":
        return None
    if model.structure is not None:
        hierarchy: Hierarchy | None = tagged(model.A, resolve(model.structure, model))
    elif wish == "given":
        raise InputError("structure is 'given', but the model has no structure")
    else:
        hierarchy = _detected(model)
    return hierarchy if wish == "given" or (hierarchy and pays(model.A, hierarchy)) else None


def _detected(model: Model) -> Hierarchy | None:
    if not may_pay(model.A):
        return None
    from blocklp._structure.detection import detect

    return detect(model.A)
