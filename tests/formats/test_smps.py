import csv
import gzip
import pickle
import textwrap

import numpy as np
import pytest

import blocklp
from blocklp import InputError, InputWarning
from blocklp._structure.hierarchy import PLUS
from blocklp._structure.structure import resolve
from tests.model_files import assert_same_numbers, optimum

CORE = """NAME farm
ROWS
 N cost
 L r0
 G r1
 E r2
COLUMNS
 x cost 1 r0 1
 x r1 2 r2 3
 y cost 10 r1 4
 y r2 5
 z cost 100 r2 6
RHS
 b r0 7 r1 8
 b r2 9
RANGES
 w r1 2
BOUNDS
 UP bnd z 50
ENDATA
"""
TIME = "TIME farm\nPERIODS\n x r0 now\n y r1 soon\n z r2 late\nENDATA\n"
EXPLICIT = """TIME farm
PERIODS EXPLICIT
 now
 soon
 late
ROWS
 r2 late
 r0 now
 r1 soon
COLUMNS
 x now
 z late
 y soon
ENDATA
"""
INDEP = """INDEP DISCRETE
 z cost 200 0.5
 z cost 400 0.5
 b r1 1 soon 0.25
 b r1 3 soon 0.75
"""
BLOCKS = """BLOCKS DISCRETE
 BL demand soon 0.25
 b r1 1
 BL price late 0.5
 z cost 200 r2 6
 BL demand soon 0.75
 b r1 3
 BL price late 0.5
 z cost 400
"""
SCENARIOS = """SCENARIOS DISCRETE
 SC a 'ROOT' 0.125 now
 b r1 1
 z cost 200
 SC c a 0.375 soon
 b r1 3
 SC d c 0.375 late
 z cost 400
 SC b a 0.125 late
 z cost 400
"""


@pytest.fixture
def read(tmp_path):
    def read(stoch, time=TIME, core=CORE, **options):
        for suffix, text in (("cor", core), ("tim", time), ("sto", f"STOCH\n{stoch}ENDATA\n")):
            (tmp_path / f"farm.{suffix}").write_text(text)
        return blocklp.read(tmp_path / "farm.cor", **options)

    return read


@pytest.mark.parametrize("time", [TIME, EXPLICIT, TIME.replace("x r0", "x cost")])
@pytest.mark.parametrize("stoch", [INDEP, BLOCKS, SCENARIOS, SCENARIOS.lower()])
def test_each_way_of_giving_one_tree(read, time, stoch):
    matrix = np.diag([1.0, 4, 4, 6, 6, 6, 6])
    matrix[1:, 0], matrix[3:5, 1], matrix[5:, 2] = [2, 2, 3, 3, 3, 3], 5, 5
    expected = blocklp.Model(
        [1, 2.5, 7.5, 25, 50, 75, 150],
        matrix,
        [-np.inf, 1, 3, 9, 9, 9, 9],
        [7, 3, 5, 9, 9, 9, 9],
        0,
        [np.inf] * 3 + [50] * 4,
    )
    model = pickle.loads(pickle.dumps(read(stoch, time)))
    assert_same_numbers(model, expected)
    assert list(model.col_names) == model.col_names[:] == "x y@1 y@2 z@3 z@4 z@5 z@6".split()
    assert model.structure.block_names[:4] == ["now", "soon@1", "soon@2", "late@3"]
    hierarchy = resolve(model.structure, model)
    assert hierarchy.parent.tolist() == [-1, 0, 0, 1, 1, 2, 2]
    assert (hierarchy.sign[1:] == PLUS).all()


@pytest.mark.parametrize("stoch", [INDEP, BLOCKS, SCENARIOS])
@pytest.mark.parametrize(
    "change", [lambda text: textwrap.indent(text, " "), lambda text: text.replace("\n ", "\n")]
)
def test_indentation_does_not_matter(read, stoch, change):
    assert_same_numbers(read(change(stoch), change(EXPLICIT), change(CORE)), read(stoch))


@pytest.mark.parametrize("ending", [" soon -10.0", ""])
def test_a_scenario_may_have_a_bound_or_with_two_stages_no_period(read, ending):
    stoch = (
        f"SCENARIOS DISCRETE 2\n SC a ROOT .5{ending}\n b r1 1\n SC c ROOT .5{ending}\n b r1 3\n"
    )
    assert read(stoch, TIME.replace(" z r2 late\n", "")).row_lower.tolist()[1:] == [1, 9, 3, 9]


def test_an_explicit_time_file_allows_any_order_in_the_core(read):
    core = CORE.replace(" L r0\n", "").replace("COLUMNS", " L r0\nCOLUMNS\n z r2 6")
    assert_same_numbers(read(INDEP, EXPLICIT, core.replace("100 r2 6", "100")), read(INDEP))


