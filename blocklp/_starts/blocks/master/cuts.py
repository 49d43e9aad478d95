"""The pool of cuts, by groups of pieces, from which each round's master LP is built."""

from __future__ import annotations

import math

from blocklp._jit import Flags, Floats, Ints, Struct, floats, inline, ints, kernel, new
from blocklp._lp import AT_LOWER, BASIC
from blocklp._sparse import Matrix, Vector, accumulate, clear, dot, grown_floats, grown_ints
from blocklp._starts.blocks.pieces.data import PieceArrays

WALL = -1  # the group of a wall, which needs no convexity row


class Cuts(Struct):
    slopes: Matrix  # a line for each cut, by links
    height: Floats
    group: Ints
    status: Ints  # in the last master
    weight: Floats  # likewise; for a new wall, the factor by which it was scaled
    idle: Ints  # masters in a row in which it was nonbasic
    origin: Ints  # the round that made a cut, or the piece, and later the proof, behind a wall
    current_round: int
    group_start: Ints  # the first piece of each group
    lowest: Floats  # by group: the least of its cuts at the estimate
    sum: Vector


@kernel
def prepare_cuts(cuts: Cuts, link_count: int) -> None:
    cuts.slopes = new(cuts, Matrix)
    cuts.slopes.width, cuts.slopes.start = link_count, ints(cuts, 2)
    cuts.lowest = floats(cuts, len(cuts.group_start) - 1)


@inline
def level(cuts: Cuts, cut: int, estimate: Floats) -> float:
    return cuts.height[cut] - dot(cuts.slopes, cut, estimate)


@kernel
def _add(cuts: Cuts, group: int, origin: int, height: float, scale: float) -> None:
    """Append the slope in `sum`."""
    slopes, cut = cuts.slopes, cuts.slopes.line_count
    used = slopes.start[cut]
    slopes.start = grown_ints(cuts, slopes.start, cut + 2)
    slopes.index = grown_ints(cuts, slopes.index, used + cuts.sum.count)
    slopes.value = grown_floats(cuts, slopes.value, used + cuts.sum.count)
    cuts.height = grown_floats(cuts, cuts.height, cut + 1)
    cuts.weight = grown_floats(cuts, cuts.weight, cut + 1)
    cuts.group = grown_ints(cuts, cuts.group, cut + 1)
    cuts.status = grown_ints(cuts, cuts.status, cut + 1)
    cuts.origin = grown_ints(cuts, cuts.origin, cut + 1)
    cuts.idle = grown_ints(cuts, cuts.idle, cut + 1)
    for link in cuts.sum.index[: cuts.sum.count]:
        if abs(cuts.sum.value[link]) > 1e-13:
            slopes.index[used], slopes.value[used] = link, scale * cuts.sum.value[link]
            used += 1
    slopes.start[cut + 1], slopes.line_count = used, cut + 1
    cuts.height[cut], cuts.group[cut], cuts.origin[cut] = scale * height, group, origin
    cuts.status[cut], cuts.weight[cut], cuts.idle[cut] = AT_LOWER, 0.0, 0


@kernel
def _sum_slopes(cuts: Cuts, arrays: PieceArrays, slope: Floats, first: int, end: int) -> None:
    clear(cuts.sum)
    for at in range(arrays.first_link[first], arrays.first_link[end]):
        if slope[at] != 0.0:
            accumulate(cuts.sum, arrays.link[at], slope[at])


@kernel
def add_cuts(
    cuts: Cuts, arrays: PieceArrays, height: Floats, slope: Floats, estimate: Floats
) -> float:
    """Add each group's cut if it is news. Returns by how much the pool overrated the estimate."""
    cuts.lowest.fill(math.inf)
    for cut in range(cuts.slopes.line_count):
        if cuts.group[cut] != WALL:
            group = cuts.group[cut]
            cuts.lowest[group] = min(cuts.lowest[group], level(cuts, cut, estimate))
    overrated = 0.0
    for group in range(len(cuts.lowest)):
        first, end = cuts.group_start[group], cuts.group_start[group + 1]
        _sum_slopes(cuts, arrays, slope, first, end)
        total = 0.0
        for piece in range(first, end):
            total += height[piece]
        value, size = total, abs(total)
        for link in cuts.sum.index[: cuts.sum.count]:
            value -= cuts.sum.value[link] * estimate[link]
            size += abs(cuts.sum.value[link] * estimate[link])
        if cuts.lowest[group] - value > 1e-12 * size:
            overrated += cuts.lowest[group] - value
            _add(cuts, group, cuts.current_round, total, 1.0)
    return overrated


@kernel
def add_walls(
    cuts: Cuts, arrays: PieceArrays, walled: Flags, height: Floats, slope: Floats, estimate: Floats
) -> None:
    """Add the wall that cuts deepest in each group."""
    for group in range(len(cuts.lowest)):
        best, best_depth, best_scale = -1, -math.inf, 1.0
        for piece in range(cuts.group_start[group], cuts.group_start[group + 1]):
            if walled[piece]:
                depth, largest = -height[piece], 0.0
                for at in range(arrays.first_link[piece], arrays.first_link[piece + 1]):
                    depth += slope[at] * estimate[arrays.link[at]]
                    largest = max(largest, abs(slope[at]))
                scale = 1.0 / largest if largest > 1e-11 else 1.0
                if depth * scale > best_depth:
                    best, best_depth, best_scale = piece, depth * scale, scale
        if best >= 0:
            _sum_slopes(cuts, arrays, slope, best, best + 1)
            _add(cuts, WALL, best, height[best], best_scale)
            cuts.weight[cuts.slopes.line_count - 1] = best_scale


@kernel
def drop_idle(cuts: Cuts, patience: int) -> None:
    """Forget the cuts that the master has long had no use for. Walls are kept longer."""
    slopes, kept, used = cuts.slopes, 0, 0
    for cut in range(slopes.line_count):
        start, end = slopes.start[cut], slopes.start[cut + 1]
        idle = 0 if cuts.status[cut] == BASIC else cuts.idle[cut] + 1
        if idle > (4 * patience if cuts.group[cut] == WALL else patience):
            continue
        slopes.start[kept] = used
        for at in range(start, end):
            slopes.index[used], slopes.value[used] = slopes.index[at], slopes.value[at]
            used += 1
        cuts.height[kept], cuts.group[kept], cuts.idle[kept] = (
            cuts.height[cut],
            cuts.group[cut],
            idle,
        )
        cuts.status[kept], cuts.weight[kept] = cuts.status[cut], cuts.weight[cut]
        cuts.origin[kept] = cuts.origin[cut]
        kept += 1
    slopes.start[kept], slopes.line_count = used, kept
