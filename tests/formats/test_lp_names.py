"""Names that other readers split, and arithmetic that could be a name."""

import warnings

import numpy as np
import pytest

import blocklp
from blocklp import InputError, Model
from tests.model_files import assert_same_numbers, highs_with

GUROBI = "\\ Model plan\n\\ LP format - for model browsing. Use MPS format for full detail.\n"
# Each column stands in other places: the objective, rows with and without coefficients, and lists.
PLACES = """Minimize
  {0} - 3 {1} + {2} + 2 {3} + {4}
Subject To
 r: {0} - {1} >= -1
 s: {2} + 2.5 {3} = 8
 t: - {0} + 2 {1}
   + {2} <= 40
Bounds
 {1} <= 5
 {2} free
 1 <= {3} <= 9
 {4} = 2
 {5} >= 3
Generals
 {3}
End
"""
ODD = (
    "a-b b-c a-1 gen-1 2031-03-01 a+b Na+ a*b a^b a<=b a=b a->b 1_a 2b 3rd 12 1e5 1.5 1,2 1.2.3"
    " [a] (a-b) a\\b <a inf Infinity nan"
).split()
PLAIN = "buy[2031-03-01] x[a+b,c*d] x[10:30] x[a<=b] x(1,2)#0 .a (1,2) a/b e1 free st bin".split()


