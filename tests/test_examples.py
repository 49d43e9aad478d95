import runpy
from pathlib import Path

import pytest

import blocklp
from tests.random_lps import highs_solve

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def assert_optimum(model, result):
    assert highs_solve(model) == ("optimal", pytest.approx(result.objective))


def test_multi_plant(capsys):
    script = run("multi_plant.py")
    assert_optimum(script["model"], script["result"])
    assert all(script["result"].dual(material) > 0 for material in script["MATERIALS"])
    assert capsys.readouterr().out.count("of the profit") == script["PLANTS"]


def test_multicommodity():
    script = run("multicommodity.py")
    assert_optimum(script["model"], script["result"])
    assert_optimum(script["solver"].model, script["closed"])
    assert script["toll"] > 0 and script["closed"].objective > script["result"].objective


def test_stochastic_investment():
    script = run("stochastic_investment.py")
    scaled_back, funded = script["result"], script["funded"]
    assert highs_solve(script["model"])[0] == "infeasible"
    for result in (scaled_back, funded):
        assert result.status == "repaired"
        assert_optimum(result.repair.model, result)
    assert all(move.row.endswith("demand") for move in scaled_back.repair.moves)
    assert [move.row for move in funded.repair.moves] == ["budget"]


@pytest.mark.parametrize("name, status", [("company", "optimal"), ("overbooked", "infeasible")])
def test_model_files(name, status):
    model = blocklp.read(EXAMPLES / f"{name}.mps", EXAMPLES / "company.blocks.json")
    result = blocklp.solve(model, structure="given")
    assert highs_solve(model) == (status, pytest.approx(result.objective))
    assert result.status == status


def test_farm():
    model = blocklp.read(EXAMPLES / "farm.cor")
    result = blocklp.solve(model)
    assert_optimum(model, result)
    assert result.value("wheat") == pytest.approx(80)  # enough for the cattle in a dry year
