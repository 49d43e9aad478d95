"""Taking out the column and the row that our writer adds for the sake of other readers."""

from __future__ import annotations

import numpy as np

from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.source import Source
from blocklp._formats.words import Words
from blocklp._model import Model, as_names, snapshot

CONSTANT_NAME = "Constant"  # Gurobi's name for such a column
CONSTANT_MARK = "\\ the column above is the constant of the objective"
EMPTY_ROW_MARK = "\\ the row above stands for no rows"
_BYTES_BEFORE = 1000  # more than the line of the bound takes


def with_constant_restored(model: Model, source: Source, columns: NameTable) -> Model:
    """A column that has been edited, so that it is in a row or no longer fixed, stays one."""
    at = _marked_column(source, columns)
    if at == UNKNOWN or model.col_lower[at] != model.col_upper[at]:
        return model
    if model.A.data[model.A.indptr[at] : model.A.indptr[at + 1]].any():
        return model
    model.offset += float(model.c[at] * model.col_lower[at])
    kept, names = np.arange(len(model.c)) != at, list(model.col_names)
    del names[at]
    model.A, model.col_names = model.A[:, kept], as_names(names, len(names), "col_names", "c")
    model.c = model.c[kept]
    model.col_lower, model.col_upper = model.col_lower[kept], model.col_upper[kept]
    return snapshot(model)


def without_empty_row(model: Model, source: Source) -> Model:
    if model.shape[0] != 1 or model.A.data.any() or EMPTY_ROW_MARK.encode() not in source.data:
        return model
    if not model.row_lower[0] <= 0 <= model.row_upper[0]:
        return model
    model.A, model.row_names = model.A[:0], as_names([], 0, "row_names", "r")
    model.row_lower = model.row_upper = np.empty(0)
    return snapshot(model)


def _marked_column(source: Source, columns: NameTable) -> int:
    """The one whose name starts the last line of text before the mark."""
    mark = source.data.rfind(CONSTANT_MARK.encode())
    before = source.data[max(mark - _BYTES_BEFORE, 0) : max(mark, 0)]
    words = before.rstrip().rpartition(b"\n")[2].split()
    if not words:
        return UNKNOWN
    start = np.array([source.data.rfind(words[0], 0, mark)])
    return int(Words(source, start, start + len(words[0])).find_in(columns)[0])
