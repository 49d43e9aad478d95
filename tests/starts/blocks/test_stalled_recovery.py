"""Where the primal stalls at Benders's linking values, the dual takes over in boxes."""

import logging

import pytest

import blocklp
from blocklp._starts.blocks.recovery import joining
from tests.random_lps import highs_solve
from tests.simplex.test_simplex import assert_agrees
from tests.starts.blocks.test_block_start import random_block_lp

TAKES_OVER = "the dual takes over"


def test_a_degenerate_design_is_finished_by_the_dual(shared_data, caplog):
    model = blocklp.read(shared_data / "field" / "sppy-netdes.mps.gz")
    with caplog.at_level(logging.INFO, "blocklp"):
        result = blocklp.solve(model, threads=1)
    assert TAKES_OVER in caplog.text
    assert result.status == "optimal" and blocklp.check(model, result)
    assert result.stats.path.startswith("block start")


@pytest.mark.parametrize("presolve", [True, False])
def test_the_dual_reaches_the_verdict_of_highs(presolve, monkeypatch, caplog):
    def stalls(steps, simplex, control):
        next(steps, None)
        yield

    monkeypatch.setattr(joining, "_unless_stalled", stalls)
    caplog.set_level(logging.INFO, "blocklp")
    for seed in range(140):
        model = random_block_lp(seed)
        result = blocklp.solve(model, structure="given", threads=1, presolve=presolve)
        assert_agrees(model, result, highs_solve(model), seed)
    assert caplog.text.count(TAKES_OVER) > 15
