"""The options of a solve, checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from blocklp._errors import InputError
from blocklp._machine import usable_cores

if TYPE_CHECKING:
    from blocklp._result import Progress
    from blocklp._structure.structure import Structure

CHOICES = {
    "method": ("auto", "primal", "dual", "interior"),
    "on_infeasible": ("stop", "repair"),
    "update": ("auto", "eta"),
}
TOLERANCE_RANGE = 1e-11, 1e-3


@dataclass(frozen=True)
class Options:
    structure: str | Structure = "auto"
    method: str = "auto"
    presolve: bool = True
    threads: int | None = None
    time_limit: float | None = None
    iteration_limit: int | None = None
    callback: Callable[[Progress], Any] | None = None
    on_infeasible: str = "stop"
    block_start: bool = True
    update: str = "auto"
    primal_tolerance: float = 1e-7
    dual_tolerance: float = 1e-7
    executor: Any = None
    crossover: bool = True

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            self._require(name, isinstance(value, str) and value in choices, _listed(choices))
        if isinstance(self.structure, str):
            words = ("auto", "none", "given")
            self._require("structure", self.structure in words, f"a Structure, {_listed(words)}")
        for name in ("presolve", "block_start", "crossover"):
            self._require(name, isinstance(getattr(self, name), bool | np.bool_), "True or False")
        for name, least in (("threads", 1), ("iteration_limit", 0)):
            value = getattr(self, name)
            allowed = value is None or (_is(value, Integral) and value >= least)
            self._require(name, allowed, f"a whole number from {least}, or None")
        limit: Any = self.time_limit
        allowed = limit is None or (_is(limit, Real) and limit >= 0)
        self._require("time_limit", allowed, "a number of seconds from 0, or None")
        self._require("callback", self.callback is None or callable(self.callback), "a function")
        is_client = all(hasattr(self.executor, name) for name in ("submit", "scatter", "nthreads"))
        self._require("executor", self.executor is None or is_client, "a Dask client, or None")
        low, high = TOLERANCE_RANGE
        for name in ("primal_tolerance", "dual_tolerance"):
            value = getattr(self, name)
            self._require(name, _is(value, Real) and low <= value <= high, f"from {low} to {high}")

    def _require(self, name: str, allowed: bool, wanted: str) -> None:
        if not allowed:
            raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")

    @property
    def insists_on_structure(self) -> bool:
        return self.structure not in ("auto", "none")

    @cached_property
    def thread_count(self) -> int:
        return usable_cores() if self.threads is None else int(self.threads)

    def __getstate__(self) -> dict[str, Any]:
        """Another machine has other cores."""
        return {name: value for name, value in vars(self).items() if name != "thread_count"}

    @property
    def seconds_allowed(self) -> float:
        limit = self.time_limit
        return math.inf if limit is None or limit > 1e30 else float(limit)


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _listed(words: tuple[str, ...]) -> str:
    return ", ".join(map(repr, words[:-1])) + f" or {words[-1]!r}"
