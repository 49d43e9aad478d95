"""One level of blocks, given by a label for each row or column."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from blocklp._errors import InputError
from blocklp._structure.hierarchy import MINUS, PLUS, Hierarchy
from blocklp._structure.listing import brief
from blocklp._structure.named_matrix import NamedMatrix

if TYPE_CHECKING:
    from scipy.sparse import coo_array

LINKING, OPEN = -1, -2  # the other codes count the blocks from 0
BORDER = 1  # the block that holds the linking columns when rows link as well
_FIRST_LABELLED = 2

Codes = NDArray[np.int64]


class Labelling:
    """Codes for the rows and columns; a side that is None is wholly open."""

    def __init__(self, labels: list[str], rows: Codes | None, columns: Codes | None) -> None:
        taken = set(labels)
        self.block_names = [_unused("root", taken), _unused("border", taken), *labels]
        self.rows, self.columns = rows, columns

    @classmethod
    def from_labels(cls, rows: Any, columns: Any) -> Labelling:
        if rows is None and columns is None:
            raise InputError("from_labels needs labels for the rows, the columns or both")
        sides = [_labels(rows, "rows"), _labels(columns, "columns")]
        found = {label for side in sides for label in side or ()} - {LINKING}
        ordered = sorted(found, key=lambda label: (isinstance(label, str), label))
        names = list(map(str, ordered))
        if len(set(names)) < len(names):
            raise InputError("a label is given both as a number and as a string")
        code = {LINKING: LINKING} | {label: at for at, label in enumerate(ordered)}
        row_codes, column_codes = (
            None if side is None else np.array([code[label] for label in side], np.int64)
            for side in sides
        )
        return cls(names, row_codes, column_codes)

    def hierarchy(self, model: NamedMatrix) -> Hierarchy:
        entries = model.A.tocoo()
        rows = _sized(self.rows, model.shape[0], "rows")
        columns = _sized(self.columns, model.shape[1], "columns")
        if self.rows is not None:
            columns = inferred(columns, entries.col, rows[entries.row])
        rows = inferred(rows, entries.row, columns[entries.col])
        # An open row that joined a block brings its open columns along.
        columns = inferred(columns, entries.col, rows[entries.row])
        return _two_levels(len(self.block_names), rows, columns, entries)


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _labels(given: Any, side: str) -> list[Any] | None:
    if given is None:
        return None
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
        raise InputError(f"{side} must be a list of labels, not {brief(given)}")
    return [_label(label, side, at) for at, label in enumerate(given)]


def _label(label: Any, side: str, at: int) -> int | str:
    if label is None:
        return LINKING
    if isinstance(label, str):
        return str(label)
    is_number = isinstance(label, int | float | np.integer | np.floating)
    if is_number and not isinstance(label, bool) and LINKING <= label < 2**63 and label % 1 == 0:
        return int(label)
    raise InputError(
        f"{side}[{at}] is {brief(label)}, but a label is a string, a whole number from 0,"
        " or -1 or None for linking"
    )


def _sized(codes: Codes | None, count: int, side: str) -> Codes:
    if codes is None:
        return np.full(count, OPEN)
    if len(codes) != count:
        raise InputError(f"the structure labels {len(codes)} {side}, but the model has {count}")
    return codes


def inferred(codes: Codes, line_of_entry: NDArray, block_of_entry: Codes) -> Codes:
    """An open line joins the one block that it meets, and links if it meets several."""
    in_block = block_of_entry >= 0
    lines, blocks = line_of_entry[in_block], block_of_entry[in_block]
    met = np.full(len(codes), OPEN)
    met[lines] = blocks
    met[lines[met[lines] != blocks]] = LINKING
    return np.where(codes == OPEN, met, codes)


def _two_levels(block_count: int, rows: Codes, columns: Codes, entries: coo_array) -> Hierarchy:
    row_home = np.where(rows >= 0, rows + _FIRST_LABELLED, 0)
    col_home = np.where(columns >= 0, columns + _FIRST_LABELLED, 0)
    row_in_block, column_in_block = row_home[entries.row] > 0, col_home[entries.col] > 0
    linking_columns = entries.col[row_in_block & ~column_in_block]
    parent = np.zeros(block_count, np.int32)
    parent[0] = -1
    sign = np.full(block_count, MINUS)
    if len(linking_columns):
        sign[1:] = PLUS
        if (column_in_block & ~row_in_block).any():
            sign[BORDER] = MINUS
            parent[_FIRST_LABELLED:] = BORDER
            col_home[linking_columns] = BORDER
    return Hierarchy.untagged(parent, sign, row_home, col_home)
