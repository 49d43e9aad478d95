"""Writing LP files that read back exactly, in forms that other readers share."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from blocklp._formats.lp.ranges import RANGE_MARK
from blocklp._formats.lp.stand_ins import CONSTANT_MARK, CONSTANT_NAME, EMPTY_ROW_MARK
from blocklp._formats.name_table import FreshNames
from blocklp._formats.output import (
    BLANK_OR_BROKEN,
    LINES_AT_ONCE,
    NO_LIMIT,
    NameRules,
    Texts,
    joined_lines,
    numerals,
)
from blocklp._formats.source import FALSE_BLANKS, FALSE_SIGNS
from blocklp._model import Model

_LONGEST_NAME = 255  # for CPLEX, Gurobi and GLPK
_ROOM_FOR_NUMBER = 12  # left free in a shortened name, which may then need one to be unique
_LINE_WIDTH = 80  # a line ends with the term that passes this, about
_TERM_WIDTH = 12  # of a sign and a coefficient, about
_ILLEGAL = rf"{BLANK_OR_BROKEN}\x7f+\-*/^<>=:\[\]\\{FALSE_BLANKS}{FALSE_SIGNS}"
_KEYWORDS = (
    r"m(?:in|ax)(?:imi[sz]e|imum)?|subject|such|st\.?|s\.t\.?|bounds?|free|gen|generals?|int"
    r"|integers?|bin|binary|binaries|semis?|sos|end"
)
# HiGHS takes the start of `inflow` or `nanny` for a number, and a semicolon there for a comment.
# CPLEX takes `e1` for the exponent of the coefficient before it.
_BAD_START = rf"[0-9.;]|e(?:[0-9e]|\Z)|inf|nan|\((?![^)]*\))|(?:{_KEYWORDS})\Z|\Z"
_TO_ROUND = str.maketrans("[]", "()")


def _mend(name: str) -> str:
    name = re.sub(f"[{_ILLEGAL}]", "_", name.translate(_TO_ROUND))
    name = name[: _LONGEST_NAME - _ROOM_FOR_NUMBER]
    return "_" + name if re.match(_BAD_START, name, re.I) else name


LP_NAMES = NameRules(
    "an LP file", re.compile(rf"(?!(?i:{_BAD_START}))[^{_ILLEGAL}]{{1,{_LONGEST_NAME}}}"), _mend
)


def pieces(model: Model, rows: list[str], columns: list[str]) -> Iterator[str]:
    # GLPK refuses a number in the objective, and Clp and Gurobi misread it, so it gets a column.
    constant = [FreshNames(columns).like(CONSTANT_NAME)] if model.offset else []
    names = np.array(columns + constant, object)
    yield "Maximize\n" if model.maximize else "Minimize\n"
    yield from _objective(model, FreshNames(rows).like("obj"), names)
    yield "Subject To\n"
    yield from _rows(model, rows, names)
    if len(names) and not rows:  # GLPK needs one
        yield f" empty: 0 {names[0]} >= 0\n{EMPTY_ROW_MARK}\n"
    yield "Bounds\n"
    yield from _bounds(model, names[: len(columns)])
    yield from (f" {name} = 1\n{CONSTANT_MARK}\n" for name in constant)
    yield "End\n"


def _objective(model: Model, label: str, columns: Texts) -> Iterator[str]:
    """Every column is listed, which keeps the empty ones, and their order."""
    count = len(columns)
    values = np.append(model.c, model.offset)[:count]
    costs = sp.csr_array((values, np.arange(count), [0, count]), (1, count))
    head, tail = np.array([[f" {label}:"], ["\n"]], object)
    return _statements(costs, columns, head, tail)


def _rows(model: Model, names: list[str], columns: Texts) -> Iterator[str]:
    """A ranged row is written as two, since readers do not agree on any one form for it."""
    lower, upper = model.row_lower, model.row_upper
    ranged = np.isfinite(lower) & np.isfinite(upper) & (lower != upper)
    row = np.repeat(np.arange(len(lower)), 1 + ranged)
    second = np.flatnonzero(np.diff(row) == 0) + 1
    labels, fresh = np.array(names, object)[row], FreshNames(names)
    labels[second] = [fresh.like(_mend(name + "_upper")) for name in labels[second]]
    is_upper = np.isinf(lower)[row]
    is_upper[second] = True
    relation = np.where((lower == upper)[row], 2, is_upper)
    side = np.minimum(np.where(is_upper, upper[row], lower[row]), NO_LIMIT)
    tails = np.array([" >= ", " <= ", " = "], object)[relation] + numerals(side)
    tails[second] += RANGE_MARK + "\n"
    matrix = model.A.tocsr()[row]
    if len(columns):
        matrix = _with_a_term_in_every_row(matrix, len(columns))
    return _statements(matrix, columns, " " + labels + ":", tails)


def _with_a_term_in_every_row(matrix: sp.csr_array, column_count: int) -> sp.csr_array:
    empty = np.diff(matrix.indptr) == 0
    places, added = matrix.indptr[:-1][empty], np.append(0, np.cumsum(empty))
    data, indices = np.insert(matrix.data, places, 0.0), np.insert(matrix.indices, places, 0)
    return sp.csr_array((data, indices, matrix.indptr + added), (len(empty), column_count))


def _statements(matrix: sp.csr_array, columns: Texts, heads: Texts, tails: Texts) -> Iterator[str]:
    """Each row's terms between its head and its tail. Unless there are no columns, it has some."""
    if len(columns) == 0:
        yield from joined_lines(len(heads), heads, tails)
        return
    start = matrix.indptr
    widths = np.fromiter(map(len, columns), np.int64, len(columns)) + _TERM_WIDTH
    reach = np.append(0, np.cumsum(widths[matrix.indices]))
    openings = np.array([" + ", " - ", "\n   + ", "\n   - "], object)
    for begin in range(0, matrix.nnz, LINES_AT_ONCE):
        at = np.arange(begin, min(begin + LINES_AT_ONCE, matrix.nnz))
        row, values = np.searchsorted(start, at, "right") - 1, matrix.data[at]
        first, last, origin = at == start[row], at + 1 == start[row + 1], reach[start[row]]
        wraps = (reach[at + 1] - origin) // _LINE_WIDTH > (reach[at] - origin) // _LINE_WIDTH
        opening, name = openings[(values < 0) + 2 * (wraps & ~first)], columns[matrix.indices[at]]
        opening[first] = heads[row[first]] + opening[first]
        name[last] += tails[row[last]]
        yield from joined_lines(len(at), opening, numerals(np.abs(values), " "), name)


def _bounds(model: Model, columns: Texts) -> Iterator[str]:
    lower, upper = model.col_lower, model.col_upper
    fixed, free = lower == upper, np.isinf(lower) & np.isinf(upper)
    raised, capped = np.isinf(upper) & ~free & (lower != 0), np.isfinite(upper) & ~fixed
    yield from joined_lines(int(free.sum()), " ", columns[free], " free\n")
    for chosen, relation in ((fixed, " = "), (raised, " >= ")):
        sides = numerals(lower[chosen])
        yield from joined_lines(len(sides), " ", columns[chosen], relation, sides)
    # Readers differ on a negative upper bound with no lower one, so both are always given.
    low, high = numerals(lower[capped], " <= "), numerals(upper[capped])
    yield from joined_lines(len(low), " ", low, columns[capped], " <= ", high)