def test_random_bounds_ranges_constants_and_new_entries(read):
    core = CORE.replace(" y r2 5\n", "")
    stoch = "BLOCKS\n BL k soon .5\n FX bnd y 2\n w r1 5\n b cost 4\n y r2 1\n"
    stoch += " BL k soon .5\n LO y 1\n b cost 6\nINDEP\n UP bnd z 3 .5\n UP bnd z 4 late .5\n"
    model = read(stoch, core=core)
    assert model.col_lower.tolist() == [0, 2, 1, 0, 0, 0, 0]
    assert model.col_upper.tolist() == [np.inf, 2, 2, 3, 4, 3, 4]
    assert (model.row_upper[1:3].tolist(), model.offset) == ([13, 13], -5)
    assert model.A.toarray()[3:, 1:3].tolist() == [[1, 0], [1, 0], [0, 1], [0, 1]]


@pytest.mark.parametrize(("mode", "sides"), [("ADD", [9, 11]), ("MULTIPLY", [8, 24])])
def test_values_may_combine_with_the_cores(read, mode, sides):
    assert read(INDEP.replace("DISCRETE", f"DISCRETE {mode}")).row_lower[1:3].tolist() == sides


def test_probabilities_are_used_as_given(read):
    with pytest.warns(InputWarning, match="line 5: .*sum to 0.75"):
        assert read(INDEP.replace("0.75", "0.5")).c[1:3].tolist() == [2.5, 5]


def test_a_core_that_names_no_rhs_set(read):
    core = CORE.replace(" b ", " ")
    with pytest.warns(InputWarning, match="line 5: .*'b' is taken for it"):
        assert_same_numbers(read(INDEP, core=core), read(INDEP))
    with pytest.raises(InputError, match="line 6: 'c' is neither"):
        read(INDEP.replace("b r1 3", "c r1 3"), core=core)


def test_copies_never_repeat_a_name(read):
    model = read(INDEP, TIME.replace(" x ", " y@1 "), CORE.replace(" x ", " y@1 "))
    assert model.col_names[:3] == ["y@1", "y@@1", "y@@2"]


def random_scenarios(rng, stage_count):
    """A stoch section, and each scenario's probability, nodes and right sides by stage."""
    paths = {"ROOT": (0, [("ROOT", t) for t in range(stage_count)], [0] * stage_count)}
    text = "SCENARIOS\n"
    for number, probability in enumerate(rng.dirichlet(np.ones(9))):
        parent, branch = rng.choice(list(paths)), rng.integers(1, stage_count)
        _, nodes, sides = paths[parent]
        nodes = nodes[:branch] + [(number, t) for t in range(branch, stage_count)]
        text, sides = text + f" SC s{number} {parent} {probability} p{branch}\n", list(sides)
        for stage in range(branch, stage_count):
            if rng.random() < 0.6:
                sides[stage] = int(rng.integers(1, 99))
                text += f" RHS r{stage} {sides[stage]}\n"
        paths[f"s{number}"] = probability, nodes, sides
    return text, list(paths.values())[1:]


def chain(count):
    """The time and core files of a staircase with one row and one column in each stage."""
    rows = "".join(f" G r{t}\n" for t in range(count))
    columns = "".join(f" x{t} cost 1 r{t} 1\n x{t} r{t + 1} 2\n" for t in range(count))
    columns = columns.removesuffix(f" x{count - 1} r{count} 2\n")
    periods = "".join(f" x{t} r{t} p{t}\n" for t in range(count))
    return f"TIME\nPERIODS\n{periods}ENDATA", f"NAME\nROWS\n N cost\n{rows}COLUMNS\n{columns}ENDATA"


def histories(model):
    """The right sides on the way to each node, with its probability, found from the matrix."""
    matrix, found = model.A.toarray(), []
    for node, side in enumerate(model.row_lower.tolist()):
        parents = np.flatnonzero(matrix[node] == 2)
        found.append((found[parents[0]] if node else ()) + (side,))
    return sorted(zip(found, model.c.round(9).tolist(), strict=True))


@pytest.mark.parametrize("seed", range(25))
def test_scenario_trees_against_a_slow_expansion(read, seed):
    stoch, paths = random_scenarios(np.random.default_rng(seed), 5)
    nodes = {}
    for probability, route, sides in paths:
        for stage, node in enumerate(route):
            nodes.setdefault(node, [tuple(sides[: stage + 1]), 0])[1] += probability
    expected = sorted((history, round(total, 9)) for history, total in nodes.values())
    assert histories(read(stoch, *chain(5))) == expected
    sampled = histories(read(stoch, *chain(5), sample=6, seed=seed))
    assert {history for history, _ in sampled} <= {history for history, _ in expected}
    assert sum(len(history) == 5 for history, _ in sampled) == 6


@pytest.mark.parametrize("stoch", [INDEP, SCENARIOS])
def test_a_sample_follows_the_distribution_and_the_seed(read, stoch):
    model = read(stoch, sample=4000, seed=1)
    assert model.shape == (4003, 4003)
    assert model.c[1:3] == pytest.approx([2.5, 7.5], abs=0.3)
    assert model.c[3:].sum() == pytest.approx(300, abs=6)
    assert_same_numbers(read(stoch, sample=4000, seed=1), model)
    assert (read(stoch, sample=4000, seed=2).c != model.c).any()


