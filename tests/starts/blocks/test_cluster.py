import os
import signal

import pytest

import blocklp
from asv_benchmarks.families import build
from tests.clusters import client, local_client  # noqa: F401
from tests.starts.blocks.test_block_start import assert_identical


@pytest.mark.parametrize("name", ["multicommodity", "plants", "scenario_tree"])
def test_the_cluster_gives_the_local_result(client, name):  # noqa: F811
    model = build(name, 0.1)
    assert_identical(
        blocklp.solve(model, structure="given", threads=1),
        blocklp.solve(model, structure="given", executor=client),
    )


def test_each_batch_is_sent_once(client, monkeypatch):  # noqa: F811
    sent, scatter = [], client.scatter
    monkeypatch.setattr(client, "scatter", lambda *a, **k: sent.append(a) or scatter(*a, **k))
    result = blocklp.solve(build("plants", 0.1), executor=client)
    assert result.stats.rounds > 5 and len(sent) == sum(client.nthreads().values())


def test_batches_stay_on_their_workers_until_one_retires():
    def count_builds():
        from blocklp._starts.blocks.workers import cluster

        build_batch, cluster.built = cluster.Batch, []
        cluster.Batch = lambda data: cluster.built.append(1) or build_batch(data)

    def builds():
        from blocklp._starts.blocks.workers import cluster

        return len(cluster.built)

    model = build("plants", 0.1)
    local = blocklp.solve(model, structure="given", threads=1)
    with local_client(3) as own:
        own.run(count_builds)
        assert_identical(local, blocklp.solve(model, structure="given", executor=own))
        assert list(own.run(builds).values()) == [1, 1, 1]
        leaving = list(own.nthreads())[:1]

        def retire_once(progress):
            if progress.round >= 4 and leaving:
                own.retire_workers([leaving.pop()])

        result = blocklp.solve(model, structure="given", executor=own, callback=retire_once)
    assert not leaving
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
