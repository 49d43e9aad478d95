import itertools
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import blocklp
from asv_benchmarks.families import FAMILIES, build
from blocklp import Solver
from blocklp._control import Control
from tests.starts.blocks.test_block_start import starved

# Each path through the pipeline: a family and the options that take it there.
PATHS = {
    "dual": ("multicommodity", {"structure": "none", "method": "dual"}),
    "primal": ("network_design", {"structure": "none", "method": "primal", "presolve": False}),
    "hierarchy": ("network_design", {"structure": "given", "block_start": False}),
    "network": ("transport", {"structure": "given"}),
    "narrow": ("narrow", {"structure": "given"}),
    "linking rows": ("gains", {"structure": "given", "threads": 2}),
    "linking columns": ("scenario_tree", {"structure": "given", "threads": 2}),
    "interior": ("network_design", {"method": "interior"}),
    "race": ("plants", {"structure": "auto", "threads": 2}),
    "repair": ("starved", {"structure": "given", "on_infeasible": "repair"}),
}
every_path = pytest.mark.parametrize("path", PATHS)


@cache
def solved(path):
    """The model, its options, its result and the number of times that it calls back."""
    family, options = PATHS[path]
    model = starved("gains", "block", 0.03) if family == "starved" else build(family, 0.03)
    reports = []
    return model, options, blocklp.solve(model, callback=reports.append, **options), reports


def assert_resumes(path, stopped):
    model, options, whole, _ = solved(path)
    assert stopped.x is None and stopped.objective is None
    assert stopped.basis is not None or stopped.iterations == 0
    resumed = blocklp.solve(model, basis=stopped.basis, **options)
    assert resumed.status == whole.status
    assert resumed.objective == pytest.approx(whole.objective, rel=1e-8)


@every_path
def test_the_pivot_limit_holds(path):
    model, options, whole, _ = solved(path)
    assert whole.iterations == sum(whole.stats.pivots.values())
    for limit in 0, whole.iterations // 3, whole.iterations * 9 // 10:
        result = blocklp.solve(model, iteration_limit=limit, **options)
        assert result.status == "iteration_limit" and result.iterations <= limit
        assert_resumes(path, result)


@every_path
def test_the_time_limit_holds_in_every_phase(path, monkeypatch):
    model, options, _, reports = solved(path)
    for phase in {report.phase for report in reports}:
        now = [0.0]

        def pass_time(progress, phase=phase, now=now):
            assert now[0] == 0, "the solve went on after the limit"
            now[0] = 10.0 * (progress.phase == phase)

        with monkeypatch.context() as patch:
            patch.setattr(Control, "_clock", staticmethod(lambda now=now: now[0]))
            result = blocklp.solve(model, time_limit=5, callback=pass_time, **options)
        assert result.status == "time_limit"
        assert_resumes(path, result)


@every_path
def test_a_callback_can_stop_at_its_last_call(path):
    model, options, _, reports = solved(path)
    assert all(a.iterations <= b.iterations for a, b in itertools.pairwise(reports))
    last = reports[-1]
    result = blocklp.solve(
        model, callback=lambda now: now.iterations >= last.iterations * 0.9, **options
    )
    assert result.status == "interrupted"
    assert_resumes(path, result)


@every_path
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_solver_survives_a_callback_that_raises(path, error):
    model, options, whole, reports = solved(path)

    def fail(progress):
        if progress.iterations >= reports[-1].iterations / 2:
            raise error

    solver = Solver(model, **options)
    with pytest.raises(error):
        solver.solve(callback=fail)
    if error is KeyboardInterrupt and reports[-1].iterations:
        assert solver.basis is not None
    assert solver.solve().objective == pytest.approx(whole.objective, rel=1e-8)


def test_short_runs_add_up_to_a_solve():
    model, options, whole, _ = solved("dual")
    solver = Solver(model, iteration_limit=whole.iterations // 4, **options)
    results = [solver.solve() for _ in range(12)]
    assert results[0].status == "iteration_limit"
    assert results[-1].objective == pytest.approx(whole.objective)


CHILD = """
import signal, threading, blocklp
from asv_benchmarks.families import build

signal.signal(signal.SIGINT, signal.default_int_handler)
threads, model = threading.active_count(), build("multicommodity", 0.5)
blocklp.solve(build("multicommodity", 0.05), structure="given", threads=2)
print(blocklp.solve(model, threads=2, time_limit=0.02).status)

def wait_for_signal(progress):
    if progress.iterations:
        print("running", flush=True)
        while True:
            threading.Event().wait(0.01)

solver = blocklp.Solver(model, threads=2)
try:
    solver.solve(callback=wait_for_signal)
except KeyboardInterrupt:
    print("caught", solver.basis is not None, threading.active_count() == threads)
print(solver.solve(iteration_limit=50).status)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_and_the_time_limit_in_a_real_process():
    root = Path(__file__).parents[2]
    with subprocess.Popen(
        [sys.executable, "-c", CHILD], stdout=subprocess.PIPE, text=True, cwd=root
    ) as child:
        try:
            assert child.stdout.readline() == "time_limit\n"
            assert child.stdout.readline() == "running\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=300)[0] == "caught True True\niteration_limit\n"
        finally:
            child.kill()
    assert child.returncode == 0


def test_separate_solves_in_separate_threads():
    def solve(model):
        return blocklp.solve(model, structure="given", threads=2)

    models = [build(family, 0.03) for family in FAMILIES if family != "plants"]
    alone = [solve(model) for model in models]
    with ThreadPoolExecutor(4) as pool:
        for result, expected in zip(pool.map(solve, models), alone, strict=True):
            assert result.iterations == expected.iterations
            assert np.array_equal(result.x, expected.x)


def test_the_log_follows_the_newton_steps_in_the_users_terms(caplog):
    rng = np.random.default_rng(0)
    A = rng.random((20, 40))
    model = blocklp.Model(rng.random(40), A, -np.inf, A.sum(axis=1), maximize=True, offset=7)
    model.col_lower[0] = model.col_upper[0] = 1  # which presolve moves into the constant
    with caplog.at_level("INFO", "blocklp"):
        result = blocklp.solve(model, method="interior")
    steps = [record.args for record in caplog.records if record.msg.startswith("Newton step")]
    assert [step[0] for step in steps] == list(range(1, result.stats.pivots["interior"] + 1))
    assert steps[-1][1:3] == pytest.approx([result.objective] * 2) and steps[-1][3] < 1e-8
    assert caplog.messages[-1].endswith(f"objective {result.objective:.12g}")


def test_the_log_is_never_silent_for_long(caplog, monkeypatch):
    monkeypatch.setattr("blocklp._control.REPORT_SECONDS", 0.0)
    with caplog.at_level("INFO", "blocklp"):
        blocklp.solve(blocklp.Model([1], [[1]], 1, 2))
    assert any(line.startswith("setup: 0 iterations") for line in caplog.messages)
