"""The disk cache and Ctrl-C, on a small package of kernels run in new processes."""

import os
import shutil
import subprocess
import sys

import pytest

PARTS = """
from blocklp._jit import Struct, inline, kernel

STEP = 1

class Pair(Struct):
    first: int
    second: int

@inline
def doubled(value: int) -> int:
    return 2 * value

@kernel
def offset() -> int:
    return 100
"""
SUMS = """
from blocklp._jit import kernel
from parts import STEP, Pair, doubled, offset

@kernel
def total(pair: Pair) -> int:
    return doubled(pair.first) + STEP + offset()
"""
START = """
from blocklp._jit import on_compile
from parts import Pair
from sums import total

compiles = []
on_compile(lambda: compiles.append(1))
pair = Pair(first=5, second=7)
"""
REPORT = "print(total(pair), len(compiles))"
KERNELS = 3  # total, offset, and the one that frees a struct


class Install:
    def __init__(self, root, name="install"):
        self.folder, self.home, self.cache = root / name, root / "home", root / "cache"
        self.folder.mkdir()
        (self.folder / "parts.py").write_text(PARTS)
        (self.folder / "sums.py").write_text(SUMS)
        self.settings = {"NUMBA_CACHE_DIR": str(self.cache)}

    def start(self, script=REPORT):
        environment = {key: value for key, value in os.environ.items() if "NUMBA" not in key}
        environment |= {"HOME": str(self.home), "XDG_CACHE_HOME": str(self.home)} | self.settings
        return subprocess.Popen(
            [sys.executable, "-B", "-c", START + script],
            cwd=self.folder,
            env=environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    def run(self, script=REPORT):
        return finish(self.start(script))

    def edit(self, old, new):
        path = self.folder / "parts.py"
        path.write_text(path.read_text().replace(old, new))


def finish(process):
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")
    return tuple(map(int, output.split()))


def block(folder):
    """Nobody, root included, can make a folder where a file is."""
    folder.touch()


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    install = Install(tmp_path_factory.mktemp("first"))
    assert install.run() == (111, KERNELS)
    return install


@pytest.fixture
def warm(first_run):
    """An install that has run once. What a test changes in it is undone."""
    saved = shutil.copytree(first_run.cache, first_run.cache.with_name("saved"))
    settings = dict(first_run.settings)
    yield first_run
    shutil.rmtree(first_run.cache)
    saved.rename(first_run.cache)
    (first_run.folder / "parts.py").write_text(PARTS)
    first_run.settings = settings


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("STEP = 1", "STEP = 2", 112),
        ("2 * value", "3 * value", 116),
        ("return 100", "return 200", 211),
        ("first: int\n    second: int", "second: int\n    first: int", 111),
    ],
)
def test_an_upgrade_recompiles_just_what_it_changes(warm, old, new, expected):
    warm.edit(old, new)
    assert warm.run() == (expected, 1)


def test_versions_and_installs_share_a_folder(warm):
    warm.edit("STEP = 1", "STEP = 2")
    assert warm.run() == (112, 1)
    other = Install(warm.folder.parent, "other")
    other.edit("STEP = 1", "STEP = 3")
    assert other.run() == (113, 2)
    warm.edit("STEP = 2", "STEP = 1")
    assert warm.run() == (111, 0)


def test_an_upgrade_clears_old_files_away(warm):
    (old,) = warm.cache.rglob("sums.total.*")
    os.utime(old, (0, 0))
    warm.edit("STEP = 1", "STEP = 2")
    assert warm.run() == (112, 1)
    assert not old.exists()


def test_bounds_checks_have_their_own_code(warm):
    warm.settings["NUMBA_BOUNDSCHECK"] = "1"
    assert warm.run() == (111, KERNELS)


def test_damaged_files_are_replaced(warm):
    empty, short, changed = warm.cache.rglob("*.nbo")
    empty.write_bytes(b"")
    short.write_bytes(short.read_bytes()[:200])
    content = bytearray(changed.read_bytes())
    content[110] ^= 1
    changed.write_bytes(content)
    assert warm.run() == (111, KERNELS)
    assert warm.run() == (111, 0)


def test_a_cache_that_became_read_only_is_still_read(warm):
    read_only = """
from numba.core.caching import UserProvidedCacheLocator

def refuse(locator):
    raise PermissionError

UserProvidedCacheLocator.ensure_cache_path = refuse
"""
    assert warm.run(read_only + REPORT) == (111, 0)


def test_two_first_runs_at_once(tmp_path):
    install = Install(tmp_path)
    runs = [install.start(), install.start()]
    assert [finish(run)[0] for run in runs] == [111, 111]
    assert install.run() == (111, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's folder cannot be redirected")
@pytest.mark.parametrize(("has_home", "compiles_again"), [(True, 0), (False, 2)])
def test_a_read_only_install(tmp_path, has_home, compiles_again):
    install = Install(tmp_path)
    install.settings = {}
    block(install.folder / "__pycache__")
    if not has_home:
        block(install.home)
    assert install.run()[0] == 111
    assert install.run() == (111, compiles_again)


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
"""
    assert warm.run(script + REPORT) == (1, 1, 111, 0)
