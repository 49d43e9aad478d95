"""Writing MPS files that read back exactly, and that other solvers read alike."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal

import numpy as np

from blocklp._errors import InputError
from blocklp._formats.mps import EXACT_RANGE_LENGTH
from blocklp._formats.output import (
    BLANK_OR_BROKEN,
    LINES_AT_ONCE,
    NO_LIMIT,
    NameRules,
    Texts,
    joined_lines,
    numerals,
)
from blocklp._formats.source import quoted
from blocklp._jit import Floats
from blocklp._model import INFINITE, Model

_UNWRITABLE = re.compile(f"[{BLANK_OR_BROKEN}]")
# Other readers take these for markers, signs or headers, even on a data line.
_RESERVED = r"(?i:'MARKER'|[-+]|NAME|OBJSENSE|QSECTION|QCMATRIX|CSECTION|)\Z"
MPS_NAMES = NameRules(
    "MPS",
    re.compile(f"(?!{_RESERVED})[^{BLANK_OR_BROKEN}]+"),
    lambda name: name + "_" if re.match(_RESERVED, name) else _UNWRITABLE.sub("_", name),
)


def name_fields(names: Sequence[str]) -> Texts:
    """Padded so that short names stand in the fixed columns, which some readers go by."""
    return np.array([name.ljust(8) + "  " for name in names], object)


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name_fields([name])[0]


class Writer:
    def __init__(self, model: Model, path: str, rows: list[str], columns: list[str]) -> None:
        self._model, self._path = model, path
        taken = {*rows, *columns}
        self._rhs, self._range, self._bound = (_unused(n, taken) for n in ("RHS", "RNG", "BND"))
        self._rows = np.append(name_fields(rows), np.array([_unused("OBJ", taken)], object))
        self._columns = name_fields(columns)

    def pieces(self) -> Iterator[str]:
        model = self._model
        kind, rhs, ranged, widths = self._row_forms()
        yield f"NAME          {_UNWRITABLE.sub(' ', str(model.name))}\n"
        yield "OBJSENSE\n    MAX\n" * model.maximize
        yield f"ROWS\n N  {self._rows[-1].rstrip()}\n"
        bare = np.array([field.rstrip(" ") for field in self._rows[:-1]], object)
        yield from joined_lines(len(kind), kind, bare, "\n")
        yield "COLUMNS\n"
        yield from self._entries()
        yield "RHS\n"
        rhs = np.append(rhs, -model.offset)
        given = np.flatnonzero(rhs)
        yield from joined_lines(
            len(given), "    " + self._rhs, self._rows[given], numerals(rhs[given])
        )
        yield "RANGES\n" * bool(len(ranged))
        yield from joined_lines(len(ranged), "    " + self._range, self._rows[ranged], widths)
        yield from self._bounds()
        yield "ENDATA\n"

    def _entries(self) -> Iterator[str]:
        matrix, cost = self._model.A, self._model.c
        counts = np.diff(matrix.indptr)
        costed = (cost != 0) | (counts == 0)  # an empty column must still be named
        before = matrix.indptr[:-1][costed]
        rows = np.insert(matrix.indices, before, matrix.shape[0])
        values = np.insert(matrix.data, before, cost[costed])
        columns = np.repeat(np.arange(len(cost), dtype=np.int32), counts + costed)
        for begin in range(0, len(rows), LINES_AT_ONCE):
            part = slice(begin, begin + LINES_AT_ONCE)
            fields = (
                self._columns[columns[part]],
                self._rows[rows[part]],
                numerals(values[part]),
            )
            yield from joined_lines(len(fields[0]), "    ", *fields)

    def _row_forms(self) -> tuple[Texts, Floats, np.ndarray, Texts]:
        """Each row's type and right side, and the rows that have a range, with those ranges."""
        model = self._model
        lower, upper = model.row_lower, model.row_upper
        ranged = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower != upper))
        width = upper[ranged] - lower[ranged]
        if (unwritable := (width < 0) | (width >= INFINITE)).any():
            row = ranged[unwritable.argmax()]
            raise InputError(
                f"{self._path}: MPS cannot express the row {quoted(model.row_names[row])},"
                f" with lower side {lower[row]:g} and upper side {upper[row]:g}"
            )
        # Starting from the side nearer to zero nearly always reaches the other one exactly.
        # A free row is an L row with no limit, since readers drop N rows.
        from_upper = np.abs(upper) <= np.abs(lower)
        rhs = np.minimum(np.where(from_upper, upper, lower), NO_LIMIT)
        kind = np.array([" G  ", " L  ", " E  "], object)[np.where(lower == upper, 2, from_upper)]
        far = np.where(from_upper, lower, upper)[ranged]
        widths = numerals(width)
        for at in np.flatnonzero(rhs[ranged] + np.copysign(width, far) != far):
            widths[at] = _long_range(rhs[ranged[at]], far[at])
        return kind, rhs, ranged, widths

    def _bounds(self) -> Iterator[str]:
        lower, upper = self._model.col_lower, self._model.col_upper
        no_lower, no_upper, fixed = np.isinf(lower), np.isinf(upper), lower == upper
        # Readers differ on a negative upper bound with no lower one, so that is spelled out.
        has_lower = ~no_lower & ~fixed & ((lower != 0) | (upper < 0))
        yield "BOUNDS\n" * bool(((lower != 0) | ~no_upper).any())
        for code, chosen, values in (
            ("FX", fixed, lower),
            ("LO", has_lower, lower),
            ("FR", no_lower & no_upper, None),
            ("MI", no_lower & ~no_upper, None),
            ("UP", ~no_upper & ~fixed, upper),
        ):
            last = "\n" if values is None else numerals(values[chosen])
            names = self._columns[chosen]
            yield from joined_lines(len(names), f" {code} {self._bound}", names, last)


def _long_range(near: float, far: float) -> str:
    """A range that no double equals, with the digits that our reader needs to reach `far`."""
    width = Context(prec=EXACT_RANGE_LENGTH).subtract(Decimal(far), Decimal(near)).copy_abs()
    return f"{width:.{EXACT_RANGE_LENGTH - 5}e}\n"
