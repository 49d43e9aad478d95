"""The disk cache."""

import os
import sys

import pytest

from blocklp._jit import cache, kernel
from blocklp._jit.folders import _shared_folders, cache_folders
from tests.jit.installs import KERNELS, REPORT, Install, block, finish

redirects_home = pytest.mark.skipif(sys.platform == "win32", reason="HOME is not obeyed")
INSTALLED, CHECKOUT, BUNDLED = "blocklp-1.0.dist-info", "pyproject.toml", None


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
    assert other.run() == (113, 1)
    warm.edit("STEP = 2", "STEP = 1")
    assert warm.run() == (111, 0)


def test_an_upgrade_clears_old_files_away(warm):
    (old,) = warm.cache.rglob("sums.total.*")
    os.utime(old, (0, 0))
    warm.edit("STEP = 1", "STEP = 2")
    assert warm.run() == (112, 1)
    assert not old.exists()


def test_a_version_in_use_keeps_its_files(warm):
    (old,) = warm.cache.rglob("sums.total.*")
    os.utime(old, (0, 0))
    assert warm.run() == (111, 0)
    warm.edit("STEP = 1", "STEP = 2")
    assert warm.run() == (112, 1)
    assert old.exists()


def test_another_processor_leaves_even_idle_files_alone(warm):
    mine = list(warm.cache.rglob("*.nbo"))
    for file in mine:
        os.utime(file, (0, 0))
    warm.settings["NUMBA_CPU_NAME"] = "generic"
    assert warm.run() == (111, KERNELS)
    assert all(file.exists() for file in mine)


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
from blocklp._jit import folders

folders._is_writable = lambda folder: False
folders.cache_folders.cache_clear()
"""
    assert warm.run(read_only + REPORT) == (111, 0)


def test_two_first_runs_at_once(tmp_path):
    install = Install(tmp_path)
    runs = [install.start(), install.start()]
    assert [finish(run)[0] for run in runs] == [111, 111]
    assert install.run() == (111, 0)


@redirects_home
def test_copies_share_kernels_and_an_install_keeps_them_outside_the_package(tmp_path):
    installed = Install(tmp_path, "site-packages").copy_blocklp(INSTALLED)
    assert installed.run() == (111, KERNELS)
    assert not list((installed.folder / "blocklp").rglob("__pycache__"))
    checkout = Install(tmp_path, "checkout").copy_blocklp(CHECKOUT)
    assert checkout.run() == (111, 0)
    for copy in installed, checkout:  # as in an image, run by another user who has no home
        block(home := tmp_path / "nowhere")
        copy.home = home
        assert copy.run() == (111, 0)


@redirects_home
@pytest.mark.parametrize(("has_home", "compiles_again"), [(True, 0), (False, KERNELS)])
def test_a_read_only_copy(tmp_path, has_home, compiles_again):
    install = Install(tmp_path).copy_blocklp(BUNDLED)
    block(install.folder / "blocklp" / "__pycache__")
    if not has_home:
        block(install.home)
    assert install.run() == (111, KERNELS)
    assert install.run() == (111, compiles_again)


def test_paths_suit_windows():
    @kernel
    def a_local_kernel_whose_name_goes_on_and_on() -> int:
        return 1

    @kernel
    def brief() -> int:
        return 1

    if not hasattr(brief, "inlined"):
        pytest.skip("the JIT is off")
    for each in a_local_kernel_whose_name_goes_on_and_on, brief:
        path = cache._paths(each)[0].relative_to(cache_folders()[0]).as_posix()
        assert len(path) <= 70 and not set(path) & set('<>:"|?*')


@redirects_home
@pytest.mark.parametrize(
    "settings",
    [
        {"XDG_CACHE_HOME": ""},
        {"XDG_CACHE_HOME": "relative"},
        {"XDG_CACHE_HOME": "", "HOME": "relative"},
        {"NUMBA_CACHE_DIR": ""},
        {"NUMBA_CACHE_DIR": "~/kernels"},
        {"NUMBA_CACHE_DIR": "~no-such-user/kernels"},
    ],
)
def test_no_cache_is_in_the_working_folder(tmp_path, monkeypatch, settings):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("numba.config.CACHE_DIR", settings.get("NUMBA_CACHE_DIR", ""))
    folders = cache_folders.__wrapped__()
    assert folders and not any(folder.absolute().is_relative_to(work) for folder in folders)


@redirects_home
def test_a_user_without_a_home_has_no_shared_folder(monkeypatch):
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    assert _shared_folders() == []
