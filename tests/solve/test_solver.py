import os
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import build
from asv_benchmarks.resolve import BLOCK_FAMILIES, CHANGES, Change
from blocklp import InputError, Model, Solver
from blocklp._structure.growth import grown, refitted
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.layout import Layout
from blocklp._structure.validity import find_misfit
from tests.hierarchies import random_hierarchy, random_matrix
from tests.random_lps import highs_solve, random_lp
from tests.solve.test_repair import bakery
from tests.test_result import feasible_bakery

INF = np.inf


def assert_right(solver, **overrides):
    result = solver.solve(**overrides)
    status, objective = highs_solve(solver.model)
    assert result.status == status
    assert objective is None or result.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)
    assert blocklp.check(solver.model, result)
    return result


def edit_at_random(solver, rng):
    model = solver.model
    m, n = model.shape
    rows, columns, kind = rng.random(m) < 0.2, rng.random(n) < 0.2, rng.integers(10)
    if kind == 0:
        solver.set_costs(columns, rng.integers(-4, 5, columns.sum()))
    elif kind == 1:
        solver.set_col_bounds(columns, rng.choice([-INF, -3, 0]), rng.choice([0, 4, INF]))
    elif kind == 2:
        solver.set_row_bounds(rows, model.row_lower[rows] - 1, model.row_upper[rows] - 1)
    elif kind == 3:
        solver.set_row_bounds(rows, upper=INF)
    elif kind == 4:
        solver.add_rows(rng.integers(-2, 3, (2, n)) * columns, upper=[5, 20])
    elif kind == 5:
        solver.add_columns([1, -1], rng.integers(-2, 3, (m, 2)) * rows[:, None], upper=3)
    elif kind == 6:
        solver.delete_rows(rows)
        assert np.array_equal(solver.model.A.toarray(), model.A.toarray()[~rows])
    elif kind == 7:
        solver.delete_columns(columns)
        assert np.array_equal(solver.model.A.toarray(), model.A.toarray()[:, ~columns])
    elif kind == 8:
        solver.set_maximize(not model.maximize)
    elif m * n:
        entries = rng.integers(m, size=4), rng.integers(n, size=4), rng.integers(-2, 3, 4) / 10
        solver.set_coefficients(*entries)
        expected = model.A.toarray()
        expected[entries[:2]] = entries[2]
        assert np.array_equal(solver.model.A.toarray(), expected)