def test_a_huge_tree_is_refused_but_can_be_sampled(read):
    stoch = "INDEP\n" + "".join(f" RHS r{t} {v} 0.5\n" for t in range(1, 200) for v in (1, 2))
    with pytest.raises(InputError, match="more than 1e.30 scenarios.*--sample N --seed S"):
        read(stoch, *chain(200))
    assert read(stoch, *chain(200), sample=1).shape == (200, 200)
    with pytest.raises(InputError, match="smaller --sample"):
        read(stoch, *chain(200), sample=10**12)


@pytest.mark.parametrize("option", [{"sample": 0}, {"sample": 1.5}, {"seed": -1}, {"seed": None}])
def test_bad_options(read, option):
    with pytest.raises(InputError, match="whole number"):
        read(INDEP, **option)


@pytest.mark.parametrize(
    ("stoch", "message"),
    [
        ("INDEP NORMAL\n b r1 1 2\n", "line 2: INDEP 'NORMAL' is not supported"),
        ("BLOCKS LINTR\n", "'LINTR' is not supported"),
        ("CHANCE\n", "line 2: CHANCE"),
        (INDEP + SCENARIOS, "cannot be mixed"),
        (INDEP + BLOCKS, "two distributions"),
        (INDEP.replace("0.25", "0,25"), "line 5: '0,25' has a comma"),
        (INDEP.replace("0.25", "-0.25"), "line 5: '-0.25' is not a probability"),
        (INDEP.replace("soon", "never"), "line 5: the period 'never'"),
        (INDEP.replace("soon", "late"), "line 5: 'r1' belongs to a period before"),
        (INDEP.replace("r1", "r0").replace(" soon", ""), "line 5: .*first period"),
        (INDEP.replace(" z ", " q "), "line 3: 'q' is neither a column"),
        (INDEP.replace("z cost", "z r1"), "line 3: .*column of a later period"),
        ("BLOCKS\n b r1 1\n", "line 3: expected BL"),
        (SCENARIOS.replace("0.125 now", "0.125 now 1 2"), "line 3: expected SC"),
        (SCENARIOS.replace("0.125 now", "0.125"), "line 3: expected SC"),
        (SCENARIOS.replace("0.125 now", "0.125 now low"), "line 3: 'low' is not a number"),
        (SCENARIOS.replace("SC c a", "SC c d"), "line 6: the parent 'd'"),
        (SCENARIOS + " b r1 2\n", "line 12: .*shares its period"),
    ],
)
def test_bad_stoch_files(read, stoch, message):
    with pytest.raises(InputError, match=f"farm.sto.*{message}"):
        read(stoch)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (TIME.replace("z r2", "z r0"), "line 5: .*before the start"),
        (TIME.replace("y r1", "y r2"), "the row 'r1' holds the column 'y'"),
        (TIME.replace("late", "soon"), "line 5: the period 'soon' is listed twice"),
        (EXPLICIT.replace(" y soon\n", ""), "no period for 'y'"),
    ],
)
def test_bad_time_files(read, time, message):
    with pytest.raises(InputError, match=message):
        read(INDEP, time)


def test_finding_the_files(read, tmp_path):
    expected = read(INDEP)
    (tmp_path / "farm.tim").rename(tmp_path / "FARM.TIME")
    (tmp_path / "farm").write_text(CORE)
    (tmp_path / "core.mps.gz").write_bytes(gzip.compress(CORE.encode()))
    for name in ("all.smps", "all"):
        (tmp_path / name).write_text("core.mps.gz\nFARM.TIME\r\nfarm.sto\n")
    for name in ("farm.cor", "farm.sto", "FARM.TIME", "farm", "all.smps", "all"):
        assert_same_numbers(blocklp.read(tmp_path / name), expected)
    assert_same_numbers(
        blocklp.read(tmp_path / "core.mps.gz", stoch=tmp_path / "farm.sto"), expected
    )
    (tmp_path / "farm.sto").rename(tmp_path / "farm-4.sto")
    with pytest.raises(InputError, match="--stoch.*farm-4.sto"):
        blocklp.read(tmp_path / "farm.cor")


@pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
def test_public_models(shared_data):
    with open(shared_data / "smps" / "optima.tsv") as table:
        lines = list(csv.DictReader(table, delimiter="\t"))
    for line in lines:
        core, time, stoch = (
            shared_data / "smps" / line["folder"] / f"{line[role]}.{role[:3]}.gz"
            for role in ("core", "time", "stoch")
        )
        model = blocklp.read(core, time=time, stoch=stoch)
        assert model.shape == (int(line["rows"]), int(line["columns"]))
        if model.shape[0] < 5000:
            assert optimum(model) == pytest.approx(float(line["objective"]), rel=1e-7), stoch
