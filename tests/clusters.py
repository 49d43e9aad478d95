"""A Dask cluster of worker processes on loopback. Import the `client` fixture to use it."""

import time
from contextlib import contextmanager

import pytest

from blocklp._dask.host import Holder
from blocklp._dask.residents import Residents


class AtHome(Residents):
    """They live in this process, as if every worker had gone."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        for resident in self._residents:
            resident.holder, resident.home = Holder(), ""


@contextmanager
def local_client(workers=2, memory_limit=0, processes=True):
    """A cluster of the caller's own, for a test that kills a worker."""
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            protocol="tcp://",
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            # Without a dashboard there is still an HTTP server, by default on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
            memory_limit=memory_limit,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def shrink(client, count):
    """Workers leave in good order, as when their jobs end."""
    client.cluster.scale(count)
    deadline = time.monotonic() + 30
    while len(client.nthreads()) > count:
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def client():
    with local_client() as client:
        yield client
