"""Clusters of columns that share many rows, found by joining neighbours round after round."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from blocklp._jit import Floats, Ints, Struct, floats, ints, kernel
from blocklp._sparse import Matrix
from blocklp._starts.interior.crossover.sides import Mask

GROWTH = 4  # of the largest size allowed, from one round of joins to the next
LEAST_GAIN = 8  # the rounds end when one has joined no more than one cluster in so many
WINDOW = 4  # a long row ties each of its clusters only to so many on either side
ENTRY_WORK = 30
ALONE = -1


def find_clusters(
    columns: Matrix, row_weight: Floats, largest: int
) -> Generator[int, None, tuple[Ints, Mask, Ints]]:
    """Each column's cluster, the clusters that share no row, and the rows that are shared."""
    cluster, size = np.arange(columns.line_count, dtype=np.int32), np.ones(columns.line_count)
    rows, origin, limit = columns, np.arange(columns.width, dtype=np.int32), 1
    while True:
        limit, joined = min(GROWTH * limit, largest), np.empty(len(size), np.int32)
        _transpose_pattern(sharers := Matrix(), rows)
        count = _join(Struct(), rows, sharers, row_weight[origin], size.copy(), limit, joined)
        yield ENTRY_WORK * len(sharers.index) + len(cluster)
        _list_shared(rows := Matrix(), sharers, joined, count, origin)
        origin, cluster = origin[: rows.width], joined[cluster]
        gain, size = len(size) - count, np.bincount(joined, size).astype(float)
        if rows.width == 0 or (limit == largest and LEAST_GAIN * gain <= count):
            return cluster, np.diff(rows.start) == 0, origin


@kernel
def _transpose_pattern(out: Matrix, pattern: Matrix) -> None:
    entries = pattern.start[pattern.line_count]
    out.line_count, out.width = pattern.width, pattern.line_count
    out.start, out.index = ints(out, pattern.width + 1), ints(out, entries)
    for i in pattern.index[:entries]:
        out.start[i] += 1
    for i in range(out.line_count):
        out.start[i + 1] += out.start[i]
    for line in range(pattern.line_count - 1, -1, -1):
        for i in pattern.index[pattern.start[line] : pattern.start[line + 1]]:
            out.start[i] -= 1
            out.index[out.start[i]] = line


@kernel
def _join(
    owner: Struct,
    rows: Matrix,
    sharers: Matrix,
    weight: Floats,
    size: Floats,
    largest: int,
    joined: Ints,
) -> int:
    """Each cluster that is still alone joins the group with which it shares most, for its size.

    A row counts for less, the more clusters it has. Returns the number of groups.
    """
    count = rows.line_count
    tie, met, seen = floats(owner, count), ints(owner, count + 1), ints(owner, rows.width)
    joined.fill(ALONE)  # and later the group's leader, which holds the group's size
    for cluster in range(count):
        neighbours = 0
        for row in rows.index[rows.start[cluster] : rows.start[cluster + 1]]:
            first, end = sharers.start[row], sharers.start[row + 1]
            place = first + seen[row]
            seen[row] += 1
            if joined[cluster] != ALONE:
                continue
            share = weight[row] / max(end - first - 1, 1)
            for other in sharers.index[max(place - WINDOW, first) : min(place + WINDOW + 1, end)]:
                leader = other if joined[other] == ALONE else joined[other]
                met[neighbours] = leader
                neighbours += tie[leader] == 0.0
                tie[leader] += share
        best, strongest = cluster, 0.0
        for leader in met[:neighbours]:
            together = size[leader] + size[cluster]
            strength, tie[leader] = tie[leader] / (together + 1.0), 0.0
            if leader != cluster and together <= largest and strength > strongest:
                best, strongest = leader, strength
        if best != cluster:
            joined[cluster] = joined[best] = best
            size[best] += size[cluster]
    met.fill(ALONE)
    groups = 0
    for cluster in range(count):
        leader = cluster if joined[cluster] == ALONE else joined[cluster]
        if met[leader] == ALONE:
            met[leader] = groups
            groups += 1
        joined[cluster] = met[leader]
    return groups


@kernel
def _list_shared(out: Matrix, sharers: Matrix, joined: Ints, groups: int, origin: Ints) -> None:
    """For each group, the rows that it shares with another, numbered anew.

    `origin` follows that numbering, and `sharers` is overwritten.
    """
    last_row, kept, used, first = ints(sharers, groups), 0, 0, 0
    for row in range(sharers.line_count):
        end, begin = sharers.start[row + 1], used
        for cluster in sharers.index[first:end]:
            if last_row[joined[cluster]] <= row:
                last_row[joined[cluster]] = row + 1
                sharers.index[used] = joined[cluster]
                used += 1
        first = end
        if used - begin > 1:
            origin[kept] = origin[row]
            kept += 1
            sharers.start[kept] = used
        else:
            used = begin
    sharers.line_count, sharers.width = kept, groups
    _transpose_pattern(out, sharers)
