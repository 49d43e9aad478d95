"""Keeping kernels away from structs that a failed kernel may have left half-built.

Any allocation or call can end a kernel early, and the next kernel would follow its null pointers.
So a failure spoils the owners of the kernel's structs, and a kernel that is later given a struct
that leads to one of them is not run: the failure is raised again. Clean-up code thus needs no care.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator


class Perishable:
    """An owner of structs."""

    latest_failure = object()  # a token; `sound_after` spares the search until it changes
    sound_after: object = None
    failure: tuple[type[BaseException], tuple[object, ...]] | None = None

    def linked(self) -> Iterable[Perishable]:
        """The other owners whose structs its own may point to."""
        raise NotImplementedError


def _reach(owners: Iterable[Perishable]) -> Iterator[Perishable]:
    seen, waiting = set(), list(owners)
    while waiting:
        if (owner := waiting.pop()) not in seen:
            seen.add(owner)
            yield owner
            waiting += owner.linked()


def spoil(owners: Iterable[Perishable], failure: BaseException) -> None:
    for owner in _reach(owners):
        owner.failure = type(failure), failure.args  # its traceback would keep the memory alive
    Perishable.latest_failure = object()


def check_sound(owner: Perishable) -> None:
    latest = Perishable.latest_failure
    for reached in _reach([owner]):
        if reached.failure is not None:
            kind, arguments = reached.failure
            failure = kind.__new__(kind)
            failure.args = arguments
            raise failure
    owner.sound_after = latest