def solver_for(seed, rng):
    """Every other one has a random hierarchy, given with the model or as an option."""
    if seed % 2:
        return Solver(random_lp(seed // 2))
    hierarchy = random_hierarchy(rng, 7)
    A = random_matrix(rng, hierarchy, 0.5)
    point = A @ rng.uniform(0, 2, A.shape[1])
    slack = rng.choice([0, 1, INF], (2, len(point)))
    model = Model(rng.normal(size=A.shape[1]), A, point - slack[0], point + slack[1], 0, 5)
    structure = Layout.numbered(hierarchy).structure
    model.structure = structure if seed % 4 else None
    return Solver(model, structure="given" if seed % 4 else structure)


def test_random_edits_match_fresh_solves():
    for seed in range(int(os.environ.get("BLOCKLP_EDIT_SEQUENCES", 80))):
        rng = np.random.default_rng(seed)
        solver = solver_for(seed, rng)
        for _ in range(6):
            result = assert_right(solver, method=rng.choice(["auto", "primal", "dual"]))
            if result.structure is not None:
                Layout.of(result.structure, solver.model)  # which refuses a misfit
            for _ in range(rng.integers(1, 3)):
                edit_at_random(solver, rng)


@pytest.mark.parametrize("family", BLOCK_FAMILIES)
def test_a_small_change_takes_few_pivots(family):
    model = build(family, 0.05)
    solver = Solver(model, structure="given")
    cold = solver.solve()
    assert solver.solve().iterations == 0
    for kind in CHANGES:
        Change(model, kind).apply(solver)
        warm = solver.solve()
        assert warm.status == "optimal" and blocklp.check(solver.model, warm)
        assert warm.iterations < cold.iterations / 10
        assert warm.stats.end_blocks == cold.stats.end_blocks
        assert not {"structure", "presolve"} & warm.stats.times.keys()


def test_a_large_change_goes_back_to_the_blocks(monkeypatch):
    monkeypatch.setattr("blocklp._solve.pipeline.head_start", lambda lp, cold_work: 1)
    model = build("multicommodity", 0.2)
    solver = Solver(model, structure="given")
    solver.solve()
    solver.set_costs(slice(None), np.random.default_rng(0).permutation(model.c))
    result = solver.solve()
    assert result.status == "optimal" and blocklp.check(solver.model, result)
    assert result.stats.rounds > 0


def test_costs_of_another_magnitude():
    solver = Solver(Model([1, 2], [[1, 1]], 1, 1))
    solver.solve()
    solver.set_costs([0, 1], [2e-12, 1e-12])
    assert solver.solve().x.tolist() == [0, 1]


@pytest.mark.parametrize("family", ["multicommodity", "scenario_tree", "network_design"])
@pytest.mark.parametrize("source", ["model", "option", "detected"])
def test_added_members_keep_the_hierarchy(family, source):
    model, rng = build(family, 0.03), np.random.default_rng(0)
    structure = {"model": "given", "option": model.structure, "detected": "auto"}[source]
    model.structure = model.structure if source == "model" else None
    solver = Solver(model, structure=structure)
    first = solver.solve()
    used = np.flatnonzero(first.x > 1)
    for columns in used[-1:], used[[len(used) // 3, -2]]:
        row = np.isin(np.arange(solver.model.shape[1]), columns)
        solver.add_rows([row], upper=0.9 * first.x[columns].sum())
        column = rng.random(solver.model.shape[0]) < 0.002
        solver.add_columns(-1, column[:, None], upper=2)
    result = assert_right(solver)
    assert sum(result.stats.end_blocks.values()) == sum(first.stats.end_blocks.values())
    assert result.iterations < first.iterations / 5
    if source != "detected":
        assert result.row_blocks[-2] == first.col_blocks[used[-1]]
        again = blocklp.solve(solver.model, structure=result.structure)
        assert again.objective == pytest.approx(result.objective)


@pytest.mark.parametrize("family", ["multicommodity", "scenario_tree", "plants"])
def test_deleting_and_changing_keep_the_basis_and_the_blocks(family):
    model = build(family, 0.03)
    cold = blocklp.solve(model, structure="given")
    solver = Solver(model, structure="given", basis=cold.basis, block_start=False)  # stays warm
    column = np.flatnonzero(cold.x > 1e-3)[-1]
    row = model.A[:, [column]].indices[-1]
    for edit in (
        lambda: solver.set_coefficients(row, column, 1.1 * model.A[row, column]),
        lambda: solver.delete_rows(np.abs(cold.row_duals).argmax()),
        lambda: solver.delete_columns(column),
    ):
        edit()
        warm = solver.solve()
        assert warm.status == "optimal" and blocklp.check(solver.model, warm)
        assert warm.iterations < cold.iterations / 5
        assert sum(warm.stats.end_blocks.values()) == sum(cold.stats.end_blocks.values())
    assert warm.col_blocks == cold.col_blocks[:column] + cold.col_blocks[column + 1 :]


def test_a_new_coefficient_moves_the_line_that_harms_least():
    labels = blocklp.Structure.from_labels(rows=[None, "a", "b"], columns=["a", "b", None])
    matrix = sp.csc_array([[1.0, 1, 1], [1, 0, 0], [0, 1, 1]])
    layout = Layout.of(labels, Model([0] * 3, [[1, 1, 0], [1, 0, 0], [0, 1, 0]], 0, 1))
    filled = refitted(layout, matrix, np.array([0, 2]), np.array([2, 2]))
    assert (filled.row_blocks(), filled.col_blocks()) == (["root", "a", "b"], ["a", "b", "b"])
    matrix = sp.csc_array([[1.0, 1, 1], [1, 1, 0], [0, 1, 1]])
    crossed = refitted(filled, matrix, np.array([1]), np.array([1]))
    assert (crossed.row_blocks(), crossed.col_blocks()) == (["root", "root", "b"], ["a", "b", "b"])


def test_names_and_repair_weights_outlast_a_deletion():
    model = Model([1], [[1], [1], [1]], [-9, 2, -INF], [9, INF, 1])
    for weights in ({0: 3, 1: INF, 2: 1}, [1, INF, 1]):
        solver = Solver(model, on_infeasible="repair", repair_weights=weights)
        solver.delete_rows("r0")
        assert [move.row for move in solver.solve().repair.moves] == ["r2"]
    solver.add_rows([[1]])
    solver.delete_rows([0, 0])
    assert pickle.loads(pickle.dumps(solver)).model.row_names == ["r2", "r2_"]


def test_everything_can_be_deleted():
    solver = Solver(feasible_bakery(), structure="given")
    solver.solve()
    solver.delete_rows(slice(None))
    assert_right(solver)
    solver.delete_columns(slice(None))
    assert solver.solve().objective == 0


@pytest.mark.parametrize("are_rows", [True, False])
def test_new_lines_get_the_deepest_valid_home(are_rows):
    rng, new_roots = np.random.default_rng(0), 0
    for _ in range(150):
        old = random_hierarchy(rng, 7)
        homes = old.col_home if are_rows else old.row_home
        line = (rng.random((1, len(homes))) < 2 / max(len(homes), 1)) * 1.0
        matrix = sp.csc_array(line if are_rows else line.T)

        def fits(hierarchy, home, matrix=matrix):
            sides = ([home], hierarchy.col_home) if are_rows else (hierarchy.row_home, [home])
            return not find_misfit(
                matrix, Hierarchy.untagged(hierarchy.parent, hierarchy.sign, *sides)
            )

        new = grown(Layout.numbered(old), matrix.tocsr() if are_rows else matrix).hierarchy
        home = (new.row_home if are_rows else new.col_home)[-1]
        assert fits(new, home)
        above = set(homes[line[0] > 0].tolist()) | {0}
        for block in range(old.block_count - 1, 0, -1):
            above |= {old.parent[block]} if block in above else set()
        valid = [block for block in above if fits(old, block)]
        assert home == max(valid, default=0)
        assert new.block_count == old.block_count + (not valid)
        new_roots += not valid
    assert new_roots


def test_edits_by_name_touch_only_the_solvers_copy():
    model = feasible_bakery()
    solver = Solver(model)
    first = solver.solve()
    solver.set_costs("loaves", 1)
    solver.set_row_bounds(["bread"], lower=50)
    solver.set_col_bounds("loaves", lower=55)
    solver.add_columns([0.5], [[1], [0], [1]], upper=10, names=["bought"])
    solver.add_rows([[0, 0, 1]], upper=4, names=["van"])
    solver.model.c[:] = 0
    result = solver.solve()
    assert (result.objective, result.value("bought"), result.dual("van")) == (285, 4, -2.5)
    assert (result.row_blocks[-1], result.col_blocks[-1]) == ("south", "south")
    assert model.c.tolist() == [2, 3] and first.x.tolist() == [60, 80]


@pytest.mark.parametrize(
    "method, arguments",
    [
        ("set_costs", ("buns", 1)),
        ("set_costs", ([0, 1], [1, np.nan])),
        ("set_costs", ([0, 1], [1, 2, 3])),
        ("set_costs", (np.array([0, 2]), 1)),
        ("set_costs", ([True], 1)),
        ("set_col_bounds", (0, 70, -INF)),
        ("set_row_bounds", (None, 1)),
        ("set_row_bounds", (slice("a"), 1)),
        ("add_rows", ([[1, 2, 3]],)),
        ("add_rows", ([[1, 2]], 0, 1, ["oven"])),
        ("add_rows", ([[1, 2]], np.nan)),
        ("add_columns", ([1], [[1], [1]])),
        ("delete_rows", ([0, 3],)),
        ("delete_columns", ("buns",)),
        ("set_coefficients", ([0, 1], [0, 1], [1, np.nan])),
        ("set_coefficients", ([0, 1, 2], [0, 1], 1)),
        ("set_coefficients", (0, 0, [[1]])),
        ("set_maximize", ("no",)),
        ("add_columns", ([INF], [[1], [1], [1]])),
    ],
)
def test_a_refused_edit_changes_nothing(method, arguments):
    solver = Solver(feasible_bakery())
    solver.solve()
    with pytest.raises(InputError):
        getattr(solver, method)(*arguments)
    assert (solver.model.shape, solver.solve().objective) == ((3, 2), 360)


def test_overrides_last_for_one_call():
    solver = Solver(bakery())
    assert solver.basis is None
    assert solver.solve(on_infeasible="repair", structure="none").status == "repaired"
    assert solver.solve().status == "infeasible"
    with pytest.raises(InputError, match="no option 'metod'"):
        solver.solve(metod="dual")
    solver.set_row_bounds("oven", 300, 200)
    assert solver.solve().status == "infeasible"
    solver.set_row_bounds("oven", lower=150)
    assert solver.solve(update="eta").objective == 150


def test_a_pickled_solver_keeps_its_basis():
    solver = Solver(build("plants", 0.05))
    objective = solver.solve().objective
    result = pickle.loads(pickle.dumps(solver)).solve()
    assert result.iterations == 0 and result.objective == pytest.approx(objective)


def test_a_callback_cannot_edit_a_running_solver():
    solver = Solver(feasible_bakery())
    with pytest.raises(InputError, match="busy"):
        solver.solve(callback=lambda progress: solver.set_costs(0, 1))
    assert solver.solve().objective == 360
