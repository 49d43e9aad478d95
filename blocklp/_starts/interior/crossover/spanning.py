"""Independent rows and columns, as the sparse LU's pivots reveal them."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing

import numpy as np

from blocklp._factor.end_blocks.sparse_nucleus import eliminate_nucleus, load_nucleus
from blocklp._factor.end_blocks.sparse_scratch import LuScratch, prepare
from blocklp._factor.end_blocks.sparse_singletons import peel_singletons
from blocklp._factor.end_blocks.sparse_triangle import SparseLu, clear_lu
from blocklp._factor.end_blocks.strip import SHARED, SMALLEST_PIVOT, Strip
from blocklp._jit import Floats, Ints, kernel
from blocklp._sparse import Matrix, transposed
from blocklp._work.prices import SLICE

RANK_TOLERANCE = 1e-7  # a smaller one takes noise for a pivot; a larger one costs more pushes
THRESHOLD = 0.1  # a higher one gives a better conditioned choice, and more fill
LEAST_WEIGHT = 1e-2  # a lower one keeps more small values out of the basis, and causes more fill
PREFERENCE_WORK = 3000  # for each entry: some ten times what an LU with little fill takes
WORK_WEIGHT = 4  # of the LU's counted work, with new memory and the slicing before it

Choice = tuple[Ints, Ints]
Choosing = Generator[int, None, Choice]


def independent(lines: Matrix) -> Choosing:
    """A largest nonsingular part: its lines, and its places across them. Yields the work.

    Each line prefers its large entries, so scaling across the lines says which places are wanted.
    """
    strip = Strip(lines=lines, threshold=THRESHOLD, role=np.full(lines.width, SHARED, np.int8))
    size = min(lines.line_count, lines.width)
    strip.pivot_line, strip.pivot_candidate = np.zeros((2, size + 1), np.int32)
    lu, scratch, counted, is_done = SparseLu(), LuScratch(), 0, False
    _begin(lu, strip, scratch)
    while not is_done:
        is_done = eliminate_nucleus(lu, strip, scratch, counted + SLICE // WORK_WEIGHT)
        spent = strip.work + scratch.searched
        yield WORK_WEIGHT * (spent - counted)
        counted = spent
    return np.sort(strip.pivot_line[: strip.rank]), np.sort(strip.pivot_candidate[: strip.rank])


@kernel
def _begin(lu: SparseLu, strip: Strip, scratch: LuScratch) -> None:
    clear_lu(lu, min(strip.lines.line_count, strip.lines.width))
    prepare(scratch, strip)
    peel_singletons(lu, strip, scratch)
    load_nucleus(strip, scratch)


def roomiest(columns: Matrix, room: Floats, tolerance: float = RANK_TOLERANCE) -> Choosing:
    """As `independent` by rows, preferring columns whose values would seldom stop a push.

    The preference is dropped where it fills the LU, as it does if it rules out the singletons.
    """
    usual, lift = room[(room > 0.0) & (room < math.inf)], SMALLEST_PIVOT / tolerance
    scale = np.partition(usual, len(usual) // 2)[len(usual) // 2] if len(usual) else 1.0
    weight = lift * np.maximum(np.minimum(room, scale) / scale, LEAST_WEIGHT)
    allowance = PREFERENCE_WORK * (len(columns.index) + columns.width) + SLICE
    choice = yield from within(_by_rows(columns, weight), allowance)
    if choice is None:
        weight.fill(lift)
        choice = yield from _by_rows(columns, weight)
    return choice


def within(choosing: Choosing, allowance: float) -> Generator[int, None, Choice | None]:
    """None if the choice takes more work than this."""
    with closing(choosing):
        while True:
            try:
                work = next(choosing)
            except StopIteration as end:
                return end.value
            yield work
            if allowance < 0:  # only now, since the slice that overran may have been the last
                return None
            allowance -= work


def _by_rows(columns: Matrix, weight: Floats) -> Choosing:
    _weigh_rows(out := Matrix(), columns, weight)
    return independent(out)


@kernel
def _weigh_rows(out: Matrix, columns: Matrix, weight: Floats) -> None:
    rows = transposed(out, columns)
    out.line_count, out.width = rows.line_count, rows.width
    out.start, out.index, out.value = rows.start, rows.index, rows.value
    for at, column in enumerate(rows.index):
        rows.value[at] *= weight[column]
