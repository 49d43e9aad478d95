import shutil
import subprocess

import numpy as np
import pytest

import blocklp
from blocklp import Basis, InputError, Model
from tests.model_files import highs_with

pytestmark = pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
INF = np.inf
MODEL = Model(
    np.ones(5),
    np.ones((3, 5)),
    [-INF, 1, 0],
    [4, 2, INF],
    [0, 0, 0, -INF, -INF],
    [INF, INF, 3, INF, 1],
    row_names=["cap", "mix 1", "low"],
    col_names=["x", "y 1", "z", "f", "u"],
)
BASIS = Basis([1, 1, 2, 3, 2], [2, 2, 1])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "start.bas"


def codes(basis):
    return basis.col_status.tolist(), basis.row_status.tolist()


def test_round_trip(path):
    blocklp.write_basis(BASIS, MODEL, path)
    assert codes(blocklp.read_basis(path, MODEL)) == codes(BASIS)


def test_fixed_format_extra_fields_and_the_wrong_letter_for_a_one_sided_row(path):
    text = "name\n xl x         cap       4.\n XU y 1       mix 1\n UL z\n LL u\nendata"
    path.write_text(text, "utf-16")
    assert codes(blocklp.read_basis(path, MODEL)) == codes(BASIS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("NAME\n XL w cap\nENDATA", "line 2: the model has no column 'w'"),
        ("NAME\n XL x top\nENDATA", "line 2: the model has no row 'top'"),
        ("NAME\n XL x cap\n XL z cap\nENDATA", "line 3: the row 'cap' is listed twice"),
        ("NAME\n XL x\nENDATA", "line 2: expected"),
        ("NAME\n ZZ x\nENDATA", "line 2: 'ZZ'"),
        ("NAME\n XL x cap\n", "without ENDATA"),
        ("HiGHS_basis_file v2\n", "HiGHS's own format"),
    ],
)
def test_bad_files(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        blocklp.read_basis(path, MODEL)


@pytest.mark.parametrize(
    ("basis", "cause"),
    [(Basis([1], [0]), "does not fit"), (Basis([1] * 5, [0] * 3), "needs 3"), (None, "Basis")],
)
def test_bad_bases(path, basis, cause):
    with pytest.raises(InputError, match=cause):
        blocklp.write_basis(basis, MODEL, path)


@pytest.mark.skipif(not shutil.which("clp"), reason="Clp is not installed")
def test_clp_starts_from_our_file_and_we_read_its(path):
    rng = np.random.default_rng(5)
    model = Model(rng.normal(size=30), rng.normal(size=(12, 30)), -1, rng.random(12), 0, 1)
    highs = highs_with(model)
    highs.run()
    theirs = highs.getBasis()
    basis = Basis(list(map(int, theirs.col_status)), list(map(int, theirs.row_status)))
    blocklp.write(model, path.with_name("m.mps"))
    blocklp.write_basis(basis, model, path)
    command = "clp m.mps -presolve off -basisI start.bas -dualsimplex -basisO end.bas".split()
    assert b" 0 iterations" in subprocess.run(command, cwd=path.parent, capture_output=True).stdout
    assert codes(blocklp.read_basis(path.with_name("end.bas"), model)) == codes(basis)
