"""What a structure needs to know of a model, which itself holds a structure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from blocklp._names import Names

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class NamedMatrix(Protocol):
    A: csc_array
    row_names: Names
    col_names: Names

    @property
    def shape(self) -> tuple[int, int]: ...
