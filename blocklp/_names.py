"""The names of rows, columns and blocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from blocklp._errors import InputError


class Names(Sequence[str]):
    """Unique names that are made only when asked for, since a model may have millions.

    A subclass gives `__len__` and `name`, and vouches that no name repeats.
    """

    def name(self, at: int) -> str:
        raise NotImplementedError

    def find(self, name: str) -> int:
        """The place of a name, or -1."""
        return self._places.get(name, -1)

    @cached_property
    def _places(self) -> dict[str, int]:
        return dict(zip(self, range(len(self)), strict=True))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_places"}

    def __iter__(self) -> Iterator[str]:
        return map(self.name, range(len(self)))

    def __getitem__(self, at: Any) -> Any:
        chosen = range(len(self))[at]
        return [self.name(i) for i in chosen] if isinstance(chosen, range) else self.name(chosen)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Names | list | tuple) and list(self) == list(other)

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self[:6]))
        return f"[{shown}, ... {len(self)} names]" if len(self) > 6 else f"[{shown}]"


class NumberedNames(Names):
    def __init__(self, prefix: str, count: int) -> None:
        self._prefix, self._count = prefix, count

    def __len__(self) -> int:
        return self._count

    def name(self, at: int) -> str:
        return f"{self._prefix}{at}"


class ListedNames(Names):
    def __init__(self, names: list[str]) -> None:
        self._names = names

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Any:
        return iter(self._names)

    def name(self, at: int) -> str:
        return self._names[at]


def place_of(key: Any, names: Names, noun: str) -> int:
    """The index of a row or column that is given by name or by index."""
    if isinstance(key, str):
        if (at := names.find(key)) < 0:
            raise InputError(f"the model has no {noun} named {str(key)!r}")
        return at
    if isinstance(key, bool) or not isinstance(key, int | np.integer):
        raise InputError(f"a {noun} is given by its name or index, not by {key!r}")
    if not 0 <= key < len(names):
        raise InputError(f"there is no {noun} {key}: the model has {len(names)}, counted from 0")
    return int(key)
