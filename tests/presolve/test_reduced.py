"""Noise entries, copies of a variable, and the way back for rays and interior points."""

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp import Model, Structure
from blocklp._certificates import is_improving_ray, proves_infeasible
from blocklp._control import Control
from blocklp._engine import Engine
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._presolve.negligible import without_negligible
from blocklp._presolve.reduced import reduce
from blocklp._simplex.outcome import INFEASIBLE, UNBOUNDED
from blocklp._solve.job import given_hierarchy
from blocklp._structure.hierarchy import PLUS
from blocklp._structure.validity import find_misfit
from tests.random_lps import highs_solve, random_lp

INF = np.inf


def reduced_of(model, structure="none"):
    return reduce(as_lp(model), given_hierarchy(model, structure), Options(), lambda: False)


@pytest.mark.parametrize("spread", [0, 2])
def test_noise_is_left_out_whatever_the_units(spread):
    rng = np.random.default_rng(0)
    clean = rng.uniform(0.1, 1, (30, 40)) * (rng.random((30, 40)) < 0.3)
    rows, columns = (10.0 ** rng.uniform(-spread, spread, size) for size in clean.shape)
    A = rows[:, None] * (clean + 1e-15 * rng.normal(size=clean.shape)) * columns
    model = Model(columns, A, rows, INF, 0, 50 / columns)
    assert np.array_equal(without_negligible(as_lp(model)).matrix.toarray() != 0, clean != 0)
    result = blocklp.solve(model)
    assert result.objective == pytest.approx(
        highs_solve(Model(np.ones(40), clean, 1, INF, 0, 50))[1]
    )


@pytest.mark.parametrize(
    ("model", "status", "objective"),
    [
        # It alone stops a ray; it alone reaches a row; its column is large enough to be felt.
        (Model([-1, 0], [[1e-12, 1], [1, 1]], [-INF, 0], [1, INF]), "optimal", -1e12),
        (Model([1, 0], [[1e-12, 1], [1, 1]], [2, 0], INF, 0, [INF, 1]), "optimal", 1e12),
        (Model([0, 1e6], [[1e-12, 1], [1, 1]], [1, 0], INF, 0, [1e7, 9]), "optimal", 1e6 - 10),
    ],
)
def test_a_tiny_entry_that_matters_counts(model, status, objective):
    result = blocklp.solve(model)
    assert result.status == status and result.objective == pytest.approx(objective, rel=1e-9)


def scenarios_with_copies(count, with_budget):
    """Each scenario orders and sells; rows say that all order the same."""
    demand = np.random.default_rng(0).uniform(1, 9, (count, 2))
    own = sp.kron(sp.identity(count), [[-1, 1, 1, 0], [-0.5, 0, 1, -1]])
    ties = sp.kron(sp.eye(count - 1, count) - sp.eye(count - 1, count, 1), [[1, 0, 0, 0]])
    budget = [sp.csr_array(np.tile([[0, 1, 0, 1]], count))] * with_budget
    lower = np.r_[np.full(2 * count, -INF), np.zeros(count - 1), [-INF] * with_budget]
    upper = np.r_[np.zeros(3 * count - 1), [3.0 * count] * with_budget]
    model = Model(np.tile([1, -2, -3, 0.7], count), sp.vstack([own, ties, *budget]), lower, upper)
    model.col_upper[1::4], model.col_upper[2::4] = demand.T
    rows = [*np.repeat(range(count), 2), *[-1] * (count - 1 + with_budget)]
    model.structure = Structure.from_labels(rows=rows, columns=np.repeat(range(count), 4))
    return model


@pytest.mark.parametrize("with_budget", [False, True])
def test_copies_tied_by_rows_become_one_linking_column(with_budget):
    model = scenarios_with_copies(40, with_budget)
    reduced = reduced_of(model, "given")
    blocks = reduced.hierarchy
    assert find_misfit(reduced.lp.matrix, blocks) is None
    assert blocks.col_counts[blocks.has_child[PLUS]].sum() == 1
    assert blocks.row_counts[~blocks.is_end].sum() == with_budget
    result = blocklp.solve(model, structure="given")
    assert result.objective == pytest.approx(highs_solve(model)[1]) and blocklp.check(model, result)


def test_rays_find_their_way_back_through_presolve():
    tried, held = {INFEASIBLE: 0, UNBOUNDED: 0}, 0
    for seed in (seed for seed in range(2500) if seed % 9 in (4, 5, 8)):
        reduced = reduced_of(random_lp(seed))
        engine = Engine(reduced.lp, None, Options())
        if reduced.presolved is None or (outcome := engine.run(Control(Options()))) not in tried:
            continue
        tried[outcome] += 1
        if outcome == INFEASIBLE:
            rays, holds = reduced.restored_proofs(engine.farkas_rays()), proves_infeasible
        else:
            rays, holds = reduced.restored_descents(engine.improving_rays()), is_improving_ray
        held += any(holds(reduced.original, ray) for ray in rays)
    assert min(tried.values()) >= 5 and held >= 0.95 * sum(tried.values())
