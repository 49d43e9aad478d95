"""Checks of the arguments with which a Solver's model is edited, and the edited parts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, issparse

from blocklp._errors import InputError
from blocklp._model import INFINITE, Model, as_bounds, as_names, as_numbers
from blocklp._names import ListedNames, Names, NumberedNames, place_of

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


def checked_entries(
    rows: Places, columns: Places, given: Any, model: Model
) -> tuple[Places, Places, Array]:
    """A row, a column and a value for each entry. Of repeated entries, the last one counts."""
    values = as_numbers(given, "values")
    sizes = {len(rows), len(columns), values.size} - {1}
    if values.ndim > 1 or len(sizes) > 1:
        raise InputError(
            f"there are {len(rows)} rows, {len(columns)} columns and values of shape "
            f"{values.shape}, but each must be a list of the same length, or one for all"
        )
    rows, columns, values = np.broadcast_arrays(rows, columns, values)
    for at in np.flatnonzero(~(np.abs(values) < INFINITE)):
        row, column = model.row_names[rows[at]], model.col_names[columns[at]]
        raise InputError(f"the coefficient of {column!r} in {row!r} cannot be {values[at]}")
    _, last = np.unique((rows * model.shape[1] + columns)[::-1], return_index=True)
    return rows[::-1][last], columns[::-1][last], values[::-1][last]


def with_entries(matrix: csc_array, rows: Places, columns: Places, values: Array) -> csc_array:
    """The old entries are cleared first, since adding a difference would round the new ones."""
    marks, new = (
        csc_array((data, (rows, columns)), matrix.shape) for data in (np.ones(len(rows)), values)
    )
    return matrix - matrix.multiply(marks) + new


def part_of(model: Model, rows: Places, columns: Places) -> Model:
    """The model with only these rows and columns, which keep their names."""
    return Model(
        model.c[columns],
        model.A[:, columns][rows],
        model.row_lower[rows],
        model.row_upper[rows],
        model.col_lower[columns],
        model.col_upper[columns],
        model.maximize,
        offset=model.offset,
        name=model.name,
        row_names=_fewer_names(model.row_names, rows),
        col_names=_fewer_names(model.col_names, columns),
    )


def fewer_weights(weights: Any, names: Names, rows: Places) -> Any:
    """Repair weights for only these rows. Given by index, they would slide on to other rows."""
    if isinstance(weights, Mapping):
        places = [place_of(key, names, "row") for key in weights]
        pairs = zip(places, weights.values(), np.isin(places, rows), strict=True)
        return {names[place]: weight for place, weight, stays in pairs if stays}
    values = as_numbers(weights, "repair_weights")
    return values[rows] if values.shape == (len(names),) else weights


class _ChosenNames(Names):
    def __init__(self, names: Names, places: Places) -> None:
        self.names, self.places = names, places

    def __len__(self) -> int:
        return len(self.places)

    def name(self, at: int) -> str:
        return self.names.name(int(self.places[at]))


def _fewer_names(names: Names, places: Places) -> Names:
    if len(places) == len(names):
        return names
    if isinstance(names, _ChosenNames):
        return _ChosenNames(names.names, names.places[places])
    return _ChosenNames(names, places)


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
