"""Which links to hold, and which to release."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Floats
from blocklp._lp import Iterate, Lp
from blocklp._starts.interior.sifting.pricing import Gains
from blocklp._starts.interior.sifting.restriction import Linked, Restriction
from blocklp._structure.groups import column_groups

# On the central path, a link that falls short of paying by a share m of its cost lies about
# (its pairs) x (their mean product) / (m x cost) from its bound. This is for m near a tenth.
NEAR_BOUND = 30.0
MOST_COMPANIONS = 4  # in a larger group, such as a hydrogen grid, links do pay without the others
TIE = 0.03  # the share by which the links' costs are perturbed in a sample
FEWEST_RELEASED, GROWTH = 24, 0.6  # a round may release this many, or this share of the free ones
SPARE = 0.1  # of the free ones: up to so many, links that nearly pay fill a round's release
SURELY_RELEASED = 8  # the best, whatever a sample says, so that each round makes progress
# A link that gains more takes thousands of pivots to come in, which is dearer than a round.
LEFT_TO_SIMPLEX, SLIGHT_RATE = 4, 1e-4


def bounds_reached(linked: Linked, group: NDArray[np.intp], point: Iterate) -> Floats:
    """By link: the bound to which it seems to go with its companions, or NaN."""
    lp, links = linked.lp, linked.links
    x, lower, upper = point.x[links], lp.col_lower[links], lp.col_upper[links]
    bound, entries = np.where(x - lower < upper - x, lower, upper), np.diff(lp.matrix.indptr)[links]
    outlay = np.abs(x - bound) * linked.unit_costs(point.row_duals)
    excess = outlay - NEAR_BOUND * entries * point.mean_product
    return np.where(np.bincount(group, excess)[group] < 0.0, bound, np.nan)


def companions(linked: Linked) -> NDArray[np.intp]:
    """By link: a number that it shares with the few that are useless without it.

    Were a store free and its charger held, the store's prices would be unbounded.
    """
    lp, links = linked.lp, linked.links
    lower = lp.col_lower[links]
    bare = Restriction(linked, np.where(np.isfinite(lower), lower, np.nan))
    group = column_groups(lp.matrix[bare.is_settled])[links]
    is_small = np.bincount(group)[group] <= MOST_COMPANIONS
    return np.unique(np.where(is_small, group, -1 - links), return_inverse=True)[1]


def with_companions(held: Floats, group: NDArray[np.intp]) -> Floats:
    return np.where(np.bincount(group, np.isnan(held))[group] > 0, np.nan, held)


def with_ties_broken(lp: Lp, links: NDArray[np.intp], group: NDArray[np.intp]) -> Lp:
    """Where many sites are as good as each other, the interior method would build at all."""
    cost = lp.cost.copy()
    cost[links] *= 1.0 + TIE * np.random.default_rng(0).uniform(-1.0, 1.0, len(links))[group]
    return replace(lp, cost=cost)


def worth_releasing(gains: Gains, is_held: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The best groups. Scarcity makes most links look good, though a few would end it."""
    free = np.count_nonzero(~is_held)
    most = min(int((gains.pays & is_held).sum()), max(FEWEST_RELEASED, int(GROWTH * free)))
    most = max(most, int(SPARE * free), FEWEST_RELEASED // 2)
    return best_groups(gains, is_held, most)


def best_groups(gains: Gains, is_held: NDArray[np.bool_], most: int) -> NDArray[np.bool_]:
    wanted = gains.moves & is_held
    return wanted & (gains.rate >= np.sort(gains.rate[wanted])[-most:].min(initial=np.inf))


def may_end(gains: Gains, is_held: NDArray[np.bool_], has_simplex: bool) -> bool:
    rates = gains.rate[gains.pays & is_held]
    return len(rates) <= LEFT_TO_SIMPLEX * has_simplex and bool((rates < SLIGHT_RATE).all())
