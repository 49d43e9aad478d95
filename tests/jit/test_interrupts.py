"""Ctrl-C, a fork and a lack of memory, while a kernel is compiled or loaded."""

import sys

import pytest

from tests.jit.installs import REPORT

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_does_not_wait_for_a_compile_or_spoil_it(warm):
    warm.edit("return 100", "return 200")  # so that the compile starts inside a running kernel
    script = """
import signal, threading, time

signal.signal(signal.SIGINT, signal.default_int_handler)
landed = threading.Event()

def press():
    time.sleep(0.1)
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    print(int(landed.wait(60)))

on_compile(press)
try:
    total(pair)
except KeyboardInterrupt:
    landed.set()
pair = Pair(first=5, second=7)
"""
    assert warm.run(script + REPORT) == (1, 211, 1)


def test_ctrl_c_during_a_load_lands_after_it(warm):
    script = """
import signal
from blocklp._jit import native

signal.signal(signal.SIGINT, signal.default_int_handler)
load = native.load

def load_like_a_callback(*args):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        pass
    return load(*args)

native.load = load_like_a_callback
for _ in range(2):  # called from Python, and then from a kernel
    try:
        total(pair)
    except KeyboardInterrupt:
        print(1)
    pair = Pair(first=5, second=7)
"""
    assert warm.run(script + REPORT) == (1, 1, 111, 0)


@linux_only
def test_a_child_forked_during_a_compile_can_compile(warm):
    warm.edit("return 100", "return 200")
    warm.edit("STEP = 1", "STEP = 2")
    script = """
import os, signal, time, warnings
from blocklp._jit import work_clock
from parts import offset

warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside a thread
signal.signal(signal.SIGINT, signal.default_int_handler)
on_compile(lambda: len(compiles) == 1 and (os.kill(os.getpid(), signal.SIGINT), time.sleep(0.5)))
try:
    offset()
except KeyboardInterrupt:
    if not os.fork():
        signal.alarm(100)
        before = work_clock()()
        print(total(pair), int(work_clock()() > before), flush=True)
        os._exit(0)
    print(os.wait()[1], total(pair))
"""
    assert warm.run(script) == (212, 1, 0, 212)


@linux_only
@pytest.mark.parametrize("cached", [True, False])
def test_llvm_is_not_called_without_room(warm, cached):
    if not cached:
        warm.edit("return 100", "return 200")
    script = """
import os, resource

for room in 0, 1, 4, 20, 60, 120, 180:
    if not os.fork():
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (room << 20), -1))
        try:
            total(pair)
        except MemoryError:
            os._exit(1)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert warm.run(script) == ((1, 1, 1, 0, 0, 0, 0) if cached else (1,) * 7)


@linux_only
def test_a_load_keeps_a_handler_that_python_cannot_see(warm):
    script = """
import faulthandler, signal, tempfile

signal.signal(signal.SIGINT, lambda *_: None)
with tempfile.TemporaryFile() as trace:
    faulthandler.register(signal.SIGINT, trace, chain=True)
    total(pair)
    signal.raise_signal(signal.SIGINT)
    print(int(trace.tell() > 0))
"""
    assert warm.run(script) == (1,)
