"""Samples of a loop's pivots, by which the choice between the loops is made."""

from __future__ import annotations

LEAST_PIVOTS = 20  # in a sample; single pivots differ a hundredfold


class Sample:
    """The work of one loop's pivots."""

    def __init__(self) -> None:
        self.pivot_work = 0.0  # in the last full sample
        self.drop()

    def drop(self) -> None:
        self._work = self._pivots = 0

    def add(self, work: int, pivots: int, least_work: float) -> bool:
        """True if that has filled the sample, and so renewed `pivot_work`."""
        self._work, self._pivots = self._work + work, self._pivots + pivots
        if self._pivots < max(LEAST_PIVOTS, 1) or self._work < least_work:
            return False
        self.pivot_work = max(self._work, 0) / self._pivots
        self.drop()
        return True
