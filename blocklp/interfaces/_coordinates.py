"""linopy's coordinates as names, as keys for a kept basis, and as groupings of the columns."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from blocklp._names import Names
from blocklp._structure.labels import OPEN
from blocklp.interfaces._hints import Grouping
from blocklp.interfaces._kept import Hashes, hashes
from blocklp.interfaces._names import distinct

_MIXER = 0x2545F4914F6CDD1D  # odd, so that multiplying by it loses nothing of a hash


class _Axis:
    """A dimension with its coordinates. Most arrays of a model share theirs."""

    def __init__(self, dimension: str, index: pd.Index) -> None:
        self.dimension, self.index = dimension, index

    @cached_property
    def texts(self) -> list[str]:
        return distinct(map(_text, self.index))

    @cached_property
    def hashes(self) -> Hashes:
        if self.index.dtype == object:  # pandas cannot hash a mix of tuples and other things
            return hashes(self.texts)
        return pd.util.hash_pandas_object(self.index).to_numpy().view(np.int64)

    def levels(self) -> Iterator[tuple[str, pd.Index]]:
        """The coordinates, after the parts of those that are tuples, such as (period, hour)."""
        index = self.index
        if index.dtype == object and len(index) and all(type(at) is tuple for at in index):
            index = index if isinstance(index, pd.MultiIndex) else pd.MultiIndex.from_tuples(index)
            for level, name in enumerate(index.names):
                yield str(name or f"{self.dimension}[{level}]"), index.get_level_values(level)
        yield self.dimension, self.index.to_flat_index()


@dataclass
class _Family:
    """One array of variables or constraints. `places` are its unmasked members, counted flat."""

    name: str
    axes: list[_Axis]
    places: NDArray[np.int64]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.index) for axis in self.axes)

    def along_axes(self, places: Any) -> Iterator[tuple[_Axis, Any]]:
        return zip(
            self.axes, np.unravel_index(places, self.shape) if self.axes else (), strict=True
        )

    def names(self, places: NDArray[np.int64]) -> Iterable[str]:
        if not self.axes:
            return [self.name] * len(places)
        texts = [map(axis.texts.__getitem__, at.tolist()) for axis, at in self.along_axes(places)]
        return (f"{self.name}[{', '.join(parts)}]" for parts in zip(*texts, strict=True))


class CoordinateNames(Names):
    """Names as linopy prints them, such as `flow[2030, north]`, for the arrays' given labels."""

    def __init__(self, arrays: Iterable[tuple[str, Any]], labels: NDArray[np.int64]) -> None:
        self._families: list[_Family] = []
        known: list[_Axis] = []
        for name, array in arrays:
            start, end = array.range
            places = labels[(labels >= start) & (labels < end)].astype(np.int64) - start
            if len(places):
                self._families.append(_Family(str(name), _axes(array, known), places))
        self._starts = np.cumsum([0, *(len(family.places) for family in self._families)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(f.names(f.places) for f in self._families)

    def name(self, at: int) -> str:
        number = int(np.searchsorted(self._starts, at, "right")) - 1
        family, place = self._families[number], at - self._starts[number]
        return next(iter(family.names(family.places[place : place + 1])))

    def keys(self) -> Hashes:
        parts = [np.empty(0, np.int64)]
        for family in self._families:
            keys = np.full(len(family.places), hash(family.name))
            for axis, at in family.along_axes(family.places):
                keys = keys * _MIXER + axis.hashes[at]
            parts.append(keys)
        return np.concatenate(parts)

    def groupings(self) -> list[Grouping]:
        """One for each dimension. Arrays may have different coordinates in a dimension."""
        axes = dict.fromkeys(axis for family in self._families for axis in family.axes)
        by_name: defaultdict[str, dict[_Axis, pd.Index]] = defaultdict(dict)
        for axis in axes:
            for name, values in axis.levels():
                by_name[name][axis] = values
        return [self._grouping(name, values) for name, values in by_name.items()]

    def _grouping(self, name: str, values: dict[_Axis, pd.Index]) -> Grouping:
        first, *others = values.values()
        numbers, uniques = first.append(others).factorize(use_na_sentinel=False)
        ends = np.cumsum([len(index) for index in values.values()])
        by_axis = dict(zip(values, np.split(numbers, ends[:-1]), strict=True))
        codes = np.full(len(self), OPEN)
        for start, family in zip(self._starts, self._families, strict=False):
            if not by_axis.keys().isdisjoint(family.axes):
                for axis, at in family.along_axes(family.places):
                    if axis in by_axis:
                        codes[start : start + len(at)] = by_axis[axis][at]
        return Grouping(codes, _Labels(name, uniques))


class _Labels(Names):
    def __init__(self, dimension: str, values: pd.Index) -> None:
        self._dimension, self._values = dimension, values

    def __len__(self) -> int:
        return len(self._values)

    def name(self, at: int) -> str:
        return f"{self._dimension}={_text(self._values[at])}"


def _axes(array: Any, known: list[_Axis]) -> list[_Axis]:
    labels, axes = array.labels, []
    for dimension in labels.dims:
        name, index = str(dimension), labels.get_index(dimension)
        axis = next((a for a in known if a.dimension == name and a.index.equals(index)), None)
        if axis is None:
            known.append(axis := _Axis(name, index))
        axes.append(axis)
    return axes


def _text(coordinate: Any) -> str:
    if isinstance(coordinate, tuple):
        return f"({', '.join(map(str, coordinate))})"
    return str(coordinate)
