"""The pieces' own LPs and their ties to the master, as flat arrays that can be sent anywhere."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Floats, Ints, Struct, floats, ints, kernel
from blocklp._presolve.arranged import Arranged
from blocklp._sparse import Matrix
from blocklp._starts.blocks.split import MASTER, Split
from blocklp._structure.hierarchy import MINUS


class PieceArrays(Struct):
    """Each array is the pieces' parts one after another, from the offsets in `first_*`.

    A link is a master row under MINUS and a master column under PLUS. A tie is a matrix entry that
    joins one of a piece's links to one of its members: a column under MINUS, a row under PLUS.
    """

    sign: int
    first_variable: Ints
    cost: Floats
    lower: Floats
    upper: Floats
    line_end: Ints
    first_entry: Ints
    index: Ints
    value: Floats
    first_tie: Ints
    tie_member: Ints
    tie_link: Ints  # a place among the piece's links
    tie_value: Floats
    first_link: Ints
    link: Ints
    row_count: Ints  # by piece


PARTS = {
    "first_variable": ("cost", "lower", "upper", "line_end"),
    "first_entry": ("index", "value"),
    "first_tie": ("tie_member", "tie_link", "tie_value"),
    "first_link": ("link",),
}


@dataclass(frozen=True)
class PieceData:
    arrays: PieceArrays
    variable: NDArray[np.int32]  # the model's variable for each of the pieces'
    link_variable: NDArray[np.int32]  # and for each link
    place: NDArray[np.int32]  # by variable: its number among the links, or within its piece

    def portion(self, start: int, end: int) -> dict[str, Any]:
        """The fields of a `PieceArrays` for the pieces from `start` to `end`."""
        fields = {"sign": self.arrays.sign, "row_count": self.arrays.row_count[start:end]}
        for offsets, names in PARTS.items():
            first = getattr(self.arrays, offsets)[start : end + 1]
            fields[offsets] = first - first[0]
            fields |= {name: getattr(self.arrays, name)[first[0] : first[-1]] for name in names}
        return fields


def extract(arranged: Arranged, split: Split) -> PieceData:
    piece_of, n = split.piece_of, arranged.column_count
    in_master = np.flatnonzero(piece_of == MASTER).astype(np.int32)
    links = in_master[in_master >= n] if split.sign == MINUS else in_master[in_master < n]
    arrays, place = PieceArrays(sign=split.sign), np.zeros(len(piece_of), np.int32)
    arrays.first_variable = np.concatenate(([0], np.cumsum(split.sizes)), dtype=np.int32)
    variable = _list_variables(arrays, piece_of, n, place)
    place[links] = np.arange(len(links))
    arrays.cost = arranged.cost[variable]
    arrays.lower, arrays.upper = arranged.lower[variable], arranged.upper[variable]
    _copy_entries(arrays, arranged.columns, piece_of, variable, place)
    if split.sign == MINUS:
        _tie_by_rows(arrays, arranged.columns, piece_of, variable, place)
    else:
        _tie_by_columns(arrays, arranged.columns, piece_of, links, place)
    _number_links(arrays, len(links))
    return PieceData(arrays, variable, links, place)


@kernel
def _list_variables(arrays: PieceArrays, piece_of: Ints, n: int, place: Ints) -> Ints:
    """A column's place counts from its piece's first column, a row's from its first row."""
    count = len(arrays.first_variable) - 1
    variable, filled = ints(arrays, arrays.first_variable[count]), ints(arrays, count)
    arrays.row_count = ints(arrays, count)
    for k, piece in enumerate(piece_of):
        if piece >= 0:
            variable[arrays.first_variable[piece] + filled[piece]] = k
            place[k] = filled[piece] if k < n else arrays.row_count[piece]
            filled[piece] += 1
            arrays.row_count[piece] += k >= n
    return variable


@kernel
def _copy_entries(
    arrays: PieceArrays, columns: Matrix, piece_of: Ints, variable: Ints, place: Ints
) -> None:
    n, count, used = columns.line_count - columns.width, len(arrays.row_count), 0
    arrays.first_entry, arrays.line_end = ints(arrays, count + 1), ints(arrays, len(variable))
    arrays.index = ints(arrays, len(columns.index) + 1)
    arrays.value = floats(arrays, len(columns.index) + 1)
    for piece in range(count):
        for k in range(arrays.first_variable[piece], arrays.first_variable[piece + 1]):
            for at in range(columns.start[variable[k]], columns.start[variable[k] + 1]):
                logical = n + columns.index[at]
                arrays.index[used], arrays.value[used] = place[logical], columns.value[at]
                used += piece_of[logical] == piece
            arrays.line_end[k] = used - arrays.first_entry[piece]
        arrays.first_entry[piece + 1] = used


@kernel
def _allocate_ties(arrays: PieceArrays, count: int) -> None:
    arrays.tie_member, arrays.tie_link = ints(arrays, count + 1), ints(arrays, count + 1)
    arrays.tie_value = floats(arrays, count + 1)


@kernel
def _tie_by_rows(
    arrays: PieceArrays, columns: Matrix, piece_of: Ints, variable: Ints, place: Ints
) -> None:
    n, count, used = columns.line_count - columns.width, len(arrays.row_count), 0
    arrays.first_tie = ints(arrays, count + 1)
    _allocate_ties(arrays, len(columns.index) - arrays.first_entry[count])
    for piece in range(count):
        for j in variable[arrays.first_variable[piece] : arrays.first_variable[piece + 1]]:
            for at in range(columns.start[j], columns.start[j + 1]):
                logical = n + columns.index[at]
                arrays.tie_member[used], arrays.tie_link[used] = place[j], place[logical]
                arrays.tie_value[used] = columns.value[at]
                used += piece_of[logical] == MASTER
        arrays.first_tie[piece + 1] = used


@kernel
def _tie_by_columns(
    arrays: PieceArrays, columns: Matrix, piece_of: Ints, links: Ints, place: Ints
) -> None:
    n, count = columns.line_count - columns.width, len(arrays.row_count)
    first = arrays.first_tie = ints(arrays, count + 1)
    for j in links:
        for i in columns.index[columns.start[j] : columns.start[j + 1]]:
            if piece_of[n + i] >= 0:
                first[piece_of[n + i] + 1] += 1
    filled = ints(arrays, count)
    for piece in range(count):
        filled[piece] = first[piece]
        first[piece + 1] += first[piece]
    _allocate_ties(arrays, first[count])
    for j in links:
        for at in range(columns.start[j], columns.start[j + 1]):
            logical = n + columns.index[at]
            if piece_of[logical] >= 0:
                tie = filled[piece_of[logical]]
                filled[piece_of[logical]] += 1
                arrays.tie_member[tie], arrays.tie_link[tie] = place[logical], place[j]
                arrays.tie_value[tie] = columns.value[at]


@kernel
def _number_links(arrays: PieceArrays, link_count: int) -> None:
    """List the links that each piece touches, and make its ties refer to that list."""
    count, used = len(arrays.row_count), 0
    arrays.first_link, arrays.link = ints(arrays, count + 1), ints(arrays, len(arrays.tie_link))
    listed_at = ints(arrays, link_count)
    listed_at.fill(-1)
    for piece in range(count):
        for tie in range(arrays.first_tie[piece], arrays.first_tie[piece + 1]):
            link = arrays.tie_link[tie]
            if listed_at[link] < arrays.first_link[piece]:
                arrays.link[used], listed_at[link] = link, used
                used += 1
            arrays.tie_link[tie] = listed_at[link] - arrays.first_link[piece]
        arrays.first_link[piece + 1] = used
    arrays.link = arrays.link[:used]
