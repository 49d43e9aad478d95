"""The supported versions of Numba."""

import ast
import runpy
import tomllib

import numba
import pytest
from numba.core import codegen

from blocklp._jit import internals
from tests.jit.installs import PACKAGE


@pytest.mark.parametrize("version", ["0.61.2", "0.99.0rc1"])
def test_another_version_is_refused_with_advice(monkeypatch, version):
    monkeypatch.setattr(numba, "__version__", version)
    with pytest.raises(ImportError, match=f"cannot use Numba {version}.*pip install"):
        runpy.run_path(internals.__file__)


def test_a_missing_name_is_explained(monkeypatch):
    monkeypatch.delattr(codegen, "CPUCodeLibrary")
    with pytest.raises(ImportError, match="cannot use Numba .*CPUCodeLibrary.*pip install"):
        runpy.run_path(internals.__file__)


def test_the_requirement_admits_just_the_supported_versions():
    project = PACKAGE.parent / "pyproject.toml"
    major, minor = internals.SUPPORTED[-1].split(".")
    wanted = f"numba>={internals.SUPPORTED[0]},<{major}.{int(minor) + 1}"
    assert wanted in tomllib.loads(project.read_text())["project"]["dependencies"]


def test_one_file_imports_the_private_modules():
    users = {
        path.name
        for path in (PACKAGE / "_jit").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom) and "numba.core" in ast.unparse(node)
    }
    assert users == {"internals.py"}
