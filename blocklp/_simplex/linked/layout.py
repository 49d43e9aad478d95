"""Laying out the positions, packed indices and tables for a choice of links."""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._jit import kernel
from blocklp._simplex.linked.blocks import find_groups, new_local_factor
from blocklp._simplex.linked.held_rows import NO_ROW, TILE, HeldRows
from blocklp._simplex.linked.state import LINK, LONG, NOWHERE, SHORT, Linked
from blocklp._simplex.linked.terms import new_terms
from blocklp._simplex.tournament import new_tournament
from blocklp._sparse import Matrix, as_matrix, new_vector

GROUP_ROWS = 64  # small blocks share a group: a larger one is quicker to price, but has more links
GROUP_LINKS = 8
# Positions in a segment, which is priced at once. More would spread its fixed cost, but see less
# widely; under many links that cost is small beside the sums, so a segment is half as long.
SEGMENT, MANY_LINKS = 128, 32
SHUFFLED_POSITIONS = 8 * SEGMENT  # a smaller group is soon seen whole, and keeps its order
NEIGHBOURS = 4  # positions that a shuffle leaves together; more suit the cache, but sample worse
LONG_ROW, LONG_ROW_MEANS = 200, 20  # entries, and times the mean; a shorter row is cheap to price
MOST_LONG_ROWS = 16  # each adds a link to its group
SPARES_BEYOND = 2  # one for each long row; with more, fewer borrowed links are sent back
# Entries of T, or of the held rows: for each of [A, -I], and in all. More would admit more links.
TABLE_ROOM, LARGEST_TABLE = 20, 1 << 25


