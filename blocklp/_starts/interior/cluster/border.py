"""The client's system: the border of the tree, to which the workers' sections add their parts.

A factorisation is one call, which brings each section's front. A solve is one call up and one down.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from blocklp._cholesky.assembly import Assembly, column_ranks
from blocklp._cholesky.factor import Factor
from blocklp._cholesky.fronts import NOISE
from blocklp._cholesky.panels import Panels
from blocklp._cholesky.tree import Tree, supernodal_tree
from blocklp._dask.residents import Call, Residents, Seed
from blocklp._jit import Floats, Ints
from blocklp._jit.struct import fields
from blocklp._sparse import Matrix, as_matrix
from blocklp._starts.interior.aims import OUTLIERS, Aim
from blocklp._starts.interior.analysis import Analysis
from blocklp._starts.interior.cluster.copies import (
    MAXIMA,
    MEASURES,
    STEP_SUMS,
    Direction,
    Twin,
    direction_of,
    measures_of,
    places_of,
)
from blocklp._starts.interior.cluster.section import Section
from blocklp._starts.interior.cluster.spread import Spread
from blocklp._starts.interior.cluster.submodels import Submodels
from blocklp._starts.interior.lengths import SHARES
from blocklp._starts.interior.room import free_memory
from blocklp._starts.interior.standard import Standard
from blocklp._starts.interior.state import Point, Step
from blocklp._starts.interior.system import Pair, System, Value
from blocklp._team import Team

# A lost section is redone from the last checkpoint. One costs the iterate's bytes, so they come
# only after so many steps, and so much work of a worker.
CHECKPOINT_STEPS, CHECKPOINT_WORK = 10, 6e10


class Border(System):
    def __init__(self, form: Standard, spread: Spread, client: Any, team: Team) -> None:
        submodels = Submodels(form, spread.analysis, spread.division)
        submodel = self._submodel = submodels.border()
        self._reached = [submodel.copies[reaches] for reaches in spread.division.reaches]
        found = submodel.reduction()
        graph = _with_cliques(found.graph, self._reached)
        tree = supernodal_tree(graph, submodel.copies)
        super().__init__(submodel.form, Analysis(found.kept, graph, found.terms, tree), team)
        self._numbers, self.pairs = submodels.numbers, len(form.lower) + len(form.upper)
        self._lengths = {"x": len(form.cost), "y": len(form.rhs), "s": self.pairs, "z": self.pairs}
        seeds = [
            Seed(
                partial(_first_call, submodels, k, home.threads), home.address, min(size, home.room)
            )
            for k, (home, size) in enumerate(zip(spread.workers, spread.sizes, strict=True))
        ]
        self.sections = Residents(client, seeds, free_memory() - spread.memory)
        self._points: list[Point] = []
        self._work, self._unsaved_steps = int(spread.analysis.factor_work), 0
        self._steps_per_checkpoint = max(CHECKPOINT_STEPS, CHECKPOINT_WORK / spread.step_work)

    def _split(self, tree: Tree) -> tuple[Tree, Ints]:
        """All is top, since any node may have to wait for a section."""
        return tree, tree.first[[0, -1]]

    def _new_factor(self, panels: Panels, assembly: Assembly, team: Team) -> Factor:
        """Each entry of a section's front is a term, whose coefficient is written each time."""
        self._places = [places_of(nodes, self._submodel, self.layout) for nodes in self._reached]
        ends = [each.slots[np.array(np.tril_indices(len(each.slots)))] for each in self._places]
        columns, rows = np.sort(np.hstack(ends), axis=0)
        terms, rank = self.layout.terms, column_ranks(assembly)[columns]
        order, at = np.argsort(rank, kind="stable"), terms.start[np.sort(rank)]
        terms.place = np.insert(terms.place, at, rows[order])
        terms.source = np.insert(terms.source, at, len(self.state.cost))
        terms.coefficient = np.insert(terms.coefficient, at, 0.0)
        terms.start[1:] += np.cumsum(np.bincount(rank, minlength=len(terms.start) - 1))
        self._front_terms = np.empty(len(order), np.int64)
        self._front_terms[order] = at + np.arange(len(order))
        return super()._new_factor(panels, assembly, team)

    def _ask(self, function: Callable[..., Any], *shared: Any, own: Sequence[Any] = ()) -> Any:
        """Each section gets the shared arguments, and then its `own`, if there are any."""
        return self.sections.ask(Section.run, self._calls(function, shared, own))

    def _calls(self, function: Any, shared: Sequence[Any], own: Sequence[Any]) -> list[Any]:
        call = function, *map(self._portable, shared)
        return [(*call, *each) for each in own or [()] * len(self._places)]

    def _portable(self, argument: Any) -> Any:
        if isinstance(argument, Point):
            return Twin(self._points.index(argument))
        return Twin(None) if isinstance(argument, Step) else argument

    def new_point(self) -> Point:
        self._points.append(super().new_point())
        return self._points[-1]

    def each(self, function: Callable[..., Value], *arguments: Any) -> list[Value]:
        return [*self._ask(function, *arguments), function(self, *arguments)]

    def read(self, vectors: Point | Step, name: str) -> Floats:
        whole, parts = np.empty(self._lengths[name]), self.each(System.read, vectors, name)
        for numbers, part in zip(self._numbers, parts, strict=True):
            whole[numbers[name]] = part
        return whole

    def write(self, point: Point, name: str, values: Floats) -> None:
        *parts, own = (values[numbers[name]] for numbers in self._numbers)
        self._ask(System.write, point, name, own=[(part,) for part in parts])
        super().write(point, name, own)

    def checkpoint(self, point: Point, step: Step, centre: Point | None) -> None:
        if self._unsaved_steps >= self._steps_per_checkpoint:
            saved = [(each,) for each in self._ask(Section.saved, point, centre)]
            calls = self._calls(Section.restore, (point, step, centre), saved)
            self.sections.shorten(Section.run, calls)
            self._unsaved_steps = 0

    def factor_unweighted(self) -> Iterator[int]:
        return self._with_fronts(super().factor_unweighted(), self._ask(Section.unweighted_front))

    def _factor_weighted(self, point: Point, primal: float, mu: float) -> Iterator[int]:
        thetas = [(self.state.theta[each.variables],) for each in self._places]
        fronts = self._ask(Section.front, point, primal, mu, own=thetas)
        self._unsaved_steps += 1
        return self._with_fronts(super()._factor_weighted(point, primal, mu), fronts)

    def _with_fronts(self, factorisation: Iterator[int], fronts: list[Any]) -> Iterator[int]:
        """The rounding error that a pivot has from the sections goes into its shift."""
        triangles, bulks = zip(*fronts, strict=True)
        self.layout.terms.coefficient[self._front_terms] = np.concatenate(triangles)
        for places, bulk in zip(self._places, bulks, strict=True):
            self._shift[places.slots] += np.copysign(NOISE * bulk, self._shift[places.slots])
        for _ in factorisation:
            yield 0
        yield self._work

    def _towards_top(self, point: Point, step: Step, aim: Aim) -> None:
        super()._towards_top(point, step, aim)
        plain = {name: getattr(aim, name) for name in fields(Aim)}
        self._add(self._nodes, self._ask(Section.up, point, step, plain))

    def _back_from_top(self, point: Point, step: Step, aim: Aim) -> None:
        solved = [(self._nodes[each.slots],) for each in self._places]
        replies = self._ask(Section.down, point, step, own=solved)
        super()._back_from_top(point, step, aim)
        if aim.kind == OUTLIERS:
            lengths = self.state.tallies[: 2 * SHARES]
            lengths[:] = np.min([lengths, *replies], axis=0)
        else:
            self._join_directions(point, step, replies)

    def add_correction(self, point: Point, step: Step, primal: float, dual: float) -> None:
        super().add_correction(point, step, primal, dual)
        self._join_directions(point, step, self._ask(Section.corrected, point, step, primal, dual))

    def _join_directions(self, point: Point, step: Step, parts: list[Direction]) -> None:
        parts = [*parts, direction_of(self, point, step)]
        limits = np.array([part.limits for part in parts])
        step.primal_limit, step.dual_limit = limits.min(axis=0)
        self._blockers = [parts[k].blockers[side] for side, k in enumerate(limits.argmin(axis=0))]
        for name, total in zip(STEP_SUMS, np.sum([p.sums for p in parts], axis=0), strict=True):
            setattr(step, name, total)
        self.state.total_weight = sum(part.weight for part in parts)

    def blockers(self, point: Point, step: Step) -> list[Pair]:
        return self._blockers

    def move(self, point: Point, step: Step, primal: float, dual: float, out: Point) -> None:
        limits = step.primal_limit, step.dual_limit
        replies = self._ask(Section.moved, point, step, limits, (primal, dual), out)
        self._residuals, measures = zip(*replies, strict=True)
        super().move(point, step, primal, dual, out)
        table = np.array([*measures, measures_of(self)])
        for name, column in zip(MEASURES, table.T, strict=True):
            setattr(self.state, name, column.max() if name in MAXIMA else column.sum())

    def _join_residuals(self) -> None:
        self._add(self.state.primal_residual, self._residuals)

    def measure(self, point: Point, step: Step) -> None:
        values = [(point.x[each.variables], point.y[each.row_slots]) for each in self._places]
        self._ask(Section.follow_border, point, own=values)
        super().measure(point, step)

    def _add(self, vector: Floats, parts: Sequence[Floats]) -> None:
        for places, part in zip(self._places, parts, strict=True):
            vector[places.slots] += part


def _first_call(submodels: Submodels, number: int, threads: int) -> Call:
    return Section, (*submodels.section(number), threads)


def _with_cliques(graph: Matrix, cliques: list[Ints]) -> Matrix:
    size, members = graph.line_count, np.concatenate(cliques)
    starts = np.cumsum([0, *map(len, cliques)])
    groups = csr_array((np.ones(len(members), bool), members, starts), (len(cliques), size))
    own = csr_array((np.ones(len(graph.index), bool), graph.index, graph.start), (size, size))
    return as_matrix(csr_array(own + groups.T @ groups))
