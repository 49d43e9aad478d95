"""Solving the subproblems on a Dask cluster.

Each batch's data goes to a worker once, and its bases and factors stay there. A task carries only
the questions so far, so that a batch lost with its worker can be replayed elsewhere, to the same
state.
"""

from __future__ import annotations

import itertools
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._control import POLL_SECONDS, Control
from blocklp._dask import MOST_LOSSES, send, too_many_losses
from blocklp._starts.blocks.subproblems.batch import Answers, Batch, BatchData, Question
from blocklp._starts.blocks.workers.base import Workers

ROLL_CALL_POLLS = 20  # between asking the scheduler whether a silent worker is still there


class Resident:
    """A batch on a worker. Only its data is ever pickled."""

    def __init__(self, data: BatchData) -> None:
        self.data, self.lock = data, threading.Lock()
        self.batch: Batch | None = None
        self.answered = 0
        self.last: Answers | None = None

    def __reduce__(self) -> tuple[type, tuple[BatchData]]:
        return Resident, (self.data,)

    def caught_up(self, questions: bytes) -> Batch:
        """The questions come pickled, or Dask would search all of them for futures each time."""
        self.batch = batch = self.batch or Batch(self.data)
        for question in pickle.loads(questions)[self.answered :]:
            self.last = batch.solve(question)
            self.answered += 1
        return batch


def _answer(resident: Resident, questions: bytes) -> Answers | None:
    with resident.lock:
        resident.caught_up(questions)
        return resident.last


def _statuses(resident: Resident, questions: bytes) -> NDArray[np.int8]:
    with resident.lock:
        return resident.caught_up(questions).statuses()


class ClusterWorkers(Workers):
    def __init__(self, data: list[BatchData], client: Any, control: Control) -> None:
        super().__init__(data, control)
        self._data, self._client = data, client
        self._residents: list[Any] = [None] * len(data)
        self._homes = [""] * len(data)
        self._questions: list[Question] = []
        self._in_major = False

    def answer(self, question: Question) -> list[Answers | None]:
        self._questions = [*self._questions, question]
        self._in_major = True
        parts = self._on_every_batch(_answer)
        self._in_major = any(part is None for part in parts)
        self.control.count(sum(part.iterations for part in parts if part is not None))
        return parts

    def finish(self) -> NDArray[np.int8]:
        """A major iteration that was interrupted is not waited for, so its bases are lost."""
        parts = [None] * len(self._data) if self._in_major else self._on_every_batch(_statuses)
        self._residents = []
        return np.concatenate(
            [
                data.logical_statuses() if part is None else part
                for data, part in zip(self._data, parts, strict=True)
            ]
        )

    def _on_every_batch(self, task: Callable[[Resident, bytes], Any]) -> list[Any]:
        from distributed import KilledWorker

        results: list[Any] = [None] * len(self._data)
        losses = [0] * len(self._data)
        running = {number: self._submit(task, number) for number in range(len(self._data))}
        while running:
            number, future = next(iter(running.items()))
            if not self._await(future, self._homes[number], may_stop=task is _answer):
                break
            try:
                results[number] = future.result()
                del running[number]
            except (CancelledError, KilledWorker) as error:
                losses[number] += 1
                if losses[number] > MOST_LOSSES:
                    raise too_many_losses() from error
                self._residents[number] = None
                running[number] = self._submit(task, number)
        return results

    def _await(self, future: Any, home: str, may_stop: bool) -> bool:
        """False if the solve was told to stop first."""
        ended, polls = threading.Event(), itertools.count(1)
        future.add_done_callback(lambda _: ended.set())
        while not future.done() and not ended.wait(POLL_SECONDS):
            if may_stop and self.control.should_stop(wants_pivots=False):
                return False
            # A worker that retires hands its data on, so Dask would wait for its return.
            if next(polls) % ROLL_CALL_POLLS == 0 and home not in self._client.nthreads():
                future.cancel()
        return True

    def _submit(self, task: Callable[[Resident, bytes], Any], number: int) -> Any:
        resident = self._residents[number]
        if resident is None or resident.status != "finished":
            resident, self._homes[number] = send(self._client, Resident(self._data[number]), number)
            self._residents[number] = resident
        # Unless it is bound to the worker, a task may go to an idle one, which must replay it all.
        questions, home = pickle.dumps(self._questions), [self._homes[number]]
        return self._client.submit(task, resident, questions, workers=home, pure=False)
