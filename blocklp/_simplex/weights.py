"""The dual simplex's edge weights: the squared norms of the rows of the basis inverse."""

from __future__ import annotations

from blocklp._factor.basis import ftran, ftran_at
from blocklp._jit import inline, kernel
from blocklp._simplex.state import Simplex, random_share
from blocklp._sparse import append, clear

LEAST_WEIGHT = 1e-4
MISJUDGED = 4.0  # a weight that is too low by this factor is not good enough to choose by
PROBES = 8  # solves in an estimate of all weights; its error falls with their root


@inline
def exact_weight(s: Simplex) -> float:
    """That of the row in `inverse_row`."""
    weight = 0.0
    for i in s.inverse_row.index[: s.inverse_row.count]:
        weight += s.inverse_row.value[i] * s.inverse_row.value[i]
    return max(weight, 1e-12) if weight < 1e100 else 1e100


@inline
def estimate_is_due(s: Simplex) -> bool:
    """Whether the solves for misjudged rows have cost as much as an estimate would."""
    return s.misjudged_work > PROBES * (len(s.columns.index) + 4 * s.row_count)


@kernel
def estimate_weights(s: Simplex) -> None:
    """Raise those that are far too low. A solve of random signs has them as its mean squares.

    Along a chain, finding them row by row would take time in the square of its length.
    """
    probe, estimates = s.spare, s.breakpoints.step[: s.row_count]
    estimates.fill(0.0)
    for _ in range(PROBES):
        clear(probe)
        for i in range(s.row_count):
            append(probe, i, 1.0 if random_share(s) < 0.5 else -1.0)
        ftran(s.factor, probe, False)
        for slot in probe.index[: probe.count]:
            estimates[slot] += probe.value[slot] * probe.value[slot] / PROBES
    for slot, estimate in enumerate(estimates):
        if MISJUDGED * s.edge_weight[slot] < estimate:
            s.edge_weight[slot] = min(estimate, 1e100)
    s.misjudged_work = 0
    s.work += 4 * PROBES * s.row_count


@kernel
def update_weights(s: Simplex, slot: int) -> None:
    """Steepest edge keeps each row's squared norm exact, for one more solve. Devex bounds it."""
    column, weights, cross = s.column, s.edge_weight, s.spare
    pivot = column.value[slot]
    weight = weights[slot] / (pivot * pivot)
    if s.dual_devex:
        for other in column.index[: column.count]:
            weights[other] = max(weights[other], weight * column.value[other] ** 2)
    else:
        clear(cross)
        for i in s.inverse_row.index[: s.inverse_row.count]:
            append(cross, i, s.inverse_row.value[i])
        reach = ftran_at(s.factor, cross, column)
        twice = 2.0 / pivot
        for other in column.index[: column.count]:
            entry = column.value[other]
            updated = weights[other] + entry * (weight * entry - twice * cross.value[other])
            weights[other] = max(updated, LEAST_WEIGHT)
        rest = column.count + s.inverse_row.count + s.pivot_row.count + 50
        s.costly_edges += 0.002 * ((reach > 20 * rest) - s.costly_edges)
        s.dual_devex = s.costly_edges > 0.5
    weights[slot] = max(weight, LEAST_WEIGHT)
