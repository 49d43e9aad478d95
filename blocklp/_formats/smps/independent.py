"""The tree of INDEP and BLOCKS sections: every combination of independent factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocklp._formats.name_table import UNKNOWN
from blocklp._formats.smps.slots import Slots, grouped
from blocklp._formats.smps.stoch import Stoch, note_total
from blocklp._formats.smps.tree import ASTRONOMICAL, MAX_EXPANDED_SIZE, Tree, draw
from blocklp._jit import Floats, Longs


@dataclass
class _Factor:
    """An INDEP variable or a block."""

    stage: int  # at which its outcome becomes known
    outcomes: Longs
    stride: int = 1  # in the whole tree, the count of consecutive leaves with one outcome
    draws: np.ndarray | None = None  # in a sample, each leaf's outcome

    def choices(self, leaves: Longs) -> np.ndarray:
        """The place in `outcomes` of each leaf's outcome."""
        if self.draws is not None:
            return self.draws[leaves]
        return leaves // self.stride % len(self.outcomes)


class IndependentTree(Tree):
    def __init__(self, slots: Slots, stoch: Stoch, sample: int | None, seed: int) -> None:
        super().__init__(slots, stoch, sample)
        self._changes = slots.by_stage(stoch.changes.slot)
        self._find_factors()
        self._branching = [factor for factor in self._factors if len(factor.outcomes) > 1]
        self._branching.sort(key=lambda factor: factor.stage)
        counts = [1] * slots.stage_count
        for factor in self._branching:
            counts[factor.stage] = min(counts[factor.stage] * len(factor.outcomes), ASTRONOMICAL)
        for stage in range(1, len(counts)):
            counts[stage] = min(counts[stage] * counts[stage - 1], sample or ASTRONOMICAL)
        if sample:
            self.check_size(sample, [*counts[:-1], sample])
            self._draw_leaves(sample, np.random.default_rng(seed))
        else:
            self.check_size(counts[-1], counts)
            self._combine_all(counts)

    def _find_factors(self) -> None:
        outcomes, changes = self.stoch.outcomes, self.stoch.changes
        _, first, factor = np.unique(outcomes.group, return_index=True, return_inverse=True)
        factor, first = np.argsort(np.argsort(first))[factor], np.sort(first)  # the file's order
        self._factor_of = factor[changes.outcome]
        _, first_change, slot = np.unique(changes.slot, return_index=True, return_inverse=True)
        shared = self._factor_of != self._factor_of[first_change][slot]
        changes.names.refuse(shared, "this value for {} belongs to two distributions")
        stage = self._known_stages(factor, len(first))
        random_root = (stage == 0) & (np.bincount(factor) > 1)
        names = outcomes.names[first]
        names.refuse(random_root, "{} is random in the first period, which must be certain")
        totals = np.bincount(factor, outcomes.probability)
        names.refuse(totals == 0, "the probabilities of {} are all zero")
        note_total(names, totals, "{}")
        members = grouped(factor, len(first))
        self._factors = [_Factor(*pair) for pair in zip(stage.tolist(), members, strict=True)]

    def _known_stages(self, factor: Longs, count: int) -> Longs:
        """Each factor's period, or failing that the first stage that it changes."""
        outcomes, changes = self.stoch.outcomes, self.stoch.changes
        stated, needed = np.full(count, UNKNOWN), np.full(count, self.slots.stage_count - 1)
        np.maximum.at(stated, factor, outcomes.stage)
        differing = (outcomes.stage != UNKNOWN) & (outcomes.stage != stated[factor])
        outcomes.names.refuse(differing, "{} is given in two different periods")
        used_at = self.slots.stage(changes.slot)
        cause = "{} belongs to a period before the one in which this value becomes known"
        changes.names.refuse(used_at < stated[self._factor_of], cause)
        np.minimum.at(needed, self._factor_of, used_at)
        return np.where(stated == UNKNOWN, needed, stated)

    def _combine_all(self, counts: list[int]) -> None:
        self.leaf_count = stride = counts[-1]
        self.first_leaves = [np.arange(0, stride, stride // count) for count in counts]
        for factor in self._branching:
            factor.stride = stride = stride // len(factor.outcomes)
        weights = [np.ones(count) for count in counts]
        for factor in self._factors:
            chosen = factor.outcomes[factor.choices(self.first_leaves[factor.stage])]
            weights[factor.stage] *= self.stoch.outcomes.probability[chosen]
        for stage in range(1, len(counts)):
            weights[stage] *= np.repeat(weights[stage - 1], counts[stage] // counts[stage - 1])
        self._weights = weights

    def _draw_leaves(self, count: int, generator: np.random.Generator) -> None:
        if count * len(self._branching) > MAX_EXPANDED_SIZE:
            problem = f"needs {count * len(self._branching):,} random draws"
            raise self.too_large(problem, MAX_EXPANDED_SIZE)
        draws = np.empty((len(self._branching), count), np.int32)
        for row, factor in zip(draws, self._branching, strict=True):
            row[:] = draw(generator, self.stoch.outcomes.probability[factor.outcomes], count)
        # Sorting brings draws with a common history together, to share its nodes.
        order = np.lexsort(draws[::-1]) if len(draws) else np.arange(count)
        opening_stage = np.full(count, self.leaf_stage)
        for row, factor in zip(draws[::-1], reversed(self._branching), strict=True):
            row[:] = row[order]
            factor.draws = row
            opening_stage[1:][np.diff(row) != 0] = factor.stage
        opening_stage[0] = 0
        self.set_leaves(opening_stage)

    def probabilities(self, stage: int) -> Floats:
        return self.sampled_probabilities(stage) if self.sample else self._weights[stage]

    def fill(self, stage: int, table: Floats) -> None:
        changes, here = self.stoch.changes, self._changes[stage]
        present, label = np.unique(self._factor_of[here], return_inverse=True)
        for number, places in zip(present, grouped(label, len(present)), strict=True):
            factor, chosen = self._factors[number], here[places]
            outcome, value = changes.outcome[chosen], changes.value[chosen]
            slots, column = np.unique(changes.slot[chosen], return_inverse=True)
            targets = np.searchsorted(self.stage_slots[stage], slots)
            taken = factor.outcomes[factor.choices(self.first_leaves[stage])]
            used, row_of_node = np.unique(taken, return_inverse=True)
            values = np.tile(table[0, targets], (len(used), 1))
            # Later outcomes list only their differences from the first.
            in_first = outcome == factor.outcomes[0]
            values[:, column[in_first]] = value[in_first]
            row = np.searchsorted(used, outcome, "right") - 1
            wanted = used[row] == outcome
            values[row[wanted], column[wanted]] = value[wanted]
            table[:, targets] = values[row_of_node]
