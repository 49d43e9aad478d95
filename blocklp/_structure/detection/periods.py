"""The true periods, or scenarios, under long columns.

A long column meets each period once. Grow a cell from each of its rows, all at the same pace: as
the periods are alike, a path to another period's seed is longer than its copy within the period. So
the cells are the periods, however wide the network in each, and whatever the order of the rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csc_array, csr_array

from blocklp._jit import Ints, Struct, checkpoint_after_pass, kernel
from blocklp._sparse import Matrix, as_matrix
from blocklp._structure.hierarchy import MINUS, PLUS, Hierarchy
from blocklp._structure.long_columns import is_linking, is_long

Mask = NDArray[np.bool_]

NO_PERIOD = -1
FEWEST_PERIODS = 8
EVEN, UNEVEN = 1.25, 2.5  # the largest period over the mean: none is doubled; and the most allowed
STRAYS = 0.15  # the share of separators that may skip a period
TRIES = 4  # of first seeds; a store's capacity is a poor one, since it lies between two periods


@dataclass(frozen=True)
class Periods:
    count: int
    of_row: Ints  # neighbours in time have neighbouring numbers; long rows have NO_PERIOD
    is_link: Mask  # by column
    is_long_row: Mask
    first: Ints  # by column: the least period of its rows; NO_PERIOD for a link, or without any
    last: Ints

    @property
    def is_separator(self) -> Mask:
        return self.first != self.last

    @cached_property
    def tree(self) -> Hierarchy:
        return _stacked(self)

    @property
    def are_true(self) -> bool:
        """Whether they are alike in size, and nearly all separators join neighbours."""
        sizes, spans = np.bincount(self.of_row + 1)[1:], (self.last - self.first)[self.is_separator]
        strays = np.count_nonzero((spans > 1) & (spans < self.count - 1))
        is_even = self.count >= FEWEST_PERIODS and sizes.max() <= UNEVEN * sizes.mean()
        return bool(is_even and strays <= STRAYS * len(spans))


class _Cells(Struct):
    count: int
    of_row: Ints
    of_column: Ints
    seeder: Ints  # by cell: the link that it grew from
    queue: Ints
    depth: Ints  # by row
    votes: Ints  # by cell; zero between rows


def true_periods(matrix: csc_array) -> Periods | None:
    """Of a matrix that `has_many_links`. None if the cells do not look like periods."""
    is_link = is_linking(matrix)
    is_long_row = is_long(np.bincount(matrix.indices, minlength=matrix.shape[0]))
    short = _without(matrix, is_link, is_long_row)
    views = as_matrix(matrix), as_matrix(short), as_matrix(short.tocsr())
    lengths, links = np.diff(matrix.indptr), np.flatnonzero(is_link).astype(np.int32)
    usual = links[lengths[links] == np.bincount(lengths[links]).argmax()]
    links = links[np.argsort(-lengths[links], kind="stable")]
    tries = []
    for seed in np.unique(usual[len(usual) * np.arange(1, 2 * TRIES, 2) // (2 * TRIES)]):
        cells = _Cells(of_column=np.full(matrix.shape[1], NO_PERIOD, np.int32))
        cells.of_row, cells.seeder, cells.queue = np.full((3, len(is_long_row)), -1, np.int32)
        cells.depth, cells.votes = np.zeros((2, len(is_long_row)), np.int32)
        _grow(cells, *views, np.append(seed, links))
        first, last = _spans(short, cells.of_row)
        checkpoint_after_pass(matrix.nnz)
        sizes = np.bincount(cells.of_row + 1)[1:]
        largest, separators = sizes.max(initial=0), np.count_nonzero(first != last)
        tries.append(((separators + 1) * largest, cells, first, last))
        if not separators or largest * len(sizes) <= EVEN * sizes.sum():
            break
    _, best, first, last = min(tries, key=lambda each: each[0])
    number = _in_order(best.seeder[: best.count], first, last)
    of_row = np.append(number, NO_PERIOD).astype(np.int32)[best.of_row]
    count = int(of_row.max(initial=NO_PERIOD)) + 1
    periods = Periods(count, of_row, is_link, is_long_row, *_spans(short, of_row))
    return periods if periods.are_true else None


def _without(matrix: csc_array, is_link: Mask, is_long_row: Mask) -> csc_array:
    short = matrix.copy()
    short.data[np.repeat(is_link, np.diff(short.indptr)) | is_long_row[short.indices]] = 0.0
    short.eliminate_zeros()
    return short


def _spans(short: csc_array, of_row: Ints) -> tuple[Ints, Ints]:
    first, last = np.full((2, short.shape[1]), NO_PERIOD, np.int32)
    _find_spans(as_matrix(short), of_row, first, last)
    return first, last


def _in_order(seeder: Ints, first: Ints, last: Ints) -> NDArray[np.intp]:
    """Each cell's period. What the first link does not reach is spread over the same periods."""
    count, is_separator = len(seeder), first != last
    ends = (
        np.r_[first[is_separator], last[is_separator]],
        np.r_[last[is_separator], first[is_separator]],
    )
    separators = csr_array(coo_array((np.ones(len(ends[0])), ends), shape=(count, count)))
    rank = np.full(count, -1, np.int32)
    starts = np.lexsort((separators.sum(axis=1), np.cumsum(np.diff(seeder, prepend=-1) != 0)))
    _walk(as_matrix(separators), starts.astype(np.int32), rank)
    _, begin, group, size = np.unique(
        seeder, return_index=True, return_inverse=True, return_counts=True
    )
    return (rank - begin[group]) * size.max(initial=0) // size[group]


