"""The subproblems and their ties to the master, as flat arrays that can be sent anywhere."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Floats, Ints, Struct, floats, ints, kernel
from blocklp._presolve.arranged import Arranged
from blocklp._sparse import Matrix
from blocklp._starts.blocks.partition import MASTER, Split
from blocklp._structure.hierarchy import MINUS


class SubproblemArrays(Struct):
    """Each array is the subproblems' parts one after another, from the offsets in `first_*`.

    A link is a master row under MINUS and a master column under PLUS. A tie is a matrix entry that
    joins one of a subproblem's links to one of its members: a column under MINUS, a row under PLUS.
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
    tie_link: Ints  # an index among the subproblem's links
    tie_value: Floats
    first_link: Ints
    link: Ints
    row_count: Ints  # by subproblem


PARTS = {
    "first_variable": ("cost", "lower", "upper", "line_end"),
    "first_entry": ("index", "value"),
    "first_tie": ("tie_member", "tie_link", "tie_value"),
    "first_link": ("link",),
}


@dataclass(frozen=True)
class SubproblemData:
    arrays: SubproblemArrays
    variable: NDArray[np.int32]  # the model's variable for each of the subproblems'
    link_variable: NDArray[np.int32]  # and for each link
    local: NDArray[np.int32]  # by variable: its number among the links, or within its subproblem

    def portion(self, start: int, end: int) -> dict[str, Any]:
        """The fields of a `SubproblemArrays` for the subproblems from `start` to `end`."""
        fields = {"sign": self.arrays.sign, "row_count": self.arrays.row_count[start:end]}
        for offsets, names in PARTS.items():
            first = getattr(self.arrays, offsets)[start : end + 1]
            fields[offsets] = first - first[0]
            fields |= {name: getattr(self.arrays, name)[first[0] : first[-1]] for name in names}
        return fields


def extract(arranged: Arranged, split: Split) -> SubproblemData:
    subproblem_of, n = split.subproblem_of, arranged.column_count
    in_master = np.flatnonzero(subproblem_of == MASTER).astype(np.int32)
    links = in_master[in_master >= n] if split.sign == MINUS else in_master[in_master < n]
    arrays, local = SubproblemArrays(sign=split.sign), np.zeros(len(subproblem_of), np.int32)
    arrays.first_variable = np.concatenate(([0], np.cumsum(split.sizes)), dtype=np.int32)
    variable = _list_variables(arrays, subproblem_of, n, local)
    local[links] = np.arange(len(links))
    arrays.cost = arranged.cost[variable]
    arrays.lower, arrays.upper = arranged.lower[variable], arranged.upper[variable]
    _copy_entries(arrays, arranged.columns, subproblem_of, variable, local)
    if split.sign == MINUS:
        _tie_by_rows(arrays, arranged.columns, subproblem_of, variable, local)
    else:
        _tie_by_columns(arrays, arranged.columns, subproblem_of, links, local)
    _number_links(arrays, len(links))
    return SubproblemData(arrays, variable, links, local)


@kernel
def _list_variables(arrays: SubproblemArrays, subproblem_of: Ints, n: int, local: Ints) -> Ints:
    """A column's local index counts its subproblem's columns, and a row's its rows."""
    count = len(arrays.first_variable) - 1
    variable, filled = ints(arrays, arrays.first_variable[count]), ints(arrays, count)
    arrays.row_count = ints(arrays, count)
    for k, subproblem in enumerate(subproblem_of):
        if subproblem >= 0:
            variable[arrays.first_variable[subproblem] + filled[subproblem]] = k
            local[k] = filled[subproblem] if k < n else arrays.row_count[subproblem]
            filled[subproblem] += 1
            arrays.row_count[subproblem] += k >= n
    return variable


