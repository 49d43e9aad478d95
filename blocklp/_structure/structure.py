"""A model's blocks as users give them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from blocklp._errors import InputError
from blocklp._names import NumberedNames
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.labels import Labelling
from blocklp._structure.listing import Listing
from blocklp._structure.named_matrix import NamedMatrix
from blocklp._structure.validity import checked


@dataclass(frozen=True)
class _Placed:
    """Blocks whose rows and columns are already known by index."""

    arrays: Hierarchy
    block_names: Sequence[str]

    def hierarchy(self, model: NamedMatrix) -> Hierarchy:
        return self.arrays


class Structure:
    """A tree of blocks, each the home of some rows and columns.

    `blocks` is a list of dicts, in any order, with the keys of a structure file:

    - `name`: a string.
    - `parent`: another block's name. Only the root has none.
    - `linked_by`: "rows" if the parent's rows reach into this block's columns, or "columns" if
      the parent's columns reach into its rows.
    - `rows`, `columns`: names, or indices from 0. Those not listed anywhere belong to the root.
    - `kind`: optionally, an end block's handler: "narrow", "transport", "two_component",
      "sparse" or "dense".

    It is checked against the matrix when it is used with a model.
    """

    _source: Listing | Labelling | _Placed

    def __init__(self, blocks: Iterable[Mapping[str, Any]]) -> None:
        self._source = Listing(blocks)

    @classmethod
    def from_labels(
        cls, *, rows: Iterable[Any] | None = None, columns: Iterable[Any] | None = None
    ) -> Structure:
        """One level of blocks, from a label for each row, each column, or both.

        A label is a string or a whole number; -1 or None marks a linking row or column. On a side
        without labels, whatever meets one block joins it, and the rest is linking. The blocks are
        "root", "border" (empty unless both rows and columns link) and the sorted labels.
        """
        return cls._from_source(Labelling.from_labels(rows, columns))

    @classmethod
    def _from_hierarchy(
        cls, hierarchy: Hierarchy, block_names: Sequence[str] | None = None
    ) -> Structure:
        if block_names is None:
            block_names = NumberedNames("b", hierarchy.block_count)
        return cls._from_source(_Placed(hierarchy, block_names))

    @classmethod
    def _from_source(cls, source: Listing | Labelling | _Placed) -> Structure:
        structure = object.__new__(cls)
        structure._source = source
        return structure

    @property
    def block_names(self) -> Sequence[str]:
        """The root's name first, and each block's after its parent's."""
        names = self._source.block_names
        return names.copy() if isinstance(names, list) else names

    def __repr__(self) -> str:
        names = self._source.block_names
        shown = ", ".join(map(repr, names[:4])) + (", ..." if len(names) > 4 else "")
        return f"<Structure: {len(names)} block{'s' * (len(names) > 1)}: {shown}>"


def resolve(structure: Structure, model: NamedMatrix) -> Hierarchy:
    """The structure on a checked model, with blocks in the order of `block_names`.

    Only the end blocks that ask for a kind are tagged.
    """
    if not isinstance(structure, Structure):
        raise InputError(f"structure must be a blocklp.Structure, not {type(structure).__name__}")
    source = structure._source
    return checked(source.hierarchy(model), source.block_names, model)
