from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public models, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public models are not in ../shared/data")
    return SHARED / "data"
