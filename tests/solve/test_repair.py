import numpy as np
import pytest

import blocklp
from asv_benchmarks.families import build
from blocklp import InputError, Model, Structure
from blocklp._structure.structure import resolve
from tests.analysis_oracles import (
    best_repaired,
    elastic_model,
    highs_solve_file,
    infeasible_lps,
    public_infeasible,
)
from tests.random_lps import highs_solve

INF = np.inf


def bakery(costs=(1, 1)):
    """Orders of 60 and 80 for 100 hours of oven."""
    return Model(
        costs,
        [[1, 1], [1, 0], [0, 1]],
        [-INF, 60, 80],
        [100, INF, 80],
        row_names=["oven", "bread", "cake"],
        structure=Structure.from_labels(rows=[None, "north", "south"]),
    )


def repaired(model, **options):
    result = blocklp.solve(model, on_infeasible="repair", **options)
    assert blocklp.check(model, result)
    return result


def test_the_target_that_loses_the_least_share_gives_way():
    model = bakery()
    result = repaired(model)
    assert result.status == "repaired"
    assert result.repair.total == pytest.approx(0.5)
    assert result.repair.row_shift == pytest.approx([0, 0, -40])
    assert result.repair.moves == [("cake", "south", 80, 40, -50)]
    assert "cake in block south: 80 -> 40 (-50%)" in str(result.repair)
    corrected = result.repair.model
    assert (corrected.row_lower[2], corrected.row_upper[2]) == (40, 40)
    assert corrected.structure.block_names == model.structure.block_names
    assert model.row_lower[2] == 80
    assert blocklp.check(corrected, result)


@pytest.mark.parametrize(
    "weights, shift, total",
    [
        ({"cake": INF}, [0, -40, 0], 40 / 60),
        ({"cake": 2}, [0, -40, 0], 40 / 60),
        ({"oven": 1}, [40, 0, 0], 0.4),
        ([3, INF, INF], [40, 0, 0], 1.2),
    ],
)
def test_weights_protect_rows_and_let_capacities_grow(weights, shift, total):
    repair = repaired(bakery(), repair_weights=weights).repair
    assert repair.row_shift == pytest.approx(shift)
    assert repair.total == pytest.approx(total)


@pytest.mark.parametrize("costs, x", [((1, 2), [60, 40]), ((2, 1), [20, 80])])
def test_the_objective_chooses_among_equal_repairs(costs, x):
    assert repaired(bakery(costs), repair_weights={"bread": 0.75}).x == pytest.approx(x)


@pytest.mark.parametrize("weights", [{"flour": 1}, {"cake": 0}, {"cake": np.nan}, [1, 1], "cake"])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError):
        repaired(bakery(), repair_weights=weights)


def test_weights_need_repair():
    with pytest.raises(InputError, match="on_infeasible"):
        blocklp.solve(bakery(), repair_weights={"cake": 2})


def test_a_feasible_model_is_left_alone():
    result = repaired(Model([1], [[1]], 2, 3))
    assert (result.status, result.objective, result.repair) == ("optimal", 2, None)


def test_a_repaired_model_may_be_unbounded():
    result = repaired(Model([0, -1], [[1, 0]], 2, INF, 0, [1, INF]))
    assert (result.status, result.repair.total) == ("unbounded", 0.5)
    assert "unbounded" in result.message


def test_what_cannot_be_repaired_says_why():
    result = repaired(bakery(), repair_weights={"bread": INF, "cake": INF})
    assert (result.status, result.repair) == ("infeasible", None)
    assert "may not move" in result.message
    result = repaired(Model([1], [[1]], 0, 1, 3, 2, col_names=["odd"]))
    assert result.status == "infeasible" and "'odd'" in result.message


@pytest.mark.parametrize("weighted", [False, True])
def test_random_repairs_are_least_and_then_best(weighted):
    statuses = set()
    for seed, model in infeasible_lps(60):
        rng = np.random.default_rng(seed)
        rows = np.flatnonzero(rng.random(model.shape[0]) < 0.4).tolist()
        weights = {row: rng.choice([0.5, 1, 4, INF]) for row in rows} if weighted else None
        result = repaired(model, repair_weights=weights, presolve=bool(seed % 2))
        statuses.add(result.status)
        elastic = elastic_model(model, weights)
        status, total = highs_solve(elastic)
        if status == "infeasible":
            assert result.status == "infeasible", seed
            continue
        assert result.repair.total == pytest.approx(total, abs=1e-7), seed
        status, best = best_repaired(model, elastic, total)
        assert result.status == status.replace("optimal", "repaired"), seed
        assert best is None or result.objective == pytest.approx(best, rel=1e-6, abs=1e-6), seed
    assert "repaired" in statuses and ("infeasible" in statuses) == weighted


def spoiled(family, place):
    """A family in which one end block, or the linking rows, ask for too much."""
    model = build(family, 0.05 if family == "plants" else 0.02)
    hierarchy = resolve(model.structure, model)
    if place == "block":
        block = np.flatnonzero(hierarchy.is_end)[1]
        model.col_upper[hierarchy.col_home == block] = 0.5
    else:
        model.col_upper[:] = np.minimum(model.col_upper, 200)
        rows = np.flatnonzero(hierarchy.row_home == 0)[:3]
        model.row_lower[rows] = model.row_upper[rows] = 1e6
    return model


@pytest.mark.parametrize("place", ["block", "links"])
@pytest.mark.parametrize(
    "family", ["multicommodity", "gains", "plants", "scenario_tree", "network_design"]
)
def test_repair_through_a_hierarchy(family, place):
    model = spoiled(family, place)
    result = repaired(model, structure="given")
    assert result.status == "repaired"
    assert sum(result.stats.end_blocks.values()) > 1
    assert result.repair.total == pytest.approx(highs_solve(elastic_model(model))[1], abs=1e-6)
    assert result.objective == pytest.approx(highs_solve(result.repair.model)[1], rel=1e-7)
    assert result.objective == pytest.approx(repaired(model, structure="none").objective, rel=1e-7)
    blocks = {move.block for move in result.repair.moves}
    assert "b0" in blocks if place == "links" else len(blocks) == 1 and "b0" not in blocks


def test_public_models(shared_data, tmp_path):
    known = {"galenet": 0.933333, "itest6": 2.96997, "klein1": 0.444436}
    for name, model in public_infeasible(shared_data):
        proof = blocklp.solve(model)
        assert proof.status == "infeasible" and blocklp.check(model, proof), name
        result = repaired(model)
        total = result.repair.total
        assert total == pytest.approx(highs_solve(elastic_model(model))[1], abs=1e-6), name
        assert total == pytest.approx(known.get(name, total), abs=5e-6)
        blocklp.write(result.repair.model, tmp_path / "corrected.mps")
        status, objective = highs_solve_file(tmp_path / "corrected.mps")
        assert result.status == status.replace("optimal", "repaired"), name
        # greenbea has two vertices within the dual tolerance, whose objectives differ by 2e-6.
        assert objective is None or result.objective == pytest.approx(objective, 3e-6, 1e-6), name
