import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import blocklp
from asv_benchmarks import families
from tests.clusters import client, local_client  # noqa: F401
from tests.random_lps import random_lp

MODELS = [random_lp(seed) for seed in range(18)]


def assert_as_one_by_one(results, **options):
    assert len(results) == len(MODELS)
    for model, result in zip(MODELS, results, strict=True):
        alone = blocklp.solve(model, **options)
        assert (result.status, result.objective) == (alone.status, alone.objective)
        assert result.iterations == alone.iterations
        np.testing.assert_array_equal(result.x, alone.x)


@pytest.mark.parametrize("threads", [None, 1, 3])
def test_threads(threads):
    results = blocklp.solve_many(iter(MODELS), threads=threads, method="primal")
    assert_as_one_by_one(results, method="primal")


def test_standard_executor():
    with ThreadPoolExecutor(2) as pool:
        assert_as_one_by_one(blocklp.solve_many(MODELS, pool))


def test_dask(client):  # noqa: F811
    assert_as_one_by_one(blocklp.solve_many(MODELS, client, presolve=False), presolve=False)
    with pytest.raises(blocklp.InputError, match=r"models\[0\].*no structure"):
        blocklp.solve_many(MODELS[:2], client, structure="given")


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_models_stay_out_of_the_graph_and_survive_a_lost_worker(tmp_path):
    size, once = 400_000, tmp_path / "once"
    large = blocklp.Model(np.arange(size), np.ones((1, size)), 1, 2, offset=7)
    once.touch()

    def die_once(progress):
        try:
            once.unlink()
        except FileNotFoundError:
            return
        os.kill(os.getpid(), signal.SIGKILL)

    with local_client() as own:
        results = blocklp.solve_many([large] * 3, own, presolve=False, callback=die_once)
    assert not once.exists()
    assert [result.objective for result in results] == [7] * 3


def test_empty_batch():
    assert blocklp.solve_many([]) == []


def test_a_failure_ends_the_batch():
    def fail(progress):
        raise RuntimeError("enough")

    before = threading.active_count()
    with pytest.raises(RuntimeError, match="enough"):
        blocklp.solve_many(MODELS, threads=2, callback=fail)
    assert threading.active_count() <= before


@pytest.mark.parametrize(
    "models, options, message",
    [
        (MODELS[0], {}, "a list of"),
        ([MODELS[0], "a.mps"], {}, r"models\[1\]"),
        (MODELS, {"threads": 0}, "threads"),
        (MODELS, {"executor": "dask"}, "executor"),
        (MODELS, {"metod": "dual"}, "'metod' is not an option"),
        (MODELS, {"method": "newton"}, "method must be"),
    ],
)
def test_bad_input(models, options, message):
    with pytest.raises(blocklp.InputError, match=message):
        blocklp.solve_many(models, **options)


def test_running_solves_stop_when_the_batch_is_abandoned():
    slow, pivots = families.build("multicommodity", 0.5), []

    def note(progress):
        pivots.append(progress.iterations)

    small = blocklp.Model([1], [[1]], 0, 1)
    small.c[0] = np.nan
    with pytest.raises(blocklp.InputError, match=r"models\[0\]"):
        blocklp.solve_many([small, slow], threads=2, structure="none", callback=note)
    assert max(pivots, default=0) < slow.shape[0] / 4
