"""Each way to an optimum by itself, so that the planner's choice can be held against the rest."""

from __future__ import annotations

from typing import Any

import blocklp
from asv_benchmarks import families

PATHS: dict[str, dict[str, Any]] = {
    "auto": {},
    "interior": {"method": "interior"},
    "no-crossover": {"method": "interior", "crossover": False},
    "plain": {"structure": "none", "method": "dual"},
    "block-start": {"structure": "given"},
    "block-dual": {"structure": "given", "method": "dual", "block_start": False},
}


def needs_structure(path: str) -> bool:
    return PATHS[path].get("structure") == "given"


class _Timed:
    timeout = 300

    def prepare(self, model: blocklp.Model, path: str) -> None:
        model.structure = model.structure if needs_structure(path) else None
        self.model, self.options = model, PATHS[path] | {"threads": 1}
        self.result = blocklp.solve(model, **self.options)  # also loads the kernels
        if self.result.status != "optimal":
            raise RuntimeError(f"{model.name} by the {path} path ended as {self.result.status}")

    def time_solve(self, *_: Any) -> None:
        blocklp.solve(self.model, **self.options)


class Paths(_Timed):
    params = (["multicommodity", "scenario_tree", "expansion"], list(PATHS))
    param_names = ("family", "path")

    def setup(self, family: str, path: str) -> None:
        self.prepare(families.build(family, 0.1), path)

    def track_pivots(self, family: str, path: str) -> int:
        return self.result.iterations

    track_pivots.unit = "pivots"


class Horizon(_Timed):
    """Time should grow about as the hours do."""

    params = ([168, 672, 2688], ["auto", "no-crossover"])
    param_names = ("hours", "path")

    def setup(self, hours: int, path: str) -> None:
        self.prepare(families.expansion(hours), path)
