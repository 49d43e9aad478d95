"""Checks of the arguments with which a Solver's model is edited."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from blocklp._errors import InputError
from blocklp._model import (
    INFINITE,
    ListedNames,
    Names,
    NumberedNames,
    as_bounds,
    as_names,
    as_numbers,
    place_of,
)

Array = NDArray[np.float64]
Places = NDArray[np.int64]


def chosen(choice: Any, names: Names, noun: str) -> Places:
    """The indices for a name, an index, a list of either, a slice or a mask."""
    if isinstance(choice, slice):
        try:
            return np.arange(*choice.indices(len(names)))
        except (TypeError, ValueError) as error:
            raise InputError(f"{choice} cannot choose {noun}s: {error}") from None
    if isinstance(choice, np.ndarray) and choice.ndim == 0:
        choice = choice.item()
    if isinstance(choice, str | bytes) or not isinstance(choice, Iterable) or issparse(choice):
        choice = [choice]
    if not isinstance(choice, np.ndarray):
        choice = list(choice)
        if choice and all(isinstance(key, bool | np.bool_) for key in choice):
            choice = np.array(choice)
    if isinstance(choice, np.ndarray) and choice.ndim == 1:
        if choice.dtype.kind == "b":
            if len(choice) != len(names):
                raise InputError(f"the mask has {len(choice)} entries for {len(names)} {noun}s")
            return np.flatnonzero(choice)
        if choice.dtype.kind in "iu" and ((choice >= 0) & (choice < len(names))).all():
            return choice.astype(np.int64)
    return np.array([place_of(key, names, noun) for key in choice], np.int64)


def checked_costs(given: Any, places: Places, names: Names) -> Array:
    costs = as_numbers(given, "values")
    if costs.shape not in ((), places.shape):
        raise InputError(
            f"values has shape {costs.shape}, but must be one number or {places.shape}"
        )
    costs = np.broadcast_to(costs, places.shape)
    for at in np.flatnonzero(~(np.abs(costs) < INFINITE)):
        raise InputError(f"the cost of {names[places[at]]!r} cannot be {costs[at]}")
    return costs


def checked_bounds(
    given: tuple[Any, Any], old: tuple[Array, Array], places: Places, names: Names
) -> list[Array]:
    """The new lower and upper bounds; the old ones for a side that is None."""
    bounds = []
    for side, sign, values, kept in zip(("lower", "upper"), (1, -1), given, old, strict=True):
        new = kept if values is None else as_bounds(values, len(places), side)
        for at in np.flatnonzero(~(sign * new < np.inf)):
            raise InputError(f"the {side} bound of {names[places[at]]!r} cannot be {new[at]}")
        bounds.append(new)
    return bounds


def longer_names(old: Names, given: Any, count: int, prefix: str) -> Names:
    """The old names and `count` more, which are made up if none are given."""
    total = len(old) + count
    if given is None and isinstance(old, NumberedNames):
        return NumberedNames(prefix, total)
    if given is None:
        given = [_unused(f"{prefix}{at}", old) for at in range(len(old), total)]
    added = as_names(given, count, "names", prefix)
    for name in added:
        if old.find(name) >= 0:
            raise InputError(f"the name {name!r} is taken")
    return ListedNames([*old, *added])


def _unused(name: str, names: Names) -> str:
    while names.find(name) >= 0:
        name += "_"
    return name
