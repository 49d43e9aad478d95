import csv
import gzip
import json
import os
from pathlib import Path

import numpy as np
import pytest

import blocklp
from blocklp._cli.display import Display
from tests.cli.conftest import BLOCKS, COMPANY, OVERBOOKED, PROFIT, strict_json

CASES = Path(__file__).resolve().parents[1] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_cases(cli, name):
    expected, run = EXPECTED[name], cli("solve", CASES / name, "--json", "-o", "out.json")
    assert run.status == {"optimal": 0, "error": 2}.get(expected["status"], 1)
    assert cli("solve", CASES / name, "--blocks", "--infeasible-subset").status == run.status
    if expected["status"] == "error":
        assert run.out == "" and os.listdir() == []
        assert run.err.splitlines()[-1].startswith(f"error: {CASES / name}, line ")
        return
    for document in (run.json, strict_json(Path("out.json").read_text())):
        assert document["status"] == expected["status"]
        assert document["objective"] == pytest.approx(expected["objective"])


@pytest.mark.parametrize(
    "flags",
    [
        (),
        BLOCKS,
        (*BLOCKS, "--no-block-start", "--threads", 2),
        ("--structure", "none", "--method", "primal", "--no-presolve", "--update", "eta"),
        ("--method", "interior"),
        ("--method", "interior", "--no-crossover", "--blocks"),
        ("--method=dual", "--primal-tolerance=1e-9", "--dual-tolerance=1e-9", "--time-limit=inf"),
    ],
)
def test_options(cli, flags):
    run = cli("solve", COMPANY, "--json", *flags)
    assert (run.status, run.json["objective"]) == (0, PROFIT)
    assert ("presolve" in run.json["stats"]["times"]) == ("--no-presolve" not in flags)
    if BLOCKS[1] in flags:
        assert sum(run.json["stats"]["end_blocks"].values()) == 3


def test_what_needs_a_basis_refuses_no_crossover(cli):
    run = cli("solve", COMPANY, "--no-crossover", "--sensitivity")
    assert run.status == 2 and "need a basis" in run.err


def test_summary_and_quiet(cli):
    run = cli("solve", COMPANY, "--quiet")
    assert run.err == "" and "optimal" in run.out and "343815.15" in run.out
    assert "north_city" in run.out
    assert "--repair" in cli("solve", OVERBOOKED).out


def test_warnings_are_single_lines(cli):
    run = cli("solve", CASES / "bound_negative_up.mps", "--quiet")
    assert run.err and all(line.startswith("warning: ") for line in run.err.splitlines())


def test_limits_and_resuming(cli):
    assert cli("solve", COMPANY, "--time-limit=0", "--json").json["status"] == "time_limit"
    run = cli("solve", COMPANY, "--iteration-limit=2", "--write-basis=b.bas", "--json")
    assert (run.status, run.json["status"], run.json["objective"]) == (1, "iteration_limit", None)
    resumed = cli("solve", COMPANY, "--basis=b.bas", "--write-basis=b.bas", "--json")
    assert resumed.json["objective"] == PROFIT
    assert cli("solve", COMPANY, "--basis=b.bas", "--json").json["iterations"] == 0


def test_json_solution(cli):
    cli("solve", COMPANY, *BLOCKS, "--sensitivity", "-o", "plan.json.gz")
    document = strict_json(gzip.decompress(Path("plan.json.gz").read_bytes()))
    model = blocklp.read(COMPANY)
    result = blocklp.solve(model)
    ranges = blocklp.sensitivity(model, result)
    assert document["version"] == 1
    assert [column["name"] for column in document["columns"]] == list(model.col_names)
    for column in document["columns"]:
        name = column["name"]
        assert name.startswith(column["block"])
        assert column["value"] == pytest.approx(result.value(name))
        assert column["reduced_cost"] == pytest.approx(result.reduced_cost(name), abs=1e-9)
        span = float(column["range_lower"]), float(column["range_upper"])
        assert span == pytest.approx(ranges.cost_range(name), abs=1e-9)
    steel = document["rows"][0]
    assert (steel["block"], steel["lower"], steel["basis"]) == ("company", "-Infinity", "upper")
    assert steel["dual"] == pytest.approx(result.dual("steel"))


def test_csv_solution(cli):
    cli("solve", OVERBOOKED, *BLOCKS, "--repair", "-o", "plan.CSV")
    with open("plan.CSV", newline="") as file:
        status, *lines = csv.DictReader(file)
    assert (status["name"], float(status["value"])) == ("repaired", pytest.approx(338933.333))
    assert [line["kind"] for line in lines] == ["column"] * 9 + ["row"] * 9
    orders = next(line for line in lines if line["name"] == "cargo_orders")
    figures = [float(orders[field]) for field in ("value", "lower", "upper", "shift")]
    assert figures == pytest.approx([650, 650, np.inf, -100]) and orders["block"] == "company"


def test_a_ray_is_written(cli):
    cli("solve", OVERBOOKED, "-o", "proof.json")
    ray = [row["ray"] for row in strict_json(Path("proof.json").read_text())["rows"]]
    assert blocklp.check(blocklp.read(OVERBOOKED), blocklp.Result("infeasible", ray=ray))


