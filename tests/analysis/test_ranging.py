import copy

import numpy as np
import pytest

import blocklp
from asv_benchmarks.families import build
from blocklp import InputError, Model, Structure, block_summary, sensitivity
from tests.analysis_oracles import lps_with_status
from tests.random_lps import highs_solve
from tests.solve.test_repair import bakery

INF = np.inf
GLASS = Model([3, 5], [[1, 0], [0, 2], [3, 2]], -INF, [4, 12, 18], maximize=True)


def test_a_textbook_example():
    ranges = sensitivity(GLASS, blocklp.solve(GLASS))
    assert ranges.cost_range("c0") == pytest.approx((0, 7.5))
    assert ranges.cost_range(1) == pytest.approx((2, INF))
    assert ranges.rhs.tolist() == [4, 12, 18]
    assert ranges.rhs_lower == pytest.approx([2, 6, 12])
    assert ranges.rhs_range("r2") == pytest.approx((12, 24))
    assert ranges.rhs_upper == pytest.approx([INF, 18, 24])


def with_cost(model, result, ranges, column, cost):
    """The changed model, and its optimum if the range holds."""
    changed = copy.deepcopy(model)
    changed.c[column] = cost
    return changed, result.objective + (cost - model.c[column]) * result.x[column]


def with_rhs(model, result, ranges, row, value):
    changed = copy.deepcopy(model)
    for bounds in changed.row_lower, changed.row_upper:
        if bounds[row] == ranges.rhs[row]:
            bounds[row] = value
    return changed, result.objective + (value - ranges.rhs[row]) * result.row_duals[row]


def ends(model, ranges, rng, count):
    """A change, its place, the present value, and one end of its range."""
    for change, present, lower, upper in (
        (with_cost, model.c, ranges.cost_lower, ranges.cost_upper),
        (with_rhs, ranges.rhs, ranges.rhs_lower, ranges.rhs_upper),
    ):
        for at in rng.permutation(np.flatnonzero(~np.isnan(present)))[:count]:
            assert lower[at] <= present[at] <= upper[at]
            yield from ((change, at, present[at], end) for end in (lower[at], upper[at]))


def assert_holds_inside(model, result, count, solve):
    ranges = sensitivity(model, result)
    for change, at, present, end in ends(model, ranges, np.random.default_rng(0), count):
        value = present + 0.999 * np.clip(end - present, -1e3, 1e3)
        changed, objective = change(model, result, ranges, at, value)
        assert solve(changed) == pytest.approx(objective, rel=1e-8, abs=1e-6)


def test_random_ranges_hold_just_inside():
    for _, model in lps_with_status("optimal", 60):
        assert_holds_inside(model, blocklp.solve(model), 4, lambda lp: highs_solve(lp)[1])


@pytest.mark.parametrize("maximize", [False, True])
def test_ranges_are_widest_without_degeneracy(maximize):
    rng = np.random.default_rng(1)
    for _ in range(6):
        lower, upper = rng.uniform(-3, -1, 5), rng.uniform(1, 3, 5)
        lower[0], upper[1], lower[2] = -INF, INF, upper[2]
        model = Model(rng.normal(size=7), rng.normal(size=(5, 7)), lower, upper, -2, 3, maximize)
        result = blocklp.solve(model)
        ranges = sensitivity(model, result)
        for change, at, present, end in ends(model, ranges, rng, 7):
            if np.isfinite(end):
                beyond = end + 0.05 * np.sign(end - present)
                changed, objective = change(model, result, ranges, at, beyond)
                assert highs_solve(changed)[1] != pytest.approx(objective, rel=0, abs=1e-9)


@pytest.mark.parametrize("family", ["gains", "plants", "network_design"])
def test_ranges_through_a_hierarchy(family):
    model = build(family, 0.05)
    result = blocklp.solve(model, structure="given")
    assert_holds_inside(
        model, result, 8, lambda lp: blocklp.solve(lp, basis=result.basis).objective
    )


def test_a_repair_is_analysed_on_the_corrected_model():
    result = blocklp.solve(bakery(), on_infeasible="repair")
    assert sensitivity(bakery(), result).rhs.tolist() == [100, 60, 40]
    assert [block.objective for block in block_summary(bakery(), result)] == [0, 0, 60, 40]


@pytest.mark.parametrize("analysis", [sensitivity, block_summary])
def test_the_result_must_be_an_optimum_of_the_model(analysis):
    with pytest.raises(InputError, match="'infeasible'"):
        analysis(bakery(), blocklp.solve(bakery()))
    with pytest.raises(InputError, match="does not belong"):
        analysis(bakery(), blocklp.solve(GLASS))


def test_summary_of_two_blocks():
    structure = Structure.from_labels(rows=["doors", "windows", None])
    summary = block_summary(GLASS, blocklp.solve(GLASS, structure=structure))
    blocks = {block.name: block for block in summary}
    assert (blocks["doors"].objective, blocks["windows"].objective) == pytest.approx((6, 30))
    assert blocks["doors"].share == pytest.approx(1 / 6)
    assert blocks["root"].subtree_objective == pytest.approx(36)
    assert blocks["windows"].uses == [("r2", pytest.approx(12), pytest.approx(1))]


@pytest.mark.parametrize("family, links", [("plants", 60), ("network_design", 360)])
def test_uses_add_up_to_each_linking_row(family, links):
    model = build(family, 0.05)
    result = blocklp.solve(model, structure="none")
    summary, totals = block_summary(model, result), {}
    for use in (use for block in summary for use in block.uses):
        totals[use.row] = totals.get(use.row, 0) + use.amount
        assert use.price == result.dual(use.row)
    empty = (abs(model.A).sum(axis=1) == 0).sum()
    assert len(totals) == links - empty
    assert totals == pytest.approx({row: result.activity(row) for row in totals}, abs=1e-8)
    assert sum(block.share for block in summary) == pytest.approx(1)


def test_summary_detects_blocks_if_it_must():
    model = build("multicommodity", 0.05)
    model.structure = None
    summary = block_summary(model, blocklp.solve(model, structure="none"))
    assert sum(bool(block.uses) for block in summary) >= 10
