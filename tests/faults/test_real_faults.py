"""A real Ctrl-C and a real lack of memory, each in a process that may crash."""

import subprocess
import sys
from pathlib import Path

import numba
import pytest

import blocklp
from tests.faults.models import model_named

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or numba.config.DISABLE_JIT, reason="needs fork, /proc and the JIT"
)

CTRL_C = """
import os, signal, blocklp
from blocklp._jit import cache, on_compile
from tests.faults.models import model_named

signal.signal(signal.SIGINT, signal.default_int_handler)
read, missed = cache.read, []

def read_all_but_one(kernel):
    return missed.append(kernel) if kernel.name.endswith(".new_network") else read(kernel)

cache.read = read_all_but_one
on_compile(lambda: missed and missed.pop() and os.kill(os.getpid(), signal.SIGINT))
solver = blocklp.Solver(model_named("commodities"), structure="given", threads=1)
try:
    solver.solve()
except KeyboardInterrupt:
    cache.read = read
    print("interrupted", solver.solve().status)
"""
LITTLE_MEMORY = """
import os, resource, signal, sys
from asv_benchmarks.families import build
from blocklp import solve
from blocklp._model import as_lp
from blocklp._starts.interior.barrier import Barrier
from blocklp._team import Team

def newton_steps(model):
    barrier = Barrier(as_lp(model), None, Team(2))
    return sum(barrier.analyse()) + sum(barrier.iterate(1e-2))

model = build("plants", 0.05)
for room in 2**20, *range(0, 80, 8), 120, 160:  # the first fills the cache
    if not os.fork():
        signal.alarm(500)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (room << 20), -1))
        try:
            eval(sys.argv[1])
        except MemoryError:
            os._exit(99)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def words_of(script, *arguments):
    command, root = [sys.executable, "-c", script, *arguments], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_ctrl_c_while_a_half_built_subproblem_waits_for_a_compile():
    blocklp.solve(model_named("commodities"), structure="given")  # fills the cache
    assert words_of(CTRL_C) == ["interrupted", "optimal"]


@pytest.mark.parametrize(
    "work", ["solve(model, threads=1)", "solve(model, threads=2)", "newton_steps(model)"]
)
def test_running_out_of_address_space_raises(work):
    assert set(words_of(LITTLE_MEMORY, work)) == {"0", "99"}
