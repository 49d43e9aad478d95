"""What the rounds ask of their workers.

A piece's answer depends only on the estimates that it has seen, never on who solves it or beside
which others, so the result is the same whoever the workers are.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._starts.blocks.master.region import Array
from blocklp._starts.blocks.pieces.batch import Answers, Question

POLL_SECONDS = 0.05


class Workers:
    def __init__(self, control: Control) -> None:
        self.control = control
        self.last: Answers | None = None

    def solve(self, estimate: Array, rewind: NDArray[np.int32] | None = None) -> Answers | None:
        """One round. None if the solve was told to stop first."""
        parts = self.answer(Question(estimate, rewind))
        done = [part for part in parts if part is not None]
        if len(done) < len(parts):
            self.control.should_stop()
            return None
        self.control.stats.rounds += 1
        self.last = Answers.joined(done)
        return self.last

    def answer(self, question: Question) -> list[Answers | None]:
        raise NotImplementedError

    def finish(self) -> NDArray[np.int8]:
        """Stop work, and return the pieces' statuses."""
        raise NotImplementedError
