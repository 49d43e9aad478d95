"""Which start suits a hierarchy, judged by features that cost nothing to read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from blocklp._options import Options
from blocklp._structure.hierarchy import NARROW, TRANSPORT, TWO_COMPONENT, Hierarchy

if TYPE_CHECKING:
    from blocklp._starts.blocks.split import Plan

SPECIAL_TAGS = NARROW, TRANSPORT, TWO_COMPONENT
# The block start is a safe bet on a model of some size with many like pieces, or like networks.
SAFE_NONZEROS, SAFE_PIECES, SAFE_NETWORKS = 40_000, 24, 16
FACTORED_PIECES = 12


@dataclass(frozen=True)
class Path:
    hierarchy: Hierarchy | None
    nonzeros: int
    options: Options

    @cached_property
    def plan(self) -> Plan | None:
        """The split for a block start, if there is one that could pay."""
        if self.hierarchy is None or self.hierarchy.block_count == 1:
            return None
        from blocklp._starts.blocks.split import plan_split

        plan = plan_split(self.hierarchy)
        return plan if plan is not None and plan.pays else None

    @property
    def is_network(self) -> bool:
        blocks = self.hierarchy
        if blocks is None or blocks.block_count > 1 or self.options.method == "dual":
            return False
        return blocks.tag[0] in SPECIAL_TAGS and not blocks.row_wise[0]

    @property
    def has_block_start(self) -> bool:
        return self.options.block_start and self.plan is not None

    @property
    def is_doubtful(self) -> bool:
        """Whether the plain simplex might well be done before the block start would be."""
        plan = self.plan
        if not self.has_block_start or plan is None:
            return False
        if not (isinstance(self.options.structure, str) and self.options.structure == "auto"):
            return False
        enough = plan.count >= (SAFE_NETWORKS if self._are_networks else SAFE_PIECES)
        return not (plan.is_regular and enough and self.nonzeros >= SAFE_NONZEROS)

    @property
    def trial_hierarchy(self) -> Hierarchy | None:
        """What the plain simplex factors by. Few or unlike sparse blocks only slow its solves."""
        plan = self.plan
        if plan is None or not plan.is_regular:
            return None
        return self.hierarchy if self._are_networks or plan.count >= FACTORED_PIECES else None

    @property
    def _are_networks(self) -> bool:
        blocks = self.hierarchy
        return blocks is not None and bool(np.isin(blocks.tag[blocks.is_end], SPECIAL_TAGS).all())