def test_names_stay_text(cli):
    names = ["x[i]", "[bold]y[/bold]", "=cmd|'/c'!A1", "-2+3", "@z", "'q", 'a,"b"', "\x9b2J", "米"]
    identity = np.eye(len(names))
    model = blocklp.Model(identity[0] + 1, identity, 1, 2, row_names=names, col_names=names)
    blocklp.write(model, "names.mps")
    shown = cli("solve", "names.mps", "--sensitivity", "-o", "names.csv").out
    assert all(shown.count(name) == 2 for name in (*names[:3], "\\x9b2J", "米"))
    assert "\x9b" not in shown
    with open("names.csv", newline="", encoding="utf-8") as file:
        saved = [line["name"] for line in csv.DictReader(file) if line["kind"] == "row"]
    assert not any(name.startswith(tuple("=+-@")) for name in saved)
    assert [name.removeprefix("'") for name in saved] == names
    document = cli("solve", "names.mps", "--sensitivity", "--json").json
    assert [row["name"] for row in document["rows"]] == names
    assert "\x1b" not in cli("solve", "no\x1b[2Jfile\n.mps").err


def test_repair(cli):
    run = cli("solve", OVERBOOKED, *BLOCKS, "--repair", "--write-repaired=fixed.mps", "--json")
    assert (run.status, run.json["status"]) == (0, "repaired")
    move = {"row": "cargo_orders", "block": "company", "old": 750, "new": 650, "percent": -40 / 3}
    assert run.json["repair"]["moves"] == [pytest.approx(move)]
    again = cli("solve", "fixed.mps", "--repair", "--json").json
    assert (again["status"], again["objective"]) == (
        "optimal",
        pytest.approx(run.json["objective"]),
    )
    text = cli("solve", OVERBOOKED, "--repair", "--weight", "cargo_orders=inf").out
    assert "city_orders" in text and "cargo_orders" not in text and "%" in text


def test_infeasible_subset(cli):
    run = cli("solve", OVERBOOKED, *BLOCKS, "--infeasible-subset", "--json")
    subset = run.json["infeasible_subset"]
    assert run.status == 1 and subset["irreducible"]
    assert {"name": "cargo_orders", "block": "company", "side": "lower", "bound": 750} in subset[
        "rows"
    ]
    assert "cargo_orders" in cli("solve", OVERBOOKED, "--infeasible-subset").out


def test_blocks(cli):
    blocks = cli("solve", COMPANY, *BLOCKS, "--blocks", "--json").json["blocks"]
    assert sum(block["objective"] for block in blocks) == PROFIT
    steel = [use["amount"] for block in blocks for use in block["uses"] if use["row"] == "steel"]
    assert len(steel) == 3 and sum(steel) == pytest.approx(16000)
    run = cli("solve", OVERBOOKED, "--blocks", "--sensitivity")
    assert run.status == 1 and "--sensitivity is left out" in run.err


def test_long_tables_are_cut(cli):
    blocklp.write(blocklp.Model(np.ones(100), np.eye(100), 1, 2), "wide.mps")
    assert cli("solve", "wide.mps", "--sensitivity").out.count("60 more") == 2
    assert len(cli("solve", "wide.mps").out.splitlines()) < 10


@pytest.mark.parametrize(
    "flags, message",
    [
        (("-o", "missing/out.json"), "cannot be written"),
        (("-o", "."), "a folder"),
        (("-o", "new/"), "a folder"),
        (("-o", "x" * 300), "cannot be written"),
        (("-o", ""), "not a file path"),
        (("-o", "model.mps"), "also an input"),
        (("-o", "same", "--write-basis", "./same"), "also another output"),
        (("--repair", "--write-repaired", "out.txt"), "extension .mps"),
        (("--write-repaired", "out.mps"), "need --repair"),
        (("--repair", "--weight", "steel"), "ROW=2.5"),
        (("--threads", "0"), "--threads: must be a whole number from 1"),
        (("--time-limit", "nan"), "--time-limit: must be a number"),
        (("--primal-tolerance", "1"), "primal_tolerance must be from"),
        (("--method", "newton"), "invalid choice"),
        (("--rep",), "not understood: --rep"),
    ],
)
def test_flags_are_checked_before_reading(cli, flags, message):
    Path("model.mps").write_text("not a model")
    run = cli("solve", "model.mps", *flags)
    assert (run.status, run.out, os.listdir()) == (2, "", ["model.mps"])
    assert run.err.startswith("error: ") and message in run.err


@pytest.mark.parametrize(
    "flags, message",
    [
        (("--structure", "given"), "no structure of its own"),
        (("--structure", "atuo"), "atuo: cannot be read"),
        (("--basis", COMPANY), "line"),
        (("--repair", "--weight", "a=b=2"), "no row named 'a=b'"),
        (("--sample", 3), "SMPS"),
    ],
)
def test_bad_input(cli, flags, message):
    run = cli("solve", COMPANY, *flags)
    assert run.status == 2 and message in run.err


def test_progress_lines_thin_out(capsys):
    display = Display(quiet=False)
    for tenth in range(36_000):
        display.progress(blocklp.Progress("blocks", 1234, 7, -5.5, np.nan, tenth / 10))
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "1.0 s  blocks  major iteration 7  1,234 pivots  objective -5.5"
    assert 30 < len(lines) < 100
