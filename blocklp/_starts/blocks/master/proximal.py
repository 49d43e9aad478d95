"""The bundle method's master: the cuts, less a quadratic charge for leaving the centre.

An LP master jumps between corners of its trust region, and each jump costs the subproblems
thousands of pivots. This one moves smoothly, and a rough solution will do. Its dual is solved by
coordinate descent: weight passes from a group's worst cut to its best, and the trial point follows
at once.
"""

from __future__ import annotations

import math

from blocklp._jit import Floats, Ints, Struct, floats, inline, ints, kernel
from blocklp._lp import AT_LOWER, BASIC
from blocklp._sparse import Matrix, accumulate, add_line, clear, dot
from blocklp._starts.blocks.master.cuts import cut_value
from blocklp._starts.blocks.master.lp import Master


class Proximal(Struct):
    master: Master
    lowest: Floats  # bounds on the trial point
    highest: Floats
    step_size: float  # the step for one unit of imbalance
    load: Floats  # by link: the weighted sum of the slopes
    point: Floats
    fixed_value: Floats
    first: Ints  # by group, and by cut: chains of a group's cuts
    following: Ints
    work: int


@inline
def _respond(p: Proximal, link: int, load: float) -> float:
    """The trial point that balances a link's load."""
    master, step_size = p.master, p.step_size
    free = master.centre[link] - step_size * load
    moved = max(
        free + step_size * master.row_lower[link],
        min(0.0, free + step_size * master.row_upper[link]),
    )
    return min(max(moved, p.lowest[link]), p.highest[link])


@kernel
def _line_search(p: Proximal, gain: float, room: float) -> float:
    """Move along the slope in `cuts.sum`, whose cut falls short by `gain`. Returns the step."""
    direction = p.master.cuts.sum
    links = direction.index[: direction.count]
    curvature = 0.0
    for link in links:
        at_rest = (p.point[link] == p.lowest[link]) | (p.point[link] == p.highest[link])
        curvature += 0.0 if at_rest else p.step_size * direction.value[link] ** 2
    step = min(room, gain / curvature) if curvature > 0.0 else room
    step = min(step, 1e30)
    # Links that wake on the way add curvature, so the step may have to be shortened.
    rise = 0.0
    for link in links:
        moved = _respond(p, link, p.load[link] + step * direction.value[link])
        rise += direction.value[link] * (p.point[link] - moved)
    if rise > 1.2 * gain:
        step *= gain / rise
    for link in links:
        p.load[link] += step * direction.value[link]
        p.point[link] = _respond(p, link, p.load[link])
    p.work += 12 * len(links) + 30
    return step


@inline
def _add_direction(p: Proximal, lines: Matrix, line: int, sign: float) -> None:
    for at in range(lines.start[line], lines.start[line + 1]):
        accumulate(p.master.cuts.sum, lines.index[at], sign * lines.value[at])


@kernel
def _improve_group(p: Proximal, group: int, least_gain: float) -> float:
    """Returns how far the group's mix of cuts was above its best cut."""
    cuts, cut = p.master.cuts, p.first[group]
    if p.following[cut] < 0:
        return 0.0
    best, worst, least, most, mean = cut, cut, math.inf, -math.inf, 0.0
    while cut >= 0:
        value = cut_value(cuts, cut, p.point)
        mean += cuts.weight[cut] * value
        if value < least:
            best, least = cut, value
        if value > most and cuts.weight[cut] > 0.0:
            worst, most = cut, value
        p.work += 4 + cuts.slopes.start[cut + 1] - cuts.slopes.start[cut]
        cut = p.following[cut]
    if best != worst and mean - least > least_gain:
        clear(cuts.sum)
        _add_direction(p, cuts.slopes, best, 1.0)
        _add_direction(p, cuts.slopes, worst, -1.0)
        _drop_cancelled(p)
        step = _line_search(p, most - least, cuts.weight[worst])
        cuts.weight[best] += step
        cuts.weight[worst] -= step
    return mean - least


@inline
def _drop_cancelled(p: Proximal) -> None:
    direction, count = p.master.cuts.sum, 0
    for link in direction.index[: direction.count]:
        kept = abs(direction.value[link]) > 1e-11
        direction.value[link] = direction.value[link] if kept else 0.0
        direction.index[count] = link
        count += kept
    direction.count = count


@kernel
def _improve_fixed(p: Proximal, j: int) -> float:
    master, value = p.master, p.fixed_value[j]
    price = master.fixed_cost[j] - dot(master.fixed, j, p.point)
    sign = -1.0 if price > 0.0 else 1.0
    room = value - master.fixed_lower[j] if price > 0.0 else master.fixed_upper[j] - value
    p.work += 4 + master.fixed.start[j + 1] - master.fixed.start[j]
    if room <= 0.0 or abs(price) < 1e-11:
        return 0.0
    clear(master.cuts.sum)
    _add_direction(p, master.fixed, j, sign)
    step = _line_search(p, abs(price), room)
    p.fixed_value[j] += sign * step
    return abs(price) * step


@kernel
def begin_sweeps(p: Proximal) -> None:
    """Chain the cuts by group, and balance the trial point with the weights that they have."""
    master, cuts = p.master, p.master.cuts
    if len(p.first) == 0:
        p.first, p.load = ints(p, len(cuts.lowest)), floats(p, len(master.centre))
    if len(p.following) < cuts.slopes.line_count:
        p.following = ints(p, 2 * cuts.slopes.line_count)
    p.first.fill(-1)
    p.load.fill(0.0)
    for cut in range(cuts.slopes.line_count):
        p.following[cut], p.first[cuts.group[cut]] = p.first[cuts.group[cut]], cut
        if p.following[cut] < 0 and cuts.slopes.line_count == len(p.first):
            cuts.weight[cut] = 1.0
        add_line(cuts.slopes, cut, cuts.weight[cut], p.load)
    for j, value in enumerate(p.fixed_value):
        add_line(master.fixed, j, value, p.load)
    for link in range(len(p.load)):
        p.point[link] = _respond(p, link, p.load[link])


@kernel
def sweep(p: Proximal, last_gap: float) -> float:
    """One pass of coordinate descent. Returns the duality gap that it met."""
    cuts, gap = p.master.cuts, 0.0
    for group in range(len(p.first)):
        gap += _improve_group(p, group, 0.02 * last_gap / len(p.first))
    for j in range(len(p.fixed_value)):
        gap += _improve_fixed(p, j)
    for cut in range(cuts.slopes.line_count):
        cuts.status[cut] = BASIC if cuts.weight[cut] > 0.0 else AT_LOWER
    p.work += 2000 + cuts.slopes.line_count
    return gap


@kernel
def pool_value(p: Proximal, point: Floats) -> float:
    """What the cuts make of a trial point."""
    total = 0.0
    for cut in p.first:
        least = math.inf
        while cut >= 0:
            least = min(least, cut_value(p.master.cuts, cut, point))
            cut = p.following[cut]
        total += least
    return total


@kernel
def own_value(p: Proximal, point: Floats) -> float:
    """What the master's bounds and columns add to that, with the columns held at their values."""
    master, total = p.master, 0.0
    for j, value in enumerate(p.fixed_value):
        total += value * (master.fixed_cost[j] - dot(master.fixed, j, point))
    for link, price in enumerate(point):
        bound = master.row_lower[link] if price > 0.0 else master.row_upper[link]
        total += price * bound if price != 0.0 else 0.0
    return total
