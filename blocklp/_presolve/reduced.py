"""The LP that the starts work on, and the way back from it to the user's."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import STRICT, Measured, cost_unit, on_bounds
from blocklp._lp import BASIC, Lp, Vertex
from blocklp._options import Options
from blocklp._presolve.negligible import without_negligible
from blocklp._structure.copies import with_copies_as_links
from blocklp._structure.hierarchy import Hierarchy

if TYPE_CHECKING:
    from blocklp._presolve.driver import Presolved
    from blocklp._structure.detection.periods import Periods

Array = NDArray[np.float64]

CANCELLED = 1e-18, 1e-14  # shares of a restored ray's largest entry that may be left of a zero
FEWEST_NONZEROS = 500  # below this, setting presolve up takes longer than all the pivots


@dataclass(frozen=True)
class Reduced:
    original: Lp
    lp: Lp
    hierarchy: Hierarchy | None  # of `lp`
    presolved: Presolved | None = None

    @cached_property
    def periods(self) -> Periods | None:
        """Of `lp`, if it has many links. Detection and the interior start both ask for them."""
        from blocklp._structure.detection.periods import true_periods

        return true_periods(self.lp.matrix)

    def restored(self, vertex: Vertex) -> Vertex:
        return vertex if self.presolved is None else self.presolved.postsolve(vertex)

    def restored_proofs(self, rays: Iterable[Array]) -> Iterable[Array]:
        """Candidates for a proof of infeasibility, by the original's rows."""
        return rays if self.presolved is None else _cleaned(map(self.presolved.postsolve_ray, rays))

    def restored_descents(self, rays: Iterable[Array]) -> Iterable[Array]:
        """Candidates for an improving ray, by the original's columns."""
        way_back = self.presolved
        return rays if way_back is None else _cleaned(map(way_back.postsolve_descent, rays))

    def is_optimal(self, point: Vertex, options: Options) -> bool:
        """Whether a point of `lp` passes the final check, once it is restored."""
        point = self.restored(point)
        tolerances = options.primal_tolerance, options.dual_tolerance
        measured = Measured(self.original, on_bounds(self.original, point.x), point.row_duals)
        return measured.is_optimal(*tolerances, STRICT, cost_unit(self.original))

    def moved_constant(self) -> float:
        """What presolve took out of the objective, found by comparing the two at any one point."""
        if self.presolved is None:
            return 0.0
        lp = self.lp
        x = np.clip(0.0, lp.col_lower, lp.col_upper)
        point = Vertex(x, np.zeros(lp.shape[0]), np.full(sum(lp.shape), BASIC, np.int8))
        return float((self.original.cost * self.restored(point).x).sum() - (lp.cost * x).sum())


def _cleaned(rays: Iterable[Array]) -> Iterator[Array]:
    for ray in rays:
        sizes, count = np.abs(ray), -1
        for level in CANCELLED:
            kept = sizes > level * sizes.max(initial=0.0)
            if count != (count := int(kept.sum())):
                yield np.where(kept, ray, 0.0)


def reduce(
    lp: Lp, hierarchy: Hierarchy | None, options: Options, should_stop: Callable[[], bool]
) -> Reduced:
    quiet = without_negligible(lp)
    reduced = Reduced(lp, quiet, hierarchy)
    if not options.presolve or lp.matrix.nnz < FEWEST_NONZEROS:
        return reduced
    from blocklp._presolve.driver import presolve

    carried = None if hierarchy is None else with_copies_as_links(quiet, hierarchy)
    presolved = presolve(quiet, carried, options.primal_tolerance, should_stop)
    if presolved is None:
        return reduced
    return Reduced(lp, presolved.lp, presolved.hierarchy, presolved)
