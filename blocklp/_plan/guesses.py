"""First guesses at a start's work, from features that cost nothing to read.

They only decide who goes first. Once a start has run, its own estimate takes over.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from blocklp._control import SLICE
from blocklp._lp import Lp
from blocklp._structure.hierarchy import MINUS

if TYPE_CHECKING:
    from blocklp._starts.blocks.partition import Partition

MOST_LINKS_PER_SUBPROBLEM = 64  # with more, one cut from each says too little about the prices
LARGEST_SHARE = 0.6  # of the model, in one subproblem or in the master; a larger one is no easier
MANY_SUBPROBLEMS = 20  # fewer like subproblems give the master too little to average over
THICK_BORDER = 0.04  # linking rows of this share of all rows double the work

# Typical work for each row, column and nonzero. A low guess puts a start first and so costs its
# own mistakes; a high one costs the time until the others have fallen behind.
PLAIN, PLAIN_UNDER_LINKS = 350, 2000
BLOCKS, IRREGULAR_BLOCKS = 400, 8000
NETWORK = 100
INTERIOR = 2000
WARM = 300
DOUBT = 4  # less would drop a good basis for a guess; more would hold on to a useless one


def is_promising(partition: Partition) -> bool:
    is_light = (
        partition.sign != MINUS or partition.links <= MOST_LINKS_PER_SUBPROBLEM * partition.count
    )
    return is_light and partition.largest_share <= LARGEST_SHARE


def is_regular(partition: Partition) -> bool:
    return partition.is_regular and partition.count >= MANY_SUBPROBLEMS


def block_work(lp: Lp, partition: Partition) -> float:
    if not is_regular(partition):
        return IRREGULAR_BLOCKS * lp.size
    thickness = partition.links / (THICK_BORDER * lp.shape[0]) if partition.sign == MINUS else 0.0
    return min(BLOCKS * (1 + thickness**2), IRREGULAR_BLOCKS) * lp.size


def network_work(lp: Lp) -> float:
    return NETWORK * lp.size


def plain_work(lp: Lp, has_specialist: bool) -> float:
    """Where many blocks or a network tie everything together, pivots soon grow dear.

    But few rows need few pivots, and none costs more than a part of one pass over the LP.
    """
    return min(PLAIN_UNDER_LINKS if has_specialist else PLAIN, lp.shape[0] / 2) * lp.size


def interior_work(lp: Lp) -> float:
    return 2 * SLICE + INTERIOR * lp.size


def head_start(lp: Lp, cold_work: float) -> float:
    """The work that a basis in hand gets before cold starts are prepared beside it."""
    return 2 * SLICE + max(WARM * lp.size, cold_work / 2)


def beside_basis(guess: float, cold_work: float) -> float:
    """The work of a cold start that has a basis in hand to beat. A mere guess is doubted."""
    return max(guess, cold_work) if cold_work else DOUBT * (guess + SLICE)
