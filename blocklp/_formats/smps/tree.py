"""A scenario tree, and the limits on its size."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from blocklp._errors import InputError
from blocklp._formats.smps.slots import ENTRY, Slots
from blocklp._formats.smps.stoch import Stoch
from blocklp._jit import Floats, Longs

MAX_SCENARIOS = 2_000_000
MAX_EXPANDED_SIZE = 200_000_000  # rows, columns, nonzeros and nodes
ASTRONOMICAL = 10**30  # counting stops here


class Tree(ABC):
    """Leaves are numbered so that those under any node are consecutive.

    A node is then known by its stage and its first leaf, and `first_leaves[stage]` lists them.
    """

    leaf_count: int
    first_leaves: list[Longs]

    def __init__(self, slots: Slots, stoch: Stoch, sample: int | None) -> None:
        self.slots, self.stoch, self.sample = slots, stoch, sample
        every = np.sort(np.concatenate([slots.in_core, stoch.changes.slot]))
        every = every[np.append(True, np.diff(every) > 0)]
        self.stage_slots = [every[places] for places in slots.by_stage(every)]

    @abstractmethod
    def probabilities(self, stage: int) -> Floats:
        """The probability of each of the stage's nodes."""

    @abstractmethod
    def fill(self, stage: int, table: Floats) -> None:
        """Put random values into a table of the core's, by node and by `stage_slots[stage]`."""

    def check_size(self, leaf_count: int, node_counts: Sequence[int]) -> None:
        """Refuse a tree that is too large, before anything of its size is made."""
        slots, size = self.slots, 0
        stages = np.concatenate([slots.periods.row_stage, slots.periods.col_stage])
        lines = np.bincount(stages, minlength=slots.stage_count).tolist()
        for nodes, line_count, held in zip(node_counts, lines, self.stage_slots, strict=True):
            size += nodes * (1 + line_count + int(np.count_nonzero(held >= slots.first[ENTRY])))
        if leaf_count > MAX_SCENARIOS:
            raise self.too_large(f"has {_about(leaf_count)} scenarios", MAX_SCENARIOS)
        if size > MAX_EXPANDED_SIZE:
            problem = f"has {leaf_count:,} scenarios, with {size:,} rows, columns and nonzeros"
            raise self.too_large(problem, MAX_EXPANDED_SIZE)

    def too_large(self, problem: str, limit: int) -> InputError:
        advice = "draw some with --sample N --seed S (sample= and seed= in Python)"
        return InputError(
            f"{self.stoch.source.name}: the tree {problem}, but the limit is {limit:,};"
            f" {'ask for a smaller --sample' if self.sample else advice}"
        )

    def set_leaves(self, opening_stage: Longs) -> None:
        """Shape the tree from the first stage at which each leaf parts from the one before."""
        self.leaf_count = len(opening_stage)
        leaves, self.first_leaves = np.arange(self.leaf_count), []
        for stage in reversed(range(self.slots.stage_count)):
            leaves = leaves[opening_stage[leaves] <= stage]
            self.first_leaves.append(leaves)
        self.first_leaves.reverse()

    def node_counts(self, opening_stage: Longs) -> list[int]:
        stage_count = self.slots.stage_count
        return np.bincount(opening_stage, minlength=stage_count)[:stage_count].cumsum().tolist()

    @property
    def leaf_stage(self) -> int:
        """Where two equal draws part, so that a sample keeps its size."""
        return max(self.slots.stage_count - 1, 1)

    def sampled_probabilities(self, stage: int) -> Floats:
        return np.diff(self.first_leaves[stage], append=self.leaf_count) / self.leaf_count


def draw(generator: np.random.Generator, probabilities: Floats, count: int) -> Longs:
    """Outcomes in proportion to the probabilities, which need not sum to 1."""
    edges = np.cumsum(probabilities)
    return np.searchsorted(edges[:-1], generator.random(count) * edges[-1], "right")


def _about(count: int) -> str:
    return f"{count:,}" if count < ASTRONOMICAL else f"more than {ASTRONOMICAL:.0e}"
