"""The starts that enter the race for an LP, each with a first guess at its work."""

from __future__ import annotations

import math

import numpy as np

from blocklp._control import Control
from blocklp._lp import Lp
from blocklp._options import Options
from blocklp._plan import guesses
from blocklp._plan.payoff import may_pay
from blocklp._presolve.reduced import Reduced
from blocklp._starts.plain.start import PlainStart
from blocklp._starts.start import Start
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.orders import depth_first


def plan(reduced: Reduced, hierarchy: Hierarchy | None, control: Control) -> list[Start]:
    """`hierarchy` is that of `reduced.lp`."""
    options, lp = control.options, reduced.lp
    if options.method == "interior":
        reserve = PlainStart(reduced, control, math.inf)  # in case the memory does not suffice
        return [_interior(reduced, hierarchy, control), reserve]
    starts: list[Start] = []
    if _suits_network(lp, hierarchy, options):
        from blocklp._starts.network.start import NetworkStart

        starts.append(NetworkStart(reduced, control, guesses.network_work(lp)))
    if hierarchy is not None and hierarchy.block_count > 1:
        hierarchy = depth_first(hierarchy)
        starts += _by_blocks(reduced, hierarchy, control)
    if options.insists_on_structure:
        starts = starts[:1] or [PlainStart(reduced, control, 0.0, hierarchy)]
    else:
        has_specialist = any(start.expected_work < guesses.interior_work(lp) for start in starts)
        has_interior = options.method == "auto" and may_pay(lp.matrix)
        # Under long columns the interior start is the likelier winner, even over the dual by block.
        work, patience = guesses.plain_work(lp, has_specialist), guesses.interior_work(lp)
        starts.append(PlainStart(reduced, control, work, patience=has_interior * patience))
        if has_interior:
            starts.append(_interior(reduced, hierarchy, control))
    return starts


def rivals_to_basis(starts: list[Start], cold_work: float) -> list[Start]:
    """Those that could beat a basis in hand. `cold_work` is what a solve without one once took."""
    for start in starts:
        start.expected_work = guesses.beside_basis(start.expected_work, cold_work)
    return [start for start in starts if not isinstance(start, PlainStart)]


def offers_a_choice(options: Options) -> bool:
    """Whether a cold solve could take another way than the simplex alone."""
    may_split = options.block_start and options.structure != "none"
    return may_split or options.method in ("auto", "interior")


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
    if partition is None or not guesses.is_promising(partition):
        return []
    work = guesses.block_work(reduced.lp, partition)
    if control.options.block_start:
        from blocklp._starts.blocks.start import BlockStart

        return [
            BlockStart(reduced, control, work, hierarchy, partition, guesses.is_regular(partition))
        ]
    if control.options.method == "dual":
        return []
    return [PlainStart(reduced, control, work, hierarchy, by_block=True)]


def _interior(reduced: Reduced, hierarchy: Hierarchy | None, control: Control) -> Start:
    from blocklp._starts.interior.start import InteriorStart

    return InteriorStart(reduced, control, guesses.interior_work(reduced.lp), hierarchy)
