import json
from types import SimpleNamespace

import pytest

from blocklp._cli import main
from tests.test_examples import EXAMPLES

COMPANY, OVERBOOKED = EXAMPLES / "company.mps", EXAMPLES / "overbooked.mps"
BLOCKS = "--structure", EXAMPLES / "company.blocks.json"
PROFIT = pytest.approx(343815.1515)


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        parsed = strict_json(out) if "--json" in arguments and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=parsed)

    return run
