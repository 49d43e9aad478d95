import gc
import pickle

import numpy as np
import pytest

import blocklp
from blocklp import InputError, Model
from blocklp._engine import Engine
from tests.solve.test_repair import bakery


def feasible_bakery():
    model = bakery((2, 3))
    model.row_upper[0], model.col_names = 200, ["loaves", "cakes"]
    return model


def test_lookup_by_name_or_index():
    result = blocklp.solve(feasible_bakery())
    assert (result.value("loaves"), result.value(1), result.activity("oven")) == (60, 80, 140)
    assert (result.dual("cake"), result.dual("oven"), result.reduced_cost("cakes")) == (3, 0, 0)
    assert repr(result).startswith("<Result: optimal, objective 360, ")


@pytest.mark.parametrize(
    "key, words",
    [("oven", "no column named 'oven'"), (2, "no column 2"), (-1, "from 0"), (1.0, "name")],
)
def test_unknown_keys_are_explained(key, words):
    with pytest.raises(InputError, match=words):
        blocklp.solve(feasible_bakery()).value(key)


def test_an_infeasible_result_points_to_repair():
    result = blocklp.solve(bakery())
    assert "--repair" in result.message
    with pytest.raises(InputError, match="'infeasible' has no x"):
        result.value(0)


@pytest.mark.parametrize("structure", ["auto", "none", "given"])
def test_blocks_are_named_whatever_the_solve_used(structure):
    result = blocklp.solve(feasible_bakery(), structure=structure)
    assert result.row_blocks == ["root", "north", "south"]
    assert result.col_blocks == ["north", "south"]
    assert blocklp.solve(Model([1], [[1]], 0, 1), structure="none").row_blocks is None


def test_everything_pickles():
    model = bakery()
    result = blocklp.solve(model, on_infeasible="repair")
    reports = blocklp.sensitivity(model, result), blocklp.infeasible_subset(model)
    model, copied, ranges, subset = pickle.loads(pickle.dumps((model, result, *reports)))
    assert blocklp.check(model, copied)
    assert copied.repair.moves == result.repair.moves and copied.row_blocks == result.row_blocks
    assert np.array_equal(copied.basis.row_status, result.basis.row_status)
    assert ranges.rhs_range("oven") == reports[0].rhs_range("oven")
    assert subset.rows == reports[1].rows
    assert blocklp.solve(model, structure="given").status == "infeasible"


def test_a_result_holds_no_engine():
    def engines():
        gc.collect()
        return sum(type(item) is Engine for item in gc.get_objects())

    before = engines()
    result = blocklp.Solver(bakery(), presolve=False, on_infeasible="repair").solve()
    assert engines() == before and result.status == "repaired"
