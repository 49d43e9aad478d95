"""The candidates of a long-step ratio test, taken in order of their step."""

from __future__ import annotations

from blocklp._jit import Floats, Ints, Struct, floats, inline, ints, kernel, new


class Breakpoints(Struct):
    member: Ints
    pivot: Floats  # positive
    step: Floats


@kernel
def new_breakpoints(owner: Struct, size: int) -> Breakpoints:
    points = new(owner, Breakpoints)
    points.member = ints(owner, size + 1)
    points.pivot, points.step = floats(owner, size + 1), floats(owner, size + 1)
    return points


@inline
def swap(points: Breakpoints, a: int, b: int) -> None:
    points.member[a], points.member[b] = points.member[b], points.member[a]
    points.pivot[a], points.pivot[b] = points.pivot[b], points.pivot[a]
    points.step[a], points.step[b] = points.step[b], points.step[a]


@kernel
def _sink(points: Breakpoints, start: int, end: int, node: int) -> None:
    # The heap's root is the last place, so that what is taken collects in order at `start`.
    while 2 * node <= end - start:
        child = 2 * node
        if child < end - start and points.step[end - child - 1] < points.step[end - child]:
            child += 1
        if points.step[end - node] <= points.step[end - child]:
            return
        swap(points, end - node, end - child)
        node = child


@kernel
def make_heap(points: Breakpoints, start: int, end: int) -> None:
    """Afterwards the least step is at `end - 1`."""
    for node in range((end - start) // 2, 0, -1):
        _sink(points, start, end, node)


@inline
def take_least(points: Breakpoints, start: int, end: int) -> None:
    """Move the least step to `start`. The heap then begins at `start + 1`."""
    swap(points, start, end - 1)
    _sink(points, start + 1, end, 1)
