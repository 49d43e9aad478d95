import os
import signal

import pytest

import blocklp
from asv_benchmarks.families import build
from blocklp._dask import residents
from blocklp._starts.blocks.workers import cluster
from tests.clusters import client, local_client, shrink  # noqa: F401
from tests.starts.blocks.test_block_start import assert_identical


@pytest.mark.parametrize("name", ["multicommodity", "plants", "scenario_tree"])
def test_the_cluster_gives_the_local_result(client, name):  # noqa: F811
    model = build(name, 0.1)
    assert_identical(
        blocklp.solve(model, structure="given", threads=1),
        blocklp.solve(model, structure="given", executor=client),
    )


def test_each_batch_is_sent_once_unless_its_worker_leaves(monkeypatch):
    sent, first_call = [], cluster._first_call
    monkeypatch.setattr(cluster, "_first_call", lambda data: sent.append(1) or first_call(data))
    monkeypatch.setattr(residents, "RESTART_WAIT", 0.0)
    model, sizes = build("plants", 0.1), [2]
    local = blocklp.solve(model, structure="given", threads=1)
    with local_client(3) as own:
        assert_identical(local, blocklp.solve(model, structure="given", executor=own))
        assert len(sent) == 3

        def shrink_once(progress):
            if progress.round >= 4 and sizes:
                shrink(own, sizes.pop())

        result = blocklp.solve(model, structure="given", executor=own, callback=shrink_once)
    assert len(sent) == 3 + 4
    assert_identical(local, result)


def test_a_stop_on_the_cluster_leaves_a_basis(client):  # noqa: F811
    model = build("plants", 0.1)
    result = blocklp.solve(
        model, structure="given", executor=client, callback=lambda progress: progress.round >= 3
    )
    assert result.status == "interrupted"
    assert blocklp.solve(model, basis=result.basis).status == "optimal"


@pytest.mark.parametrize("name", ["plants", "scenario_tree"])
def test_a_killed_worker_does_not_change_the_result(name):
    model = build(name, 0.1)
    with local_client() as own:
        victims = list(own.run(os.getpid).values())[:1]

        def kill_once(progress):
            if progress.round >= 4 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        result = blocklp.solve(model, structure="given", executor=own, callback=kill_once)
    assert not victims
    assert_identical(blocklp.solve(model, structure="given", threads=1), result)


def test_another_kind_of_executor_is_refused():
    with pytest.raises(blocklp.InputError, match="Dask client"):
        blocklp.solve(build("plants", 0.1), executor="tcp://127.0.0.1:1")
