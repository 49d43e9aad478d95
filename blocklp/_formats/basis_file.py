"""MPS basis files, which list how a basis differs from the one of all slacks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from blocklp._errors import InputError
from blocklp._formats.mps_writer import MPS_NAMES, name_fields
from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.outline import Kind, parse_sections
from blocklp._formats.output import joined_lines
from blocklp._formats.sections import Lines, Section, in_either_layout
from blocklp._formats.source import Source
from blocklp._formats.text import FilePath, path_text, write_atomically
from blocklp._formats.words import Words, repeats
from blocklp._jit import Flags, Floats, Ints
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from blocklp._model import Basis, Model, snapshot

_CODES = {"XL": BASIC, "XU": BASIC, "LL": AT_LOWER, "UL": AT_UPPER, "BS": BASIC}
_XL, _XU = 0, 1


def read_basis(path: FilePath, model: Model) -> Basis:
    """Read an MPS basis file (.bas) that uses the model's names."""
    model, source = snapshot(model), Source(path)
    if source.data.startswith(b"HiGHS"):
        raise source.error(0, "is a basis file in HiGHS's own format, not an MPS basis file")
    rows, columns = _Index(model.row_names, "row"), _Index(model.col_names, "column")

    def parse(sections: list[Section], end: int) -> tuple[Flags, Flags]:
        if len(sections) != 1:
            raise source.error(end, "a basis file must have one NAME line, before its data")
        lines = sections[0].lines
        return in_either_layout(source, lambda fixed: _statuses(lines(fixed), rows, columns))

    col_status, row_status = parse_sections(source, Kind("an MPS basis file", {"NAME"}), parse)
    return Basis(
        on_finite_sides(col_status, model.col_lower, model.col_upper),
        on_finite_sides(row_status, model.row_lower, model.row_upper),
    )


def write_basis(basis: Basis, model: Model, path: FilePath) -> None:
    """Write an MPS basis file (.bas), with the names that `write` gives the model."""
    model, name = snapshot(model), path_text(path)
    if basis is None:
        raise InputError("there is no Basis to write; a solve with crossover=False may leave none")
    if not isinstance(basis, Basis):
        raise InputError(f"basis must be a blocklp.Basis, not {type(basis).__name__}")
    basis = Basis(basis.col_status, basis.row_status)
    if (len(basis.row_status), len(basis.col_status)) != model.shape:
        raise InputError(f"{basis!r} does not fit {model!r}")
    basic, tight = basis.col_status == BASIC, basis.row_status != BASIC
    if basic.sum() != tight.sum():
        count = basic.sum() + (~tight).sum()
        raise InputError(f"the basis has {count} basic rows and columns, but needs {len(tight)}")
    rows = np.array(MPS_NAMES.mended(model.row_names, name), object)[tight]
    columns = name_fields(MPS_NAMES.mended(model.col_names, name))
    codes = np.where(basis.row_status[tight] == AT_UPPER, " XU ", " XL ")
    raised = columns[basis.col_status == AT_UPPER]
    with write_atomically(name) as file:
        for text in (
            "NAME          BASIS\n",
            *joined_lines(len(rows), codes, columns[basic], rows, "\n"),
            *joined_lines(len(raised), " UL ", raised, "_dummy_\n"),  # Clp needs a third field
            "ENDATA\n",
        ):
            file.write(text.encode())


class _Index:
    """Finds rows or columns by their own names, or by those that `write` gives them."""

    def __init__(self, names: Sequence[str], label: str) -> None:
        own, self.count, self._label = list(names), len(names), label
        self._table, numbers = NameTable.of(own + MPS_NAMES.mended(own))
        self._places = np.empty(len(self._table), np.int32)
        self._places[numbers] = np.tile(np.arange(self.count), 2)

    def places(self, words: Words) -> Ints:
        places = self._places[words.look_up(self._table, f"the model has no {self._label} {{}}")]
        words.refuse(repeats(places), f"the {self._label} {{}} is listed twice")
        return places


def _statuses(lines: Lines, rows: _Index, columns: _Index) -> tuple[Flags, Flags]:
    code = lines.field(0).which_of(*_CODES)
    lines.field(0).refuse(code == UNKNOWN, "{} is not XL, XU, LL, UL or BS")
    paired = code <= _XU
    lines.require(lines.count >= 2 + paired, "a code, a column and, after XL or XU, a row")
    col_status = np.full(columns.count, AT_LOWER, np.int8)
    row_status = np.full(rows.count, BASIC, np.int8)
    col_status[columns.places(lines.field(1))] = np.array(list(_CODES.values()))[code]
    sides = np.where(code[paired] == _XL, AT_LOWER, AT_UPPER)
    row_status[rows.places(lines[paired].field(2))] = sides
    return col_status, row_status


def on_finite_sides(status: Flags, lower: Floats, upper: Floats) -> Flags:
    """Writers disagree on the letter for a one-sided row, but it has only one side to be at."""
    status = status.copy()
    nonbasic = status != BASIC
    status[nonbasic & np.isinf(lower)] = AT_UPPER
    status[nonbasic & np.isinf(upper)] = AT_LOWER
    status[nonbasic & np.isinf(lower) & np.isinf(upper)] = AT_ZERO
    return status
