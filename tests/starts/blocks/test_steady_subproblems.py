"""A subproblem that repeats its cut without a solve must give what a solve would."""

import numpy as np
import pytest

import blocklp
from asv_benchmarks.families import build
from blocklp._simplex.outcome import OPTIMAL
from blocklp._starts.blocks.subproblems.batch import Batch, Question
from blocklp._starts.blocks.workers import local


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", ["scenario_tree", "network_design"])
def test_against_subproblems_solved_afresh(family, seed, monkeypatch):
    asked, solve = [], Batch.solve

    def noted(batch, question, *rest):
        asked.append((batch._data, question.point.copy()))
        return solve(batch, question, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(local.Batch, "solve", noted)
        blocklp.solve(build(family, 0.03, seed), structure="given", threads=1)
    (data, point), rng = asked[-1], np.random.default_rng(seed)
    batch, skipped = Batch(data), 0
    arrays = batch.subproblems.arrays
    owner = np.repeat(np.arange(len(arrays.row_count)), np.diff(arrays.first_link))

    def values(answers):
        terms = answers.slope * point[arrays.link]
        return answers.height - np.bincount(owner, terms, len(answers.height))

    for count in range(120):
        point = point * (1 + (1e-6 if count % 30 else 0.05) * rng.random(len(point)))
        answers = batch.solve(question := Question(point, effort=10**6))
        if count % 30 in (0, 29):
            skipped += sum(subproblem.steady.is_known for subproblem in batch.subproblems.members)
            fresh = Batch(data).solve(question)
            assert np.array_equal(answers.outcome, fresh.outcome)
            solved = fresh.outcome == OPTIMAL
            assert values(answers)[solved] == pytest.approx(values(fresh)[solved], rel=1e-6)
    assert skipped
