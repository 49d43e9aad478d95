"""The multifrontal computation of L and D, a task at a time."""

from __future__ import annotations

from blocklp._cholesky.assembly import Assembly, Terms
from blocklp._cholesky.fronts import (
    Front,
    block_count,
    block_start,
    eliminate,
    extend_add,
    front_size,
    settled,
    value_start,
)
from blocklp._cholesky.panels import STRIP, Panels, is_blocked
from blocklp._cholesky.parts import Parts
from blocklp._cholesky.tasks import Tasks
from blocklp._jit import Flags, Floats, Ints, Longs, Struct, inline, kernel
from blocklp._jit.lanes import repeat, store


class Numbers(Struct):
    panels: Panels
    parts: Parts
    tree: Assembly
    tasks: Tasks
    terms: Terms
    weight: Floats
    shift: Floats
    values: Floats  # L, under a unit diagonal
    reciprocal: Floats  # of D
    fronts: Floats  # of the tasks' roots, and then each thread's stacks
    is_open: Flags  # by node: whether a child has added to its front
    scratch: Floats  # of the solves
    scratch_start: Longs  # by part


class Worker(Struct):
    """One thread's memory."""

    front: Front
    stack_start: int
    taken: int  # the nodes at the head of its next task whose updates have been gathered
    unpacked: Floats  # the L of a small panel


@kernel
def compute_task(numbers: Numbers, worker: Worker, task: int, leaves_root: bool) -> None:
    """If it `leaves_root`, that is only assembled, in `worker.front`."""
    tree, tasks = numbers.tree, numbers.tasks
    nodes = tasks.nodes[tasks.node_start[task] : tasks.node_start[task + 1]]
    root, taken, worker.taken = nodes[len(nodes) - 1], worker.taken, 0
    numbers.is_open[root] = taken > 0
    for node in nodes[taken:]:
        width, above = tree.width[node], tree.parent[node]
        places = tree.places[tree.place_start[node] : tree.place_start[node + 1]]
        is_leaf = width == 1 and not (numbers.is_open[node] or tasks.is_root[node])
        if is_leaf and len(places) <= 8:
            _eliminate_leaf(numbers, worker, node, places, _opened(numbers, worker, above))
            continue
        entries = _front_of(numbers, worker, node)
        if node == root or not tasks.is_root[node]:
            _assemble(numbers, worker, node, len(places))
            if width and not (leaves_root and node == root):
                eliminate(worker.front)
                if not is_blocked(width, width + len(places)):
                    _pack(
                        worker.unpacked,
                        width,
                        len(places),
                        numbers.values[tree.value_start[node] :],
                    )
        if node != root:
            parent = _opened(numbers, worker, above)
            if width:
                extend_add(
                    entries, block_count(width), places, 0, len(places), parent, tree.blocks[above]
                )
            else:
                _add(entries, 0, front_size(tree.blocks[node]), parent)


@kernel
def gather_updates(numbers: Numbers, task: int, block: int, stop: int) -> int:
    """Begin these blocks of a task's root, with the updates of the first children that are done.

    Returns their number.
    """
    tree, tasks = numbers.tree, numbers.tasks
    nodes = tasks.nodes[tasks.node_start[task] : tasks.node_start[task + 1]]
    root, taken = nodes[len(nodes) - 1], 0
    parent, bulk = numbers.fronts[tasks.front_start[root] :], block_start(tree.blocks[root])
    parent[block_start(block) : block_start(stop)].fill(0.0)
    parent[bulk + 8 * block : bulk + 8 * stop].fill(0.0)
    while tasks.is_root[nodes[taken]] and tree.parent[nodes[taken]] == root:
        node, taken = nodes[taken], taken + 1
        entries = numbers.fronts[tasks.front_start[node] :]
        places = tree.places[tree.place_start[node] : tree.place_start[node + 1]]
        if tree.width[node]:
            begin = end = 0
            for place in places:
                begin, end = begin + (place < 8 * block), end + (place < 8 * stop)
            own = block_count(tree.width[node])
            extend_add(entries, own, places, begin, end, parent, tree.blocks[root])
        else:
            _add(entries, block_start(block), block_start(stop), parent)
            _add(entries, bulk + 8 * block, bulk + 8 * stop, parent)
    return taken


@inline
def _add(entries: Floats, begin: int, end: int, out: Floats) -> None:
    for at in range(begin, end):
        out[at] += entries[at]


@inline
def _front_of(numbers: Numbers, worker: Worker, node: int) -> Floats:
    tasks = numbers.tasks
    return numbers.fronts[
        tasks.front_start[node] + (1 - tasks.is_root[node]) * worker.stack_start :
    ]


@inline
def _opened(numbers: Numbers, worker: Worker, node: int) -> Floats:
    entries = _front_of(numbers, worker, node)
    if not numbers.is_open[node]:
        numbers.is_open[node] = 1
        entries[: front_size(numbers.tree.blocks[node])].fill(0.0)
    return entries


@inline
def _add_terms(numbers: Numbers, node: int, entries: Floats) -> None:
    terms = numbers.terms
    for k in range(terms.start[node], terms.start[node + 1]):
        entries[terms.place[k]] += terms.coefficient[k] * numbers.weight[terms.source[k]]


@inline
def _assemble(numbers: Numbers, worker: Worker, node: int, below: int) -> None:
    tree, front = numbers.tree, worker.front
    front.entries, numbers.is_open[node] = _opened(numbers, worker, node), 0
    _add_terms(numbers, node, front.entries)
    width, first = tree.width[node], tree.first[node]
    front.width, front.blocks, front.values = width, tree.blocks[node], worker.unpacked
    front.shift, front.reciprocal = numbers.shift[first:], numbers.reciprocal[first:]
    if is_blocked(width, width + below):
        front.values = numbers.values[tree.value_start[node] :]


@inline
def _eliminate_leaf(
    numbers: Numbers, worker: Worker, node: int, places: Ints, parent: Floats
) -> None:
    """Most nodes are one short column with no children. Their update needs no front."""
    tree, entries = numbers.tree, worker.unpacked
    entries[0] = 0.0
    store(entries, 64, repeat(0.0))
    _add_terms(numbers, node, entries)
    first, values = tree.first[node], numbers.values[tree.value_start[node] :]
    reciprocal = numbers.reciprocal[first] = 1.0 / settled(entries[0], numbers.shift[first], 0.0)
    bulk = parent[block_start(tree.blocks[tree.parent[node]]) :]
    for i in range(len(places)):
        scaled = values[i] = entries[64 + i] * reciprocal
        row = parent[block_start(places[i] >> 3) + (places[i] & 7) :]
        bulk[places[i]] += abs(scaled * entries[64 + i])
        j = 0
        while True:
            row[8 * places[j]] -= scaled * entries[64 + j]
            if j == i:
                break
            j += 1


@kernel
def _pack(blocked: Floats, width: int, below: int, packed: Floats) -> None:
    at, first, under = 0, 0, blocked[value_start(block_count(width), width) :]
    while first < width:
        count = min(width - first, STRIP)
        for i in range(first + 1, width):
            row = blocked[value_start(i >> 3, width) + (i & 7) + 8 * first :]
            at = _copy_row(row, min(i - first, count), packed, at)
        for i in range(below):
            at = _copy_row(under[(i >> 3) * 8 * width + (i & 7) + 8 * first :], count, packed, at)
        first += STRIP


@inline
def _copy_row(row: Floats, count: int, packed: Floats, at: int) -> int:
    for k in range(STRIP):
        if k < count:
            packed[at + k] = row[8 * k]
    return at + count
