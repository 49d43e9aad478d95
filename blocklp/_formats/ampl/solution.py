"""Writing .sol files, and the basis that goes to and fro as the suffix `sstatus`."""

from __future__ import annotations

import struct
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blocklp._formats.ampl.reader import NlFile
from blocklp._formats.ampl.segments import USUAL_OPTIONS, Header
from blocklp._formats.basis_file import on_finite_sides
from blocklp._formats.output import joined_lines, numerals
from blocklp._formats.text import write_atomically
from blocklp._jit import Floats, Longs
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from blocklp._model import Basis, Model
from blocklp._result import Result

# Readers go by the hundreds.
RESULT_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300}
RESULT_CODES |= {"iteration_limit": 400, "time_limit": 401, "interrupted": 402}
FAILURE = 500

_COLUMNS, _ROWS, _REAL = 0, 1, 4  # a suffix's kind
_BAS, _LOW, _UPP, _EQU, _BTW = 1, 3, 4, 5, 6


class _Suffix(NamedTuple):
    name: str
    kind: int
    places: Longs  # of the values that are written
    values: Floats


class _Answer(NamedTuple):
    message: list[str]
    sizes: tuple[int, int, int, int]  # rows, duals, columns and values
    duals: Floats
    values: Floats
    outcome: tuple[int, int]  # the objective's number and the result code
    suffixes: list[_Suffix]


def given_basis(file: NlFile) -> Basis | None:
    """The basis of an earlier solve, if the file has one."""
    if not file.statuses:
        return None
    model, parts = file.model, []
    for kind, (lower, upper) in enumerate(_bounds(model)):
        # A row that is new since that solve has no status, and starts as a basic one.
        status = np.full(len(lower), BASIC if kind == _ROWS else AT_LOWER, np.int8)
        if kind in file.statuses:
            places, codes = file.statuses[kind]
            known = np.select([codes == _BAS, codes == _UPP], [BASIC, AT_UPPER], AT_LOWER)
            status[places[codes != 0]] = known[codes != 0]
        parts.append(on_finite_sides(status, lower, upper))
    is_complete = sum(np.count_nonzero(part == BASIC) for part in parts) == model.shape[0]
    return Basis(*parts) if is_complete else None


def write_sol(
    path: str, file: NlFile, result: Result, message: list[str], with_reduced_costs: bool
) -> None:
    """`message` has lines that are not blank."""
    duals, values = (np.empty(0) if v is None else v for v in (result.row_duals, result.x))
    suffixes = [
        *(_reduced_costs(file.model, result) if with_reduced_costs else ()),
        *_statuses(file.model, result),
    ]
    answer = _Answer(
        message,
        (file.header.rows, len(duals), file.header.columns, len(values)),
        duals,
        values,
        (file.objective, RESULT_CODES.get(result.status, FAILURE)),
        [suffix for suffix in suffixes if len(suffix.places)],
    )
    with write_atomically(path) as stream:
        # A binary .sol file does not state its byte order, so another machine gets text.
        if file.header.byte_order == sys.byteorder:
            for record in _records(file.header, answer):
                length = _integers(len(record))
                stream.writelines((length, record, length))
        else:
            stream.writelines(text.encode(errors="replace") for text in _lines(file.header, answer))


def _lines(header: Header, answer: _Answer) -> Iterator[str]:
    # Readers of the text form disagree on longer lists of options, and on the tolerance.
    is_plain = len(header.options) <= 4 and header.bound_tolerance is None
    options = header.options if is_plain else USUAL_OPTIONS
    for line in (*answer.message, "", "Options", len(options), *options, *answer.sizes):
        yield f"{line}\n"
    for numbers in (answer.duals, answer.values):
        yield from joined_lines(len(numbers), numerals(numbers))
    yield "objno {} {}\n".format(*answer.outcome)
    for name, kind, places, values in answer.suffixes:
        yield f"suffix {kind} {len(places)} {len(name) + 1} 0 0\n{name}\n"
        yield from joined_lines(len(places), places.astype(str), " ", numerals(values[places]))


def _records(header: Header, answer: _Answer) -> Iterator[bytes]:
    """The binary form. In the file, each record has its length before and after it."""
    yield b"binary"
    yield from (line.encode(errors="replace") for line in answer.message)
    yield b""
    tolerance = [] if header.bound_tolerance is None else [header.bound_tolerance]
    count = len(header.options) + 2 * len(tolerance)
    options = _integers(count, *header.options, *answer.sizes)
    yield b"Options" + options + np.array(tolerance, np.float64).tobytes()
    yield answer.duals.tobytes()
    yield answer.values.tobytes()
    yield _integers(*answer.outcome)
    for name, kind, places, values in answer.suffixes:
        pairs = np.empty(len(places), [("at", "i4"), ("value", "f8" if kind & _REAL else "i4")])
        pairs["at"], pairs["value"] = places, values[places]
        head = b"\nSuffix\n" + _integers(kind, len(places), len(name) + 1, 0)
        yield head + name.encode() + b"\0" + pairs.tobytes()


def _integers(*numbers: int) -> bytes:
    return struct.pack(f"={len(numbers)}i", *numbers)


def _bounds(model: Model) -> tuple[tuple[Floats, Floats], ...]:
    return (model.col_lower, model.col_upper), (model.row_lower, model.row_upper)


def _reduced_costs(model: Model, result: Result) -> Iterator[_Suffix]:
    """Pyomo looks for `rc`. JuMP takes the duals of bounds only under Ipopt's names."""
    if (costs := result.reduced_costs) is None:
        return
    push = -costs if model.maximize else costs
    yield _Suffix("rc", _COLUMNS | _REAL, np.arange(len(costs)), costs)
    yield _Suffix("ipopt_zL_out", _COLUMNS | _REAL, np.flatnonzero(push > 0), costs)
    yield _Suffix("ipopt_zU_out", _COLUMNS | _REAL, np.flatnonzero(push < 0), costs)


def _statuses(model: Model, result: Result) -> Iterator[_Suffix]:
    if result.basis is None or result.x is None:
        return
    code = np.zeros(4)
    code[[AT_LOWER, BASIC, AT_UPPER, AT_ZERO]] = _LOW, _BAS, _UPP, _BTW
    for kind, status in enumerate((result.basis.col_status, result.basis.row_status)):
        lower, upper = _bounds(model)[kind]
        codes = np.where((lower == upper) & (status != BASIC), _EQU, code[status])
        yield _Suffix("sstatus", kind, np.arange(len(codes)), codes)
