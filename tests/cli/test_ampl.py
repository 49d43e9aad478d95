"""The AMPL solver protocol."""

import os
import struct
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import blocklp
from blocklp._cli.ampl import _OWN, _PASSED_ON
from tests.formats.test_nl import MODEL, PLAIN
from tests.formats.test_nl_binary import NATIVE, as_binary

TWO_OBJECTIVES = PLAIN.replace(" 3 5 1", " 3 5 2").replace("O0", "O1 0\nn2\nO0") + "G1 1\n0 9\n"


def read_sol(path="plan.sol"):
    message, rest = Path(path).read_text().split("\n\nOptions\n3\n1\n1\n0\n")
    body, *suffixes = rest.split("suffix ")
    *numbers, last = body.splitlines()
    rows, dual_count, columns, value_count = map(int, numbers[:4])
    assert (rows, columns) == MODEL.shape and len(numbers) == 4 + dual_count + value_count
    tables = {}
    for suffix in suffixes:
        head, name, *lines = suffix.splitlines()
        assert head.split()[1:] == [str(len(lines)), str(len(name) + 1), "0", "0"]
        tables[name, int(head[0])] = {int(at): float(v) for at, v in map(str.split, lines)}
    duals, values = np.split(np.array(numbers[4:], float), [dual_count])
    objno, code = map(int, last.removeprefix("objno ").split())
    return SimpleNamespace(
        message=message, duals=duals, x=values, objno=objno, code=code, suffixes=tables
    )


def binary_records(path="plan.sol"):
    data, records = Path(path).read_bytes(), []
    while data:
        end = 4 + struct.unpack("i", data[:4])[0]
        assert data[end : end + 4] == data[:4]
        records.append(data[4:end])
        data = data[end + 4 :]
    return records


@pytest.fixture
def ampl(cli):
    def run(*words, text=PLAIN, stub="plan.nl"):
        Path("plan.nl").write_bytes(text if isinstance(text, bytes) else text.encode())
        return cli(stub, "-AMPL", *words)

    return run


@pytest.mark.parametrize("stub", ["plan", "plan.nl"])
def test_values_and_duals(ampl, stub):
    run, expected = ampl(stub=stub), blocklp.solve(MODEL)
    sol = read_sol()
    assert (run.status, sol.code, run.out.strip()) == (0, 0, sol.message)
    assert f"optimal; objective {expected.objective:.12g}" in sol.message
    assert sol.x == pytest.approx(expected.x) and sol.duals == pytest.approx(expected.row_duals)


@pytest.mark.parametrize(("sense", "name", "cost"), [(1, "zU", 3), (0, "zL", 3)])
def test_the_duals_of_bounds_have_the_names_that_jump_reads(ampl, sense, name, cost):
    ampl(text=PLAIN.replace("O0 1", f"O0 {sense}").replace("1 4\n0 1 8\n4 5\n2 -1", "3\n3\n3\n4 1"))
    suffixes = read_sol().suffixes
    assert suffixes["rc", 4] == {0: cost, 1: 0, 2: 0}
    assert suffixes[f"ipopt_{name}_out", 4] == {0: cost}


@pytest.mark.parametrize(
    ("old", "new", "words", "code"),
    [
        ("0 0 5", "0 50 60", (), 200),
        ("1 4\n0 1 8\n4 5\n2 -1\n3\nb\n0 0 5", "3\n3\n3\n3\n3\nb\n3", (), 300),
        ("", "", ("iteration_limit=0", "presolve=0"), 400),
        ("", "", ("time_limit", "0", "presolve=False"), 401),
    ],
)
def test_result_codes(ampl, old, new, words, code):
    assert ampl(*words, text=PLAIN.replace(old, new)).status == 0
    assert read_sol().code == code and len(read_sol().duals) == 0


def test_the_command_line_overrides_the_environment(ampl, monkeypatch):
    monkeypatch.setenv("blocklp_options", "iteration_limit = 0 method 'dual' presolve=0 outlev=0")
    assert ampl().err == "" and read_sol().code == 400
    assert ampl("iteration_limit=1e3").status == 0 and read_sol().code == 0


def test_a_structure_file(ampl):
    blocklp.write_structure(blocklp.Structure([{"name": "root"}]), MODEL, "my blocks.json")
    assert ampl("structure=my blocks.json").status == 0 and read_sol().code == 0


def test_the_basis_comes_back_as_a_start(ampl):
    ampl("presolve=0")
    first = read_sol()
    segments = "".join(
        f"S{kind} {len(table)} sstatus\n" + "".join(f"{at} {v:g}\n" for at, v in table.items())
        for (name, kind), table in first.suffixes.items()
        if name == "sstatus"
    )
    ampl("presolve=0", text=PLAIN.replace("V3", segments + "V3"))
    assert not first.message.endswith(" 0 pivots") and read_sol().message.endswith(" 0 pivots")


def test_integers_are_relaxed_only_on_request(ampl):
    text = PLAIN.replace(" 0 0 0 0 0\n", " 0 1 0 0 0\n")
    assert "relax_integrality=1" in ampl(text=text).err and not Path("plan.sol").exists()
    ampl("relax_integrality=1", text=text)
    assert "1 integer variable relaxed" in read_sol().message


