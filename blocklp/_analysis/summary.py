"""`blocklp.block_summary`: what each block costs, and what it takes of the linking rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._analysis.optimum import solved_model
from blocklp._model import Model, snapshot
from blocklp._result import Result
from blocklp._structure.detection import detect
from blocklp._structure.hierarchy import MINUS, Hierarchy
from blocklp._structure.layout import Layout
from blocklp._structure.subtrees import is_within, subtree_sums


class Use(NamedTuple):
    """A block's part of a linking row's activity, and that row's dual value."""

    row: str
    amount: float
    price: float


@dataclass(frozen=True)
class BlockSummary:
    """Figures are for the block's own columns; `subtree_objective` adds the blocks below it."""

    name: str
    parent: str | None
    objective: float
    subtree_objective: float
    share: float | None  # of c·x; None if that is zero
    uses: list[Use] = field(repr=False)


def block_summary(model: Model, result: Result) -> list[BlockSummary]:
    """A summary for each block, parents first."""
    model = snapshot(solved_model(model, result))
    layout = _layout_for(model, result)
    hierarchy, names = layout.hierarchy, list(layout.block_names)
    x, prices = np.asarray(result.x), np.asarray(result.row_duals)
    own = np.bincount(hierarchy.col_home, model.c * x, hierarchy.block_count).astype(float).tolist()
    subtree, parents = subtree_sums(hierarchy, own).tolist(), hierarchy.parent.tolist()
    amounts = _amounts(model, hierarchy, x)
    row_names = {row: model.row_names[row] for row in np.unique(amounts.indices).tolist()}
    rows = map(row_names.__getitem__, amounts.indices.tolist())
    uses = list(map(Use, rows, amounts.data.tolist(), prices[amounts.indices].tolist()))
    return [
        BlockSummary(
            names[block],
            names[parents[block]] if block else None,
            own[block],
            subtree[block],
            own[block] / subtree[0] if subtree[0] else None,
            uses[amounts.indptr[block] : amounts.indptr[block + 1]],
        )
        for block in range(hierarchy.block_count)
    ]


def _layout_for(model: Model, result: Result) -> Layout:
    if structure := model.structure or result.structure:
        return Layout.of(structure, model)
    homes = np.zeros(model.shape[0]), np.zeros(model.shape[1])
    whole = Hierarchy.untagged(np.array([-1]), np.array([MINUS]), *homes)
    return Layout.numbered(detect(model.A) or whole)


def _amounts(model: Model, hierarchy: Hierarchy, x: NDArray[np.float64]) -> sp.csr_array:
    """Blocks by linking rows, with an entry, perhaps zero, wherever the two meet."""
    entries = model.A.tocoo()
    blocks, row_blocks = hierarchy.col_home[entries.col], hierarchy.row_home[entries.row]
    # Any row may meet the columns of its own block and those above it. Others make it a link.
    reaches_out = ~is_within(hierarchy, row_blocks, blocks)
    kept = np.bincount(entries.row[reaches_out], minlength=model.shape[0])[entries.row] > 0
    terms = (entries.data * x[entries.col])[kept] + 0.0
    shape = hierarchy.block_count, model.shape[0]
    return sp.csr_array((terms, (blocks[kept], entries.row[kept])), shape)
