import gzip

import numpy as np
import pytest

from blocklp import InputError, InputWarning, Model
from blocklp._formats.ampl import expressions
from tests.model_files import assert_same_numbers

INF = np.inf
# The defined variables are v3 = 2 x + 1 and v4 = v3 - z.
PLAIN = """g3 1 1 0\t# problem plan
 3 5 1 1 1\t# vars, constraints, objectives, ranges, eqns
 0 0
 0 0
 0 0 0
 0 0 0 1
 0 0 0 0 0
 6 2
 0 0
 0 2 0 0 0
S4 1 scaling_factor
0 2.5
V3 1 0
0 2
n1
V4 0 0
o1
v3
v2
C0\t#mix
n0
C1
n2
C2
o54
3
o2
n3
v4
o3
v1
n4
o16
v0
C3
n0
C4
n0
O0 1
n7
d1
0 1
x1
1 0.5
r
1 4
0 1 8
4 5
2 -1
3
b
0 0 5
2 -3
3
k2
2
4
J0 2
0 1
1 2
J1 2
0 1
2 -1
J3 1
1 1
J4 1
2 1
G0 2
0 3
1 -2.5
"""
MODEL = Model(
    [3, -2.5, 0],
    [[1, 2, 0], [1, 0, -1], [5, 0.25, -3], [0, 1, 0], [0, 0, 1]],
    [-INF, -1, 2, -1, -INF],
    [4, 6, 2, INF, INF],
    [0, -3, -INF],
    [5, INF, INF],
    True,
    offset=7,
)
SPELLINGS = [
    str,
    lambda text: text.replace("k2\n2\n4", "K2\n2\n2"),
    lambda text: text.replace(" 0 0\n 0 0\n", " 0 1\n 0 0\n"),  # JuMP always says so
    lambda text: text.replace("n7", "o0\no39\nn9\no5\ns2\nl2"),
    lambda text: text.replace("o16\nv0", "o2\no5\nv0\nn1\no16\no5\nv1\nn0"),
    lambda text: text.replace("V4 0 0\no1\nv3\nv2", "V4 2 0\n3 1\n2 -1\nn0"),
    lambda text: text.replace("n3\nv4", "v5\nv4").replace("C0", "V5 0 0\nn3\nC0"),
    lambda text: text.replace("n7", "o16\n" * 5000 + "n7"),
]
REFUSALS = [
    ("n3\nv4", "v0\nv4", "line 27: nonlinear .* a product of variables"),
    ("v1\nn4", "n4\nv1", "line 30: nonlinear .* a division"),
    ("o3\nv1", "o5\nv1", "line 30: nonlinear .* a power"),
    ("o16", "o44", "line 33: nonlinear .* exp"),
    ("n7", "o11\n2\nv0\nv1", "line 40: nonlinear .* o11"),
    ("n4", "n0", "line 30: .*no finite value"),
    ("S4", "F0 1 -1 f\nS4", "line 11: nonlinear imported functions"),
    ("O0", "L0\nn1\nO0", "line 39: logical constraints"),
    ("2 -1\n3\nb", "5 1 2\n3\nb", "line 49: complementarity"),
    ("scaling_factor", "sosno", "line 11: special ordered sets"),
    ("v4", "v9", "line 29: the variable 9 has not been defined"),
    ("o1\nv3", "o1\nv4", "line 18: the variable 4 has not been defined"),
    ("o54\n3", "o54\n4", "line 26: '4' cannot be the length"),
    ("n7", "n7\nn8", "line 40: expected exactly one"),
    ("J4 1\n2", "J4 1\n3", "line 67: '3' cannot be a column"),
    ("J4", "J3", "line 66: there is a second segment 'J3'"),
    ("J4", "J5", "line 66: '5' cannot be a row"),
    (" 3 5 1", " 400000000 5 1", "line 51: the segment 'b' lacks lines"),
    (" 3 5 1", " 400000000 400000000 1", "line 2: .*limit of 500000000"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["model.nl", "model"])
@pytest.mark.parametrize(
    "change", [*SPELLINGS, lambda text: gzip.compress(text.replace("\n", "\r\n").encode())]
)
def test_a_plain_file_and_other_spellings(read_nl, change, name):
    assert_same_numbers(read_nl(change(PLAIN), name), MODEL)


def test_integers_are_relaxed_and_binaries_bounded(read_nl):
    with pytest.warns(InputWarning, match="2 integer columns are relaxed"):
        model = read_nl(PLAIN.replace(" 0 0 0 0 0\n", " 1 1 0 0 0\n"))
    assert (model.col_lower.tolist(), model.col_upper.tolist()) == ([0, 0, -INF], [5, 1, INF])


def test_only_the_first_objective_counts(read_nl):
    text = PLAIN.replace(" 3 5 1", " 3 5 2").replace("O0", "O1 0\no41\nv0\nO0") + "G1 1\n2 9\n"
    with pytest.warns(InputWarning, match="'O1' is ignored"):
        assert_same_numbers(read_nl(text), MODEL)


def test_names_count_only_where_the_header_announces_them(read_nl, tmp_path):
    (tmp_path / "model.col").write_text("x[a b]\ny\nz\n")
    (tmp_path / "model.row").write_text("a\nb\nc\nd\ne\nprofit\n")
    assert read_nl(PLAIN).col_names == ["c0", "c1", "c2"]
    model = read_nl(PLAIN.replace(" 6 2\n 0 0", " 6 2\n 6 6"))
    assert (model.col_names, model.row_names) == (["x[a b]", "y", "z"], list("abcde"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        *REFUSALS,
        ("g3", "b3", r"byte \d+: .*cut short"),
        ("g3", "NAME", "line 1: is not a text .nl file"),
        ("n7", "n7,5", "line 40: '7,5' has a comma"),
    ],
)
def test_errors_name_the_line_and_the_cause(read_nl, old, new, message):
    with pytest.raises(InputError, match=message):
        read_nl(PLAIN.replace(old, new))


def test_a_file_that_is_cut_short_never_passes_silently(read_nl):
    for length in range(0, len(PLAIN) - 5, 3):
        with pytest.raises(InputError):
            read_nl(PLAIN[:length])
    with pytest.warns(InputWarning, match="cut short"):
        read_nl(PLAIN[:-3])


def test_defined_variables_cannot_expand_without_limit(read_nl, monkeypatch):
    monkeypatch.setattr(expressions, "MAX_EXPANDED_TERMS", 2)
    with pytest.raises(InputError, match="line 25: .*limit of 2 terms"):
        read_nl(PLAIN)
