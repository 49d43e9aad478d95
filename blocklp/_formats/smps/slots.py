"""One numbering for every value of the core that a stoch file can change."""

from __future__ import annotations

import numpy as np

from blocklp._errors import InputError
from blocklp._formats.mps import MpsFile
from blocklp._formats.smps.periods import Periods
from blocklp._formats.source import quoted
from blocklp._jit import Floats, Longs

# CONSTANT is the right side of the objective row, and so minus the offset.
COST, LOWER, UPPER, RHS, RANGE, CONSTANT, ENTRY = range(7)


class Slots:
    """Slot `first[kind] + index`, where a matrix entry's index is row · columns + column."""

    def __init__(self, core: MpsFile, periods: Periods) -> None:
        self.core, self.periods = core, periods
        self.stage_count, self.width = len(periods.names), max(len(core.cost), 1)
        constant = np.array([-core.offset])
        vectors = core.cost, core.col_lower, core.col_upper, core.rhs, core.ranges, constant
        self.first = np.cumsum([0, *map(len, vectors)])
        stages = 3 * [periods.col_stage] + 2 * [periods.row_stage] + [[self.stage_count - 1]]
        self._vector_stage = np.concatenate(stages)
        entries = core.matrix.tocsr().tocoo()
        self._refuse_foresight(entries.row, entries.col)
        in_matrix = self.entry(entries.row, entries.col)
        self.in_core = np.concatenate([np.arange(self.first[ENTRY]), in_matrix])
        self._values = np.concatenate([*vectors, entries.data])

    def entry(self, rows: np.ndarray, columns: np.ndarray) -> Longs:
        return self.first[ENTRY] + rows.astype(np.int64) * self.width + columns

    def row_and_column(self, entries: Longs) -> tuple[Longs, Longs]:
        return np.divmod(entries - self.first[ENTRY], self.width)

    def stage(self, slots: Longs) -> Longs:
        """The stage whose nodes each have their own copy of the slot."""
        rows = self.first[RHS] + self.row_and_column(slots)[0]
        return self._vector_stage[np.where(slots < self.first[ENTRY], slots, rows)]

    def core_values(self, slots: Longs) -> Floats:
        place = np.searchsorted(self.in_core, slots, "right") - 1
        return np.where(self.in_core[place] == slots, self._values[place], 0.0)

    def by_stage(self, slots: Longs) -> list[Longs]:
        """The places in `slots` of each stage's slots."""
        return grouped(self.stage(slots), self.stage_count)

    def _refuse_foresight(self, rows: np.ndarray, columns: np.ndarray) -> None:
        early = self.periods.row_stage[rows] < self.periods.col_stage[columns]
        if early.any():
            core, at = self.core, int(early.argmax())
            row = core.rows.names(core.row_place >= 0)[int(rows[at])]
            raise InputError(
                f"{core.source.name}: the row {quoted(row)} holds the column"
                f" {quoted(core.columns.name(columns[at]))}, which the time file puts in a later"
                " period"
            )


def grouped(labels: np.ndarray, count: int) -> list[Longs]:
    """The places of each label from 0 to `count`, in order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count)))[:count]