@pytest.mark.parametrize(
    ("words", "text", "cause"),
    [
        (["speed=9"], PLAIN, "'speed' is not an option; the options are"),
        (["threads=many"], PLAIN, "threads must be a number"),
        (["presolve"], PLAIN, "presolve must be 0 or 1"),
        (["method=guess"], PLAIN, "method must be"),
        ([], PLAIN.replace("o16", "o41"), "nonlinear"),
        ([], as_binary(PLAIN)[:-1], "cut short"),
        (["objno=2"], PLAIN, "has 1 objective, so objno cannot be 2"),
        (["objno=-1"], PLAIN, "objno must be a whole number"),
        (["objno=1.5"], TWO_OBJECTIVES, "objno must be a whole number"),
    ],
    ids=range(9),
)
def test_refusals_write_nothing(ampl, words, text, cause):
    run = ampl(*words, text=text)
    assert (run.status, run.out) == (2, "") and cause in run.err
    assert os.listdir() == ["plan.nl"]


@pytest.mark.parametrize(
    ("first_line", "options"),
    [
        ("g3 1 1 0", struct.pack("4i", 3, 1, 1, 0) + struct.pack("4i", 5, 5, 3, 3)),
        ("g9 2 1 0 0 7 0 4 0 496", struct.pack("14i", 9, 2, 1, 0, 0, 7, 0, 4, 0, 496, 5, 5, 3, 3)),
        ("g3 1 3 0 1e-05", struct.pack("=8id", 5, 1, 3, 0, 5, 5, 3, 3, 1e-5)),
    ],
    ids=range(3),
)
def test_a_binary_file_gets_a_binary_answer(ampl, first_line, options):
    text = PLAIN.replace("g3 1 1 0", first_line)
    ampl(text=text)
    expected = read_sol()
    assert ampl(text=as_binary(text)).status == 0
    mark, message, gap, head, duals, values, outcome, *suffixes = binary_records()
    assert (mark, message.decode(), gap) == (b"binary", expected.message, b"")
    assert (head, struct.unpack("2i", outcome)) == (b"Options" + options, (0, 0))
    assert (duals, values) == (expected.duals.tobytes(), expected.x.tobytes())
    for suffix, ((name, kind), table) in zip(suffixes, expected.suffixes.items(), strict=True):
        start = b"\nSuffix\n" + struct.pack("4i", kind, len(table), len(name) + 1, 0)
        pairs = suffix.removeprefix(start + name.encode() + b"\0")
        assert dict(struct.iter_unpack("=id" if kind & 4 else "ii", pairs)) == table


def test_a_binary_answer_without_a_point(ampl):
    ampl(text=as_binary(PLAIN.replace("0 0 5", "0 50 60")))
    assert binary_records()[4:] == [b"", b"", struct.pack("2i", 0, 200)]


def test_the_other_byte_order_gets_text(ampl):
    ampl(text=as_binary(PLAIN, order="<>".replace(NATIVE, "")))
    assert read_sol().x == pytest.approx(blocklp.solve(MODEL).x)


@pytest.mark.parametrize("objno", [0, 1, 2])
def test_objno_chooses_the_objective(ampl, objno):
    second = blocklp.Model(
        [9, 0, 0], MODEL.A, MODEL.row_lower, MODEL.row_upper, MODEL.col_lower, MODEL.col_upper
    )
    value = [0, blocklp.solve(MODEL).objective, blocklp.solve(second).objective + 2][objno]
    run = ampl(f"objno={objno}", text=TWO_OBJECTIVES)
    assert f"objective {value:.12g};" in run.out and "ignored" not in run.err
    assert (read_sol().objno, read_sol().code) == (objno - 1, 0)


@pytest.mark.parametrize(
    ("words", "is_shown"), [("version", True), ("version=1", True), ("version 0", False)]
)
def test_version_is_a_word_by_itself(ampl, monkeypatch, words, is_shown):
    monkeypatch.setenv("blocklp_options", f"presolve=0 {words} iteration_limit=0")
    assert ampl().out.startswith(f"blocklp {blocklp.__version__}\n") == is_shown
    assert read_sol().code == 400


def test_every_option_is_listed(cli):
    run = cli("-=")
    listed = [line.split()[0] for line in run.out.splitlines()]
    assert (run.status, listed) == (0, sorted([*_PASSED_ON, *_OWN]))


def test_the_version_flag_that_pyomo_tries(cli):
    assert cli("-v").out == f"blocklp {blocklp.__version__}\n"


@pytest.mark.skipif(os.name == "nt", reason="the command is a shell script here")
@pytest.mark.parametrize("maximize", [False, True])
def test_pyomo_gets_the_same_through_files_as_from_the_adapter(tmp_path, maximize):
    pyo = pytest.importorskip("pyomo.environ")
    from tests.interfaces.test_pyomo import build

    command = tmp_path / "blocklp"
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m blocklp "$@"\n')
    command.chmod(0o755)

    def answer(solver, **options):
        model = build(1, pyo.maximize if maximize else pyo.minimize)
        model.shared = pyo.Expression(expr=2 * model.x[0] - model.x[1] + 1)
        model.capped = pyo.Constraint(expr=3 * model.shared <= 90)
        model.cost.expr += model.shared / 8
        pyo.assert_optimal_termination(solver.solve(model, **options))
        columns = [number for x in model.x.values() for number in (x.value, model.rc[x])]
        rows = [model.capped, *model.inner.rows.values()]
        return [pyo.value(model.cost), *columns, *(model.dual[row] for row in rows)]

    files = pyo.SolverFactory("asl:blocklp", executable=str(command))
    through_files = answer(files, options={"method": "dual"}, symbolic_solver_labels=maximize)
    assert through_files == pytest.approx(answer(pyo.SolverFactory("blocklp")), abs=1e-7)
