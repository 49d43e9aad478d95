"""Solves that run at once share the memory."""

import gc
import threading

import pytest

import blocklp
from asv_benchmarks.families import build
from blocklp._starts.interior import room

MODEL = build("plants", 0.03)


def solve(**options):
    return blocklp.solve(MODEL, method="interior", threads=1, **options)


@pytest.fixture
def room_for_one(monkeypatch):
    """The result of a solve alone, on a machine whose memory holds only one such factor."""
    gc.collect()
    sizes = set()
    alone = solve(callback=lambda _: sizes.update(claim.size for claim in room._claims.values()))
    monkeypatch.setattr(room, "memory_limit", lambda: 1.5 * max(sizes) / room.SHARE)
    return alone


def test_solves_take_turns_and_end_as_they_would_alone(room_for_one):
    held = []
    results = blocklp.solve_many(
        [MODEL] * 6, threads=3, method="interior", callback=lambda _: held.append(len(room._claims))
    )
    assert max(held) == 1
    for result in results:
        assert result.stats.pivots == room_for_one.stats.pivots
        assert result.x.tobytes() == room_for_one.x.tobytes()


def inside_a_solve(task):
    """What `task` returns while another solve holds its factor."""
    results = []

    def watch(_):
        if room._claims:
            results.append(task())
        return bool(results)

    solve(callback=watch)
    return results[0]


def test_a_waiting_solve_keeps_its_time_limit(room_for_one, monkeypatch):
    monkeypatch.setattr(room, "PATIENCE", 600)
    result = inside_a_solve(lambda: solve(time_limit=0.3))
    assert result.status == "time_limit" and not result.stats.pivots.get("interior")


def test_no_solve_waits_for_one_that_stands_still(room_for_one, monkeypatch):
    monkeypatch.setattr(room, "PATIENCE", 0.1)
    result = inside_a_solve(solve)
    assert result.objective == pytest.approx(room_for_one.objective)
    assert not result.stats.pivots.get("interior")


@pytest.mark.parametrize("limit", [None, 2])
def test_a_claim_ends_with_its_solve(limit):
    gc.collect()
    gc.disable()
    try:
        assert solve(iteration_limit=limit).stats.pivots["interior"] and not room._claims
    finally:
        gc.enable()


def test_a_batch_runs_only_as_many_as_fit(monkeypatch):
    threads = set()
    monkeypatch.setattr("blocklp._batch.memory_limit", lambda: 1000 * MODEL.A.nnz)
    results = blocklp.solve_many(
        [MODEL] * 4, threads=4, callback=lambda _: threads.add(threading.get_ident())
    )
    assert len(threads) == 1 and {result.status for result in results} == {"optimal"}
