import gc
import weakref

import pytest

import blocklp
from tests.interfaces.problems import generic

pyo = pytest.importorskip("pyomo.environ")
from pyomo.contrib.solver.common import util  # noqa: E402

from blocklp.interfaces.pyomo import BLOCKLP  # noqa: E402


def build(seed=0, sense=pyo.minimize):
    data, model = generic(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(8), bounds=lambda _, j: (data.lower[j], data.upper[j]))
    model.fixed, model.unused = pyo.Var(), pyo.Var(domain=pyo.Binary)
    model.fixed.fix(2)
    model.shift = pyo.Param(initialize=1, mutable=True)
    model.cost = pyo.Objective(expr=sum(data.c * list(model.x.values())) + model.fixed, sense=sense)
    model.inner = pyo.Block()
    model.inner.rows = pyo.ConstraintList()
    for row, relation, side in zip(data.A, data.sense, data.b, strict=True):
        body = sum(row * list(model.x.values())) + model.shift * model.fixed - 2
        model.inner.rows.add(
            {-1: (side - 1.5, body, side), 0: body == side, 1: body >= side}[relation]
        )
    model.off = pyo.Constraint(expr=model.x[0] ** 2 >= 99)
    model.off.deactivate()
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def answer(model, name, **options):
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model, **options))
    columns = [number for x in model.x.values() for number in (x.value, model.rc[x])]
    return [pyo.value(model.cost), *columns, *map(model.dual.get, model.inner.rows.values())]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("seed", range(4))
def test_matches_highs(seed, sense):
    expected = answer(build(seed, sense), "highs")
    assert answer(build(seed, sense), "blocklp") == pytest.approx(expected, abs=1e-7)


def test_loading_later():
    model = build()
    results = pyo.SolverFactory("blocklp").solve(model, load_solutions=False)
    assert model.x[0].value is None
    model.solutions.load_from(results)
    assert pyo.value(model.cost) == pytest.approx(results.problem.upper_bound)


def test_the_newer_interface():
    model = build()
    results = BLOCKLP().solve(model, solver_options={"method": "primal"})
    assert results.incumbent_objective == pytest.approx(pyo.value(model.cost))
    assert "optimal" in results.solver_log
    row = model.inner.rows[5]
    assert results.solution_loader.get_duals([row]) == {row: model.dual[row]}
    with pytest.raises(util.NoOptimalSolutionError):
        BLOCKLP().solve(build(), time_limit=0)


def condition(model, name="blocklp", **options):
    results = pyo.SolverFactory(name).solve(model, load_solutions=False, **options)
    return results.solver.termination_condition


def test_statuses():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var()
    model.cost = pyo.Objective(expr=model.x + model.y, sense=pyo.maximize)
    model.order = pyo.Constraint(expr=model.x - model.y >= 1)
    assert condition(model) == condition(model, "highs") == pyo.TerminationCondition.unbounded
    model.cap = pyo.Constraint(expr=model.x <= -1)
    assert condition(model) == condition(model, "highs") == pyo.TerminationCondition.infeasible
    for name in ("blocklp", "highs"):
        with pytest.raises(util.NoFeasibleSolutionError):
            pyo.SolverFactory(name).solve(model)
    model.x.fix(0), model.y.fix(-1)  # no column is left, and one row is false
    assert condition(model) == pyo.TerminationCondition.infeasible
    limited = condition(build(), options={"iteration_limit": 0})
    assert limited == pyo.TerminationCondition.maxIterations


def test_integers_are_refused_unless_relaxed():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(domain=pyo.Binary)
    model.cost = pyo.Objective(expr=model.x + 3 * model.y, sense=pyo.maximize)
    model.cap = pyo.Constraint(expr=2 * model.x + 2 * model.y <= 5)
    with pytest.raises(util.IncompatibleModelError, match="relax_integrality"):
        condition(model)
    pyo.SolverFactory("blocklp").solve(model, options={"relax_integrality": True})
    assert (model.x.value, model.y.value) == pytest.approx((1.5, 1))


def test_what_is_not_linear_is_refused():
    model = build()
    model.off.activate()
    with pytest.raises(util.IncompatibleModelError, match="off is not linear"):
        condition(model)
    model = build()
    model.choice = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(util.IncompatibleModelError, match="choice is a SOSConstraint"):
        condition(model)


