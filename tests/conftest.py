from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(autouse=True)
def presolve_small_models_too(monkeypatch):
    """The tests' models are mostly too small for presolve to pay, yet it has to meet them."""
    monkeypatch.setattr("blocklp._presolve.reduced.FEWEST_NONZEROS", 0)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public models, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public models are not in ../shared/data")
    return SHARED / "data"
