import pytest

import blocklp


@pytest.fixture
def read_nl(tmp_path):
    def read(text, name="model.nl"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return blocklp.read(tmp_path / name)

    return read
