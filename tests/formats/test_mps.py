import gzip
import json
import pickle
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp import InputError, InputWarning
from blocklp._formats import mps, sections
from tests.model_files import assert_same_numbers, optimum, quiet_highs

pytestmark = pytest.mark.filterwarnings("ignore::blocklp.InputWarning")

CASES = Path(__file__).parents[1] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
DISPUTED = {
    "bound_bv_li_ui.mps": "relaxed",
    "bound_negative_up.mps": "negative upper bound",
    "duplicate_entry.mps": "two values",
    "empty_model_with_constant.mps": "minus the constant",
    "marker_default_bounds.mps": "relaxed",
    "objective_constant.mps": "minus the constant",
    "objname_section.mps": "dropped",
    "objsense_pulp_comment.mps": "maximising",
    "several_n_rows.mps": "dropped",
    "several_rhs_range_bound_sets.mps": "first RHS set",
}
PLAIN = """NAME plain
ROWS
 N cost
 G need
 L room
COLUMNS
 x cost 1 need 2
 y cost 3 room 4
RHS
 b need 5 room 6
RANGES
 r room 2
BOUNDS
 UP bnd x 7
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="model.mps"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return blocklp.read(tmp_path / name)

    return read


@pytest.mark.parametrize("name", EXPECTED)
def test_case(name):
    case = EXPECTED[name]
    if case["status"] == "error":
        with pytest.raises(InputError, match=rf"{name}, line \d+: "):
            blocklp.read(CASES / name)
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = blocklp.read(CASES / name)
    expected = pytest.approx(case["objective"]) if case["status"] == "optimal" else case["status"]
    assert optimum(model) == expected
    assert bool(caught) == (name in DISPUTED)
    assert not caught or any(DISPUTED[name] in str(item.message) for item in caught)
    assert all(item.category is InputWarning and item.filename == __file__ for item in caught)


@pytest.mark.parametrize("name", [n for n in EXPECTED if EXPECTED[n]["status"] != "error"])
def test_batches_may_end_anywhere(name, monkeypatch):
    whole = blocklp.read(CASES / name)
    monkeypatch.setattr(sections, "_BATCH_BYTES", 2)
    assert_same_numbers(blocklp.read(CASES / name), whole)


def test_names_are_kept_and_pickle(read):
    model = pickle.loads(pickle.dumps(read(PLAIN.replace(" y ", " größe\u00a0名 "))))
    assert (model.name, model.row_names) == ("plain", ["need", "room"])
    assert model.col_names == ["x", "größe\u00a0名"] and model.col_names[-1] == "größe\u00a0名"


@pytest.mark.parametrize(
    "change",
    [
        str.lower,
        lambda text: textwrap.indent("* note\n" + text, " "),
        lambda text: textwrap.indent(text.replace("\n ", "\n"), "\t"),
        lambda text: text.replace("\n ", "\n").replace("b need", "RHS need"),
        lambda text: text.replace("RHS\n b", "  RHS  RIGHT\n RHS").replace("ENDATA", " ENDDATA"),
        lambda text: text.replace("ROWS", " OBJSENSE\n MIN\n ROWS").replace(" x ", " NAME "),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace("\n", "  \r\n \r\n").rstrip(),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-8-sig")),
        lambda text: text.replace(" x ", " RHS ").replace(" y ", " ENDATA "),
        lambda text: text.replace("need", "$need").replace(" x ", " $x ").replace(" y ", " *y "),
        lambda text: text.replace("need", "MARKER"),
        lambda text: text.replace("RHS\n", "RHS  RIGHT\n").replace("NAME plain\n", ""),
        lambda text: text.replace(" x cost 1 need 2", " x cost 1").replace("RHS", " x need 2\nRHS"),
        lambda text: text.replace("ENDATA", " PL bnd y 0\nENDATA\nnotes"),
        lambda text: text.replace("ROWS", "OBJSENSE\nMIN\n*SENSE:Maximize\nROWS"),
    ],
)
@pytest.mark.parametrize("name", ["model.MPS", "model"])
def test_other_spellings(read, change, name):
    assert_same_numbers(read(change(PLAIN), name), read(PLAIN))


def test_columns_that_only_bounds_name_are_added(read):
    with pytest.warns(InputWarning, match="line 15: the column 'z' .*1 more"):
        model = read(PLAIN.replace("ENDATA", " UP bnd z 2\n LO bnd z 1\n FR bnd w\nENDATA"))
    assert model.col_names == ["x", "y", "z", "w"] and model.c.tolist() == [1, 3, 0, 0]
    assert model.col_lower.tolist() == [0, 0, 1, -float("inf")] and model.col_upper[2] == 2
    assert model.A.toarray().tolist() == [[2, 0, 0, 0], [0, 4, 0, 0]]


@pytest.mark.filterwarnings("error")
def test_a_declared_encoding_gives_no_warning(read):
    text = "* ENCODING=ISO-8859-1\n" + PLAIN.replace(" y ", " é ")
    assert read(text.encode("latin-1")).col_names == ["x", "é"]


def test_fixed_format_with_accents_card_numbers_and_blank_names(read):
    lines = [
        " N  COST",
        " G  é é é é",
        "COLUMNS",
        "    ü 1       é é é é   2.             COST      3.".ljust(72) + "00000010",
        "    B  2      COST      4.",
        "              é é é é   5.",
    ]
    model = read("NAME\nROWS\n" + "\n".join(lines) + "\nENDATA\n")
    assert (model.row_names, model.col_names) == (["é é é é"], ["ü 1", "B  2"])
    assert (model.c.tolist(), model.A.toarray().tolist()) == ([3, 4], [[2, 5]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("need 2", "need 2,5", "line 7: '2,5' has a comma"),
        ("need 2", "need \u22122", "line 7: .*MINUS SIGN"),
        ("need 2", "need\u00a02", "line 7: .*NO-BREAK SPACE"),
        ("need 2", "need 1e30", "line 7: '1e30' counts as infinite"),
        ("need 2", "need", "line 7: expected a column"),
        ("RANGES", "RANGE", "line 11: 'RANGE' is not a section"),
        (" N cost", " N cost 2 1 0 0", "line 3: several objectives"),
        ("RANGES\n r room 2", " RANGES\n r room two", "line 12: 'two' is not a number"),
        (" G need", " Q need", "line 4: a row's type"),
        (" L room", " L need", "line 5: the row 'need' is listed twice"),
        ("need 5", "need inf", "line 10: the row 'need' cannot reach"),
        ("r room", "r roam", "line 12: the row 'roam'"),
        ("UP bnd x 7", "UP bnd x", "line 14: expected a bound"),
        ("UP bnd x 7", "SC bnd x 7", "line 14: SC"),
        ("UP bnd x 7", "LO bnd x 1e30", "line 14: the lower bound of 'x'"),
        ("RHS\n", "RHS", "line 9: data must start on the line after RHS"),
        pytest.param("ROWS", "NAME\n" * 10**4, "limit of 10000 sections", id="many sections"),
        ("RANGES", "RHS", "line 11: there is a second RHS"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "line 2: OBJSENSE must be"),
        ("ROWS", "OBJNAME need\nROWS", "line 2: there is no N row 'need'"),
        (" y cost", " s 'MARKER' 'SOSORG'\n y cost", "line 8: the marker"),
        ("ENDATA", "SOS\n S1 s\nENDATA", "line 15: SOS"),
        ("ENDATA", "ENDATA\nNAME q\nQUADOBJ\n x x 1\nENDATA", "line 17: QUADOBJ"),
        (PLAIN, "", "line 1: is empty"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(PLAIN.replace(old, new))


def test_an_error_in_a_fixed_file_is_not_blamed_on_its_names(read):
    text = (CASES / "fixed_names_with_spaces.mps").read_text().replace(" 6\n", " six\n")
    with pytest.raises(InputError, match="line 12: 'six' is not a number"):
        read(text)


def test_repeated_sides_and_bounds(read):
    text = PLAIN.replace("RANGES", " b need 9\nRANGES").replace("ENDATA", " UP bnd x 8\nENDATA")
    with pytest.warns(InputWarning) as caught:
        model = read(text)
    assert (model.row_lower[0], model.col_upper[0], len(caught)) == (5, 8, 2)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(mps, "MAX_NONZEROS", 5)
    with pytest.raises(InputError, match="limit of 5"):
        read(PLAIN)


def test_options_for_smps_are_refused_elsewhere():
    with pytest.raises(InputError, match="need an SMPS model"):
        blocklp.read(CASES / "no_set_names.mps", sample=3)


def test_netlib_reads_as_highs_reads_it(shared_data):
    for path in sorted((shared_data / "netlib").iterdir())[::3]:
        highs = quiet_highs()
        highs.readModel(str(path))
        lp, matrix = highs.getLp(), highs.getLp().a_matrix_
        columns = matrix.value_, matrix.index_, matrix.start_
        theirs = blocklp.Model(
            np.array(lp.col_cost_),
            sp.csc_array(columns, (lp.num_row_, lp.num_col_)),
            lp.row_lower_,
            lp.row_upper_,
            lp.col_lower_,
            lp.col_upper_,
            offset=lp.offset_,
        )
        assert_same_numbers(blocklp.read(path), theirs)
