"""The deterministic equivalent: a copy of a stage's rows and columns for each of its nodes.

Nodes, and with them rows and columns, are numbered stage by stage.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from blocklp._errors import InputError
from blocklp._formats.mps import parse_mps, row_bounds
from blocklp._formats.smps.independent import IndependentTree
from blocklp._formats.smps.periods import read_periods
from blocklp._formats.smps.scenarios import ScenarioTree
from blocklp._formats.smps.slots import (
    CONSTANT,
    COST,
    ENTRY,
    LOWER,
    RANGE,
    RHS,
    UPPER,
    Slots,
    grouped,
)
from blocklp._formats.smps.stoch import read_stoch
from blocklp._formats.smps.tree import Tree
from blocklp._formats.source import Source
from blocklp._jit import Floats, Ints, Longs
from blocklp._model import Model
from blocklp._names import Names
from blocklp._structure.hierarchy import MINUS, PLUS, Hierarchy
from blocklp._structure.structure import Structure


def read_smps(sources: Sequence[Source], sample: int | None, seed: int) -> Model:
    core, time, stoch_file = sources
    parsed = parse_mps(core)
    slots = Slots(parsed, read_periods(time, parsed))
    stoch = read_stoch(stoch_file, slots)
    kind = ScenarioTree if stoch.has_scenarios and len(stoch.outcomes.names) else IndependentTree
    model = _Expansion(kind(slots, stoch, sample, seed)).model()
    for source in sources:
        source.issue_warnings()
    return model


class NodeNames(Names):
    """The core's names at the root, and `name@node` at the other nodes."""

    def __init__(self, by_stage: list[list[str]], first_node: Longs) -> None:
        self._by_stage, self._first_node = by_stage, first_node
        sizes = np.diff(first_node) * [len(names) for names in by_stage]
        self._first = np.concatenate([[0], np.cumsum(sizes)])
        # With more @ signs than any name at the root has, no copy can repeat one.
        self._joint = "@" * (1 + max((name.count("@") for name in by_stage[0]), default=0))

    def __len__(self) -> int:
        return int(self._first[-1])

    def __iter__(self) -> Iterator[str]:
        yield from self._by_stage[0]
        for stage, names in enumerate(self._by_stage[1:], 1):
            for node in range(self._first_node[stage], self._first_node[stage + 1]):
                suffix = f"{self._joint}{node}"
                yield from [name + suffix for name in names]

    def name(self, at: int) -> str:
        stage = int(np.searchsorted(self._first, at, "right")) - 1
        names = self._by_stage[stage]
        node, place = divmod(at - int(self._first[stage]), len(names))
        return (
            f"{names[place]}{self._joint}{self._first_node[stage] + node}" if stage else names[at]
        )


class _Expansion:
    def __init__(self, tree: Tree) -> None:
        self._tree, self._slots, self._core = tree, tree.slots, tree.slots.core
        periods, stage_count = tree.slots.periods, tree.slots.stage_count
        self._rows = grouped(periods.row_stage, stage_count)
        self._columns = grouped(periods.col_stage, stage_count)
        node_counts = [len(leaves) for leaves in tree.first_leaves]
        self._first_node = np.cumsum([0, *node_counts])
        self._node_stage = np.repeat(np.arange(stage_count), node_counts)
        self._node_key = self._node_stage * tree.leaf_count + np.concatenate(tree.first_leaves)
        self._node_width = np.array([len(held) for held in self._columns])[self._node_stage]
        self._first_column = (np.cumsum(self._node_width) - self._node_width).astype(np.int32)
        self._place_in_stage = np.empty(len(periods.col_stage), np.int32)
        for held in self._columns:
            self._place_in_stage[held] = np.arange(len(held))

    def model(self) -> Model:
        stages = [self._expand(stage) for stage in range(self._slots.stage_count)]
        cost, col_lower, col_upper, constant, lower, upper, counts, index, value = (
            np.concatenate(parts, axis=None) for parts in zip(*stages, strict=True)
        )
        del stages
        start = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
        core = self._core
        try:
            return Model(
                cost,
                sp.csr_array((value, index, start), (len(lower), len(cost))),
                lower,
                upper,
                col_lower,
                col_upper,
                core.maximize,
                offset=constant.sum(),
                name=core.name,
                row_names=self._names(core.rows.names(core.row_place >= 0), self._rows),
                col_names=self._names(core.columns.names(), self._columns),
                structure=self._structure(),
            )
        except InputError as error:
            raise InputError(f"{self._tree.stoch.source.name}: once expanded, {error}") from None

    def _expand(self, stage: int) -> tuple[np.ndarray, ...]:
        """The stage's part of each of the model's arrays, with a row for each node."""
        held, weights = self._tree.stage_slots[stage], self._tree.probabilities(stage)[:, None]
        table = np.tile(self._slots.core_values(held), (len(weights), 1))
        self._tree.fill(stage, table)
        cuts = np.searchsorted(held, self._slots.first[1:])
        part = np.split(table, cuts, axis=1)
        sides = row_bounds(self._core.row_kind[self._rows[stage]], part[RHS], part[RANGE])
        rows, columns = self._slots.row_and_column(held[cuts[-1] :])
        counts = np.bincount(np.searchsorted(self._rows[stage], rows), minlength=sides[0].shape[1])
        return (
            weights * part[COST],
            part[LOWER],
            part[UPPER],
            0.0 - _expected(part[CONSTANT], weights),
            *sides,
            np.tile(counts, len(weights)),
            self._copies_seen_from(stage, columns),
            part[ENTRY],
        )

    def _node_at(self, stages: Longs, leaves: Longs) -> Longs:
        """The node of each stage that lies above each leaf."""
        return np.searchsorted(self._node_key, stages * self._tree.leaf_count + leaves, "right") - 1

    def _copies_seen_from(self, stage: int, columns: Longs) -> Ints:
        """For each node, the copies of the core's columns that it or its ancestors hold."""
        stages, which = np.unique(self._slots.periods.col_stage[columns], return_inverse=True)
        ancestors = self._node_at(stages, self._tree.first_leaves[stage][:, None])
        return self._first_column[ancestors][:, which] + self._place_in_stage[columns]

    def _names(self, core_names: Names, by_stage: list[Longs]) -> NodeNames:
        names = list(core_names)
        return NodeNames(
            [[names[at] for at in held.tolist()] for held in by_stage], self._first_node
        )

    def _structure(self) -> Structure:
        nodes = np.arange(len(self._node_stage), dtype=np.int32)
        heights = np.array([len(held) for held in self._rows])[self._node_stage]
        hierarchy = Hierarchy.untagged(
            self._node_at(self._node_stage - 1, self._node_key % self._tree.leaf_count),
            np.where(nodes > 0, PLUS, MINUS),
            np.repeat(nodes, heights),
            np.repeat(nodes, self._node_width),
        )
        periods = [[name] for name in self._slots.periods.names.names()]
        return Structure._from_hierarchy(hierarchy, NodeNames(periods, self._first_node))


def _expected(constants: Floats, weights: Floats) -> Floats:
    """A constant that is not random stays as it is, whatever the probabilities sum to."""
    return constants[0] if (constants == constants[0]).all() else (weights * constants).sum(axis=0)
