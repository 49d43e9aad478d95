"""The Newton steps on a cluster. Real workers are slow to start, so some tests have stand-ins."""

import logging
import math
import os
import pickle
import re
import signal
import time
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import meshed
from blocklp._cholesky import parts
from blocklp._dask import residents, workers
from blocklp._dask.host import Holder
from blocklp._model import as_lp
from blocklp._starts.interior import analysis, room
from blocklp._starts.interior.barrier import Barrier
from blocklp._starts.interior.cluster import border, choice, spread
from blocklp._starts.interior.sifting import rounds
from blocklp._structure.detection.periods import true_periods
from tests.clusters import AtHome, local_client, shrink
from tests.random_lps import highs_solve, random_lp
from tests.simplex.test_simplex import assert_agrees
from tests.starts.interior.test_barrier import (
    allowed_entries,
    around_optimum,
    assert_optimal,
    random_hierarchy,
)

MODEL = meshed(144, 5)


@pytest.fixture(scope="module")
def local():
    return blocklp.solve(MODEL, method="interior", threads=1)


@pytest.fixture(scope="module")
def four():
    with local_client(4, memory_limit="2GB") as client:
        yield client


@pytest.fixture
def stand_ins(monkeypatch):
    """Gives a client whose workers live in this process."""

    def client(count, threads=1, rooms=None):
        sizes = enumerate(rooms or [math.inf] * count)
        crew = [workers.Worker(str(k), threads, size) for k, size in sizes]
        monkeypatch.setattr(choice, "awaited_workers", lambda *_: list(crew))
        monkeypatch.setattr(border, "Residents", AtHome)
        return SimpleNamespace(submit=None, scatter=None, nthreads=None)

    return client


@pytest.fixture(autouse=True)
def _log(caplog):
    caplog.set_level(logging.INFO, "blocklp")


def solve(client, model=MODEL, **options):
    return blocklp.solve(model, executor=client, **{"method": "interior", "threads": 1} | options)


def assert_solved(result, local, count):
    assert result.status == "optimal" and blocklp.check(MODEL, result)
    assert result.objective == pytest.approx(local.objective, rel=1e-9)
    assert result.stats.pivots["interior"] <= local.stats.pivots["interior"] + 2
    assert f"interior start, on {count} worker" in result.stats.path


def assert_nothing_stays(client):
    def left(dask_worker):
        import gc

        from blocklp._starts.interior.cluster.section import Section

        sections = sum(type(each) is Section for each in gc.get_objects())
        return sections + len(dask_worker.state.actors) + len(dask_worker.state.tasks)

    deadline = time.monotonic() + 20
    while any(client.run(left).values()) or client.cluster.scheduler.tasks:
        assert time.monotonic() < deadline
        time.sleep(0.1)


def at_step(step, action):
    """A callback that acts once. Its `is_due` is empty after that."""

    def callback(progress):
        if progress.iterations >= step and callback.is_due:
            return callback.is_due.pop()()

    callback.is_due = [action]
    return callback


def test_four_workers_share_the_factor_and_reach_the_local_optimum(four, local, caplog):
    def stored(dask_worker):
        (host,) = dask_worker.state.actors.values()
        numbers = host._holder._resident[0]._factor.numbers
        return int(numbers.panels.value_start[-2])

    held = []
    result = solve(four, callback=at_step(3, lambda: held.extend(four.run(stored).values())))
    assert_solved(result, local, 4)
    assert len(held) == 4 and max(held) <= 0.35 * sum(held)
    assert "run on 4 workers, since the method is 'interior'" in caplog.text
    assert_nothing_stays(four)


def test_the_cluster_solves_what_one_process_cannot_hold(four, local, caplog, monkeypatch):
    monkeypatch.setattr(room, "memory_limit", lambda: 1e7)
    assert "simplex" in solve(None, iteration_limit=5).stats.path
    needed = int(re.search(r"interior start would need (\d+) MB", caplog.text)[1])
    monkeypatch.setattr(workers, "_PROCESS_BYTES", 1.6e9 - 0.4e6 * needed)
    result = solve(four)
    assert_solved(result, local, 4)
    assert f"since they would need {needed} MB in this process" in caplog.text


@pytest.mark.parametrize("stop", ["iteration_limit", "callback", "ctrl_c"])
def test_a_stop_holds_and_leaves_nothing(four, stop):
    if stop == "ctrl_c":
        with pytest.raises(KeyboardInterrupt) as _still_held:
            solve(four, callback=at_step(2, lambda: signal.raise_signal(signal.SIGINT)))
    else:
        result = solve(four, **{stop: 2 if stop != "callback" else at_step(2, lambda: True)})
        assert result.status in ("iteration_limit", "interrupted") and result.iterations == 2
    assert_nothing_stays(four)