@kernel
def _grow(cells: _Cells, whole: Matrix, columns: Matrix, rows: Matrix, links: Ints) -> None:
    """From each link in turn, over what the earlier ones have left."""
    for link in links:
        end = 0
        for i in whole.index[whole.start[link] : whole.start[link + 1]]:
            length = rows.start[i + 1] - rows.start[i]
            if cells.of_row[i] != NO_PERIOD or length == 0:
                continue
            j = rows.index[rows.start[i]]
            if length == 1 and cells.of_column[j] != NO_PERIOD:  # a line's limit in each direction
                cells.of_row[i] = cells.of_row[cells.queue[cells.of_column[j]]]
                continue
            cells.of_row[i], cells.seeder[cells.count], cells.queue[end] = cells.count, link, i
            if length == 1:
                cells.of_column[j] = end
            cells.count, end = cells.count + 1, end + 1
        for at in range(end):
            cells.of_column[rows.index[rows.start[cells.queue[at]]]] = NO_PERIOD
        _spread(cells, columns, rows, end)


@kernel
def _spread(cells: _Cells, columns: Matrix, rows: Matrix, end: int) -> None:
    at = 0
    while at < end:
        i, at = cells.queue[at], at + 1
        if cells.depth[i] > 0 and rows.start[i + 1] - rows.start[i] > 1:
            _vote(cells, columns, rows, i)
        for j in rows.index[rows.start[i] : rows.start[i + 1]]:
            if cells.of_column[j] == NO_PERIOD:
                cells.of_column[j] = cells.of_row[i]
                for other in columns.index[columns.start[j] : columns.start[j + 1]]:
                    if cells.of_row[other] == NO_PERIOD:
                        cells.of_row[other], cells.queue[end] = cells.of_row[i], other
                        cells.depth[other], end = cells.depth[i] + 1, end + 1


@kernel
def _vote(cells: _Cells, columns: Matrix, rows: Matrix, i: int) -> None:
    """A row behind a store is as near to the periods beside its own, but by fewer paths."""
    best, most = cells.of_row[i], 0
    for step in (1, -1):
        for j in rows.index[rows.start[i] : rows.start[i + 1]]:
            if cells.of_column[j] == NO_PERIOD:
                continue
            for other in columns.index[columns.start[j] : columns.start[j + 1]]:
                if cells.depth[other] < cells.depth[i]:
                    cells.votes[cells.of_row[other]] += step
                    if cells.votes[cells.of_row[other]] > most:
                        best, most = cells.of_row[other], most + 1
    cells.of_row[i] = best


@kernel
def _find_spans(columns: Matrix, of_row: Ints, first: Ints, last: Ints) -> None:
    for j in range(columns.line_count):
        for i in columns.index[columns.start[j] : columns.start[j + 1]]:
            first[j] = of_row[i] if first[j] == NO_PERIOD else min(first[j], of_row[i])
            last[j] = max(last[j], of_row[i])


@kernel
def _walk(separators: Matrix, starts: Ints, rank: Ints) -> None:
    """Follow the thickest separators. The `starts` have the thinnest first: a chain's ends."""
    count = 0
    for start in starts:
        cell = start if rank[start] < 0 else -1
        while cell >= 0:
            rank[cell], count = count, count + 1
            following, most = -1, 0.0
            for at in range(separators.start[cell], separators.start[cell + 1]):
                if rank[separators.index[at]] < 0 and separators.value[at] > most:
                    following, most = separators.index[at], separators.value[at]
            cell = following


def _stacked(periods: Periods) -> Hierarchy:
    """The long rows, under them the links, and under those a balanced tree over the periods."""
    parent, spans, lower_half = [-1, 0, 1], [(0, 0), (0, 0), (0, periods.count)], [0, 0]
    for begin, end in islice(spans, 2, None):  # it grows meanwhile
        lower_half.append(len(spans) if end - begin > 1 else 0)
        if end - begin > 1:
            parent += [len(lower_half) - 1] * 2
            spans += [(begin, (begin + end) // 2), ((begin + end) // 2, end)]
    halves, ends = np.array(lower_half), np.array(spans)[:, 1]

    def lowest_over(first: Ints, last: Ints) -> NDArray[np.intp]:
        block = np.full(len(first), 2)
        for _ in range(periods.count.bit_length()):
            half = halves[block]
            is_upper = first >= ends[half]
            block = np.where((half > 0) & (is_upper | (last < ends[half])), half + is_upper, block)
        return block

    leaves = np.append(lowest_over(*(np.arange(periods.count, dtype=np.int32),) * 2), 1)
    col_home, is_separator = leaves[periods.first], periods.is_separator
    col_home[is_separator] = lowest_over(periods.first[is_separator], periods.last[is_separator])
    row_home = np.where(periods.is_long_row, 0, leaves[periods.of_row])
    signs = np.where(np.arange(len(parent)) < 2, MINUS, PLUS)
    skip = int(not periods.is_long_row.any())  # the root would be empty
    parents = np.array(parent[skip:]) - skip
    return Hierarchy.untagged(parents, signs[skip:], row_home - skip, col_home - skip)
