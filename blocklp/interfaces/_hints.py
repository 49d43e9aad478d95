"""A candidate hierarchy from the ways in which a modeller has grouped the columns.

A grouping is a hint, so nothing is assumed of it. The rows follow their columns, and whatever
crosses between groups becomes a border, so the result always fits the matrix. The grouping with
the thinnest border is taken first, and the others are then tried inside its blocks.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocklp._model import Model
from blocklp._structure.hierarchy import MINUS, PLUS, Hierarchy
from blocklp._structure.labels import LINKING, OPEN, inferred
from blocklp._structure.structure import Structure
from blocklp.interfaces._names import distinct

# A hint that misses one of these limits is dropped, which leaves the model to detection.
LEAST_GROUPED = 0.5  # of the columns
LARGEST_BLOCK = 0.8  # of the columns of the blocks that are split
TOP_BORDER, INNER_BORDER = 0.2, 0.01  # of the rows and columns; inner blocks are small already
BORDER_FILL = 4.0  # a border fills in, so its square may be only this many times the nonzeros

Codes = NDArray[np.int64]


class Grouping(NamedTuple):
    """Each column's place in `labels`, or OPEN."""

    codes: Codes
    labels: Sequence[str]


class _Entries(NamedTuple):
    row: Codes
    column: Codes


@dataclass
class _Split:
    """Each line's new block, as end block * labels + label; negative if it stays where it is."""

    grouping: Grouping
    rows: Codes
    columns: Codes
    merit: float


def wants_hint(options: Mapping[str, Any]) -> bool:
    return options.get("structure", "auto") in ("auto", "given")


def hinted(model: Model, groupings: Sequence[Grouping]) -> Structure | None:
    """A structure that fits the model, or None if no grouping gives a useful one."""
    left = [g for g in groupings if len(g.labels) > 1 and model.A.nnz and _is_broad(g)]
    if not left:
        return None
    tree = _Tree(model)
    while splits := [split for grouping in left if (split := tree.tried(grouping))]:
        best = max(splits, key=lambda split: split.merit)
        tree.divide(best)
        left = [grouping for grouping in left if grouping is not best.grouping]
    return tree.structure() if len(tree.names) > 1 else None


def _is_broad(grouping: Grouping) -> bool:
    return bool((grouping.codes >= 0).mean() >= LEAST_GROUPED)


class _Tree:
    """Grows a level at a time. The blocks from `first_end` on are the newest level."""

    def __init__(self, model: Model) -> None:
        entries = model.A.tocoo()
        self.entries = _Entries(entries.row.astype(np.int64), entries.col.astype(np.int64))
        self.row_home, self.col_home = (np.zeros(count, np.int64) for count in model.shape)
        self.parent, self.sign, self.names = [-1], [MINUS], ["root"]
        self.first_end = 0

    def tried(self, grouping: Grouping) -> _Split | None:
        free_rows, free_columns = self.row_home >= self.first_end, self.col_home >= self.first_end
        codes = self.col_home * len(grouping.labels) + grouping.codes
        columns = np.where(free_columns & (grouping.codes >= 0), codes, OPEN)
        rows, columns = _placed(self.entries, len(self.row_home), columns)
        sizes = np.unique_counts(columns[columns >= 0]).counts
        ends = len(self.names) - self.first_end
        homes = np.r_[self.row_home[rows == LINKING], self.col_home[columns == LINKING]]
        share = INNER_BORDER if self.first_end else TOP_BORDER
        if (
            len(sizes) <= ends
            or sizes.sum() < LEAST_GROUPED * free_columns.sum()
            or sizes.max() > LARGEST_BLOCK * np.bincount(self.col_home[free_columns]).max()
            or len(homes) > share * (free_rows.sum() + free_columns.sum())
            or (np.bincount(homes) ** 2).sum() > BORDER_FILL * len(self.entries.row)
        ):
            return None
        return _Split(grouping, rows, columns, np.log(len(sizes) / ends) / (1 + len(homes)))

    def divide(self, split: _Split) -> None:
        row, column = self.entries
        in_row, in_column = split.rows[row] >= 0, split.columns[column] >= 0
        sign = PLUS if (in_row & ~in_column).any() else MINUS
        above = {block: block for block in range(self.first_end, len(self.names))}
        if sign == PLUS and (in_column & ~in_row).any():
            above = self._add_borders(row[in_column & ~in_row])
        labels, names = split.grouping.labels, self.names
        blocks, first = np.unique(split.columns[split.columns >= 0]), len(names)
        for end, label in (divmod(block, len(labels)) for block in blocks.tolist()):
            self._add(above[end], sign, f"{names[end]}/{labels[label]}" if end else labels[label])
        for homes, codes in ((self.row_home, split.rows), (self.col_home, split.columns)):
            homes[codes >= 0] = first + np.searchsorted(blocks, codes[codes >= 0])
        self.entries, self.first_end = (
            _Entries(*np.array(self.entries)[:, in_row & in_column]),
            first,
        )

    def _add_borders(self, linking_rows: Codes) -> dict[int, int]:
        """Where both kinds link, all but the linking rows go down into a block of their own."""
        ends = range(self.first_end, len(self.names))
        for end in ends:
            self._add(end, MINUS, f"{self.names[end]}/border" if end else "border")
        moves = self.row_home >= self.first_end
        moves[linking_rows] = False
        self.row_home[moves] += len(ends)
        self.col_home[self.col_home >= self.first_end] += len(ends)
        return {end: end + len(ends) for end in ends}

    def _add(self, parent: int, sign: int, name: str) -> None:
        self.parent.append(parent)
        self.sign.append(sign)
        self.names.append(name)

    def structure(self) -> Structure:
        parent, sign = np.array(self.parent), np.array(self.sign)
        hierarchy = Hierarchy.untagged(parent, sign, self.row_home, self.col_home)
        return Structure._from_hierarchy(hierarchy, distinct(self.names))


def _placed(entries: _Entries, row_count: int, columns: Codes) -> tuple[Codes, Codes]:
    """Rows follow their columns, open columns their rows, and the remaining rows those columns."""
    row, column = entries
    open_rows = np.full(row_count, OPEN)
    rows = inferred(open_rows, row, columns[column])
    if len(shared := _shared_columns(entries, rows, columns)):
        columns[shared] = LINKING
        rows = inferred(open_rows, row, columns[column])
    columns = inferred(columns, column, rows[row])
    return inferred(rows, row, columns[column]), columns


def _shared_columns(entries: _Entries, rows: Codes, columns: Codes) -> Codes:
    """Columns that alone make several rows cross, and so make a thinner border than those rows.

    An extensive form ties each scenario's copy of a decision to one scenario's in this way.
    """
    crosses = (rows == LINKING)[entries.row] & (columns >= 0)[entries.column]
    row, column = entries.row[crosses], entries.column[crosses]
    rank = np.bincount(column)[column] * len(columns) + column
    best = np.full(len(rows), -1)
    np.maximum.at(best, row, rank)
    is_busiest = rank == best[row]
    rest = inferred(np.full(len(rows), OPEN), row[~is_busiest], columns[column[~is_busiest]])
    return np.flatnonzero(np.bincount(column[is_busiest & (rest[row] != LINKING)]) > 1)
