"""What the master asks of its workers.

A subproblem's answer depends only on the trial points that it has seen, never on who solves it or
beside which others, so the result is the same whoever the workers are.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._simplex.outcome import PAUSED
from blocklp._starts.blocks.subproblems.batch import Answers, BatchData, Question
from blocklp._work import prices


class Workers:
    def __init__(self, data: list[BatchData], control: Control) -> None:
        self.control = control
        self.size = sum(len(part.fields["index"]) for part in data)
        self.last: Answers | None = None

    def solve(
        self, point: NDArray[np.float64], rewind: NDArray[np.int32] | None = None
    ) -> Steps[Answers | None]:
        """One major iteration. None if the solve was told to stop first."""
        answers = yield from self.answer_in_full(Question(point, rewind))
        if answers is not None:
            self.control.count_major_iteration()
            self.last = answers
            yield
        return answers

    def answer_in_full(self, question: Question) -> Steps[Answers | None]:
        """Ask again, with more effort, until no subproblem pauses. Others may run in between.

        Each subproblem has its own allowance, so the pauses do not depend on who solves it.
        """
        work = 0
        while True:
            parts = self.answer(question)
            done = [part for part in parts if part is not None]
            if len(done) < len(parts):
                self.control.should_stop()
                return None
            answers = Answers.joined(done)
            work += answers.work
            overhead = prices.MAJOR_ITERATION + prices.MAJOR_ITERATION_ENTRY * self.size
            self.control.work += int(prices.SUBPROBLEMS * answers.work) + overhead
            if len(answers.descent_columns):
                self.control.note_descent(answers.descent_columns, answers.descent_values)
                yield
            if not (answers.outcome == PAUSED).any():
                return answers._replace(work=work)
            question = Question(question.point, effort=2 * question.effort)
            yield

    def answer(self, question: Question) -> list[Answers | None]:
        raise NotImplementedError

    def finish(self) -> NDArray[np.int8]:
        """Stop work, and return the subproblems' statuses."""
        raise NotImplementedError
