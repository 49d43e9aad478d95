"""How much work each start has left. A wrong forecast costs time, and never the answer.

`size` is an LP's rows, columns and nonzeros. No forecast stays low while its start goes on: each
has a floor that grows with the work so far. docs/planner.md says how the constants were chosen.
"""

from __future__ import annotations

from blocklp._work.prices import SLICE

# First guesses, for each unit of size. They only decide who goes first.
PLAIN, NETWORK, BLOCKS, INTERIOR = 350, 100, 400, 1500
BESIDE_SPECIALIST = 1.2  # the plain simplex's, in the interior start's
THICK_BORDER = 0.04  # linking rows of this share of all rows double a decomposition's work
WARM = 300  # for a basis in hand, before any cold start is prepared
WITH_ITERATES = 0.1  # the factor on a cold solve's work, where Newton steps can start warm too
FAR_BASIS = 100  # times that: a basis whose first forecast is higher gets no head start
UNTRIED = 4  # the factor on a cold start's guess, beside a basis in hand

# The race.
SHARE = 0.02  # of the leader's work, for each rival: insurance against a forecast that is too high
MOST_REGRET = 1.5  # times the interior start's whole forecast: all that its rivals may ask for
HOPELESS = 4  # times the leader's whole forecast; a spare thread runs no such rival ahead

# A run that should have ended, or shows no progress, is taken to need this multiple of its work.
OVERDUE = 4.0

# The simplex's pivots. For each infeasibility: at least the first number, or half that in a
# phase 1, and at most the second. Between those, a run from a crash needs the third for each row.
FEWEST_PIVOTS, MOST_PIVOTS, PIVOTS_PER_ROW = 3.0, 30.0, 1.5
# It needs a multiple of its work again: the first while its infeasibilities are at their peak,
# falling to the second as they go. Higher ones would drop runs that are about to end.
AT_PEAK, NEAR_END = 3.5, 0.18
LONG_RUN = 1000  # for each unit of size; past this, a run at its peak is doubted ever more
MEMORY = 0.3  # the weight of the last slice in a running mean

# The decomposition.
LAST_DIGITS = 0.5  # of its work so far
COLD_SOLVES = 1.5  # times the work up to the end of its first major iteration; Benders's come once
RECOVERY = 0.2  # its usual work, beside that of the decomposition

# The interior start.
USUAL_STEPS = 30
SLOW_DIGITS = 8  # with fewer digits of error left to gain, the end is in sight
CROSSOVER, CROSSOVER_SHARE = 200, 0.1  # for each unit of size; and beside the steps' work
NEARNESS = 0.2  # a simplex that begins beside the optimum has less left than its pace suggests


def plain_guess(size: int, rows: int, has_specialist: bool, link_entries: int) -> float:
    """Where many blocks or a network tie everything together, pivots soon grow dear.

    Under many links each reads them all. But few rows need few pivots, and none costs more than a
    part of one pass over the LP.
    """
    usual = (BESIDE_SPECIALIST * INTERIOR if has_specialist else PLAIN) * size
    return min(max(usual, rows * link_entries), rows * size / 2)


def block_guess(size: int, linking_row_share: float) -> float:
    return BLOCKS * (1 + (linking_row_share / THICK_BORDER) ** 2) * size


def interior_guess(size: int) -> float:
    return 3 * SLICE + INTERIOR * size


def head_start(size: int, cold_work: float) -> float:
    """The work that a basis in hand gets alone. `cold_work` is what a cold solve once took."""
    return 2 * SLICE + max(WARM * size, cold_work / 2)


def beside_basis(guess: float, cold_work: float) -> float:
    """The work of a cold start that has a basis in hand to beat."""
    return max(guess, cold_work) if cold_work else UNTRIED * (guess + SLICE)


def without_measure(guess: float, work: float) -> float:
    """For a run that cannot tell how far it has come."""
    return max(guess - work, OVERDUE * work)


def decomposition_left(work: float, cold_work: float, digits_left: float) -> float:
    """`digits_left` is the share of its gap's digits that it has yet to gain.

    It gains them steadily, if at all, once the `cold_work` of the first solves is behind it.
    """
    return max(LAST_DIGITS * work, digits_left * OVERDUE * (work - COLD_SOLVES * cold_work))


def recovery_left(work: float, decomposition_work: float, by_prices: bool) -> float:
    """A recovery that outgrows the decomposition was given a point that is far from right.

    From prices it is usually over at once, while from values it takes full-size pivots.
    """
    doubt = OVERDUE * (2 if by_prices else 0.5)
    multiple = min(0.5 + doubt * work / decomposition_work, 3 * OVERDUE)
    return max(RECOVERY * decomposition_work, multiple * work)


def newton_left(size: int, step_work: float, steps: int, digits_left: float) -> float:
    """With crossover. `step_work` is known from the symbolic factorisation."""
    share = min(max(digits_left / SLOW_DIGITS, 0.15), 1.0)
    return share * max(USUAL_STEPS - steps, steps / 4) * step_work + CROSSOVER * size


def crossover_left(work: float, newton_work: float) -> float:
    return max(CROSSOVER_SHARE * (newton_work + work), work)


class Pace:
    """A running simplex's forecast, from how its infeasibilities have gone."""

    def __init__(self, size: int, guess: float, cold_rows: int) -> None:
        """`cold_rows` is zero unless it runs from a crash."""
        self._size, self._guess, self._usual_pivots = size, guess, PIVOTS_PER_ROW * cold_rows
        self._stage, self._work, self._pivot_work = -1, 0, 0.0
        self._count = self._peak = 0.0
        self.work_left = guess

    def note(self, work: int, pivots: int, stage: int, is_last: bool, infeasibilities: int) -> None:
        """After a slice of this much work. `is_last` is false in a phase 1."""
        weight = MEMORY if self._pivot_work else 1.0
        self._pivot_work += weight * (work / max(pivots, 1) - self._pivot_work)
        self._work = work = self._work + work
        self._usual_pivots -= pivots
        if stage != self._stage:
            self._stage, self._count, self._peak = stage, infeasibilities, 1.0
        self._count += MEMORY * (infeasibilities - self._count)  # it jumps from pivot to pivot
        self._peak = max(self._count, self._peak)
        share = (self._count / self._peak) ** 3 if is_last else 1.0
        at_peak = AT_PEAK * min(max(work / (LONG_RUN * self._size), 1), 3)
        pivots_left = max(
            infeasibilities * FEWEST_PIVOTS / (1 if is_last else 2),
            share * min(self._usual_pivots, infeasibilities * MOST_PIVOTS),
        )
        left = max(pivots_left * self._pivot_work, (NEAR_END + share * (at_peak - NEAR_END)) * work)
        # The first pivots are always cheap, so they do not lower the guess.
        self.work_left = max(left, self._guess - work)
