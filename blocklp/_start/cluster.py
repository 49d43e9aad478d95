"""The rounds on a Dask cluster.

Each batch's data goes to a worker once, and its bases and factors stay there. A task carries only
the estimates so far, so that a batch lost with its worker can be replayed elsewhere, to the same
state.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._errors import InputError
from blocklp._start.batch import Answers, Batch, BatchData, logical_statuses
from blocklp._start.crew import POLL_SECONDS, Crew
from blocklp._start.region import Array

MOST_LOSSES = 5  # of one batch in one round
WORKER_WAIT = 30.0  # seconds


class Resident:
    """A batch on a worker. Only its data is ever pickled."""

    def __init__(self, data: BatchData) -> None:
        self.data, self.lock = data, threading.Lock()
        self.batch: Batch | None = None
        self.answers: list[Answers | None] = []

    def __reduce__(self) -> tuple[type, tuple[BatchData]]:
        return Resident, (self.data,)

    def caught_up(self, estimates: list[Array]) -> Batch:
        self.batch = batch = self.batch or Batch(self.data)
        for estimate in estimates[len(self.answers) :]:
            self.answers = [None] * len(self.answers) + [batch.solve(np.array(estimate))]
        return batch


def _answer(resident: Resident, estimates: list[Array]) -> Answers | None:
    with resident.lock:
        resident.caught_up(estimates)
        return resident.answers[-1]


def _statuses(resident: Resident, estimates: list[Array]) -> NDArray[np.int8]:
    with resident.lock:
        return resident.caught_up(estimates).statuses()


def thread_count(client: Any) -> int:
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT)
    except TimeoutError:
        raise InputError(f"executor: no worker joined in {WORKER_WAIT:.0f} seconds") from None
    return int(sum(client.nthreads().values()))


class ClusterCrew(Crew):
    def __init__(self, data: list[BatchData], client: Any, control: Control) -> None:
        super().__init__(control)
        self._data, self._client = data, client
        self._residents: list[Any] = [None] * len(data)
        self._estimates: list[Array] = []
        self._in_round = False

    def answer(self, estimate: Array) -> list[Answers | None]:
        self._estimates = [*self._estimates, estimate]
        self._in_round = True
        parts = self._on_every_batch(_answer)
        self._in_round = any(part is None for part in parts)
        self.control.count(sum(part.iterations for part in parts if part is not None))
        return parts

    def finish(self) -> NDArray[np.int8]:
        """A round that was cut short is not waited for, so its bases are lost."""
        parts = [None] * len(self._data) if self._in_round else self._on_every_batch(_statuses)
        self._residents = []
        return np.concatenate(
            [
                logical_statuses(data.fields["first_variable"], data.fields["row_count"])
                if part is None
                else part
                for data, part in zip(self._data, parts, strict=True)
            ]
        )

    def _on_every_batch(self, task: Callable[[Resident, list[Array]], Any]) -> list[Any]:
        from distributed import KilledWorker

        results: list[Any] = [None] * len(self._data)
        losses = [0] * len(self._data)
        running = {number: self._submit(task, number) for number in range(len(self._data))}
        while running:
            number, future = next(iter(running.items()))
            try:
                results[number] = future.result(timeout=POLL_SECONDS)
                del running[number]
            except TimeoutError:
                if task is _answer and self.control.should_stop(wants_pivots=False):
                    break
            except (CancelledError, KilledWorker) as error:
                losses[number] += 1
                if losses[number] > MOST_LOSSES:
                    raise RuntimeError("the cluster keeps losing its workers") from error
                self._residents[number] = None
                running[number] = self._submit(task, number)
        return results

    def _submit(self, task: Callable[[Resident, list[Array]], Any], number: int) -> Any:
        resident = self._residents[number]
        if resident is None or resident.status != "finished":
            resident = self._residents[number] = self._send(number)
        return self._client.submit(task, resident, self._estimates, pure=False)

    def _send(self, number: int) -> Any:
        for attempt in range(MOST_LOSSES + 1):
            thread_count(self._client)
            workers = sorted(self._client.nthreads())
            try:
                home = [workers[(number + attempt) % len(workers)]]
                return self._client.scatter([Resident(self._data[number])], home, hash=False)[0]
            except (OSError, TimeoutError, ZeroDivisionError):  # that worker has just gone
                continue
        raise RuntimeError("the cluster keeps losing its workers")
