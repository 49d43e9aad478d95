import re
import shutil
import subprocess

import numpy as np
import pytest

import blocklp
from blocklp import InputError, InputWarning, Model
from tests.model_files import assert_same_numbers, optimum, quiet_highs

pytestmark = pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
INF = np.inf


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.mps"


def with_every_form(maximize):
    rng = np.random.default_rng(3)
    matrix = rng.normal(size=(6, 8))
    matrix[:, 7] = matrix[5] = 0
    matrix[3, 1:3], matrix[4, 1:3] = (1, 1), (1, -1)  # these hold the two open columns
    return Model(
        [1, 1 / 3, -1, -2, 1e-3, 0, 5, 0],
        matrix,
        [-INF, -INF, -30.1, 2.5, -9.7, -1],
        [INF, 40.3, INF, 2.5, 8.9, 1],
        [0, -INF, -INF, -7, 2, -3, 0, 0],
        [9, INF, -1, -2, 2, 60, 0, INF],
        maximize,
        offset=-2.25,
        name="two  words",
        row_names=["OBJ", "RHS", "RNG", "$row", "*row", "a_rather_long_name_é"],
        col_names=["BND", "OBJ", "RHS", "$x", "*y", "1", "ENDATA", "x[1,2]"],
    )


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("suffix", [".mps", ".mps.gz"])
def test_every_form_reads_back_here_and_in_highs(path, maximize, suffix):
    model, path = with_every_form(maximize), path.with_suffix(suffix)
    blocklp.write(model, path)
    again = blocklp.read(path)
    assert_same_numbers(again, model)
    assert (again.name, again.row_names) == (model.name, model.row_names)
    assert again.col_names == model.col_names
    highs = quiet_highs()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum(model))


@pytest.mark.skipif(not shutil.which("clp"), reason="Clp is not installed")
@pytest.mark.parametrize("sense", ["-minimize", "-maximize"])
def test_clp_reads_it_alike(path, sense):
    model = with_every_form(sense == "-maximize")
    blocklp.write(model, path)
    log = subprocess.run(["clp", path, sense, "-dualsimplex"], capture_output=True).stdout
    assert float(re.search(rb"Optimal objective (\S+)", log)[1]) == pytest.approx(optimum(model))


def test_ranges_are_exact(path):
    rng = np.random.default_rng(4)
    sides = rng.normal(size=(2, 6000)) * 10.0 ** rng.choice([-300, -9, 0, 0, 0, 1, 15], (2, 6000))
    sides[:, :2000] = sides[:, :2000].round(1)
    model = Model([], np.zeros((6000, 0)), sides.min(axis=0), sides.max(axis=0))
    blocklp.write(model, path)
    assert_same_numbers(blocklp.read(path), model)


@pytest.mark.parametrize("rows", [0, 1])
def test_crossed_column_bounds_stay_crossed(path, rows):
    model = Model([1, 1], np.ones((rows, 2)), 0, 1, [0, 5], [-4, 3])
    blocklp.write(model, path)
    assert_same_numbers(blocklp.read(path), model)


def test_names_that_mps_cannot_hold(path):
    names = ["a b", "a_b", "a\nb", "", "-", "name"]
    with pytest.warns(InputWarning, match="'a b'.*'a_b_2'"):
        blocklp.write(Model(np.ones(6), np.ones((1, 6)), 0, 1, col_names=names), path)
    assert blocklp.read(path).col_names == ["a_b_2", "a_b", "a_b_3", "_", "-_", "name_"]


def test_refusals_leave_no_file(path):
    model = Model([1], [[1]], 0, 1)
    for bad, target, cause in (
        (Model([1], [[1]], 2, 1), path, "cannot express the row 'r0'"),
        ("model", path, "must be a blocklp.Model"),
        (model, path.with_suffix(".nl"), "written as MPS or LP"),
        (model, path / "deeper.mps", "cannot be written"),
    ):
        with pytest.raises(InputError, match=cause):
            blocklp.write(bad, target)
    assert not list(path.parent.iterdir())
