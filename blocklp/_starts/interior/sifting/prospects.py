"""Whether sifting could pay, as far as is known before any Newton step."""

from __future__ import annotations

from blocklp._lp import Lp
from blocklp._structure.detection.periods import Periods

FEWEST_PERIODS = 48  # with fewer, a sample is hardly easier than the whole
# Holding links shrinks a factorisation many times over, but the solves only by about half. Rounds
# take twice the steps, so they cannot gain unless this share of a step is the factorisation.
LEAST_FACTOR_SHARE = 0.6


def may_pay(lp: Lp, periods: Periods, factor_share: float) -> bool:
    """Links that cost nothing would all be built."""
    is_dear = factor_share >= LEAST_FACTOR_SHARE
    return is_dear and periods.count >= FEWEST_PERIODS and bool(lp.cost[periods.is_link].any())
