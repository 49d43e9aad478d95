import pytest

import blocklp
from asv_benchmarks import compare, dots, families, work
from blocklp._work import prices
from tests.test_examples import EXAMPLES


def test_compare_prints_a_checked_table(capfd, tmp_path):
    (broken := tmp_path / "broken.mps").write_text("NAME\nROWS\n")
    peers = ",".join(peer for peer in compare.PEERS if not compare.how_to_get(peer))
    status = compare.main([str(EXAMPLES), "plants", str(broken), "--scale=0.03", "--peers", peers])
    *table, _, closing = capfd.readouterr().out.splitlines()
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in table]
    assert len({len(row) for row in rows}) == 1
    answers = {row[0]: row[-1] for row in rows[2:]}
    assert answers.pop("broken").startswith("**FAILED**")
    assert answers == {
        "company": "optimal",
        "farm": "optimal",
        "overbooked": "infeasible",
        "plants": "optimal",
    }
    assert "differs" not in "".join(table) and "unfinished" not in "".join(table)
    assert closing.startswith("4/5 right") and status == 1


@pytest.mark.parametrize(
    ("path", "family", "words"),
    [
        ("interior", "expansion", "interior start"),
        ("no-crossover", "expansion", "interior"),
        ("plain", "expansion", "dual simplex on one sparse block"),
        ("block-start", "plants", "block start"),
        ("block-dual", "plants", "simplex"),
    ],
)
def test_each_path_is_taken_and_agrees_with_highs(path, family, words):
    arguments = compare.parse([family, "--scale=0.03", "--peers=highs", "--path", path])
    line = compare.race(family, arguments)
    assert words in line.cells[-2] and line.cells[-1] == "optimal"
    assert "differs" not in "".join(line.cells)


def test_a_missing_peer_is_named(capsys, monkeypatch):
    monkeypatch.setitem(compare.HIGHS_SOLVERS, "hipo", "not built in")
    with pytest.raises(SystemExit):
        compare.parse(["plants", "--peers=highs,hipo"])
    assert "HiPO is missing: pip install --upgrade 'highspy[extras]'" in capsys.readouterr().err


def test_compare_notices_another_answer():
    ours = compare.Run(1.0, "optimal", 100.0)
    assert compare.agree(ours, compare.Run(2.0, "optimal", 100.00001))
    assert not compare.agree(ours, compare.Run(2.0, "optimal", 100.1))
    assert not compare.agree(ours, compare.Run(2.0, "infeasible"))


@pytest.mark.parametrize(("hours", "regions"), [(1, 1), (25, 2), (100, 5)])
def test_expansion_has_a_valid_structure_and_a_binding_cap(hours, regions):
    model = families.expansion(hours, regions)
    result = blocklp.solve(model)
    assert result.status == "optimal" and not blocklp.check(model, result).failures
    assert (model.A @ result.x)[0] == pytest.approx(model.row_upper[0]) or hours == 1


def test_the_picture_takes_the_fastest_peer_of_each_model():
    page = """## Suite

| model | blocklp | one | two | speed-up | start |
|---|---|---|---|---|---|
| a | 0.5 | over 20 | 4.0 | 8 | plain |

| measure | time |
|---|---|
| b | 1 |
"""
    assert dots.read_times(page) == {"Suite": [(4.0, 0.5)]}


def test_work_is_shown_for_each_start_and_phase(capsys):
    work.main(["--scale", "0.05", "--least", "0"])
    shown = capsys.readouterr().out
    assert all(word in shown for word in ("block", "interior", "simplex", "SIMPLEX = "))


def test_the_fit_finds_the_prices_that_the_clock_implies():
    def phase(name, rows, price):
        counted = prices.SIMPLEX * prices.beyond_cache(rows) if name == "simplex" else 1.0
        return work.Phase("", "", name, rows, int(1e9 * counted), 3 * price)

    pivots = [phase("simplex", prices.CACHED_ROWS << k, 2 * (1 + 0.5 * k)) for k in range(4)]
    fitted = work.refitted([phase("interior", 1, 1.0), *pivots])
    assert fitted == pytest.approx({"SIMPLEX": 2, "MISSES": 0.5})
