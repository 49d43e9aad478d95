"""Under linking columns: whether a subproblem's basis still holds, without running its simplex.

While the basis stays feasible, the subproblem's cut stays the same. In the later major iterations
that is so for most subproblems, and a small subproblem's time goes to fetching its simplex into the
cache. So a subproblem that keeps answering without a pivot notes how its basic values respond to
each link.
"""

from __future__ import annotations

from blocklp._factor.basis import ftran
from blocklp._jit import Floats, Ints, Struct, floats, ints, kernel
from blocklp._simplex.state import Simplex
from blocklp._sparse import accumulate, clear
from blocklp._starts.blocks.subproblems.data import SubproblemArrays

MOST_ENTRIES = 2  # of the responses, for each of the subproblem's own
SOLVE_WORK = 100  # of one response, beside the subproblem's rows and ties


class Steady(Struct):
    is_known: bool
    is_too_dense: bool
    idle_work: int  # of the subproblem's solves since its last pivot
    point: Floats  # by the subproblem's links, at which the rest was noted
    room: Floats  # for each slot, how far its value may fall and rise
    start: Ints  # of each link's response
    slot: Ints
    rate: Floats


@kernel
def note_idle(
    steady: Steady, s: Simplex, arrays: SubproblemArrays, number: int, point: Floats, work: int
) -> int:
    """After an optimum that took `work` and no pivot. Returns the work added.

    The responses are found once such solves have cost as much as finding them will.
    """
    first, end = arrays.first_tie[number], arrays.first_tie[number + 1]
    links, steady.idle_work = len(point), steady.idle_work + work
    cost = links * (SOLVE_WORK + s.row_count + end - first)
    if steady.is_too_dense or steady.idle_work < cost:
        return 0
    if len(steady.start) == 0:
        size = MOST_ENTRIES * len(s.columns.index)
        steady.point, steady.room = floats(s, links), floats(s, 2 * s.row_count)
        steady.start, steady.slot, steady.rate = ints(s, links + 1), ints(s, size), floats(s, size)
    response, used = s.spare, 0
    for link in range(links):
        clear(response)
        for tie in range(first, end):
            if arrays.tie_link[tie] == link:
                accumulate(response, arrays.tie_member[tie], -arrays.tie_value[tie])
        ftran(s.factor, response, False)
        if used + response.count > len(steady.slot):
            steady.is_too_dense = True
            return cost
        for slot in response.index[: response.count]:
            steady.slot[used], steady.rate[used] = slot, response.value[slot]
            used += 1
        steady.start[link + 1], steady.point[link] = used, point[link]
    for slot in range(s.row_count):
        steady.room[2 * slot] = s.basic_value[slot] - s.basic_lower[slot] + s.primal_tolerance
        steady.room[2 * slot + 1] = s.basic_upper[slot] - s.basic_value[slot] + s.primal_tolerance
    steady.is_known, steady.idle_work = True, 0
    return cost


@kernel
def still_holds(steady: Steady, point: Floats, move: Floats) -> bool:
    """`move` is scratch, by slot."""
    move.fill(0.0)
    for link in range(len(point)):
        change = point[link] - steady.point[link]
        for at in range(steady.start[link], steady.start[link + 1]):
            move[steady.slot[at]] += change * steady.rate[at]
    holds = True
    for slot in range(len(move)):
        holds &= (-move[slot] <= steady.room[2 * slot]) & (move[slot] <= steady.room[2 * slot + 1])
    return holds
