"""The time file, which gives each row and column of the core its stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocklp._formats.mps import MpsFile
from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.outline import Kind, parse_sections
from blocklp._formats.sections import Lines, Section, in_either_layout
from blocklp._formats.source import Source, quoted
from blocklp._formats.words import Words, repeats
from blocklp._jit import Longs

MAX_PERIODS = 10_000
UNKNOWN_PERIOD = "the period {} is not in the time file"
UNKNOWN_ROW = "the row {} is not in the core file"
UNKNOWN_COLUMN = "the column {} is not in the core file"


@dataclass(frozen=True)
class Periods:
    names: NameTable
    row_stage: Longs
    col_stage: Longs


def read_periods(source: Source, core: MpsFile) -> Periods:
    kind = Kind("a time file", {"TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"})
    return parse_sections(source, kind, lambda listed, end: _periods(source, core, listed, end))


def _periods(source: Source, core: MpsFile, listed: list[Section], end: int) -> Periods:
    sections: dict[str, Section] = {}
    for section in listed:
        if sections.setdefault(section.keyword, section) is not section:
            raise section.error(f"there is a second {section.keyword} section")
        if section.keyword in ("TIME", "NAME"):
            section.refuse_data()
    if "PERIODS" not in sections:
        raise source.error(end, "there is no PERIODS section")
    if "ROWS" not in sections and "COLUMNS" not in sections:
        return in_either_layout(source, lambda fixed: _implicit(sections["PERIODS"], core, fixed))
    if "ROWS" not in sections or "COLUMNS" not in sections:
        raise source.error(end, "an explicit time file needs both ROWS and COLUMNS")
    return in_either_layout(source, lambda fixed: _explicit(sections, core, fixed))


def _period_names(section: Section, words: Words) -> NameTable:
    if not 0 < len(words) <= MAX_PERIODS:
        raise section.error(f"there are {len(words)} periods, but there must be 1 to {MAX_PERIODS}")
    names = NameTable()
    words.refuse(words.add_to(names) != np.arange(len(words)), "the period {} is listed twice")
    return names


def _implicit(section: Section, core: MpsFile, fixed: bool) -> Periods:
    lines = section.lines(fixed).without_comments(3)
    lines.require(lines.count == 3, "a period's first column, first row and name")
    names = _period_names(section, lines.field(2))
    columns = lines.field(0).look_up(core.columns, UNKNOWN_COLUMN)
    is_constraint = core.row_place >= 0
    rows = lines.field(1).look_up(core.rows, UNKNOWN_ROW)
    # The objective stands for "no rows" in the first period, wherever it is listed.
    first_rows: Longs = (np.cumsum(is_constraint) - is_constraint)[rows]
    first_rows[0] *= is_constraint[rows[0]]
    for field, first in enumerate((columns.astype(np.int64), first_rows)):
        cause = "the core file has {} before the start of the previous period"
        lines.field(field)[1:].refuse(np.diff(first) < 0, cause)
    return Periods(
        names,
        np.searchsorted(first_rows[1:], np.arange(len(core.rhs)), "right"),
        np.searchsorted(columns[1:], np.arange(len(core.cost)), "right"),
    )


def _explicit(sections: dict[str, Section], core: MpsFile, fixed: bool) -> Periods:
    lines = sections["PERIODS"].lines(fixed).without_comments(1)
    lines.require(lines.count == 1, "a period's name")
    names = _period_names(sections["PERIODS"], lines.field(0))
    stages = []
    for keyword, table, unknown, needed in (
        ("ROWS", core.rows, UNKNOWN_ROW, core.row_place >= 0),
        ("COLUMNS", core.columns, UNKNOWN_COLUMN, np.ones(len(core.columns), np.bool_)),
    ):
        stage = _listed_stages(sections[keyword].lines(fixed), table, unknown, names)
        if (missing := needed & (stage == UNKNOWN)).any():
            name = quoted(table.name(int(missing.argmax())))
            raise sections[keyword].error(f"{keyword} gives no period for {name}")
        stages.append(stage[needed])
    return Periods(names, *stages)


def _listed_stages(lines: Lines, table: NameTable, unknown: str, periods: NameTable) -> Longs:
    lines = lines.without_comments(2)
    lines.require(lines.count == 2, "a name and a period")
    listed = lines.field(0).look_up(table, unknown)
    lines.field(0).refuse(repeats(listed), "{} is listed twice")
    stage = np.full(len(table), UNKNOWN, np.int64)
    stage[listed] = lines.field(1).look_up(periods, UNKNOWN_PERIOD)
    return stage
