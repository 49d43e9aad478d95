"""Names from a modelling library, which need not be unique there."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with "#2", "#3" and so on after each that has come before."""
    listed = list(names)
    taken = set(listed)
    if len(taken) == len(listed):
        return listed
    seen: Counter[str] = Counter()
    for at, name in enumerate(listed):
        seen[name] += 1
        if seen[name] > 1:
            while f"{name}#{seen[name]}" in taken:
                seen[name] += 1
            listed[at] = f"{name}#{seen[name]}"
    return listed
