"""Pushes in small parts of a face first, and then in ever larger ones.

What a cluster keeps are independent columns that span all of its own. So a later level has only
the moves that cross the earlier borders, and the last, which is the whole face, has few.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from blocklp._jit import Ints, checkpoint
from blocklp._sparse import as_matrix
from blocklp._starts.interior.crossover.clusters import find_clusters
from blocklp._starts.interior.crossover.face import Face, Part
from blocklp._starts.interior.crossover.sides import Mask
from blocklp._team import Team
from blocklp._work.prices import SLICE

FIRST_SIZE = 512  # of a cluster, in columns
# Clusters grow slowly for as long as they drop many columns, since a small one pushes for less.
GROWTH, LEAST_GROWTH = 4, 1.25
PART_SIZE = 4096  # smaller clusters share a factor, so that the time is spent in kernels
FEW_PUSHES = 100  # so many through the whole face cost less than a further level
LINK_LENGTH = 10  # times the mean; a longer column stays fixed until the last level
# A row on a border weighs this much more at the next level, whose borders then lie elsewhere.
BORDER_WEIGHT, FADING = 8, 0.5
# The parts in hand, and their work between two yields. A small part ends within its turn, and so
# gives its memory and the cache to the next.
AT_ONCE, TURN = 32, 16 * SLICE


def push_by_levels(face: Face, team: Team) -> Iterator[int]:
    """Afterwards `face.is_basic` is a basis of the span of all that was basic or inside."""
    lengths, history = np.diff(face.matrix.indptr), np.zeros(face.matrix.shape[0])
    live = np.flatnonzero(is_live := _is_live(face)).astype(np.int32)
    is_link = lengths[live] > LINK_LENGTH * face.matrix.nnz / max(len(lengths), 1)
    links, live, size = live[is_link], live[~is_link], FIRST_SIZE
    settled = [links]
    while size < len(live) and is_live.sum() > face.rank + FEW_PUSHES:
        columns = as_matrix(face.matrix[:, live])
        cluster, is_apart, border = yield from find_clusters(columns, 1.0 + history, size)
        del columns
        history *= FADING
        history[border] += BORDER_WEIGHT
        yield from _advance_all(face, _parts(face, live, cluster), team)
        is_live = _is_live(face)
        is_kept, is_settled = is_live[live], is_apart[cluster]
        if len(links):
            settled.append(live[is_kept & is_settled])
        live = live[is_kept & ~is_settled]
        size = math.ceil(size * max(GROWTH * is_kept.mean() ** 3, LEAST_GROWTH))
    live = np.sort(np.concatenate((live, *settled)))
    yield from _advance_all(face, _parts(face, live, np.zeros(len(live), np.int32)), team)


def _is_live(face: Face) -> Mask:
    return face.is_basic | face.side.is_inside


def _parts(face: Face, members: Ints, cluster: Ints) -> Iterator[Part]:
    order, ends = np.argsort(cluster, kind="stable"), np.cumsum(np.bincount(cluster))
    ends = ends[np.diff(ends // PART_SIZE, append=-1) != 0]
    for first, end in pairwise((0, *ends)):
        yield Part(face, members[order[first:end]], cluster[order[first:end]])


def _advance_all(face: Face, parts: Iterator[Part], team: Team) -> Iterator[int]:
    """The turns do not depend on the number of threads, and so neither does the counted work."""
    in_hand = list(islice(parts, AT_ONCE))
    while in_hand:
        shares = range(min(team.size, len(in_hand)))
        team.run(_advance_some, shares, iter(in_hand), min(TURN // len(in_hand), 4 * SLICE))
        face.pivots += sum(part.pivots for part in in_hand)
        yield sum(part.work for part in in_hand)
        in_hand = [part for part in in_hand if not part.is_done]
        in_hand += islice(parts, AT_ONCE - len(in_hand))


def _advance_some(_: int, queue: Iterator[Part], allowance: int) -> None:
    work = 0
    for part in queue:
        part.advance(allowance)
        checkpoint(work, work := work + part.work)
