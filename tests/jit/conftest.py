import shutil

import pytest

from tests.jit.installs import KERNELS, PARTS, Install


@pytest.fixture(scope="session")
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
