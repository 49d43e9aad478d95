"""The starts that enter the race for an LP, each with a first guess at its work."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from blocklp._control import Control
from blocklp._lp import Lp
from blocklp._options import Options
from blocklp._plan.payoff import may_pay
from blocklp._presolve.reduced import Reduced
from blocklp._starts.plain.start import PlainStart
from blocklp._starts.start import Start
from blocklp._structure.hierarchy import MINUS, Hierarchy
from blocklp._structure.long_columns import has_many_links, is_long
from blocklp._structure.orders import depth_first
from blocklp._work import forecasts

if TYPE_CHECKING:
    from blocklp._starts.blocks.partition import Partition

MOST_LINKS_PER_SUBPROBLEM = 64  # with more, one cut from each says too little about the prices
LARGEST_SHARE = 0.6  # of the model, in one subproblem or in the master; a larger one is no easier
MANY_SUBPROBLEMS = 20  # fewer, or unlike ones, give the master too little to average over


def plan(reduced: Reduced, hierarchy: Hierarchy | None, control: Control) -> list[Start]:
    """`hierarchy` is that of `reduced.lp`."""
    options, lp = control.options, reduced.lp
    if options.method == "interior":
        reserve = PlainStart(reduced, control, math.inf)  # in case the memory does not suffice
        return [_interior(reduced, hierarchy, control), reserve]
    starts: list[Start] = []
    if _suits_network(lp, hierarchy, options):
        from blocklp._starts.network.start import NetworkStart

        starts.append(NetworkStart(reduced, control, forecasts.NETWORK * lp.size))
    if hierarchy is not None and hierarchy.block_count > 1:
        hierarchy = depth_first(hierarchy)
        starts += _by_blocks(reduced, hierarchy, control)
    if options.insists_on_structure:
        starts = starts[:1] or [PlainStart(reduced, control, 0.0, hierarchy)]
    else:
        usual = forecasts.interior_guess(lp.size)
        has_interior = options.method == "auto" and may_pay(lp.matrix)
        has_specialist = any(start.expected_work < usual for start in starts)
        work = forecasts.plain_guess(lp.size, lp.shape[0], has_specialist, _link_entries(lp))
        # Under long columns the interior start is the likelier winner, even over the Schur dual.
        starts.append(PlainStart(reduced, control, work, patience=has_interior * usual))
        if has_interior:
            starts.append(_interior(reduced, hierarchy, control))
    return starts


def rivals_to_basis(starts: list[Start], cold_work: float) -> list[Start]:
    """Those that could beat a basis in hand. `cold_work` is what a solve without one once took."""
    for start in starts:
        start.expected_work = forecasts.beside_basis(start.expected_work, cold_work)
    return [start for start in starts if not isinstance(start, PlainStart)]


def offers_a_choice(options: Options) -> bool:
    """Whether a cold solve could take another way than the simplex alone."""
    may_split = options.block_start and options.structure != "none"
    return may_split or options.method in ("auto", "interior")


def _link_entries(lp: Lp) -> int:
    """Zero unless there are many links."""
    lengths = np.diff(lp.matrix.indptr)
    return int(lengths[is_long(lengths)].sum()) if has_many_links(lp.matrix) else 0


def _suits_network(lp: Lp, hierarchy: Hierarchy | None, options: Options) -> bool:
    if options.method == "dual" or options.structure == "none":
        return False
    if options.insists_on_structure:
        is_wanted = hierarchy is not None and hierarchy.block_count == 1
    else:
        is_wanted = may_pay(lp.matrix)
    return bool(is_wanted and lp.matrix.nnz and np.diff(lp.matrix.indptr).max() <= 2)


def _by_blocks(reduced: Reduced, hierarchy: Hierarchy, control: Control) -> list[Start]:
    from blocklp._starts.blocks.partition import best_partition

    partition = best_partition(hierarchy)
    if partition is None or not _is_promising(partition, control.options):
        return []
    linking_rows = partition.links if partition.sign == MINUS else 0
    work = forecasts.block_guess(reduced.lp.size, linking_rows / max(reduced.lp.shape[0], 1))
    if control.options.block_start:
        from blocklp._starts.blocks.start import BlockStart

        return [BlockStart(reduced, control, work, hierarchy, partition)]
    if control.options.method == "dual":
        return []
    return [PlainStart(reduced, control, work, hierarchy, by_block=True)]


def _is_promising(partition: Partition, options: Options) -> bool:
    is_regular = partition.is_regular and partition.count >= MANY_SUBPROBLEMS
    is_light = partition.links <= MOST_LINKS_PER_SUBPROBLEM * partition.count
    return (
        (is_regular or options.insists_on_structure)
        and (is_light or partition.sign != MINUS)
        and partition.largest_share <= LARGEST_SHARE
    )


def _interior(reduced: Reduced, hierarchy: Hierarchy | None, control: Control) -> Start:
    from blocklp._starts.interior.start import InteriorStart

    return InteriorStart(reduced, control, forecasts.interior_guess(reduced.lp.size), hierarchy)