def test_the_time_limit_holds_while_a_worker_is_silent(four):
    pid = next(iter(four.run(os.getpid).values()))
    try:
        result = solve(
            four, time_limit=2, callback=at_step(1, lambda: os.kill(pid, signal.SIGSTOP))
        )
    finally:
        os.kill(pid, signal.SIGCONT)
    assert result.status == "time_limit"
    assert_nothing_stays(four)


def test_the_command_reaches_a_scheduler(four, tmp_path, capsys):
    from blocklp._cli import main

    blocklp.write(MODEL, path := tmp_path / "network.mps")
    flags = "--method", "interior", "--executor", four.scheduler.address
    assert main(["solve", str(path), *flags, "--iteration-limit", "2"]) == 1
    assert "run on 4 workers" in capsys.readouterr().err
    assert main(["solve", str(path), "--executor", "nowhere"]) == 2
    assert "tcp://HOST:8786" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_pypsa_passes_the_client_on(four, caplog):
    pytest.importorskip("pypsa")
    from blocklp.interfaces.pypsa import optimize
    from tests.interfaces import networks

    here, there = networks.capped(), networks.capped()
    optimize(here)
    optimize(there, solver_options={"method": "interior", "executor": four})
    assert there.objective == pytest.approx(here.objective) and "run on 4 workers" in caplog.text


def test_two_workers_and_then_a_killed_one_and_one_that_leaves(local, caplog, monkeypatch):
    with local_client(2) as client:
        whole = solve(client)
        assert_solved(whole, local, 2)
        pid = next(iter(client.run(os.getpid).values()))
        result = solve(client, callback=at_step(5, lambda: os.kill(pid, signal.SIGKILL)))
        assert caplog.text.count("is lost") == 1 and np.array_equal(result.x, whole.x)
        assert_solved(result, local, 2)

        client.wait_for_workers(2)
        monkeypatch.setattr(residents, "RESTART_WAIT", 0.0)
        monkeypatch.setattr(border, "CHECKPOINT_WORK", 0.0)
        result = solve(client, callback=at_step(13, lambda: shrink(client, 1)))
        assert caplog.text.count("is lost") == 2 and np.array_equal(result.x, whole.x)
        assert_nothing_stays(client)

        monkeypatch.setattr(workers, "WORKER_WAIT", 0.0)
        result = solve(client, callback=at_step(5, lambda: shrink(client, 0)))
        assert "so this process does" in caplog.text
        assert_solved(result, local, 1)


def test_a_cluster_that_scales_up_from_none_keeps_its_workers(local, caplog):
    with local_client(0, processes=False) as client:
        client.cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=10)
        result = solve(client, callback=at_step(3, lambda: time.sleep(1.0)))
    assert_solved(result, local, 2)
    assert "is lost" not in caplog.text


def test_the_bytes_of_a_step_do_not_grow_with_the_horizon(stand_ins, monkeypatch):
    follow, step = Holder.follow, [0]

    def counting(holder, calls):
        reply = follow(holder, calls)
        sent[step[0]] += len(calls) + len(pickle.dumps(reply))
        return reply

    monkeypatch.setattr(Holder, "follow", counting)
    most = []
    for hours in (144, 432):
        sent, step[0] = Counter(), 0
        options = {"callback": lambda progress: step.__setitem__(0, progress.iterations)}
        steps = solve(stand_ins(4), meshed(hours, 5), crossover=False, **options).iterations
        most.append(max(sent[k] for k in range(1, steps - 8)))
    assert 0 < most[1] <= 1.05 * most[0]


@pytest.mark.parametrize("seed", range(24))
def test_any_tree_can_be_cut(seed, stand_ins, monkeypatch):
    rng = np.random.default_rng(seed)
    allowed = allowed_entries(random_hierarchy(rng, 60))
    entries = rng.integers(-3, 4, allowed.shape) * allowed * (rng.random(allowed.shape) < 0.5)
    lp, value = around_optimum(rng, entries)
    monkeypatch.setattr(analysis, "_LONG", seed % 4 + 1)
    monkeypatch.setattr(parts, "PART_WORK", 10 if seed % 3 else 1e9)
    barrier = Barrier(lp, None, None, choice.Cluster(stand_ins(1 + seed % 5), 1, True))
    sum(barrier.analyse())
    sum(barrier.iterate())
    assert barrier.spread is not None and barrier.objective == pytest.approx(value, abs=1e-5)
    assert_optimal(lp, barrier)


