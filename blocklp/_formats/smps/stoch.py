"""The stoch file, as outcomes and the changes that they make to the core."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from blocklp._formats.mps import DROPPED, OBJECTIVE
from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.outline import Kind, parse_sections
from blocklp._formats.sections import Lines, Section, in_either_layout
from blocklp._formats.smps.periods import UNKNOWN_COLUMN, UNKNOWN_PERIOD, UNKNOWN_ROW
from blocklp._formats.smps.slots import CONSTANT, COST, LOWER, RANGE, RHS, UPPER, Slots
from blocklp._formats.source import Source, quoted
from blocklp._formats.words import Mask, Words
from blocklp._jit import Floats, Longs

_DISTRIBUTIONS = ("INDEP", "BLOCKS", "SCENARIOS")
_REFUSED = {
    "NODES": "a tree given node by node",
    "DISTRIB": "named distributions",
    "CHANCE": "chance constraints",
    "ICC": "integrated chance constraints",
    "SIMPLE": "simple recourse",
    "ROBUST": "robust penalties",
    "PLINQUAD": "piecewise linear-quadratic penalties",
}
_MODES = {"REPLACE": None, "ADD": np.add, "MULTIPLY": np.multiply}
_BOUND_TYPES = ("LO", "UP", "FX", "FR", "MI", "PL", "BV", "LI", "UI", "SC")
_LO, _UP, _FX = range(3)
_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Outcomes:
    """Values of INDEP variables, realisations of blocks, or scenarios."""

    names: Words
    group: Longs  # alternatives share one; for a scenario, its parent counted from 1, or 0 for ROOT
    stage: Longs  # UNKNOWN if the file gives no period
    probability: Floats


@dataclass(frozen=True)
class Changes:
    names: Words
    outcome: Longs
    slot: Longs
    value: Floats


@dataclass(frozen=True)
class Stoch:
    source: Source
    has_scenarios: bool
    outcomes: Outcomes
    changes: Changes  # no outcome changes a slot twice


Table = TypeVar("Table", Outcomes, Changes)


def read_stoch(source: Source, slots: Slots) -> Stoch:
    kind = Kind("a stoch file", {"STOCH", "NAME", *_DISTRIBUTIONS}, _REFUSED)
    return parse_sections(source, kind, lambda sections, _: _stoch(source, slots, sections))


def _stoch(source: Source, slots: Slots, sections: list[Section]) -> Stoch:
    used: list[Section] = []
    for section in sections:
        if section.keyword not in _DISTRIBUTIONS:
            section.refuse_data()
            continue
        used.append(section)
        if (section.keyword == "SCENARIOS") != (used[0].keyword == "SCENARIOS"):
            raise section.error("SCENARIOS cannot be mixed with INDEP or BLOCKS")
        for word in section.remark.upper().split():
            if word != "DISCRETE" and word not in _MODES and not word.isdecimal():
                raise section.error(
                    f"{section.keyword} {quoted(word)} is not supported, only DISCRETE"
                )
    used = used or [Section(source, "INDEP", "", 0, range(0))]
    return in_either_layout(source, lambda fixed: _Reader(slots).read(used, fixed))


def note_total(names: Words, totals: np.ndarray, subject: str) -> None:
    wrong = np.abs(totals - 1) > _SUM_TOLERANCE
    if wrong.any():
        total = totals[wrong.argmax()]
        names.note(
            wrong, f"the probabilities of {subject} sum to {total:.8g}; they are used as given"
        )


def _joined(tables: list[Table]) -> Table:
    def join(parts: list[Any]) -> Any:
        if not isinstance(parts[0], Words):
            return np.concatenate(parts)
        start, stop = [part.start for part in parts], [part.stop for part in parts]
        return Words(parts[0].source, np.concatenate(start), np.concatenate(stop))

    columns = ([getattr(table, field.name) for table in tables] for field in fields(tables[0]))
    return type(tables[0])(*map(join, columns))


def _chosen(changes: Changes, chosen: Any) -> Changes:
    return Changes(*(getattr(changes, field.name)[chosen] for field in fields(changes)))


def _probabilities(words: Words) -> Floats:
    values = words.numbers()
    words.refuse((values < 0) | (values > 1 + _SUM_TOLERANCE), "{} is not a probability")
    return values


class _Reader:
    def __init__(self, slots: Slots) -> None:
        self._slots, self._core = slots, slots.core
        self._labels = NameTable()  # of blocks or scenarios
        self._unnamed_rhs = NameTable()

    def read(self, sections: list[Section], fixed: bool) -> Stoch:
        all_outcomes, all_changes, count = [], [], 0
        for section in sections:
            lines = section.lines(fixed).without_comments(3, self._core.rows)
            lines.require(lines.count >= 3, "at least three fields")
            parse = self._variables if section.keyword == "INDEP" else self._blocks
            outcomes, changes = (self._scenarios if section.keyword == "SCENARIOS" else parse)(
                lines
            )
            all_outcomes.append(outcomes)
            all_changes.append(
                replace(self._combined(section, changes), outcome=changes.outcome + count)
            )
            count += len(outcomes.names)
        has_scenarios = sections[0].keyword == "SCENARIOS"
        changes = _without_repeats(_joined(all_changes))
        return Stoch(sections[0].source, has_scenarios, _joined(all_outcomes), changes)

    def _combined(self, section: Section, changes: Changes) -> Changes:
        for word in section.remark.upper().split():
            if combine := _MODES.get(word):
                with np.errstate(invalid="ignore"):
                    values = combine(self._slots.core_values(changes.slot), changes.value)
                changes.names.refuse(np.isnan(values), f"the core has no value of {{}} to {word}")
                return replace(changes, value=values)
        return changes

    def _stages(self, lines: Lines, given: Mask, place: Any) -> Longs:
        stage = np.full(len(lines), UNKNOWN, np.int64)
        stage[given] = lines.field(place)[given].look_up(self._slots.periods.names, UNKNOWN_PERIOD)
        return stage

    def _variables(self, lines: Lines) -> tuple[Outcomes, Changes]:
        length = 3 + self._names_bound_set(lines)
        extra = lines.count - length
        lines.require((extra == 1) | (extra == 2), "a column, row, value, period and probability")
        changes = self._changes(replace(lines, count=length))
        group = np.zeros(len(lines), np.int64)
        np.maximum.at(group, changes.outcome, changes.slot)
        stage = self._stages(lines, extra == 2, length)
        probability = _probabilities(lines.field(lines.count - 1))
        return Outcomes(lines.field(length - 2), group, stage, probability), changes

    def _blocks(self, lines: Lines) -> tuple[Outcomes, Changes]:
        form = "BL, a block, a period and a probability"
        heads, changes = self._headed(lines, "BL", form, lines.count == 4)
        heads.require(heads.count <= 4, form)
        group = -1 - heads.field(1).add_to(self._labels).astype(np.int64)
        stage = self._stages(heads, heads.count == 4, 2)
        probability = _probabilities(heads.field(heads.count - 1))
        return Outcomes(heads.field(1), group, stage, probability), changes

    def _scenarios(self, lines: Lines) -> tuple[Outcomes, Changes]:
        form = "SC, a scenario, its parent, a probability and a period"
        no_second_row = lines.field(lines.count - 2).find_in(self._core.rows) == UNKNOWN
        heads, changes = self._headed(lines, "SC", form, (lines.count == 5) & no_second_row)
        two_stages = self._slots.stage_count == 2  # where every scenario branches at the second
        heads.require((heads.count >= 5 - two_stages) & (heads.count <= 6), form)
        heads[heads.count == 6].field(5).numbers()  # SCIP's bound on the scenario's cost: a hint
        names, parents = heads.field(1), heads.field(2)
        numbers = len(self._labels) + np.arange(len(heads))
        names.refuse(names.add_to(self._labels) != numbers, "the scenario {} is listed twice")
        parent = parents.find_in(self._labels).astype(np.int64)
        parent[parent >= numbers] = UNKNOWN
        orphans = (parent == UNKNOWN) & (parents.which_of("ROOT") == UNKNOWN)
        parents.refuse(orphans, "the parent {} is neither ROOT nor an earlier scenario")
        stage = self._stages(heads, heads.count >= 5, np.minimum(heads.count - 1, 4))
        return Outcomes(names, parent + 1, stage, _probabilities(heads.field(3))), changes

    def _headed(self, lines: Lines, code: str, form: str, sure: Mask) -> tuple[Lines, Changes]:
        """The lines that open an outcome, and the changes under them."""
        is_head = (lines.field(0).which_of(code) == 0) & (sure | ~self._is_entry(lines))
        lines[:1].require(is_head[:1], form)
        changes = self._changes(lines[~is_head])
        outcome = np.cumsum(is_head)[~is_head] - 1
        return lines[is_head], replace(changes, outcome=outcome[changes.outcome])

    def _is_entry(self, lines: Lines) -> Mask:
        """Tells the lines of a column that is named like a code from lines with that code."""
        known_column = lines.field(0).find_in(self._core.columns) != UNKNOWN
        return known_column & (lines.field(1).find_in(self._core.rows) != UNKNOWN)

    def _is_bound(self, lines: Lines) -> Mask:
        is_bound = lines.field(0).which_of(*_BOUND_TYPES) != UNKNOWN
        is_bound[is_bound] = ~self._is_entry(lines[is_bound])
        return is_bound

    def _names_bound_set(self, lines: Lines) -> Mask:
        second, third = (lines.field(at).find_in(self._core.columns) != UNKNOWN for at in (1, 2))
        return self._is_bound(lines) & (third | ~second)

    def _changes(self, lines: Lines) -> Changes:
        """The changes on the lines, with each one's line in place of its outcome."""
        is_bound = self._is_bound(lines)
        parts = []
        for chosen, parse in ((~is_bound, self._entries), (is_bound, self._bounds)):
            changes = parse(lines[chosen])
            parts.append(replace(changes, outcome=np.flatnonzero(chosen)[changes.outcome]))
        return _joined(parts)

    def _bounds(self, lines: Lines) -> Changes:
        kind = lines.field(0).which_of(*_BOUND_TYPES)
        lines.field(0).refuse(kind > _FX, "a random bound must be LO, UP or FX, not {}")
        lines.require(lines.count <= 4, "a bound's type, set, column and value")
        names, values = lines.field(lines.count - 2), lines.field(lines.count - 1).numbers()
        columns = names.look_up(self._core.columns, UNKNOWN_COLUMN)
        parts = []
        for side, other, impossible in ((LOWER, _UP, np.inf), (UPPER, _LO, -np.inf)):
            names.refuse((kind != other) & (values == impossible), "{} cannot reach this bound")
            changes = Changes(
                names, np.arange(len(lines)), self._slots.first[side] + columns, values
            )
            parts.append(_chosen(changes, kind != other))
        return _joined(parts)

    def _entries(self, lines: Lines) -> Changes:
        form = "a column and one or two rows with values"
        lines.require((lines.count == 3) | (lines.count == 5), form)
        line, names, numbers = lines.pairs(1)
        kind, columns = (array[line] for array in self._targets(lines.field(0)))
        rows = self._core.row_place[names.look_up(self._core.rows, UNKNOWN_ROW)]
        in_objective, in_column = rows == OBJECTIVE, kind == COST
        unusable = (rows == DROPPED) | (in_objective & (kind == RANGE))
        names.refuse(unusable, "the N row {} has no such value to change")
        values = numbers.numbers()
        numbers[in_objective | in_column].finite_numbers()
        first, periods = self._slots.first, self._slots.periods
        slot = first[kind] + np.where(in_objective, columns, rows)
        constant, entry = in_objective & ~in_column, in_column & ~in_objective
        slot[constant] = first[CONSTANT]
        slot[entry] = self._slots.entry(rows[entry], columns[entry])
        early = periods.row_stage[rows[entry]] < periods.col_stage[columns[entry]]
        names[entry].refuse(early, "the row {} cannot hold a column of a later period")
        return Changes(names, line, slot, values)

    def _targets(self, words: Words) -> tuple[Longs, np.ndarray]:
        """Whether each word means a column (COST), RHS or RANGE, and which column."""
        columns, sets = words.find_in(self._core.columns), self._core.set_names
        kind = np.where(columns != UNKNOWN, COST, UNKNOWN)
        kind[(columns == UNKNOWN) & (words.which_of("RHS", "RIGHT") != UNKNOWN)] = RHS
        for keyword, meaning in (("RANGES", RANGE), ("RHS", RHS)):
            if keyword in sets:
                kind[words.find_in(NameTable.of([sets[keyword]])[0]) == 0] = meaning
        if "RHS" not in sets and (kind == UNKNOWN).any():
            first = words[kind == UNKNOWN][:1]
            if len(self._unnamed_rhs) == 0:
                first.add_to(self._unnamed_rhs)
                first.note(np.ones(1, np.bool_), "the core names no RHS set, so {} is taken for it")
            kind[words.find_in(self._unnamed_rhs) == 0] = RHS
        words.refuse(kind == UNKNOWN, "{} is neither a column nor the RHS set of the core file")
        return kind, columns


def _without_repeats(changes: Changes) -> Changes:
    ordered = _chosen(changes, np.lexsort((changes.slot, changes.outcome)))
    repeated = np.zeros(len(ordered.slot), np.bool_)
    repeated[1:] = (np.diff(ordered.outcome) == 0) & (np.diff(ordered.slot) == 0)
    differing = repeated & (ordered.value != np.roll(ordered.value, 1))
    ordered.names.note(differing, "a value for {} is given twice; the first counts")
    return _chosen(ordered, ~repeated)
