"""Whatever fails, the outcome is that exception, and the next solve works."""

import os
import random

import numba
import pytest

import blocklp
from tests.faults import injection
from tests.faults.paths import PATHS

FAULTS = int(os.environ.get("BLOCKLP_FAULTS", 6))  # of each kind on each path


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="the JIT is off")
@pytest.mark.parametrize("fault", [injection.allocation, injection.load, injection.python_call])
@pytest.mark.parametrize("name", PATHS)
def test_a_fault_raises_and_spoils_nothing(name, fault):
    path = PATHS[name]
    path.prepare()
    expected = path.attempt()
    path.prepare()
    with fault(census := injection.Fuse()):
        path.attempt()
    if not census.count:
        pytest.skip("this path has no such event")
    rng, blown = random.Random(name), 0
    for at in rng.sample(range(census.count), min(FAULTS, census.count)):
        path.prepare()
        fuse, failure = injection.Fuse(at, lasting=rng.random() < 0.5), None
        try:
            with fault(fuse):
                path.attempt()
        except (MemoryError, KeyboardInterrupt, blocklp.InputError) as error:
            failure = repr(error)
        # With threads, a run may have a few events fewer than the census.
        assert fuse.blown == (failure is not None), f"event {at} was swallowed"
        assert not failure or "memory" in failure.lower() or "Keyboard" in failure
        path.assert_recovers(expected)
        blown += fuse.blown
    assert blown
