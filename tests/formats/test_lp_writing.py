import random
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import blocklp
from blocklp import InputWarning, Model
from blocklp._formats.lp import writer
from tests.formats.test_lp_format import random_model
from tests.formats.test_lp_names import ODD, PLAIN
from tests.formats.test_mps_writing import with_every_form
from tests.model_files import assert_same_numbers, optimum, quiet_highs

pytestmark = pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
INF = np.inf


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.lp"


def written_and_read(model, path):
    """Checks that we read the same numbers without a warning, and HiGHS the same optimum."""
    blocklp.write(model, path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        again = blocklp.read(path)
    assert_same_numbers(again, model)
    highs = quiet_highs()
    assert highs.readModel(str(path)).name != "kError"
    assert highs.getNumCol() == model.shape[1] + bool(model.offset)
    highs.run()
    expected = optimum(model) if model.shape[1] else model.offset
    if isinstance(expected, str):
        assert highs.getModelStatus().name[1:].lower() == expected
    else:
        assert highs.getObjectiveValue() == pytest.approx(expected)
    return again


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("suffix", [".lp", ".lp.gz"])
def test_every_form(path, maximize, suffix):
    model = with_every_form(maximize)
    assert written_and_read(model, path.with_suffix(suffix)).row_names[:4] == model.row_names[:4]


@pytest.mark.parametrize("seed", range(3))
def test_long_rows_are_wrapped_and_batches_may_end_anywhere(path, seed, monkeypatch):
    monkeypatch.setattr(writer, "LINES_AT_ONCE", 7)
    written_and_read(random_model(seed), path)
    assert max(map(len, path.read_text().split("\n"))) < 160


@pytest.mark.parametrize(
    "model",
    [
        Model([], np.zeros((0, 0)), 0, 0, offset=3),
        Model([], np.zeros((2, 0)), [-1, -INF], [2, INF], offset=-1e-7),
        Model([0, -1], np.zeros((0, 2)), 0, 0, 0, [INF, 4], offset=1e16),
        Model([1], [[0]], 1, 2),
        Model([1], [[1]], 2, 1),
        Model([1], [[1]], -INF, INF, 0, -4),
        Model([1, -1], [[1, 0], [0, 1]], -9e15, 9e15, -INF),
    ],
)
def test_empty_crossed_and_huge_parts(path, model):
    written_and_read(model, path)


def test_any_names(path):
    rng = random.Random(0)
    names = {*ODD, *PLAIN, "", "a b", "a\nb", "\ud800", "x\u2212y", "é名", "x" * 300, "x" * 301}
    names |= set(
        "inflow NaNny ;a (a obj End ST s.t. Bounds subject to such that max r r_upper".split()
    )
    names |= {
        "".join(rng.choices(" !\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~e1", k=2)) for _ in range(900)
    }
    names, count = sorted(names), len(names)
    costs, sides = np.arange(count) % 3 - 1, np.arange(count)
    model = Model(costs, np.eye(count), sides, sides + 2, 1, 1e4, row_names=names, col_names=names)
    again = written_and_read(model, path)
    assert again.row_names == again.col_names
    assert {"é名", "a_b", "x(1,2)#0", "_inflow", "buy(2031_03_01)", "obj"} <= set(again.col_names)


def test_a_changed_name_gives_a_warning(path):
    with pytest.warns(InputWarning, match=r"'x\[1\]', so it is written as 'x\(1\)_2'"):
        blocklp.write(Model([1, 1], [[1, 1]], 0, 1, col_names=["x[1]", "x(1)"]), path)


def test_the_halves_of_a_range_stay_apart_once_edited(path):
    blocklp.write(Model([1], [[2]], 1, 5), path)
    path.write_text(path.read_text().replace("2 c0 <=", "3 c0 <="))
    model = blocklp.read(path)
    assert model.A.toarray().tolist() == [[2], [3]] and model.row_upper.tolist() == [INF, 5]


def test_the_constant_takes_a_name_that_is_free(path):
    model = Model([1, 2], [[1, 1]], 1, INF, offset=-4, col_names=["Constant", "x"])
    assert written_and_read(model, path).col_names == ["Constant", "x"]


@pytest.mark.parametrize(
    ("old", "new", "columns", "offset"),
    [
        ("\n", "\r\n", ["c0"], 4),
        ("Constant = 1", "Constant = 2", ["c0"], 8),
        ("4 Constant", "4 Constant + 0 y + 1", ["c0", "y"], 5),
        ("Constant = 1", "Constant <= 1", ["c0", "Constant"], 0),
        ("2 c0", "2 c0 + Constant", ["c0", "Constant"], 0),
        (" Constant = 1\n", "", ["c0", "Constant"], 0),
        ("\\ the column", "\\", ["c0", "Constant"], 0),
    ],
)
def test_the_constants_column_stays_one_where_edits_need_it(path, old, new, columns, offset):
    blocklp.write(Model([1], [[2]], 1, INF, offset=4), path)
    path.write_bytes(path.read_text().replace(old, new).encode())
    model = blocklp.read(path)
    assert (model.col_names, model.offset) == (columns, offset)


@pytest.mark.parametrize(("old", "new"), [("0 c0 >=", "2 c0 >="), (">= 0", ">= 1")])
def test_the_row_that_stands_for_none_stays_once_edited(path, old, new):
    blocklp.write(Model([1], np.zeros((0, 1)), 0, 0), path)
    path.write_text(path.read_text().replace(old, new))
    assert blocklp.read(path).row_names == ["empty"]


def glpk_optimum(path):
    subprocess.run(["glpsol", "--lp", path, "-o", path.with_suffix(".txt")], capture_output=True)
    return float(re.search(r"obj = (\S+)", path.with_suffix(".txt").read_text())[1])


def clp_optimum(path):
    log = subprocess.run(["clp", path, "-solve"], capture_output=True, text=True).stdout
    return float(re.search(r"Optimal objective (\S+)", log)[1])


@pytest.mark.parametrize(("program", "solve"), [("glpsol", glpk_optimum), ("clp", clp_optimum)])
@pytest.mark.parametrize(
    "model",
    [
        random_model(1),
        with_every_form(False),
        with_every_form(True),
        Model([2, 3], [[1, 1]], 5, INF, offset=4),
        Model([2, 3], [[1, 1]], 1, 5, maximize=True, offset=-4.25),
        Model([2], [[1]], 1, 5, offset=1e15),
        Model([], np.zeros((1, 0)), -1, 1, offset=3),
        Model([1, -1], np.zeros((0, 2)), 0, 0, 0, 4, offset=7),
    ],
)
def test_other_solvers_read_it_alike(path, program, solve, model):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    model.row_names = model.col_names = None  # these two take only ASCII
    blocklp.write(model, path)
    assert solve(path) == pytest.approx(optimum(model) if model.shape[1] else model.offset)