@kernel
def _copy_entries(
    arrays: SubproblemArrays, columns: Matrix, subproblem_of: Ints, variable: Ints, local: Ints
) -> None:
    n, count, used = columns.line_count - columns.width, len(arrays.row_count), 0
    arrays.first_entry, arrays.line_end = ints(arrays, count + 1), ints(arrays, len(variable))
    arrays.index = ints(arrays, len(columns.index) + 1)
    arrays.value = floats(arrays, len(columns.index) + 1)
    for subproblem in range(count):
        for k in range(arrays.first_variable[subproblem], arrays.first_variable[subproblem + 1]):
            for at in range(columns.start[variable[k]], columns.start[variable[k] + 1]):
                logical = n + columns.index[at]
                arrays.index[used], arrays.value[used] = local[logical], columns.value[at]
                used += subproblem_of[logical] == subproblem
            arrays.line_end[k] = used - arrays.first_entry[subproblem]
        arrays.first_entry[subproblem + 1] = used


@kernel
def _allocate_ties(arrays: SubproblemArrays, count: int) -> None:
    arrays.tie_member, arrays.tie_link = ints(arrays, count + 1), ints(arrays, count + 1)
    arrays.tie_value = floats(arrays, count + 1)


@kernel
def _tie_by_rows(
    arrays: SubproblemArrays, columns: Matrix, subproblem_of: Ints, variable: Ints, local: Ints
) -> None:
    n, count, used = columns.line_count - columns.width, len(arrays.row_count), 0
    arrays.first_tie = ints(arrays, count + 1)
    _allocate_ties(arrays, len(columns.index) - arrays.first_entry[count])
    for subproblem in range(count):
        for j in variable[
            arrays.first_variable[subproblem] : arrays.first_variable[subproblem + 1]
        ]:
            for at in range(columns.start[j], columns.start[j + 1]):
                logical = n + columns.index[at]
                arrays.tie_member[used], arrays.tie_link[used] = local[j], local[logical]
                arrays.tie_value[used] = columns.value[at]
                used += subproblem_of[logical] == MASTER
        arrays.first_tie[subproblem + 1] = used


@kernel
def _tie_by_columns(
    arrays: SubproblemArrays, columns: Matrix, subproblem_of: Ints, links: Ints, local: Ints
) -> None:
    n, count = columns.line_count - columns.width, len(arrays.row_count)
    first = arrays.first_tie = ints(arrays, count + 1)
    for j in links:
        for i in columns.index[columns.start[j] : columns.start[j + 1]]:
            if subproblem_of[n + i] >= 0:
                first[subproblem_of[n + i] + 1] += 1
    filled = ints(arrays, count)
    for subproblem in range(count):
        filled[subproblem] = first[subproblem]
        first[subproblem + 1] += first[subproblem]
    _allocate_ties(arrays, first[count])
    for j in links:
        for at in range(columns.start[j], columns.start[j + 1]):
            logical = n + columns.index[at]
            if subproblem_of[logical] >= 0:
                tie = filled[subproblem_of[logical]]
                filled[subproblem_of[logical]] += 1
                arrays.tie_member[tie], arrays.tie_link[tie] = local[logical], local[j]
                arrays.tie_value[tie] = columns.value[at]


@kernel
def _number_links(arrays: SubproblemArrays, link_count: int) -> None:
    """List the links that each subproblem touches, and make its ties refer to that list."""
    count, used = len(arrays.row_count), 0
    arrays.first_link, arrays.link = ints(arrays, count + 1), ints(arrays, len(arrays.tie_link))
    listed_at = ints(arrays, link_count)
    listed_at.fill(-1)
    for subproblem in range(count):
        for tie in range(arrays.first_tie[subproblem], arrays.first_tie[subproblem + 1]):
            link = arrays.tie_link[tie]
            if listed_at[link] < arrays.first_link[subproblem]:
                arrays.link[used], listed_at[link] = link, used
                used += 1
            arrays.tie_link[tie] = listed_at[link] - arrays.first_link[subproblem]
        arrays.first_link[subproblem + 1] = used
    arrays.link = arrays.link[:used]
