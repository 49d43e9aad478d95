"""Reading MPS files. docs/formats.md gives the rules."""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._formats.entries import SEVERAL_OBJECTIVES, note_relaxed, set_bounds
from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.outline import Kind, parse_sections
from blocklp._formats.sections import Lines, Section, in_either_layout
from blocklp._formats.source import Source, quoted
from blocklp._formats.words import Mask, Words, latest, repeats
from blocklp._jit import Floats, Ints
from blocklp._model import MAX_NONZEROS, Model

FREE, EQUAL, AT_MOST, AT_LEAST = range(4)
OBJECTIVE, DROPPED = -1, -2  # the places of N rows
BOUND_TYPES = ("LO", "UP", "FX", "LI", "UI", "SC", "FR", "MI", "PL", "BV")
LO, UP, FX, LI, UI, SC, FR, MI, PL, BV = range(10)
EXACT_RANGE_LENGTH = 26  # no double needs so many characters

_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_SENSES |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False}
_SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"}
_REFUSED = dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), "a quadratic objective") | {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
_APPENDIX = re.compile(rb"\n[ \t]*+(%s|ROWS)\b" % "|".join(_REFUSED).encode(), re.I)
_ENDS_IN_VALUE = re.compile(r"\S\s+[-+]?[\d.]+([ED][-+]?\d+)?$", re.I)
_SENSE_COMMENT = re.compile(rb"^\*SENSE: *MAX", re.I | re.M)
_UNKNOWN_ROW = "the row {} is not in the ROWS section"


def parse_mps(source: Source) -> MpsFile:
    def parse(listed: list[Section], end: int) -> MpsFile:
        sections = _by_keyword(source, listed, end)
        return in_either_layout(source, lambda fixed: MpsFile(sections, fixed))

    return parse_sections(source, Kind("an MPS file", _SECTIONS | set(_SENSES), _REFUSED), parse)


def row_bounds(kind: NDArray[np.int8], rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """The sides of rows, where a row without a range has NaN for it."""
    width = np.where(np.isnan(ranges), np.where(kind == EQUAL, 0.0, np.inf), np.abs(ranges))
    downward = (kind == AT_MOST) | ((kind == EQUAL) & (ranges < 0))
    reach = np.where(downward, -width, width)
    other = np.add(rhs, reach, out=reach, where=np.isfinite(reach))
    return np.where(downward, other, rhs), np.where(downward, rhs, other)


def _by_keyword(source: Source, sections: list[Section], end: int) -> dict[str, Section]:
    if appendix := _APPENDIX.search(source.data, end):
        raise source.error(appendix.end(), f"{appendix[1].decode()} after ENDATA is not supported")
    by_keyword: dict[str, Section] = {}
    for section in sections:
        if by_keyword.setdefault(section.keyword, section) is not section:
            raise section.error(f"there is a second {section.keyword} section")
        if section.keyword == "NAME" or section.keyword in _SENSES:
            section.refuse_data()
        elif section.keyword != "OBJNAME" and _ENDS_IN_VALUE.search(section.remark[-100:]):
            raise section.error(f"data must start on the line after {section.keyword}")
    for keyword in ("ROWS", "COLUMNS"):
        if keyword not in by_keyword:
            raise source.error(end, f"there is no {keyword} section")
    return by_keyword


class MpsFile:
    """A file's content. `rows` numbers the N rows too; `row_place` maps those to the model's."""

    def __init__(self, sections: dict[str, Section], fixed: bool) -> None:
        self._sections, self._fixed = sections, fixed
        self.source = sections["ROWS"].source
        self.name = (
            sections["NAME"].remark.removesuffix(" FREE").strip() if "NAME" in sections else ""
        )
        self.rows, self.columns = NameTable(), NameTable()
        self.set_names: dict[str, str] = {}
        self.maximize = self._read_sense()
        self._read_rows()
        self._read_columns()
        self._read_sides()
        self._read_bounds()

    def model(self) -> Model:
        return Model(
            self.cost,
            self.matrix,
            self.row_lower,
            self.row_upper,
            self.col_lower,
            self.col_upper,
            self.maximize,
            offset=self.offset,
            name=self.name,
            row_names=self.rows.names(self.row_place >= 0),
            col_names=self.columns.names(),
        )

    def _lines(self, keyword: str) -> Lines:
        absent = Section(self.source, keyword, "", 0, range(0))
        return self._sections.get(keyword, absent).lines(self._fixed)

    def _settings(self, keyword: str) -> list[str]:
        """What follows a header, on its line or on the next ones."""
        lines = self._lines(keyword).without_comments(1)
        lines.require(lines.count == 1, f"one word after {keyword}")
        remark = self._sections[keyword].remark
        return [remark] * bool(remark) + [lines.field(0).text(at) for at in range(len(lines[:2]))]

    def _read_sense(self) -> bool:
        unindented = [keyword for keyword in self._sections if keyword in _SENSES]
        if "OBJSENSE" in self._sections:
            words = self._settings("OBJSENSE") + unindented
            if len(words) != 1 or words[0].upper() not in _SENSES:
                found = quoted(" ".join(words))
                raise self._sections["OBJSENSE"].error(f"OBJSENSE must be MAX or MIN, not {found}")
            return _SENSES[words[0].upper()]
        if unindented:
            raise self._sections[unindented[0]].error("is not MPS; give an LP file the suffix .lp")
        comment = _SENSE_COMMENT.search(self.source.data, 0, self._sections["ROWS"].position)
        if comment:
            self.source.note(comment.start(), "maximising, as this comment says; others minimise")
        return bool(comment)

    def _read_rows(self) -> None:
        lines = self._lines("ROWS").without_comments(2)
        weighted = lines[lines.count == 6].field(0)  # a priority, a weight and two tolerances
        weighted.refuse(weighted.which_of("N") == 0, SEVERAL_OBJECTIVES)
        lines.require(lines.count == 2, "a row's type and name")
        kind, names = lines.field(0).which_of("N", "E", "L", "G"), lines.field(1)
        lines.field(0).refuse(kind == UNKNOWN, "a row's type must be N, E, L or G, not {}")
        names.refuse(names.add_to(self.rows) != np.arange(len(lines)), "the row {} is listed twice")
        self.row_place = np.where(kind == FREE, DROPPED, np.cumsum(kind != FREE) - 1).astype("i4")
        self.row_kind = kind[kind != FREE]
        free_rows = np.flatnonzero(kind == FREE)
        if "OBJNAME" in self._sections:
            wanted = " ".join(self._settings("OBJNAME"))
            free_rows = free_rows[names[free_rows].find_in(NameTable.of([wanted])[0]) == 0]
            if len(free_rows) == 0:
                raise self._sections["OBJNAME"].error(f"there is no N row {quoted(wanted)}")
        self.row_place[free_rows[:1]] = OBJECTIVE
        names.note(self.row_place == DROPPED, "the N row {} is not the objective, and is dropped")

    def _read_columns(self) -> None:
        self._in_marker, self._last_column = False, UNKNOWN
        self._marked: list[Ints] = []
        parts, size = [], len(self.rows)
        for lines in self._sections["COLUMNS"].batches(self._fixed):
            parts.append(self._entries(lines))
            size += len(parts[-1][0])
            if size + len(self.columns) > MAX_NONZEROS:
                cause = f"the model passes the limit of {MAX_NONZEROS} rows, columns and nonzeros"
                raise self._sections["COLUMNS"].error(cause)
        row, column, value = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        del parts
        shape = len(self.rows), len(self.columns)
        matrix = sp.csc_array((value, (row, column)), shape)
        if matrix.nnz < len(value):
            kept = ~repeats(column.astype(np.int64) * shape[0] + row)
            self._note_repeated_entries(~kept)
            matrix = sp.csc_array((value[kept], (row[kept], column[kept])), shape)
        self._split_objective(matrix)

    def _entries(self, lines: Lines) -> tuple[Ints, Ints, Floats]:
        lines, marked = self._without_markers(lines)
        lines, named = self._entry_lines(lines)
        columns = np.append(self._last_column, lines[named].field(0).add_to(self.columns))
        columns = columns.astype(np.int32)[np.cumsum(named)]
        lines.require(columns != UNKNOWN, "a column's name")
        self._last_column = columns[-1] if len(columns) else self._last_column
        self._marked.append(columns[marked])
        line, rows, values = lines.pairs(named)
        return rows.look_up(self.rows, _UNKNOWN_ROW), columns[line], values.finite_numbers()

    def _entry_lines(self, whole: Lines) -> tuple[Lines, Mask]:
        """The lines without comments, and which of them name their column."""
        lines = whole.without_comments(1, self.rows)
        named = lines.count & 1 == 1
        fitting = named & ((lines.count > 1) | (whole.count > 1))
        if self._fixed:  # a blank name field continues the column
            before = self.source.chars[lines.field(0).start[:, None] - np.arange(1, 15)]
            fitting |= ~named & (before == ord(" ")).all(axis=1)
        lines.require(fitting & (lines.count <= 5), "a column and one or two rows with values")
        return lines, named

    def _without_markers(self, lines: Lines) -> tuple[Lines, Mask]:
        """The other lines, and which of them lie between INTORG and INTEND."""
        is_marker = lines.count >= 3
        is_marker[is_marker] = lines[is_marker].field(1).which_of("MARKER") == 0
        is_marker[is_marker] = lines[is_marker].field(1).find_in(self.rows) == UNKNOWN
        words = lines[is_marker].field(2)
        kind = words.which_of("INTEND", "INTORG")
        words.refuse(kind == UNKNOWN, "the marker {} is not supported")
        inside = np.append(self._in_marker, kind == 1)
        self._in_marker = inside[-1]
        return lines[~is_marker], inside[np.cumsum(is_marker)[~is_marker]]

    def _note_repeated_entries(self, repeated: Mask) -> None:
        """Find the first one's line again, which is cheaper than keeping every entry's."""
        at = int(repeated.argmax())
        for lines in self._sections["COLUMNS"].batches(self._fixed):
            lines, named = self._entry_lines(self._without_markers(lines)[0])
            rows = lines.pairs(named)[1]
            if at < len(rows):
                message = (
                    f"the column has two values in row {quoted(rows.text(at))}; the first counts"
                )
                return self.source.note(int(rows.start[at]), message, int(repeated.sum()))
            at -= len(rows)

    def _split_objective(self, matrix: sp.csc_array) -> None:
        place = self.row_place[matrix.indices]
        removed = np.flatnonzero(place < 0)
        costs = removed[place[removed] == OBJECTIVE]
        self.cost = np.zeros(len(self.columns))
        self.cost[np.searchsorted(matrix.indptr, costs, "right") - 1] = matrix.data[costs]
        start = (matrix.indptr - np.searchsorted(removed, matrix.indptr)).astype(np.int32)
        shape = len(self.row_kind), len(self.columns)
        self.matrix = sp.csc_array((matrix.data[place >= 0], place[place >= 0], start), shape)

    def _in_first_set(self, keyword: str, lines: Lines, named: Mask, field: int) -> Mask:
        """Which lines belong to the section's first set. A blank name continues a set."""
        names = lines[named].field(field)
        if len(names) == 0:
            return np.ones(len(lines), np.bool_)
        first_set = NameTable()
        if named[0]:
            self.set_names[keyword] = names.text(0)
            names[:1].add_to(first_set)
        other = np.zeros(len(lines), np.bool_)
        other[named] = names.find_in(first_set) == UNKNOWN
        names.note(other[named], f"only the first {keyword} set is used, so {{}} is ignored")
        return ~(other[latest(named)] & (latest(named) >= 0))

    def _row_values(self, keyword: str) -> tuple[Ints, Words, Words]:
        """The places, names and values in the RHS or RANGES section."""
        lines = self._lines(keyword).without_comments(1, self.rows)
        lines.require(
            (lines.count >= 2) & (lines.count <= 5), "a set and one or two rows with values"
        )
        named = lines.count & 1 == 1
        line, names, values = lines.pairs(named)
        rows = names.look_up(self.rows, _UNKNOWN_ROW)
        used = np.flatnonzero(self._in_first_set(keyword, lines, named, 0)[line])
        if len(used) < len(values):
            values.numbers()  # nonsense there may mean that the layout is the other one
        repeated = repeats(rows[used])
        names[used].note(repeated, f"the row {{}} has two {keyword} values; the first counts")
        used = used[~repeated]
        return self.row_place[rows[used]], names[used], values[used]

    def _read_sides(self) -> None:
        self.rhs, self.ranges = np.zeros(len(self.row_kind)), np.full(len(self.row_kind), np.nan)
        place, names, values = self._row_values("RHS")
        self.rhs[place[place >= 0]] = values.numbers()[place >= 0]
        constant = values[place == OBJECTIVE]
        self.offset = 0.0 - float(constant.finite_numbers().sum())
        if self.offset:
            self.source.note(
                int(constant.start[0]),
                f"the objective row's right side is minus the constant, which is {self.offset:g};"
                " GLPK takes the other sign",
            )
        ranged, _, widths = self._row_values("RANGES")
        self.ranges[ranged[ranged >= 0]] = widths.numbers()[ranged >= 0]
        self.row_lower, self.row_upper = row_bounds(self.row_kind, self.rhs, self.ranges)
        impossible = (self.row_lower == np.inf) | (self.row_upper == -np.inf)
        cause = "the row {} cannot reach its infinite right side"
        names[place >= 0].refuse(impossible[place[place >= 0]], cause)
        self._add_long_ranges(ranged[ranged >= 0], widths[ranged >= 0])

    def _add_long_ranges(self, rows: Ints, widths: Words) -> None:
        """Round only once where a range has more digits than a double, as `write` may give it."""
        length = widths.stop - widths.start
        usable = np.isfinite(self.rhs[rows])
        usable &= np.isfinite(self.ranges[rows]) & (self.ranges[rows] != 0) & (length < 100)
        for at in np.flatnonzero(usable & (length >= EXACT_RANGE_LENGTH)).tolist():
            row, width = rows[at], abs(Fraction(widths.text(at).lower().replace("d", "e")))
            if self.row_kind[row] == AT_LEAST:
                self.row_upper[row] = Fraction(self.rhs[row]) + width
            elif self.row_kind[row] == AT_MOST:
                self.row_lower[row] = Fraction(self.rhs[row]) - width

    def _bound_lines(self) -> tuple[NDArray[np.int8], Words, Ints, Floats]:
        """The type, column name, column and value of each bound in the first set."""
        lines = self._lines("BOUNDS").without_comments(2, self.columns)
        kind = lines.field(0).which_of(*BOUND_TYPES)
        lines.field(0).refuse(kind == UNKNOWN, "{} is not a type of bound")
        lines.field(0).refuse(kind == SC, "SC (a semi-continuous column) is not supported")
        valued, form = kind < FR, "a bound's type, set, column and value"
        lines.require((lines.count >= 2 + valued) & (lines.count <= 4), form)
        second_known = lines.field(1).find_in(self.columns) != UNKNOWN
        last_known = lines.field(lines.count - 1).find_in(self.columns) != UNKNOWN
        lines.require(~(valued & (lines.count == 3) & last_known & ~second_known), form)
        # A type that needs no value may still have one.
        valued |= (lines.count == 4) | ((lines.count == 3) & second_known & ~last_known)
        named = lines.count - valued == 3
        names = lines.field(1 + named)
        values = np.zeros(len(lines))
        values[valued] = lines.field(lines.count - 1)[valued].numbers()
        used = self._in_first_set("BOUNDS", lines, named, 1)
        return kind[used], names[used], self._bounded_columns(names[used]), values[used]

    def _bounded_columns(self, names: Words) -> Ints:
        """Some writers name a column without entries only in BOUNDS."""
        columns = names.find_in(self.columns)
        if (new := columns == UNKNOWN).any():
            message = "the column {} is not in the COLUMNS section, so it is added without entries"
            columns[new] = names[new].add_to(self.columns)
            names[new].note(~repeats(columns[new]), message)
            self.cost = np.append(self.cost, np.zeros(len(self.columns) - len(self.cost)))
            self.matrix.resize((len(self.row_kind), len(self.columns)))
        return columns

    def _read_bounds(self) -> None:
        kind, names, columns, values = self._bound_lines()
        self.col_lower = np.zeros(len(self.columns))
        self.col_upper = np.full(len(self.columns), np.inf)
        lower = np.where(kind == BV, 0.0, np.where(kind >= FR, -np.inf, values))
        upper = np.where(kind == BV, 1.0, np.where(kind >= FR, np.inf, values))
        chosen = (kind != UP) & (kind != UI) & (kind != PL)
        has_lower = set_bounds(
            self.col_lower, names[chosen], columns[chosen], lower[chosen], "lower"
        )
        chosen = (kind != LO) & (kind != LI) & (kind != MI)
        has_upper = set_bounds(
            self.col_upper, names[chosen], columns[chosen], upper[chosen], "upper"
        )
        freed = (self.col_upper < 0) & ~has_lower
        self.col_lower[freed] = -np.inf
        message = "{} has a negative upper bound and no lower one, which becomes -inf and not 0"
        names.note(freed[columns], message)
        integer = np.zeros(len(self.columns), np.bool_)
        integer[np.concatenate(self._marked)] = True
        self.col_upper[integer & ~has_lower & ~has_upper] = 1.0
        integer[columns[(kind == BV) | (kind == LI) | (kind == UI)]] = True
        note_relaxed(self.source, int(integer.sum()))
