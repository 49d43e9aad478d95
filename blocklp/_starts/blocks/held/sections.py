"""A first basis for the piece, joined from short sections of the horizon.

A pivot on a section's small factor costs a fraction of one on the piece's, and no store can stay
basic for longer than its section.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO
from blocklp._starts.blocks.first_bases import COLD
from blocklp._starts.blocks.pieces.batch import Question
from blocklp._starts.blocks.pieces.data import extract
from blocklp._starts.blocks.split import MASTER, Split
from blocklp._starts.blocks.workers.hiring import hire
from blocklp._structure.hierarchy import PLUS

SECTION_ROWS = 800  # shorter sections have cheaper pivots, and more seams to mend
FEWEST_SECTIONS = 4


def start_by_sections(engine: Engine, period: NDArray[np.int32], control: Control) -> Steps[None]:
    """The columns that join two sections rest at a bound meanwhile. `period` is by row."""
    arranged, rows = engine.arranged, np.bincount(period)
    _, section = np.unique((np.cumsum(rows) // SECTION_ROWS)[period], return_inverse=True)
    if section.max(initial=0) + 1 < FEWEST_SECTIONS:
        engine.crash()
        return
    matrix = engine.lp.matrix
    column = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    piece_of = np.r_[np.zeros(matrix.shape[1]), section].astype(np.int32)
    piece_of[column] = section[matrix.indices]
    piece_of[column[piece_of[column] != section[matrix.indices]]] = MASTER
    data = extract(arranged, Split(PLUS, piece_of, np.bincount(piece_of + 1)[1:]))

    seams, status = data.link_variable, np.empty(len(piece_of), np.int8)
    bounds = arranged.lower[seams], arranged.upper[seams]
    is_finite = [np.isfinite(bound) for bound in bounds]
    status[seams] = np.select(is_finite, [AT_LOWER, AT_UPPER], AT_ZERO)
    with control.using(executor=None):  # one round would not repay sending the sections away
        workers = hire(data, np.full(len(data.variable), COLD, np.int8), control)
    try:
        yield from workers.answer_in_full(Question(np.select(is_finite, bounds, 0.0)))
    finally:
        status[data.variable] = workers.finish()
    engine.start_from(status)
    engine.simplex.is_cold = True
