import numpy as np
import pytest

import blocklp
from blocklp import InputError, Model, infeasible_subset
from tests.analysis_oracles import infeasible_lps, members, public_infeasible, without
from tests.random_lps import highs_solve
from tests.solve.test_repair import bakery, spoiled

INF = np.inf


def assert_irreducible(model, subset, status_of, most=None):
    assert subset.status == "infeasible" and subset.irreducible
    part, listed = subset.model, members(subset)
    rows, columns = (
        [getattr(model, names).find(name) for name in getattr(part, names)]
        for names in ("row_names", "col_names")
    )
    assert np.array_equal(model.A[rows].toarray()[:, columns], part.A.toarray())
    assert model.A[rows].nnz == part.A.nnz
    bounds = np.r_[part.row_lower, part.row_upper, part.col_lower, part.col_upper]
    assert np.isfinite(bounds).sum() == len(listed)
    for noun, member in listed:
        for each in model, part:
            at = getattr(each, f"{noun}_names").find(member.name)
            assert getattr(each, f"{noun}_{member.side}")[at] == member.bound
    assert status_of(part) == "infeasible"
    for at in np.random.default_rng(0).permutation(len(listed))[:most]:
        assert status_of(without(part, *listed[at])) == "optimal"


def by_highs(model):
    return highs_solve(model)[0]


def by_proof(model):
    result = blocklp.solve(model)
    assert blocklp.check(model, result)
    return result.status


def test_members_have_names_blocks_and_sides():
    subset = infeasible_subset(bakery())
    assert subset.rows == [
        ("oven", "root", "upper", 100),
        ("bread", "north", "lower", 60),
        ("cake", "south", "lower", 80),
    ]
    assert subset.columns == []
    assert "row cake >= 80 in block south" in str(subset)


@pytest.mark.parametrize("method", ["auto", "primal"])
def test_random_subsets_are_irreducible(method):
    for _, model in infeasible_lps(50):
        assert_irreducible(model, infeasible_subset(model, method=method), by_highs)


@pytest.mark.parametrize(
    "model, size",
    [
        (Model([0], [[1]], 0, 9, 3, 2), 2),
        (Model([0], [[1]], 3, 2), 2),
        (Model([0], [[0]], 3, 2), 1),
        (Model([0], [[0]], -2, -3), 1),
        (Model([0], [[0]], 1, 2), 1),
    ],
)
def test_crossed_bounds_and_empty_rows(model, size):
    subset = infeasible_subset(model)
    assert len(members(subset)) == size
    assert_irreducible(model, subset, by_proof)


@pytest.mark.parametrize("place", ["block", "links"])
@pytest.mark.parametrize("family", ["multicommodity", "scenario_tree"])
def test_subsets_through_a_hierarchy(family, place):
    model = spoiled(family, place)
    subset = infeasible_subset(model, structure="given")
    assert_irreducible(model, subset, by_highs, most=20)
    assert ("b0" in {row.block for row in subset.rows}) == (place == "links")


def test_no_subset_without_a_proof():
    subset = infeasible_subset(Model([-1], [[1]], 0, INF))
    assert not subset and subset.status == "feasible"
    subset = infeasible_subset(bakery(), time_limit=0)
    assert not subset and subset.status == "time_limit"


def test_options_are_checked():
    for options in {"on_infeasible": "repair"}, {"methd": "dual"}:
        with pytest.raises(InputError):
            infeasible_subset(bakery(), **options)


def test_public_models(shared_data):
    def status_of(model):
        try:
            return by_highs(model)
        except RuntimeError:  # a few are too ill-conditioned for it
            return by_proof(model)

    for _, model in public_infeasible(shared_data):
        assert_irreducible(model, infeasible_subset(model), status_of, most=10)
