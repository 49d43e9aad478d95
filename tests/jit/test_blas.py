"""BLAS runs on one thread for us, and stays the host's to set."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

import blocklp
from blocklp._jit import blas_threads
from blocklp._jit.blas import load_blas
from blocklp._jit.blas_threads import one_blas_thread
from blocklp._team import Team


def counts():
    """Other packages may load a BLAS that is built without threads."""
    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    return {each["num_threads"] for each in libraries if each.get("threading_layer") != "disabled"}


def our_counts():
    return {library.num_threads for library in blas_threads._controller().lib_controllers}


def elsewhere(task):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(task).result()


def model(seed):
    rng = np.random.default_rng(seed)
    matrix = sp.csc_array(rng.random((400, 900)) * (rng.random((400, 900)) < 0.02))
    rhs = matrix @ rng.random(900)
    return blocklp.Model(rng.random(900), matrix, rhs, rhs, np.zeros(900), np.full(900, 2.0))


@pytest.fixture
def three_threads():
    """As on a host that has set nothing, so that no thread controls OpenBLAS."""
    load_blas()
    before = threadpool_info()
    if not blas_threads._libraries(False):
        pytest.skip("this BLAS has no process-wide thread count")
    elsewhere(lambda: threadpool_limits(3, "blas"))
    yield
    elsewhere(lambda: threadpool_limits(before))


def test_the_last_of_overlapping_callers_restores_the_count(three_threads):
    with ThreadPoolExecutor(1) as first, ExitStack() as second:
        section = one_blas_thread()
        first.submit(section.__enter__).result()
        second.enter_context(one_blas_thread())
        first.submit(section.__exit__, None, None, None).result()
        assert our_counts() == {1}
    assert counts() == {3}


def test_other_threads_can_set_blas_after_solves(three_threads):
    def limited():
        with threadpool_limits(2, "blas"):
            return counts()

    blocklp.solve(model(0), method="interior", threads=1)
    blocklp.solve_many([model(seed) for seed in range(4)], threads=2, method="interior")
    assert counts() == {3}
    assert elsewhere(limited) == {2}


def test_the_limit_holds_while_a_thread_of_the_host_controls_blas(three_threads):
    with threadpool_limits(2, "blas"):
        assert elsewhere(one_blas_thread()(our_counts)) == {1}
        assert counts() == {2}
    assert counts() == {3}


def test_a_count_that_the_host_sets_meanwhile_stays(three_threads):
    with one_blas_thread():
        elsewhere(lambda: threadpool_limits(2, "blas"))
    assert counts() == {2}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_has_the_hosts_count(three_threads):
    with one_blas_thread():
        if not (child := os.fork()):
            os._exit(counts() != {3})
    assert os.waitpid(child, 0)[1] == 0


def test_a_limit_by_thread_reaches_a_teams_helpers(monkeypatch):
    class LikeMkl(threading.local):
        num_threads = 4

        def set_num_threads(self, count):
            self.num_threads = count

    def note(_):
        both_run.wait(60)
        seen.append(library.num_threads)

    library, both_run, seen, team = LikeMkl(), threading.Barrier(2), [], Team(2)
    monkeypatch.setattr(blas_threads, "_libraries", lambda by_thread: [library] * by_thread)
    with one_blas_thread():
        team.run(note, range(2))
    team.run(note, range(2))
    team.close()
    assert seen == [1, 1, 4, 4]


def test_no_thread_count_changes_a_bit():
    def bits(threads):
        result = blocklp.solve(model(1), method="interior", threads=threads)
        return result.x.tobytes() + result.row_duals.tobytes()

    with threadpool_limits(1, "blas"):
        alone = bits(1)
    with threadpool_limits(4, "blas"):
        assert bits(1) == bits(2) == elsewhere(lambda: bits(2)) == alone


def test_the_limit_leaves_the_environment_alone(warm):
    script = """
import os
from blocklp._jit.blas_threads import one_blas_thread

os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
before = dict(os.environ)
with one_blas_thread():
    print(int(os.environ == before))
"""
    assert warm.run(script) == (1,)