def test_options(capsys):
    with pytest.raises(blocklp.InputError, match="mipgap"):
        condition(build(), options={"mipgap": 0.1})
    condition(build())
    assert capsys.readouterr().out == ""
    condition(build(), tee=True)
    assert "pivots" in capsys.readouterr().out


def test_the_contract(capsys):
    pyo.SolverFactory("blocklp").solve(build(), report_timing=True)
    assert "translate" in capsys.readouterr().out
    model = build()
    model.need = pyo.Constraint(expr=model.x[0] >= 99)
    lenient = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    loader = BLOCKLP().solve(model, rel_gap=0.01, threads=0, **lenient).solution_loader
    for getter, error in (
        (loader.get_vars, util.NoSolutionError),
        (loader.get_duals, util.NoDualsError),
        (loader.get_reduced_costs, util.NoReducedCostsError),
    ):
        with pytest.raises(error):
            getter()


@pytest.mark.parametrize("scheme", ["dae.finite_difference", "dae.collocation"])
def test_differential_equations_once_discretised(scheme):
    from pyomo import dae

    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 1))
    model.x, model.push = pyo.Var(model.t), pyo.Var(model.t, bounds=(-1, 1))
    model.speed = dae.DerivativeVar(model.x)
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.speed[t] == m.push[t])
    model.area = dae.Integral(model.t, wrt=model.t, rule=lambda m, t: m.x[t])
    model.flag = pyo.BooleanVar()
    model.x[0].fix(0)
    model.cost = pyo.Objective(expr=model.x[1])
    with pytest.raises(util.IncompatibleModelError, match="discretise"):
        condition(model)
    pyo.TransformationFactory(scheme).apply_to(model, nfe=5)
    pyo.SolverFactory("blocklp").solve(model)
    assert model.cost() == pytest.approx(-1)


def test_the_basis_is_kept_through_changes_but_not_the_model():
    model = build()
    BLOCKLP().solve(model)
    model.loose = pyo.Constraint(expr=sum(model.x.values()) <= 99)
    assert BLOCKLP().solve(model).extra_info.simplex_iteration_count == 0
    cold = BLOCKLP().solve(model, solver_options={"warm_start": False})
    assert cold.extra_info.simplex_iteration_count > 0
    alive = weakref.ref(model)
    del model, cold
    gc.collect()
    assert alive() is None


def plant(block, number):
    block.size = pyo.Var(bounds=(0, 20))
    block.output = pyo.Var(range(4), ["a b"], bounds=(0, None))
    block.cap = pyo.Constraint(range(4), rule=lambda b, t: b.output[t, "a b"] <= b.size)
    block.need = pyo.Constraint(expr=sum(block.output.values()) >= 4 * (number + 1))


def test_blocks_and_names_reach_a_subset():
    model, solver = pyo.ConcreteModel(), pyo.SolverFactory("blocklp")
    model.plant = pyo.Block(range(3), rule=plant)
    model.budget = pyo.Constraint(expr=sum(b.size for b in model.plant.values()) <= 1.5)
    solver.solve(model, load_solutions=False)
    assert {x.name for x in model.component_data_objects(pyo.Var)} == set(solver.lp.col_names)
    homes = {row.name: row.block for row in blocklp.infeasible_subset(solver.lp).rows}
    assert homes.pop("budget") == "root"
    assert homes and all(model.find_component(n).parent_block().name == homes[n] for n in homes)


def test_scenarios_of_mpi_sppy_are_linked_by_their_first_stage():
    sputils = pytest.importorskip("mpisppy.utils.sputils")

    def scenario(name):
        model = pyo.ConcreteModel()
        plant(model, int(name[1:]))
        model.cost = pyo.Objective(expr=model.size + sum(model.output.values()))
        sputils.attach_root_node(model, model.size, [model.size])
        model._mpisppy_probability = 0.25
        return model

    model, solver = sputils.create_EF(["s0", "s1", "s2", "s3"], scenario), BLOCKLP()
    results = solver.solve(model, solver_options={"structure": "given"})
    assert results.incumbent_objective == pytest.approx(14)
    homes = dict(zip(solver.lp.col_names, solver.result.col_blocks, strict=True))
    assert homes.pop("s0.size") == "root" and "root" not in solver.result.row_blocks
    assert all(name.startswith(block) for name, block in homes.items())
