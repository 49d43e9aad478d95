"""Copies without source files, kernels that come in a wheel, and `warmup`'s workers."""

import compileall
import os
import shutil
import subprocess
import sys

import pytest

from blocklp._jit import prebuilt
from tests.jit.installs import KERNELS, PACKAGE, REPORT, Install, block

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="HOME is not obeyed")

COUNT_KERNELS = """
from blocklp._cli.warmup import import_kernels
from blocklp._jit.kernel import all_kernels
import_kernels()
print(len(all_kernels()))
"""


def as_bytecode(install):
    compileall.compile_dir(install.folder / "blocklp", quiet=1, legacy=True)
    for path in list((install.folder / "blocklp").rglob("*.py")):
        path.unlink()


def as_zip(install):
    archive = shutil.make_archive(install.folder.parent / "app", "zip", install.folder, "blocklp")
    shutil.rmtree(install.folder / "blocklp")
    install.settings["PYTHONPATH"] = archive


@pytest.mark.parametrize("steps", [[as_zip], [as_bytecode], [as_bytecode, as_zip]])
def test_a_copy_without_source_files_has_the_same_kernels(warm, tmp_path, steps):
    bundle = Install(tmp_path).copy_blocklp()
    for step in steps:
        step(bundle)
    assert bundle.run() == (111, KERNELS)
    assert bundle.run(f"import blocklp; print(int({str(tmp_path)!r} in blocklp.__file__))") == (1,)
    assert bundle.run(REPORT + COUNT_KERNELS) == warm.run(REPORT + COUNT_KERNELS)


@pytest.fixture(scope="module")
def baseline_kernels(tmp_path_factory):
    if not prebuilt._fits_processor():
        pytest.skip("this processor is below the baseline")
    builder = Install(tmp_path_factory.mktemp("builder"))
    builder.settings |= {"NUMBA_CPU_NAME": prebuilt.BASELINE, "NUMBA_CPU_FEATURES": ""}
    assert builder.run() == (111, KERNELS)
    return next(builder.cache.rglob("*.nbo")).parent


@pytest.fixture
def from_wheel(baseline_kernels, tmp_path):
    install = Install(tmp_path).copy_blocklp()
    shutil.copytree(baseline_kernels, install.folder / "blocklp" / prebuilt.FOLDER)
    return install


def test_a_wheels_kernels_need_no_compile_and_no_cache(from_wheel):
    block(from_wheel.home)
    assert from_wheel.run() == (111, 0)
    as_zip(from_wheel)
    assert from_wheel.run() == (111, 0)


@pytest.mark.skipif(not prebuilt._FEATURES, reason="the baseline fits every processor")
def test_an_older_processor_compiles_its_own(from_wheel):
    from_wheel.settings |= {"NUMBA_CPU_NAME": "x86-64-v2", "NUMBA_CPU_FEATURES": "+sse4.2,-avx2"}
    assert from_wheel.run() == (111, KERNELS)


def test_another_version_of_numba_compiles_its_own(from_wheel):
    from_wheel.edit("STEP = 1", "STEP = 1; import numba; numba.__version__ += '.1'")
    assert from_wheel.run() == (111, KERNELS)


def test_a_damaged_kernel_in_the_wheel_is_compiled(from_wheel):
    next(from_wheel.folder.rglob("sums.total.*")).write_bytes(b"damaged" * 9)
    assert from_wheel.run() == (111, 1)


def test_workers_fill_the_cache(tmp_path):
    script = """
from blocklp._cli.warmup import compile_in_workers
from blocklp._jit.kernel import unbuilt_kernels
import blocklp._presolve.scaling

names = [name for name in unbuilt_kernels() if name.startswith("blocklp.")]
compile_in_workers(names, 2)
print(len(names), len(set(names) & set(unbuilt_kernels())))
"""
    wanted, left = Install(tmp_path).run(script)
    assert wanted >= 2 and left == 0


def test_warmup_says_when_nothing_could_be_kept(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "blocklp", ignore=lambda *_: ["__pycache__", "_kernels"])
    block(home := tmp_path / "blocklp" / "__pycache__")
    environment = os.environ | dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home)
    )
    command = [sys.executable, "-m", "blocklp", "warmup"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 2 and "set NUMBA_CACHE_DIR" in run.stderr
