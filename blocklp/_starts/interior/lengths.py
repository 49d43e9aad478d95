"""How far a direction may be followed before a pair reaches its bound."""

from __future__ import annotations

from blocklp._jit import Floats, inline, kernel
from blocklp._jit.lanes import (
    any_negative,
    greater,
    lane,
    lesser,
    load_first,
    repeat,
    store_first,
    total,
)
from blocklp._starts.interior.state import TALLIES, Point, State, Step

NO_LIMIT = 2.0  # a step that could be this long is not held back by any pair
LONG_STEP = 0.9  # that is taken where few pairs would pass their bounds
SHARES = 5  # of a correction that are tried, from none to all
# A part's tallies. Those of `try_shares` are the primal and then the dual length for each share.
_PRIMAL, _DUAL, _PRIMAL_BLOCKER, _DUAL_BLOCKER, _BY_PRIMAL, _BY_DUAL, _BY_BOTH = range(7)
_PRIMAL_OVERSHOOT, _DUAL_OVERSHOOT = 7, 8
WEIGHT = 2 * SHARES
_TINY = 1e-300  # stands for s in the lanes past the end


@inline
def side_of(state: State, part: int, is_upper: bool) -> tuple[int, int, float]:
    """A part's pairs for one kind of bound, and the sign with which they follow its variables."""
    middle = state.first_pair[part] + state.bounded[part]
    return (
        (middle, state.first_pair[part + 1], -1.0)
        if is_upper
        else (state.first_pair[part], middle, 1.0)
    )


@kernel
def add_to_pairs(
    state: State, part: int, point: Point, step: Step, primal_share: float, dual_share: float
) -> None:
    """Add shares of the correction to the direction's pairs, and measure what results."""
    change, primal, dual = state.change[state.first_variable[part] :], NO_LIMIT, NO_LIMIT
    by_primal = by_dual = by_both = past_s = past_z = zeros = repeat(0.0)
    primal_blocker = dual_blocker = 0
    for side in range(2):
        begin, end, sign = side_of(state, part, side == 1)
        for at in range(begin, end, 8):
            count = end - at
            s, z = load_first(point.s, at, count), load_first(point.z, at, count)
            move = repeat(sign) * load_first(change, at - begin, count)
            more_z = load_first(state.push, at, count) - z / greater(s, repeat(_TINY)) * move
            ds = load_first(step.s, at, count) + repeat(primal_share) * move
            dz = load_first(step.z, at, count) + repeat(dual_share) * more_z
            store_first(step.s, at, count, ds)
            store_first(step.z, at, count, dz)
            by_primal, by_dual, by_both = by_primal + ds * z, by_dual + s * dz, by_both + ds * dz
            past_s -= lesser(zeros, s + repeat(LONG_STEP) * ds) * z
            past_z -= lesser(zeros, z + repeat(LONG_STEP) * dz) * s
            if any_negative(lesser(s + repeat(primal) * ds, z + repeat(dual) * dz)):
                for pair in range(at, min(at + 8, end)):
                    if point.s[pair] + primal * step.s[pair] < 0.0:
                        primal, primal_blocker = -point.s[pair] / step.s[pair], pair
                    if point.z[pair] + dual * step.z[pair] < 0.0:
                        dual, dual_blocker = -point.z[pair] / step.z[pair], pair
    tally = state.tallies[part * TALLIES :]
    tally[_PRIMAL], tally[_PRIMAL_BLOCKER] = primal, primal_blocker
    tally[_DUAL], tally[_DUAL_BLOCKER] = dual, dual_blocker
    tally[_PRIMAL_OVERSHOOT], tally[_DUAL_OVERSHOOT] = total(past_s), total(past_z)
    tally[_BY_PRIMAL], tally[_BY_DUAL], tally[_BY_BOTH] = (
        total(by_primal),
        total(by_dual),
        total(by_both),
    )


@kernel
def sum_up_direction(state: State, step: Step) -> None:
    step.primal_limit = step.dual_limit = NO_LIMIT
    step.by_primal = step.by_dual = step.by_both = state.total_weight = 0.0
    step.primal_overshoot = step.dual_overshoot = 0.0
    for part in range(state.parts.count):
        tally = state.tallies[part * TALLIES :]
        if tally[_PRIMAL] < step.primal_limit:
            step.primal_limit, step.primal_blocker = tally[_PRIMAL], int(tally[_PRIMAL_BLOCKER])
        if tally[_DUAL] < step.dual_limit:
            step.dual_limit, step.dual_blocker = tally[_DUAL], int(tally[_DUAL_BLOCKER])
        step.by_primal += tally[_BY_PRIMAL]
        step.by_dual += tally[_BY_DUAL]
        step.by_both += tally[_BY_BOTH]
        step.primal_overshoot += tally[_PRIMAL_OVERSHOOT]
        step.dual_overshoot += tally[_DUAL_OVERSHOOT]
        state.total_weight += tally[WEIGHT]


@kernel
def try_shares(state: State, part: int, point: Point, step: Step) -> None:
    """Find the lengths that each share of the correction would allow."""
    change, tally = state.change[state.first_variable[part] :], state.tallies[part * TALLIES :]
    tally[: 2 * SHARES].fill(1.0)
    primal = dual = 1.0  # the longest of any share
    for side in range(2):
        begin, end, sign = side_of(state, part, side == 1)
        for at in range(begin, end, 8):
            count = end - at
            s, z = load_first(point.s, at, count), load_first(point.z, at, count)
            ds, dz = load_first(step.s, at, count), load_first(step.z, at, count)
            more_s = repeat(sign) * load_first(change, at - begin, count)
            more_z = load_first(state.push, at, count) - z / greater(s, repeat(_TINY)) * more_s
            least_s = s + repeat(primal) * lesser(ds, ds + more_s)
            least_z = z + repeat(dual) * lesser(dz, dz + more_z)
            if any_negative(lesser(least_s, least_z)):
                for k in range(8):
                    if lane(least_s, k) < 0.0:
                        primal = _shorten(tally[:SHARES], lane(s, k), lane(ds, k), lane(more_s, k))
                    if lane(least_z, k) < 0.0:
                        dual = _shorten(tally[SHARES:], lane(z, k), lane(dz, k), lane(more_z, k))


@kernel
def best_share(state: State, is_dual: bool) -> float:
    """After `try_shares`: the largest share among those that allow the longest step."""
    best, longest = 0, 0.0
    for share in range(SHARES):
        length = 1.0
        for part in range(state.parts.count):
            length = min(length, state.tallies[part * TALLIES + is_dual * SHARES + share])
        if length >= longest:
            best, longest = share, length
    return best / (SHARES - 1)


@kernel
def _shorten(lengths: Floats, value: float, slope: float, change: float) -> float:
    """Apply one pair's limit to the length that each share allows. Returns the longest."""
    longest = 0.0
    for share in range(SHARES):
        total = slope + change * share * (1.0 / (SHARES - 1))
        if value + lengths[share] * total < 0.0:
            lengths[share] = -value / total
        longest = max(longest, lengths[share])
    return longest
