"""Writing .sol files, and the basis that goes to and fro as the suffix `sstatus`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from blocklp._formats.ampl.reader import NlFile
from blocklp._formats.basis_file import on_finite_sides
from blocklp._formats.output import joined_lines, numerals
from blocklp._formats.text import write_atomically
from blocklp._jit import Floats
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from blocklp._model import Basis, Model
from blocklp._result import Result

# Readers go by the hundreds.
RESULT_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300}
RESULT_CODES |= {"iteration_limit": 400, "time_limit": 401, "interrupted": 402}
FAILURE = 500

_COLUMNS, _ROWS, _REAL = 0, 1, 4  # a suffix's kind
_BAS, _LOW, _UPP, _EQU, _BTW = 1, 3, 4, 5, 6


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
    options, (rows, columns) = file.header.options, file.model.shape
    numbers = len(options), *options, rows, len(duals), columns, len(values)
    with write_atomically(path) as stream:
        for texts in (
            (f"{line}\n" for line in (*message, "", "Options", *numbers)),
            joined_lines(len(duals), numerals(duals)),
            joined_lines(len(values), numerals(values)),
            [f"objno 0 {RESULT_CODES.get(result.status, FAILURE)}\n"],
            _reduced_costs(file.model, result) if with_reduced_costs else [],
            _statuses(file.model, result),
        ):
            stream.writelines(text.encode(errors="replace") for text in texts)


def _bounds(model: Model) -> tuple[tuple[Floats, Floats], ...]:
    return (model.col_lower, model.col_upper), (model.row_lower, model.row_upper)


def _suffix(name: str, kind: int, values: Floats, places: np.ndarray) -> Iterator[str]:
    if len(places):
        yield f"suffix {kind} {len(places)} {len(name) + 1} 0 0\n{name}\n"
        indices = places.astype(str)
        yield from joined_lines(len(places), indices, " ", numerals(values[places]))


def _reduced_costs(model: Model, result: Result) -> Iterator[str]:
    """Pyomo looks for `rc`. JuMP takes the duals of bounds only under Ipopt's names."""
    if (costs := result.reduced_costs) is None:
        return
    push = -costs if model.maximize else costs
    yield from _suffix("rc", _COLUMNS | _REAL, costs, np.arange(len(costs)))
    yield from _suffix("ipopt_zL_out", _COLUMNS | _REAL, costs, np.flatnonzero(push > 0))
    yield from _suffix("ipopt_zU_out", _COLUMNS | _REAL, costs, np.flatnonzero(push < 0))


def _statuses(model: Model, result: Result) -> Iterator[str]:
    if result.basis is None or result.x is None:
        return
    code = np.zeros(4)
    code[[AT_LOWER, BASIC, AT_UPPER, AT_ZERO]] = _LOW, _BAS, _UPP, _BTW
    for kind, status in enumerate((result.basis.col_status, result.basis.row_status)):
        lower, upper = _bounds(model)[kind]
        codes = np.where((lower == upper) & (status != BASIC), _EQU, code[status])
        yield from _suffix("sstatus", kind, codes, np.arange(len(codes)))
