"""Solving the subproblems on a Dask cluster, where each batch keeps its bases and factors."""

from __future__ import annotations

from contextlib import closing
from functools import partial

import numpy as np
from numpy.typing import NDArray

from blocklp._control import UNLIMITED, Control, Stopped
from blocklp._dask.residents import Call, Residents, Seed
from blocklp._jit import listen, listening
from blocklp._starts.blocks.subproblems.batch import Answers, Batch, BatchData, Question
from blocklp._starts.blocks.workers.base import Workers


class ClusterWorkers(Workers):
    def __init__(self, data: list[BatchData], homes: list[str], control: Control) -> None:
        super().__init__(data, control)
        seeds = [Seed(partial(_first_call, part), homes[k]) for k, part in enumerate(data)]
        self._data, self._batches = data, Residents(control.options.executor, seeds)
        self._in_major = False

    def answer(self, question: Question) -> list[Answers | None]:
        self._in_major = True
        try:
            with listening(self._look):
                parts = self._batches.ask(_answer, [(question,)] * len(self._data))
        except Stopped:
            return [None]
        self._in_major = False
        self.control.count(sum(part.iterations for part in parts))
        return parts

    def _look(self) -> None:
        if self.control.should_stop(wants_pivots=False):
            raise Stopped

    def finish(self) -> NDArray[np.int8]:
        """A major iteration that was interrupted is not waited for, so its bases are lost."""
        with closing(self._batches), listening(lambda: None):
            if self._in_major:
                return np.concatenate([data.logical_statuses() for data in self._data])
            return np.concatenate(self._batches.ask(Batch.statuses, [()] * len(self._data)))


def _first_call(data: BatchData) -> Call:
    return Batch, (data,)


def _answer(batch: Batch, question: Question) -> Answers | None:
    def allowed(_: int) -> int:
        listen()
        return UNLIMITED

    return batch.solve(question, allowed)
