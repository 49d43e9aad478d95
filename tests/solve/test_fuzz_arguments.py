"""Whatever the arguments, the outcome is a checked result or InputError, and they are unchanged."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp import Basis, InputError, Model, Solver
from tests.random_lps import random_lp

ARRAYS = "c", "A", "row_lower", "row_upper", "col_lower", "col_upper"
OPTIONS = (
    "structure method presolve threads time_limit iteration_limit basis callback on_infeasible"
    " block_start repair_weights update primal_tolerance dual_tolerance executor"
).split()
JUNK = [
    *(None, True, 0, -1, 2, 1.5, 10**30, 10**400, np.nan, np.inf, -np.inf, 1j, "", "repair", b"1"),
    *([], [[]], [None], [1, [2]], ["a"], (0, 1), {}, {0: 1}, {"r0": "x"}, {1}, range(2), object),
    *(np.zeros(0), np.ones(2), np.ones((2, 2)), np.zeros((1, 1, 1)), np.array(1), np.array("a")),
    *(np.array(["r0"]), np.datetime64("2020"), np.float32(1e-6), np.int8(1), sp.eye_array(2)),
]
DTYPES = [
    np.float32,
    np.float16,
    np.longdouble,
    ">f8",
    np.int8,
    np.uint64,
    bool,
    complex,
    object,
    str,
]
VALUES = [np.nan, np.inf, -np.inf, 1e30, -1e30, 1e19, 1e-320, -0.0]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def odd_array(rng, array):
    array, kind = np.array(array, float), rng.integers(8)
    if kind == 0:
        return pick(rng, JUNK)
    if kind == 1:
        with np.errstate(all="ignore"):
            return array.astype(pick(rng, DTYPES))
    if kind == 2 and array.size:
        array.flat[rng.integers(array.size)] = pick(rng, VALUES)
    elif kind == 3:
        return pick(rng, [array[1:], array[None], array[..., None], array.T, array.ravel()])
    elif kind == 4:
        return np.repeat(array, 2, axis=0)[::-2][::-1]
    elif kind == 5:
        return pick(rng, [array.tolist(), np.ma.array(array), np.ma.masked_equal(array, 0)])
    array.flags.writeable = False
    return array


def odd_matrix(rng, matrix):
    kind = rng.integers(5)
    if kind == 0:
        return odd_array(rng, matrix.toarray())
    if kind == 1:
        matrix = pick(rng, [sp.csc_matrix, sp.csc_array])(matrix).astype(
            pick(rng, ["f4", "i2", "?"])
        )
        return matrix.asformat(pick(rng, ["csr", "coo", "lil", "dok", "bsr", "dia"]))
    if kind == 2:  # each entry twice, out of order, and read-only
        entries = matrix[::-1].tocsc()
        parts = entries.data.repeat(2) / 2, len(entries.toarray()) - 1 - entries.indices.repeat(2)
        matrix = sp.csc_array((*parts, 2 * entries.indptr), matrix.shape)
        matrix.data.flags.writeable = matrix.indices.flags.writeable = False
        return matrix
    matrix = matrix.asformat(pick(rng, ["csc", "csr", "coo"]), copy=True)
    label = pick(
        rng, ["data", "coords"] if matrix.format == "coo" else ["data", "indices", "indptr"]
    )
    part = matrix.coords[0] if label == "coords" else getattr(matrix, label)
    if kind == 3 and len(part):
        part[rng.integers(len(part))] = pick(rng, VALUES if label == "data" else [-1, 0, 3, 10**9])
    else:
        setattr(matrix, label, (part[1:], matrix.coords[1]) if label == "coords" else part[1:])
    return matrix


def odd_field(rng, model):
    if rng.random() < 0.2:
        return pick(
            rng, ["maximize", "offset", "name", "row_names", "col_names", "structure"]
        ), pick(rng, JUNK)
    name = pick(rng, ARRAYS)
    return name, (odd_matrix if name == "A" else odd_array)(rng, getattr(model, name))


def build_oddly(rng, model):
    arguments = {name: getattr(model, name) for name in ARRAYS} | dict([odd_field(rng, model)])
    return arguments, lambda: solve_checked(Model(**arguments))


def edit_afterwards(rng, model):
    setattr(model, *odd_field(rng, model))
    return model, lambda: solve_checked(model, on_infeasible="repair")


def start_oddly(rng, model):
    statuses = [rng.integers(0, 4, count) for count in model.shape[::-1]]
    side, basis = rng.integers(2), Basis(*statuses)
    statuses[side] = odd_array(rng, statuses[side])
    if rng.random() < 0.2 and len(basis.row_status):
        basis.row_status[0] = pick(rng, [-1, 4, 1])
        return basis, lambda: solve_checked(model, basis=basis)
    return statuses, lambda: solve_checked(model, basis=Basis(*statuses))


def choose_oddly(rng, model):
    options = {"on_infeasible": "repair", pick(rng, OPTIONS): pick(rng, JUNK)}
    if rng.random() < 0.2:
        options["repair_weights"] = odd_array(rng, np.ones(model.shape[0]))
    if callable(options.get("callback")):
        del options["callback"]
    return options, lambda: solve_checked(model, **options)


def edit_a_solver(rng, model):
    m, n = model.shape
    method, arguments = pick(
        rng,
        [
            ("set_costs", [np.arange(n), np.ones(n)]),
            ("set_col_bounds", [np.arange(n), np.zeros(n), np.ones(n)]),
            ("set_row_bounds", [np.arange(m), np.zeros(m), np.ones(m)]),
            ("add_rows", [np.ones((2, n)), np.zeros(2), np.ones(2), None]),
            ("add_columns", [np.ones(2), np.ones((m, 2)), np.zeros(2), np.ones(2), None]),
        ],
    )
    at = rng.integers(len(arguments))
    arguments[at] = pick(rng, JUNK) if arguments[at] is None else odd_array(rng, arguments[at])

    def run():
        solver = Solver(model)
        solver.solve()
        getattr(solver, method)(*arguments)
        assert blocklp.check(solver.model, solver.solve())

    return arguments, run


def solve_checked(model, **options):
    assert blocklp.check(model, blocklp.solve(model, **options))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "case", [build_oddly, edit_afterwards, start_oddly, choose_oddly, edit_a_solver]
)
def test_a_result_or_an_input_error(case, seeds=range(250)):
    refused = 0
    for seed in seeds:
        arguments, run = case(np.random.default_rng(seed), random_lp(seed))
        before = pickle.dumps(arguments)
        try:
            run()
        except InputError:
            refused += 1
        assert pickle.dumps(arguments) == before, seed
    assert 0 < refused < len(seeds)
