"""The pool of cuts, by groups of subproblems, from which each master LP is built."""

from __future__ import annotations

import math

from blocklp._jit import Flags, Floats, Ints, Struct, floats, inline, ints, kernel, new
from blocklp._lp import AT_LOWER, BASIC
from blocklp._sparse import Matrix, Vector, accumulate, clear, dot, grown_floats, grown_ints
from blocklp._starts.blocks.subproblems.data import SubproblemArrays

FEASIBILITY = -1  # the group of the feasibility cuts, which need no convexity row


class Cuts(Struct):
    slopes: Matrix  # a line for each cut, by links
    height: Floats
    group: Ints
    status: Ints  # in the last master
    weight: Floats  # likewise; for a new feasibility cut, the factor by which it was scaled
    idle: Ints  # masters in a row in which it was nonbasic
    # Of an optimality cut, its major iteration. Of a feasibility cut, its subproblem, and later its
    # proof.
    origin: Ints
    current_major: int
    group_start: Ints  # the first subproblem of each group
    lowest: Floats  # by group: the least of its cuts at the trial point
    sum: Vector


@kernel
def prepare_cuts(cuts: Cuts, link_count: int) -> None:
    cuts.slopes = new(cuts, Matrix)
    cuts.slopes.width, cuts.slopes.start = link_count, ints(cuts, 2)
    cuts.lowest = floats(cuts, len(cuts.group_start) - 1)


@inline
def cut_value(cuts: Cuts, cut: int, point: Floats) -> float:
    return cuts.height[cut] - dot(cuts.slopes, cut, point)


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
def _sum_slopes(cuts: Cuts, arrays: SubproblemArrays, slope: Floats, first: int, end: int) -> None:
    clear(cuts.sum)
    for at in range(arrays.first_link[first], arrays.first_link[end]):
        if slope[at] != 0.0:
            accumulate(cuts.sum, arrays.link[at], slope[at])


@kernel
def add_cuts(
    cuts: Cuts, arrays: SubproblemArrays, height: Floats, slope: Floats, point: Floats
) -> float:
    """Add each group's cut if it is news. Returns by how much the pool overrated the point."""
    cuts.lowest.fill(math.inf)
    for cut in range(cuts.slopes.line_count):
        if cuts.group[cut] != FEASIBILITY:
            group = cuts.group[cut]
            cuts.lowest[group] = min(cuts.lowest[group], cut_value(cuts, cut, point))
    overrated = 0.0
    for group in range(len(cuts.lowest)):
        first, end = cuts.group_start[group], cuts.group_start[group + 1]
        _sum_slopes(cuts, arrays, slope, first, end)
        total = 0.0
        for subproblem in range(first, end):
            total += height[subproblem]
        value, size = total, abs(total)
        for link in cuts.sum.index[: cuts.sum.count]:
            value -= cuts.sum.value[link] * point[link]
            size += abs(cuts.sum.value[link] * point[link])
        if cuts.lowest[group] - value > 1e-12 * size:
            overrated += cuts.lowest[group] - value
            _add(cuts, group, cuts.current_major, total, 1.0)
    return overrated


@kernel
def add_feasibility_cuts(
    cuts: Cuts,
    arrays: SubproblemArrays,
    cut_off: Flags,
    height: Floats,
    slope: Floats,
    point: Floats,
) -> None:
    """Add the deepest feasibility cut of each group."""
    for group in range(len(cuts.lowest)):
        best, best_depth, best_scale = -1, -math.inf, 1.0
        for subproblem in range(cuts.group_start[group], cuts.group_start[group + 1]):
            if cut_off[subproblem]:
                depth, largest = -height[subproblem], 0.0
                for at in range(arrays.first_link[subproblem], arrays.first_link[subproblem + 1]):
                    depth += slope[at] * point[arrays.link[at]]
                    largest = max(largest, abs(slope[at]))
                scale = 1.0 / largest if largest > 1e-11 else 1.0
                if depth * scale > best_depth:
                    best, best_depth, best_scale = subproblem, depth * scale, scale
        if best >= 0:
            _sum_slopes(cuts, arrays, slope, best, best + 1)
            _add(cuts, FEASIBILITY, best, height[best], best_scale)
            cuts.weight[cuts.slopes.line_count - 1] = best_scale


@kernel
def drop_idle(cuts: Cuts, patience: int) -> None:
    """Forget the cuts that the master has long had no use for. Feasibility cuts last longer."""
    slopes, kept, used = cuts.slopes, 0, 0
    for cut in range(slopes.line_count):
        start, end = slopes.start[cut], slopes.start[cut + 1]
        idle = 0 if cuts.status[cut] == BASIC else cuts.idle[cut] + 1
        if idle > (4 * patience if cuts.group[cut] == FEASIBILITY else patience):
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
