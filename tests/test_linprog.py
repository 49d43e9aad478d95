import numpy as np
import pytest
import scipy.sparse as sp
from scipy import optimize

import blocklp
from asv_benchmarks import families

SMALL = {"c": [-1, -2, 1], "A_ub": [[1, 1, 0], [1, 3, -1]], "b_ub": [4, 6]}
SMALL |= {"A_eq": [[1, -1, 1]], "b_eq": [2.5]}


def problem(seed):
    """Its data are generic, so an optimum has unique values and marginals."""
    rng = np.random.default_rng(seed)
    n, ub_count, eq_count = rng.integers(3, 12), rng.integers(0, 9), rng.integers(0, 3)
    A_ub, A_eq = rng.normal(size=(ub_count, n)), rng.normal(size=(eq_count, n))
    A_ub *= rng.random(A_ub.shape) < 0.7
    x = rng.uniform(0, 1, n)
    b_ub = A_ub @ x + rng.uniform(-1.5 if seed % 5 == 0 else 0, 1, ub_count)
    pairs = [(0, None), (None, 2), (-1, 3), (None, None), (0.5, 0.5), (-np.inf, 1), (0, 1)]
    each = [pairs[at] for at in rng.choice(7, n, p=[0.2, 0.1, 0.3, 0.05, 0.05, 0.1, 0.2])]
    forms = [None, (0, 2), [(-1, 1)], each, np.array(each, float), [], [[-2], [2]], (None, 5)]
    form = [np.array, np.ndarray.tolist, sp.csr_array, sp.coo_matrix, sp.lil_array][seed // 8 % 5]
    arguments = {"c": rng.normal(size=n), "bounds": forms[seed % 8]}
    if ub_count:
        arguments |= {"A_ub": form(A_ub), "b_ub": b_ub[:, None] if seed % 2 else b_ub.tolist()}
    if eq_count:
        arguments |= {"A_eq": A_eq if seed % 3 else form(A_eq), "b_eq": A_eq @ x}
    return arguments


def test_matches_scipy():
    statuses = set()
    for seed in range(240):
        arguments = problem(seed)
        ours = blocklp.linprog(**arguments, options={"presolve": bool(seed % 3)})
        theirs = optimize.linprog(**arguments, options={"presolve": False})
        assert isinstance(ours, optimize.OptimizeResult)
        assert (ours.status, ours.success) == (theirs.status, theirs.success), seed
        assert {key for key in theirs if not key.startswith("mip")} <= set(ours)
        statuses.add(ours.status)
        if not ours.success:
            assert ours.x is ours.fun is ours.slack is ours.lower.marginals is None
            continue
        for field in ("x", "fun", "slack", "con"):
            assert ours[field] == pytest.approx(theirs[field], abs=1e-7), seed
        for part in ("ineqlin", "eqlin", "lower", "upper"):
            for field in ("residual", "marginals"):
                assert ours[part][field] == pytest.approx(theirs[part][field], abs=1e-7), seed
    assert statuses == {0, 2, 3}


@pytest.mark.parametrize(
    "change",
    [
        {"c": None},
        {"c": []},
        {"c": "abc"},
        {"c": [[1, 2], [3, 4]]},
        {"c": [1, np.nan, 2]},
        {"c": [1, None, 2]},
        {"A_ub": [1, 2, 3]},
        {"A_ub": [[1, 2], [3, 4]]},
        {"A_ub": [[1, 2, 3], [4]]},
        {"A_ub": sp.csr_array([[1, np.inf, 0], [1, 1, 1]])},
        {"A_ub": None},
        {"b_ub": None},
        {"b_ub": [1, 2, 3]},
        {"b_ub": [1, np.inf]},
        {"b_eq": ["x"]},
        {"b_eq": sp.csr_array([[1.0]])},
        {"bounds": [(0, 1)] * 2},
        {"bounds": [[0, 0, 0], [1, 1, 1]]},
        {"bounds": [(0, 1), (0,), (0, 1)]},
        {"bounds": np.zeros((3, 2, 1))},
        {"bounds": (0, {})},
        {"bounds": 3},
        {"method": "newton"},
        {"x0": [1, 2]},
    ],
)
@pytest.mark.filterwarnings("ignore:x0 is used only")
def test_raises_what_scipy_raises(change):
    with pytest.raises((TypeError, ValueError)) as theirs:
        optimize.linprog(**SMALL | change)
    with pytest.raises(theirs.type) as ours:
        blocklp.linprog(**SMALL | change)
    assert isinstance(ours.value, blocklp.InputError)


@pytest.mark.parametrize("bounds", [(2, 1), (np.inf, None), (None, -np.inf)])
def test_empty_bounds_are_infeasible(bounds):
    assert blocklp.linprog(1, bounds=bounds).status == optimize.linprog(1, bounds=bounds).status


def test_integrality():
    with pytest.raises(ValueError, match="integrality"):
        blocklp.linprog(**SMALL, integrality=[0, 1, 0])
    assert blocklp.linprog(**SMALL, integrality=[0, 0, 0]).success


@pytest.mark.parametrize("method", ["highs", "HiGHS-DS", "revised simplex", "primal", "dual"])
def test_methods(method):
    assert blocklp.linprog(**SMALL, method=method).fun == pytest.approx(
        optimize.linprog(**SMALL).fun
    )


def packing():
    rng = np.random.default_rng(0)
    return {"c": -rng.uniform(1, 2, 40), "A_ub": rng.random((25, 40)), "b_ub": np.ones(25)}


def test_options(capsys):
    assert blocklp.linprog(**packing(), options={"maxiter": 1}).status == 1
    assert blocklp.linprog(**packing(), options={"time_limit": 0}).status == 1
    with pytest.warns(optimize.OptimizeWarning, match="colour"):
        blocklp.linprog(**SMALL, options={"colour": 1, "dual_feasibility_tolerance": 1e-8})
    assert capsys.readouterr().out == ""
    blocklp.linprog(**SMALL, options={"disp": True})
    assert "optimal" in capsys.readouterr().out


def test_warm_starts():
    cold = blocklp.linprog(**packing())
    assert cold.nit > 0
    for start in ({"basis": cold.basis}, {"x0": cold.x}):
        warm = blocklp.linprog(**packing(), **start)
        assert (warm.nit, warm.fun) == (0, pytest.approx(cold.fun))
    assert blocklp.linprog(**packing(), x0=np.full(40, 9.0)).fun == pytest.approx(cold.fun)


def test_structure_counts_inequalities_first():
    arguments = {"A_ub": [[1, 1, 1, 1]], "b_ub": 5, "A_eq": [[1, 2, 0, 0], [0, 0, 1, 2]]}
    arguments |= {"c": [-1, -1, -2, -1], "b_eq": [4, 4]}
    good, bad = (
        blocklp.Structure.from_labels(rows=rows, columns=[0, 0, 1, 1])
        for rows in ([-1, 0, 1], [0, 1, -1])
    )
    assert blocklp.linprog(**arguments, structure=good).fun == pytest.approx(-7)
    with pytest.raises(blocklp.InputError):
        blocklp.linprog(**arguments, structure=bad)


@pytest.mark.parametrize("method", ["primal", "dual"])
def test_callback_sees_each_point(method):
    seen, arguments = [], packing()
    result = blocklp.linprog(**arguments, method=method, callback=seen.append)
    assert result.fun == pytest.approx(optimize.linprog(**arguments).fun)
    assert {state.nit for state in seen} >= set(range(1, min(result.nit, 20)))
    for state in seen:
        assert state.fun == pytest.approx(arguments["c"] @ state.x)
        assert state.slack == pytest.approx(1 - arguments["A_ub"] @ state.x)
        assert state.phase in (1, 2) and state.status == 0 and len(state.con) == 0
    assert len({round(state.fun, 9) for state in seen}) > 3
    assert seen[-1].success and seen[-1].fun == result.fun
    assert [state.complete for state in seen] == [False] * (len(seen) - 1) + [True]


def test_callback_keeps_every_status():
    for seed in range(40):
        watched = blocklp.linprog(**problem(seed), callback=lambda state: None)
        plain = blocklp.linprog(**problem(seed))
        assert (watched.status, watched.fun) == (plain.status, pytest.approx(plain.fun))


def test_callback_can_stop():
    def stop(state):
        raise StopIteration

    assert blocklp.linprog(**packing(), callback=stop).status == 1
    assert blocklp.linprog(**packing(), callback=lambda state: state.nit >= 2).nit == 2
    assert blocklp.linprog(**packing(), callback=lambda state: "a log line").success


def test_callback_after_a_block_start():
    model = families.build("multicommodity", 0.02)
    A, equal, seen = model.A.tocsr(), model.row_lower == model.row_upper, []
    arguments = model.c, A[~equal], model.row_upper[~equal], A[equal], model.row_upper[equal]
    result = blocklp.linprog(*arguments, structure=model.structure, callback=seen.append)
    assert result.fun == seen[-1].fun == pytest.approx(optimize.linprog(*arguments).fun)
    assert all(np.isfinite(state.x).all() for state in seen)
