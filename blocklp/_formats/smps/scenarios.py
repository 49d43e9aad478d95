"""The tree of a SCENARIOS section, where each scenario branches from an earlier one.

Scenarios count from 1 here. Number 0 is ROOT, which has the core's values and no leaf.
"""

from __future__ import annotations

import numpy as np

from blocklp._formats.smps.slots import Slots
from blocklp._formats.smps.stoch import Stoch, note_total
from blocklp._formats.smps.tree import MAX_EXPANDED_SIZE, Tree, draw
from blocklp._jit import Floats, Longs


class ScenarioTree(Tree):
    def __init__(self, slots: Slots, stoch: Stoch, sample: int | None, seed: int) -> None:
        super().__init__(slots, stoch, sample)
        outcomes = stoch.outcomes
        self._changes = slots.by_stage(stoch.changes.slot)
        self._parent = np.append(0, outcomes.group)
        self._branch = np.append(0, np.maximum(outcomes.stage, 1))  # all share the first stage
        total = outcomes.probability.sum(keepdims=True)
        outcomes.names.refuse(total == 0, "the probabilities of the scenarios are all zero")
        note_total(outcomes.names, total, "the scenarios")
        self._scenario = self._order_leaves()
        self._probability = outcomes.probability[self._scenario - 1]
        opening_stage = self._branch[self._scenario]
        if sample:
            self.check_size(sample, [1] * slots.stage_count)
            leaves = np.sort(draw(np.random.default_rng(seed), self._probability, sample))
            parting = np.minimum.reduceat(np.append(opening_stage, 0), leaves + 1)[:-1]
            opening_stage = np.append(0, np.where(np.diff(leaves), parting, self.leaf_stage))
            self._scenario = self._scenario[leaves]
        opening_stage[0] = 0
        self.check_size(len(opening_stage), self.node_counts(opening_stage))
        self.set_leaves(opening_stage)

    def _order_leaves(self) -> Longs:
        """The scenarios depth first, late branches before early ones. Also sets `_fork`."""
        branch, fork = self._branch.tolist(), self._parent.tolist()
        children: list[list[int]] = [[] for _ in branch]
        for scenario in range(1, len(branch)):
            while branch[fork[scenario]] >= branch[scenario]:
                fork[scenario] = fork[fork[scenario]]
            children[fork[scenario]].append(scenario)
        self._fork = np.array(fork)  # the nearest ancestor that branches earlier
        order, waiting = [], [0]
        while waiting:
            order.append(waiting.pop())
            waiting += sorted(children[order[-1]], key=lambda child: (branch[child], -child))
        return np.array(order[1:])

    def _owners(self, scenarios: Longs, stage: int) -> Longs:
        """The scenarios whose own nodes these ones pass through at the stage."""
        owners = scenarios.copy()
        late = np.flatnonzero(self._branch[owners] > stage)
        while len(late):
            owners[late] = self._fork[owners[late]]
            late = late[self._branch[owners[late]] > stage]
        return owners

    def probabilities(self, stage: int) -> Floats:
        if self.sample:
            return self.sampled_probabilities(stage)
        return np.add.reduceat(self._probability, self.first_leaves[stage])

    def fill(self, stage: int, table: Floats) -> None:
        changes, here = self.stoch.changes, self._changes[stage]
        if len(here) == 0:
            return
        scenario, value = changes.outcome[here] + 1, changes.value[here]
        slots, column = np.unique(changes.slot[here], return_inverse=True)
        targets = np.searchsorted(self.stage_slots[stage], slots)
        owners = np.flatnonzero(self._branch <= stage)
        if len(owners) * len(slots) > 2 * MAX_EXPANDED_SIZE:
            problem = f"has {len(owners) * len(slots):,} random values in one period"
            raise self.too_large(problem, 2 * MAX_EXPANDED_SIZE)
        row = np.searchsorted(owners, self._owners(scenario, stage))
        own = self._branch[scenario] <= stage if stage else self._parent[scenario] == 0
        values, listed = (np.zeros((len(owners), len(slots)), kind) for kind in (float, bool))
        values[0] = table[0, targets]
        values[row[own], column[own]] = value[own]
        listed[row[own], column[own]] = True
        parent_rows = np.searchsorted(owners, self._owners(self._parent[owners], stage)).tolist()
        for at in range(1, len(owners)):
            np.copyto(values[at], values[parent_rows[at]], where=~listed[at])
        cause = "this value for {} differs from that of a scenario which shares its period"
        changes.names[here].refuse(values[row, column] != value, cause)
        at_nodes = self._owners(self._scenario[self.first_leaves[stage]], stage)
        table[:, targets] = values[np.searchsorted(owners, at_nodes)]