@pytest.fixture
def read(tmp_path):
    """Gives the model and the warnings, but for the one on integers."""

    def read(text):
        if text is not None:
            read.path.write_text(text, "utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = blocklp.read(read.path)
        return model, "\n".join(str(w.message) for w in caught if "relaxed" not in str(w.message))

    read.path = tmp_path / "model.lp"
    return read


def check_every_place(read, head, name, warns):
    expected, _ = read(PLACES.format(*"abcdef"))
    for place in range(6):
        names = [*"abcdef"[:place], name, *"abcdef"[place + 1 :]]
        model, notes = read(head + PLACES.format(*names))
        assert model.col_names == names
        assert_same_numbers(model, expected)
        assert (repr(name) in notes) == warns


@pytest.mark.parametrize("name", ODD)
def test_gurobi_files_keep_every_name_whole(read, name):
    check_every_place(read, GUROBI, name, warns=True)


@pytest.mark.parametrize(
    "name", ["new-york", "2031-03-01", "plant-1", "1_north", "x[a b]", "x(a-b)"]
)
def test_likely_names_need_no_comment_from_the_writer(read, name):
    check_every_place(read, "", name, warns=True)


@pytest.mark.parametrize("name", PLAIN)
def test_names_with_one_reading_give_no_warning(read, name):
    check_every_place(read, "", name, warns=False)


@pytest.mark.parametrize("name", ["a+b", "a*b", "a<=b", "a:b", "2b", "12", "inf", "b-c"])
def test_a_place_where_only_a_name_can_stand_decides(read, name):
    model, notes = read(f"min\n b + {name}\nst\n r: {name} + c >= 1\nbounds\n {name} <= 4\nend")
    assert model.col_names == ["b", name, "c"] and repr(name) in notes
    assert model.A.toarray().tolist() == [[0, 1, 1]] and model.col_upper[1] == 4


@pytest.mark.parametrize(
    ("objective", "row", "costs", "warns"),
    [
        ("3x + 2y", "x + y >= 1", {"x": 3, "y": 2}, False),
        ("3x+2y", "x+y>=1", {"x": 3, "y": 2}, False),
        ("+3x -2y", "+x +4y >= 1", {"x": 3, "y": -2}, False),
        ("x-y", "x + y >= 1", {"x": 1, "y": -1}, False),
        ("x + 2", "1 + x >= 3", {"x": 1}, False),
        ("3x + 2y", "2x + 5y >= 1", {"x": 3, "y": 2}, True),
        ("x-y", "x+y >= 1", {"x": 1, "y": -1}, True),
        ("x + 2x", "x >= 1", {"x": 3}, True),
        ("a + b + a-b", "a + b >= 1", {"a": 2, "b": 0}, True),
        ("1_north + 2_north + 3x", "x >= 1", {"1_north": 1, "2_north": 1, "x": 3}, True),
        ("1a + 2a", "1a >= 1", {"1a": 1, "2a": 1}, True),
        ("4 1st + 2nd", "2nd >= 1", {"1st": 4, "2nd": 1}, True),
        ("4 1 + 2", "1 + 2 >= 3", {"1": 4, "2": 1}, True),
        ("2 (x + y)", "y) >= 1", {"(x": 2, "y)": 1}, True),
        ("x\\y + z", "x >= 1", {"x": 1}, True),
    ],
)
def test_words_with_two_readings(read, objective, row, costs, warns):
    model, notes = read(f"Minimize\n obj: {objective}\nSubject To\n r: {row}\nEnd")
    assert dict(zip(model.col_names, model.c, strict=True)) == costs
    assert bool(notes) == warns


def test_a_row_added_by_hand_to_a_gurobi_file(read):
    text = GUROBI + "Minimize\n  x + y\nSubject To\n r: -x + 2y >= 1\n s: x+y<=4\nEnd"
    assert read(text)[0].A.toarray().tolist() == [[-1, 2], [1, 1]]


@pytest.mark.parametrize("name", [*ODD, *PLAIN, "a:b", "-a", "min-load", "end", "r[a b]"])
def test_any_word_may_label_a_row(read, name):
    head = GUROBI * ("\\" in name)
    model, notes = read(f"{head}min\n {name}: x\nst\n{name}: x >= 1\n y:\n x <= 2\nend")
    assert model.row_names == [name, "y"] and model.col_names == ["x"]
    assert not notes or "\\" in name


def test_repeated_and_missing_row_names(read):
    rows = "a: x >= 1\n a: x >= 2\n >= -1\n a_2: x >= 3\n a: x >= 4\n c3: = 0"
    model, notes = read(f"min\n x\nst\n {rows}\nend")
    assert model.row_names == ["a", "a_3", "c3_", "a_2", "a_4", "c3"]
    assert model.row_lower.tolist() == [1, 2, -1, 3, 4, 0]
    assert "line 5: an earlier row is also named 'a'" in notes


def test_a_keyword_with_a_colon_is_pointed_out(read):
    assert "'Bounds' is read as a row" in read("min\n x\nst\n x >= 1\nBounds:\n x <= 4\nend")[1]


@pytest.mark.parametrize("names", [["3", "1", "2", "7"], ["1_a", "inf", "1e5", "3_a"]])
def test_names_from_highs(read, names):
    expected = Model([2, 1, 3, 0], [[1, 2, -1, 0]], 2, np.inf, [0, 1, 0, 0], [2, 3, 1, 1], offset=3)
    highs = highs_with(expected)
    for column, name in enumerate(names):
        highs.passColName(column, name)
    highs.writeModel(str(read.path))
    model, notes = read(None)
    assert_same_numbers(model, expected)
    assert model.col_names == names and notes


PULP = "\\* plan *\\\nMinimize\nOBJ: {0} + 2 x\nSubject To\nr: {0} + x >= 4\nBounds\n{1}\nEnd\n"


@pytest.mark.parametrize("name", ["1_a", "2x", "12", "a*b", "a^b", "a:b", "a<=b", "a\\b", "inf"])
def test_names_from_pulp(read, name):
    model, notes = read(PULP.format(name, " x <= 3"))
    assert model.col_names == [name, "x"] and repr(name) in notes
    assert model.A.toarray().tolist() == [[1, 1]] and model.row_lower[0] == 4


def test_pulp_may_write_either_number_of_a_bound_first(read):
    assert read(PULP.format("7", " 2 <= 7"))[0].col_lower[0] == 2
    assert read(PULP.format("7", " 7 <= 2"))[0].col_upper[0] == 2
    with pytest.raises(InputError, match="line 7: it is unclear whether '2' is a column"):
        read(PULP.format("2 + 7", " 2 <= 7"))