def new_linked(columns: Matrix, links: NDArray[np.int32], is_near: bool = False) -> Linked | None:
    """`links` has the most useful first. Those at its end are left out if T would be too large.

    A run that `is_near` an optimum keeps the rows' order, in which a segment meets fewer links.
    """
    size, end = (columns.width, columns.line_count), columns.start[columns.line_count]
    matrix = sp.csc_array((columns.value[:end], columns.index[:end], columns.start), size)
    while len(links):
        local = _emptied(matrix, links)
        long_rows = _long_rows(local)
        spares = len(long_rows) + SPARES_BEYOND * bool(len(long_rows))
        group, col_group = find_groups(as_matrix(local), long_rows[:0], GROUP_ROWS)
        group = np.r_[group, group.max() + 1 + np.arange(len(links) + spares) // GROUP_LINKS]
        # A group has as many variables outside the local basis as it has columns.
        packed_sizes = -(-np.bincount(col_group + 1, minlength=group[-1] + 2)[1:] // TILE) * TILE
        lists = _links_by_group(matrix[:, links], long_rows, spares, group)
        entries = np.bincount(group) * np.diff(lists.indptr)
        largest = max(entries.sum(), packed_sizes.max() * lists.shape[1])
        if largest <= min(TABLE_ROOM * matrix.nnz, LARGEST_TABLE):
            order = np.argsort(group, kind="stable") if is_near else _shuffled_positions(group)
            return _allocate(local, links, long_rows, group, order, lists, packed_sizes)
        links = links[: len(links) // 2]
    return None


def _emptied(matrix: sp.csc_array, links: NDArray[np.int32]) -> sp.csc_array:
    lengths, is_kept = np.diff(matrix.indptr), np.ones(matrix.shape[1], bool)
    is_kept[links] = False
    kept, start = is_kept.repeat(lengths), np.r_[0, (lengths * is_kept).cumsum()]
    return sp.csc_array((matrix.data[kept], matrix.indices[kept], start), matrix.shape)


def _long_rows(local: sp.csc_array) -> NDArray[np.int64]:
    lengths = np.bincount(local.indices)
    rows = np.flatnonzero(lengths >= max(LONG_ROW, LONG_ROW_MEANS * lengths.mean()))
    return rows[np.argsort(-lengths[rows], kind="stable")[:MOST_LONG_ROWS]]


def _links_by_group(
    link_columns: sp.csc_array, long_rows: NDArray[np.int64], spares: int, group: NDArray[np.int64]
) -> sp.csr_array:
    rows, count = link_columns.shape
    ends = long_rows.repeat(spares), np.tile(np.arange(spares), len(long_rows))
    spare_columns = sp.csc_array((np.ones(len(ends[0])), ends), (rows, spares))
    columns = sp.hstack((link_columns, spare_columns))
    entries = sp.vstack((columns, sp.eye_array(count + spares)), format="coo")
    return sp.csr_array((np.ones(entries.nnz), (group[entries.row], entries.col)))


def _allocate(
    local: sp.csc_array,
    links: NDArray[np.int32],
    long_rows: NDArray[np.int64],
    group: NDArray[np.int64],
    order: NDArray[np.int64],
    lists: sp.csr_array,
    packed_sizes: NDArray[np.int64],
) -> Linked:
    (rows, variables), count, positions = local.shape, lists.shape[1], len(group)
    sizes = np.bincount(group)
    group_start, rank = np.r_[0, sizes.cumsum()], np.empty(positions, np.int32)
    rank[order] = np.arange(positions)
    table_start = np.r_[0, (sizes * np.diff(lists.indptr)).cumsum()]
    segment = np.where(np.diff(lists.indptr) > MANY_LINKS, SEGMENT // 2, SEGMENT)[group[order]]
    is_first = (np.arange(positions) - group_start[group[order]]) % segment == 0
    linked = Linked(
        first_spare=len(links),
        long_logicals=(variables - rows + long_rows).astype(np.int32),
        kind=np.full(variables, SHORT, np.int8),
        columns=as_matrix(local),
        row_rank=rank,
        group_start=group_start.astype(np.int32),
        group_links=as_matrix(lists),
        table_start=table_start.astype(np.int32),
        table=np.zeros(table_start[-1]),
        marks=np.zeros(positions * -(-np.diff(lists.indptr).max() // 64), np.int64),
        segment_start=np.r_[np.flatnonzero(is_first), positions].astype(np.int32),
        stride=_stride(int(is_first.sum())),
        priced_at=np.zeros(is_first.sum(), np.int32),
        group=group[order].astype(np.int32),
        position_of=np.full(variables, NOWHERE, np.int32),
        inverse=_aligned(count * count),
        rows=_held_rows(variables, count, np.r_[0, packed_sizes.cumsum()]),
    )
    for dtype, length, names in (
        (np.int32, positions, ("variable", "schur_row")),
        (np.float64, positions, ("base", "estimate", "lower", "upper", "entries")),
        (np.float64, positions, ("edge_weight", "schur_weight")),
        (np.int32, count, ("held", "moved_at")),
        (np.float64, count, ("shift", "row_weight", "link_weight")),
    ):
        for name in names:
            setattr(linked, name, np.zeros(length, dtype))
    linked.kind[links], linked.kind[linked.long_logicals] = LINK, LONG
    linked.variable[rows : rows + len(links)] = links
    linked.factor = new_local_factor(linked, linked.columns, long_rows)
    _add_scratch(linked)
    linked.mix.value = _aligned(count)
    return linked


def _shuffled_positions(group: NDArray[np.int64]) -> NDArray[np.int64]:
    """By group, and shuffled within a large one, so that each segment samples all of it.

    With the rows in the order of time, a change in one season would go unseen for most of a sweep.
    """
    draws = np.random.default_rng(0).random(len(group) // NEIGHBOURS + 1).repeat(NEIGHBOURS)
    is_large = np.bincount(group)[group] > SHUFFLED_POSITIONS
    return np.argsort(group + 0.5 * is_large * draws[: len(group)], kind="stable")


def _stride(count: int) -> int:
    """Near the golden section, so that a few segments in turn sample all seasons or scenarios."""
    return next(step for step in itertools.count(int(0.618 * count)) if math.gcd(step, count) == 1)


def _aligned(size: int) -> NDArray[np.float64]:
    """Zeros from the start of a cache line, so that no vector load straddles two."""
    room = np.zeros(size + 8)
    return room[-room.ctypes.data // 8 % 8 :][:size]


def _held_rows(variables: int, row_count: int, first_packed: NDArray[np.int64]) -> HeldRows:
    width, packed_sizes, groups = (
        int(np.diff(first_packed).max()),
        first_packed[-1],
        len(first_packed) - 1,
    )
    return HeldRows(
        tile=TILE,
        width=width,
        entries=_aligned(row_count * width),
        is_filled=np.zeros(row_count * width // TILE, np.int8),
        group=np.zeros(row_count, np.int32),
        multiple=np.zeros(row_count),
        summed=np.zeros(row_count, np.int32),
        groups=np.zeros(groups + 1, np.int32),
        uses=np.zeros(row_count, np.int32),
        sparse_count=np.zeros(row_count, np.int32),
        sparse_index=np.zeros(row_count * width, np.int32),
        sparse_entry=np.zeros(row_count * width),
        next_row=np.zeros(row_count, np.int32),
        first_row=np.full(groups, NO_ROW, np.int32),
        first_packed=first_packed.astype(np.int32),
        packed_count=np.zeros(groups, np.int32),
        variable=np.zeros(packed_sizes, np.int32),
        reduced_cost=_aligned(packed_sizes),
        move=_aligned(packed_sizes),
        total=_aligned(packed_sizes),
        packed_index=np.zeros(variables, np.int32),
        is_active=np.zeros(packed_sizes // TILE, np.int8),
        active=np.zeros(packed_sizes // TILE + 1, np.int32),
        local_variable=np.zeros(width + 1, np.int32),
        local_entry=np.zeros(width + 1),
    )


@kernel
def _add_scratch(linked: Linked) -> None:
    count = len(linked.held)
    linked.mix, linked.displaced = new_vector(linked, count), new_vector(linked, count)
    linked.on_rows, linked.on_links = new_vector(linked, count), new_vector(linked, count)
    linked.terms = linked.rows.terms = new_terms(linked, count)
    linked.leaving = new_tournament(linked, len(linked.variable))
