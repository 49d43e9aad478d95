"""Writing MPS files that read back exactly, and that other solvers read alike."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._errors import InputError
from blocklp._formats.mps import EXACT_RANGE_LENGTH
from blocklp._formats.source import quoted
from blocklp._formats.text import FilePath, path_text, split_extension, warn, write_atomically
from blocklp._jit import Floats
from blocklp._model import INFINITE, Model, snapshot

Texts = NDArray[np.object_]

_LINES_AT_ONCE = 1 << 17
_UNWRITABLE = re.compile(r"[\0- \ud800-\udfff]")
# Other readers take these for markers, signs or headers, even on a data line.
_RESERVED = {"'MARKER'", "+", "-", "NAME", "OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION", ""}
_NO_LIMIT = 1e30


def write(model: Model, path: FilePath) -> None:
    """Write the model as MPS, compressed if the path ends in .gz, .bz2 or .xz.

    Every number reads back exactly. Blanks in names become underscores, with a warning.
    """
    model, name = snapshot(model), path_text(path)
    if split_extension(name)[1] in (".lp", ".smps", ".tim", ".sto", ".dec", ".json"):
        raise InputError(f"{name}: models are written as MPS, so use the extension .mps")
    rows, columns = (writable_names(names, name) for names in (model.row_names, model.col_names))
    with write_atomically(name) as file:
        for text in _Writer(model, name, rows, columns).pieces():
            file.write(text.encode())


def writable_names(names: Sequence[str], path: str | None = None) -> list[str]:
    """The names, mended where MPS cannot hold them. With a path, that gives a warning."""
    names = list(names)
    taken = set(names)
    reserved = {name for name in taken if len(name) <= 8 and name.upper() in _RESERVED}
    if not reserved and not _UNWRITABLE.search("".join(names)):
        return names
    changed = []
    copies: dict[str, int] = {}
    for at, name in enumerate(names):
        if name in reserved or _UNWRITABLE.search(name):
            names[at] = stem = name + "_" if name in reserved else _UNWRITABLE.sub("_", name)
            while names[at] in taken:
                copies[stem] = copies.get(stem, 1) + 1
                names[at] = f"{stem}_{copies[stem]}"
            taken.add(names[at])
            changed.append((name, names[at]))
    if path is not None:
        old, new = map(quoted, changed[0])
        more = f" (and {len(changed) - 1} more like it)" if len(changed) > 1 else ""
        warn(f"{path}: MPS cannot hold the name {old}, so it is written as {new}{more}")
    return names


def name_fields(names: Sequence[str]) -> Texts:
    """Padded so that short names stand in the fixed columns, which some readers go by."""
    return np.array([name.ljust(8) + "  " for name in names], object)


def joined_lines(count: int, *fields: Any) -> Iterator[str]:
    """Lines made of the fields, each a string or an array, some thousands at a time."""
    for begin in range(0, count, _LINES_AT_ONCE):
        table = np.empty((min(count - begin, _LINES_AT_ONCE), len(fields)), object)
        for at, field in enumerate(fields):
            table[:, at] = field if isinstance(field, str) else field[begin : begin + len(table)]
        yield "".join(table.ravel().tolist())


def _last_fields(values: Floats) -> Texts:
    """The shortest digits that read back exactly, and a line end."""
    distinct, which = np.unique(values + 0.0, return_inverse=True)
    return np.array([repr(v).removesuffix(".0") + "\n" for v in distinct.tolist()], object)[which]


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name_fields([name])[0]


class _Writer:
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
            len(given), "    " + self._rhs, self._rows[given], _last_fields(rhs[given])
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
        for begin in range(0, len(rows), _LINES_AT_ONCE):
            part = slice(begin, begin + _LINES_AT_ONCE)
            fields = (
                self._columns[columns[part]],
                self._rows[rows[part]],
                _last_fields(values[part]),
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
        if abs(model.offset) >= INFINITE:
            raise InputError(f"{self._path}: MPS cannot express the offset {model.offset:g}")
        # Starting from the side nearer to zero nearly always reaches the other one exactly.
        # A free row is an L row with no limit, since readers drop N rows.
        from_upper = np.abs(upper) <= np.abs(lower)
        rhs = np.minimum(np.where(from_upper, upper, lower), _NO_LIMIT)
        kind = np.array([" G  ", " L  ", " E  "], object)[np.where(lower == upper, 2, from_upper)]
        far = np.where(from_upper, lower, upper)[ranged]
        widths = _last_fields(width)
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
            last = "\n" if values is None else _last_fields(values[chosen])
            names = self._columns[chosen]
            yield from joined_lines(len(names), f" {code} {self._bound}", names, last)


def _long_range(near: float, far: float) -> str:
    """A range that no double equals, with the digits that our reader needs to reach `far`."""
    width = Context(prec=EXACT_RANGE_LENGTH).subtract(Decimal(far), Decimal(near)).copy_abs()
    return f"{width:.{EXACT_RANGE_LENGTH - 5}e}\n"
