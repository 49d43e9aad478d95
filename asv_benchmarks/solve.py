"""Whole solves of the generated families, on one thread, and their detection."""

from __future__ import annotations

import blocklp
from asv_benchmarks import families
from blocklp._structure.detection import detect

SCALE = 0.05


class _Family:
    def setup(self, family: str, structure: str = "auto") -> None:
        self.model = families.build(family, SCALE)
        self.model.structure = None  # so that "auto" pays for detection, as on a bare file
        self.options = {"structure": structure, "threads": 1}
        self.result = blocklp.solve(self.model, **self.options)  # also loads the kernels
        if self.result.status != "optimal":
            raise RuntimeError(f"{family} ended as {self.result.status}")


class Solve(_Family):
    params = (list(families.NAMES), ["auto", "none"])
    param_names = ("family", "structure")

    def time_solve(self, family: str, structure: str) -> None:
        blocklp.solve(self.model, **self.options)

    def track_pivots(self, family: str, structure: str) -> int:
        return self.result.iterations

    track_pivots.unit = "pivots"


class Memory(_Family):
    params = list(families.NAMES)
    param_names = ("family",)

    def setup_cache(self) -> None:
        """Compile in another process, since the compiler's peak would hide the solver's."""
        for family in self.params:
            self.setup(family)

    def peakmem_solve(self, family: str) -> None:
        blocklp.solve(self.model, **self.options)


class Detection:
    params = list(families.NAMES)
    param_names = ("family",)

    def setup(self, family: str) -> None:
        self.matrix = families.build(family).A
        detect(self.matrix)

    def time_detect(self, family: str) -> None:
        detect(self.matrix)
