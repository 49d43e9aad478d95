"""How far a direction may be followed before a pair reaches its bound."""

from __future__ import annotations

from blocklp._jit import Floats, inline, kernel
from blocklp._starts.interior.state import TALLIES, Point, State, Step

NO_LIMIT = 2.0  # a step that could be this long is not held back by any pair
SHARES = 5  # of a correction that are tried, from none to all
# A part's tallies. Those of `try_shares` are the primal and then the dual length for each share.
_PRIMAL, _DUAL, _PRIMAL_BLOCKER, _DUAL_BLOCKER, _BY_PRIMAL, _BY_DUAL, _BY_BOTH = range(7)
WEIGHT = 2 * SHARES


@inline
def _move(change: Floats, bounded: int, pair: int) -> float:
    """The correction of a slack, in a part's own numbers."""
    return change[pair] if pair < bounded else -change[pair - bounded]


@kernel
def add_to_pairs(
    state: State, part: int, point: Point, step: Step, primal_share: float, dual_share: float
) -> None:
    """Add shares of the correction to the direction's pairs, and measure what results."""
    first, bounded = state.first_pair[part], state.bounded[part]
    change, primal, dual = state.change[state.first_variable[part] :], NO_LIMIT, NO_LIMIT
    by_primal = by_dual = by_both = 0.0
    primal_blocker = dual_blocker = 0
    for pair in range(first, state.first_pair[part + 1]):
        s, z, move = point.s[pair], point.z[pair], _move(change, bounded, pair - first)
        ds = step.s[pair] = step.s[pair] + primal_share * move
        dz = step.z[pair] = step.z[pair] + dual_share * (state.push[pair] - z / s * move)
        by_primal, by_dual, by_both = by_primal + ds * z, by_dual + s * dz, by_both + ds * dz
        if s + primal * ds < 0.0:
            primal, primal_blocker = -s / ds, pair
        if z + dual * dz < 0.0:
            dual, dual_blocker = -z / dz, pair
    tally = state.tallies[part * TALLIES :]
    tally[_PRIMAL], tally[_PRIMAL_BLOCKER] = primal, primal_blocker
    tally[_DUAL], tally[_DUAL_BLOCKER] = dual, dual_blocker
    tally[_BY_PRIMAL], tally[_BY_DUAL], tally[_BY_BOTH] = by_primal, by_dual, by_both


@kernel
def sum_up_direction(state: State, step: Step) -> None:
    step.primal_limit = step.dual_limit = NO_LIMIT
    step.by_primal = step.by_dual = step.by_both = state.total_weight = 0.0
    for part in range(state.parts.count):
        tally = state.tallies[part * TALLIES :]
        if tally[_PRIMAL] < step.primal_limit:
            step.primal_limit, step.primal_blocker = tally[_PRIMAL], int(tally[_PRIMAL_BLOCKER])
        if tally[_DUAL] < step.dual_limit:
            step.dual_limit, step.dual_blocker = tally[_DUAL], int(tally[_DUAL_BLOCKER])
        step.by_primal += tally[_BY_PRIMAL]
        step.by_dual += tally[_BY_DUAL]
        step.by_both += tally[_BY_BOTH]
        state.total_weight += tally[WEIGHT]


@kernel
def try_shares(state: State, part: int, point: Point, step: Step) -> None:
    """Find the lengths that each share of the correction would allow."""
    first, bounded, tally = (
        state.first_pair[part],
        state.bounded[part],
        state.tallies[part * TALLIES :],
    )
    change, primal, dual = (
        state.change[state.first_variable[part] :],
        tally[:SHARES],
        tally[SHARES:],
    )
    tally[: 2 * SHARES].fill(1.0)
    longest_primal = longest_dual = 1.0
    for pair in range(first, state.first_pair[part + 1]):
        s, z, ds, dz = point.s[pair], point.z[pair], step.s[pair], step.z[pair]
        more_s = _move(change, bounded, pair - first)
        more_z = state.push[pair] - z / s * more_s
        if s + longest_primal * min(ds, ds + more_s) < 0.0:
            longest_primal = _shorten(primal, s, ds, more_s)
        if z + longest_dual * min(dz, dz + more_z) < 0.0:
            longest_dual = _shorten(dual, z, dz, more_z)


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
