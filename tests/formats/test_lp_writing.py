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
    assert highs.getNumCol() == model.shape[1]
    highs.run()
    if isinstance(expected := optimum(model), str):
        assert highs.getModelStatus().name[1:].lower() == expected
    elif model.shape[1]:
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


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
def test_glpk_reads_it_alike(path):
    model = random_model(1)
    blocklp.write(model, path)
    subprocess.run(["glpsol", "--lp", path, "-o", path.with_suffix(".txt")], capture_output=True)
    found = re.search(r"obj = (\S+)", path.with_suffix(".txt").read_text())
    assert float(found[1]) == pytest.approx(optimum(model))