def test_random_lps_get_their_status(stand_ins):
    """Their sections and borders may lack rows, columns or bounds."""
    spread_out = 0
    without_rows = blocklp.Model([1.0], np.zeros((0, 1)), [], [], 0.0, 1.0)
    for seed, model in enumerate([without_rows, *map(random_lp, range(80))]):
        result = solve(stand_ins(1 + seed % 4), model, presolve=False)
        assert_agrees(model, result, highs_solve(model) if seed else ("optimal", 0.0), seed)
        spread_out += "worker" in result.stats.path
    assert spread_out > 20


def test_a_worker_s_threads_change_nothing(stand_ins):
    one, three = (solve(stand_ins(2, threads), crossover=False) for threads in (1, 3))
    assert np.array_equal(one.x, three.x)


def test_sifting_runs_its_rounds_on_the_cluster(stand_ins, local, caplog, monkeypatch):
    monkeypatch.setattr(rounds, "may_pay", lambda *_: True)
    monkeypatch.setattr(rounds, "FIRST_SHARE", 1.0)
    monkeypatch.setattr(rounds, "LATER_SHARE", 1.0)
    result = solve(stand_ins(3))
    assert result.objective == pytest.approx(local.objective) and blocklp.check(MODEL, result)
    assert caplog.text.count("run on 3 workers") == caplog.text.count("sifting, round") > 0


def test_a_warm_start_goes_to_the_workers(stand_ins, local):
    solver = blocklp.Solver(MODEL, method="interior", crossover=False, executor=stand_ins(2))
    cold, warm = solver.solve(), solver.solve()
    assert warm.objective == pytest.approx(local.objective) and warm.iterations < cold.iterations


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_rays_come_from_the_workers(stand_ins, local, status):
    solver = blocklp.Solver(MODEL)
    if status == "infeasible":
        solver.add_rows(sp.csr_array(MODEL.c[None]), upper=0.9 * local.objective)
    else:
        solver.set_costs(np.flatnonzero(np.isinf(MODEL.col_upper)), -1.0)
    result = solve(stand_ins(3), solver.model, presolve=False)
    assert result.status == status and blocklp.check(solver.model, result)


def test_the_planner_takes_the_cluster_only_where_it_pays(stand_ins, caplog, monkeypatch):
    def workers_used(lp_threads):
        barrier = Barrier(lp, None, None, choice.Cluster(stand_ins(4), lp_threads, False))
        sum(barrier.estimate(true_periods(lp.matrix).tree))
        sum(barrier.analyse())
        return barrier.spread and barrier.spread.division.count

    lp = as_lp(MODEL)
    assert not workers_used(1) and "less time than its messages would" in caplog.text
    for module in (choice, spread):
        monkeypatch.setattr(module, "CALLS", 0.0)
        monkeypatch.setattr(module, "CALLS_PER_WORKER", 1.0)
    monkeypatch.setattr(spread, "PER_FRONT_ENTRY", 1.0)
    assert workers_used(1) > 1 and "workers, since a step there should take 0." in caplog.text
    assert not workers_used(8) and "off the cluster, since a step there should" in caplog.text


def test_unequal_workers_get_what_they_can_hold(stand_ins, local, monkeypatch):
    monkeypatch.setattr(room, "memory_limit", lambda: 1e7)
    assert_solved(solve(stand_ins(2, rooms=[12e6, 4e6])), local, 2)


def test_a_model_that_fits_nowhere_is_told_what_it_needs(stand_ins, caplog, monkeypatch):
    monkeypatch.setattr(room, "memory_limit", lambda: 1e7)
    result = solve(stand_ins(2, rooms=[1e6, 1e6]), iteration_limit=5)
    assert "simplex" in result.stats.path
    told = " ".join(each.getMessage() for each in caplog.records if each.levelname == "WARNING")
    assert re.search(r"2 workers would need a memory limit of \d+ MB each", told)
    assert re.search(r"would need \d+ MB of memory, and may use 7 MB", told)


def test_a_share_that_no_place_can_take_leaves_the_solve_to_the_simplex(
    stand_ins, caplog, monkeypatch
):
    def lose(resident, client):
        raise ConnectionError

    client = stand_ins(4)
    monkeypatch.setattr(room, "memory_limit", lambda: 6e6)
    monkeypatch.setattr(border, "Residents", residents.Residents)
    monkeypatch.setattr(residents._Resident, "move_in", lose)
    monkeypatch.setattr(residents, "awaited_workers", lambda _: [])
    monkeypatch.setattr(residents, "QUEUE_WAIT", 0.0)
    assert "simplex" in solve(client, iteration_limit=5).stats.path
    assert "no place has the memory" in caplog.text
