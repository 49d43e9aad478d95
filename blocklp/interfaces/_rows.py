"""Collecting a model row by row, as modelling libraries hand it over."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp


class Rows:
    """Rows with their bounds, of which None is infinite."""

    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self._starts = [0]
        self._columns: list[int] = []
        self._values: list[float] = []

    def add(
        self,
        columns: Iterable[int],
        values: Iterable[float],
        lower: float | None,
        upper: float | None,
        constant: float = 0.0,
    ) -> None:
        self._columns.extend(columns)
        self._values.extend(values)
        self._starts.append(len(self._columns))
        self.lower.append(-math.inf if lower is None else lower - constant)
        self.upper.append(math.inf if upper is None else upper - constant)

    def matrix(self, column_count: int) -> sp.csr_array:
        entries = np.array(self._values, float), np.array(self._columns, int), self._starts
        return sp.csr_array(entries, shape=(len(self.lower), column_count))
