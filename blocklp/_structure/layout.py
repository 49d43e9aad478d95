"""A hierarchy with its blocks' names, for reports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from blocklp._names import NumberedNames
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.named_matrix import NamedMatrix

if TYPE_CHECKING:
    from blocklp._structure.structure import Structure


@dataclass(frozen=True)
class Layout:
    hierarchy: Hierarchy
    block_names: Sequence[str]

    @classmethod
    def of(cls, structure: Structure, model: NamedMatrix) -> Layout:
        from blocklp._structure.structure import resolve

        return cls(resolve(structure, model), structure.block_names)

    @classmethod
    def numbered(cls, hierarchy: Hierarchy) -> Layout:
        return cls(hierarchy, NumberedNames("b", hierarchy.block_count))

    @property
    def structure(self) -> Structure:
        from blocklp._structure.structure import Structure

        return Structure._from_hierarchy(self.hierarchy, self.block_names)

    def row_block(self, row: int) -> str:
        return self.block_names[self.hierarchy.row_home[row]]

    def col_block(self, column: int) -> str:
        return self.block_names[self.hierarchy.col_home[column]]

    def row_blocks(self) -> list[str]:
        names = list(self.block_names)
        return [names[block] for block in self.hierarchy.row_home.tolist()]

    def col_blocks(self) -> list[str]:
        names = list(self.block_names)
        return [names[block] for block in self.hierarchy.col_home.tolist()]
