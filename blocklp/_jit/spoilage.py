"""Keeping kernels away from structs that a failed kernel may have left half-built.

Any allocation or call can end a kernel early, and the next kernel would follow its null pointers.
So a failure spoils the owners of the kernel's structs, and a kernel that is later given a struct
that leads to one of them is not run: the failure is raised again. Clean-up code thus needs no care.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from blocklp._jit.internals import SUCCESSES


class Perishable:
    """An owner of structs."""

    latest_failure = object()  # a token; `sound_after` spares the search until it changes
    sound_after: object = None
    failure: tuple[type[BaseException], tuple[object, ...]] | None = None

    def linked(self) -> Iterable[Perishable]:
        """The other owners whose structs its own may point to."""
        raise NotImplementedError


# Calls under way, by id: the buffer, the place of its status, and the owners. They are entered
# beforehand, since with no memory left, or at a second Ctrl-C, handling a failure can fail too.
open_calls: dict[int, tuple[Any, int, list[Perishable]]] = {}


def _reach(owners: Iterable[Perishable]) -> Iterator[Perishable]:
    seen, waiting = set(), list(owners)
    while waiting:
        if (owner := waiting.pop()) not in seen:
            seen.add(owner)
            yield owner
            waiting += owner.linked()


def close_call(key: int, failure: BaseException) -> None:
    """After an exception. Ctrl-C may also land just before or after a kernel, which is harmless."""
    buffer, at, owners = open_calls.get(key) or (SUCCESSES, 0, [])
    if buffer[at] not in SUCCESSES:
        for owner in _reach(owners):
            owner.failure = type(failure), failure.args  # its traceback would keep the memory alive
        Perishable.latest_failure = object()
    open_calls.pop(key, None)


def close_failed_calls() -> None:
    for key, (buffer, at, _) in open_calls.copy().items():
        if buffer[at] not in SUCCESSES:
            close_call(key, MemoryError("out of memory"))


def check_sound(owner: Perishable) -> None:
    latest = Perishable.latest_failure
    for reached in _reach([owner]):
        if reached.failure is not None:
            kind, arguments = reached.failure
            failure = kind.__new__(kind)
            failure.args = arguments
            raise failure
    owner.sound_after = latest
