import sys
from pathlib import Path

import pytest

import blocklp
from asv_benchmarks import families
from tests.cli.conftest import BLOCKS, COMPANY, PROFIT

# Buy at 1 now or at 3 later, for a demand of 2 or 6: buying 6 now is best.
SMPS = {
    "news.cor": "NAME news\nROWS\n N cost\n L cap\n G need\nCOLUMNS\n now cost 1 cap 1\n"
    " now need 1\n later cost 3 need 1\nRHS\n rhs cap 9 need 1\nENDATA\n",
    "periods.tim": "TIME news\nPERIODS\n now cap one\n later need two\nENDATA\n",
    "demand.sto": "STOCH news\nINDEP DISCRETE\n rhs need 2 two 0.5\n rhs need 6 two 0.5\nENDATA\n",
}


def test_usage(cli):
    assert cli("--version").out == f"blocklp {blocklp.__version__}\n"
    for command in ("solve", "inspect", "convert", "warmup"):
        assert command in cli("--help").out
        assert cli(command, "--help").out.startswith(f"usage: blocklp {command}")
    assert [cli(*words).status for words in ((), ("solve",), ("slove", "x"))] == [2, 2, 2]


def test_inspect(cli):
    pytest.importorskip("matplotlib")
    run = cli("inspect", COMPANY, *BLOCKS, "--plot", "company.png")
    assert run.status == 0 and "harbour" in run.out
    assert Path("company.png").read_bytes().startswith(b"\x89PNG")
    assert cli("inspect", COMPANY, "--plot", "company.doc").status == 2
    cli("inspect", COMPANY, "--structure=none", "--write-structure=one.json")
    assert cli("solve", COMPANY, "--structure=one.json", "--json").json["objective"] == PROFIT


@pytest.mark.parametrize("saved", ["found.json", "found.dec"])
def test_inspect_saves_what_it_detects(cli, saved):
    blocklp.write(families.build("multicommodity", 0.02), "flows.mps")
    assert "4 transport" in cli("inspect", "flows.mps", "--write-structure", saved).out
    assert "4 transport" in cli("inspect", "flows.mps", "--structure", saved).out


def test_convert(cli):
    Path("in.lp").write_text("Maximize\n obj: 2 x + y\nSubject To\n c: x + y <= 4\nEnd\n")
    assert cli("convert", "in.lp", "out.mps.gz").status == 0
    assert cli("solve", "out.mps.gz", "--json").json["objective"] == 8
    assert cli("convert", "out.mps.gz", "back.lp.xz").status == 0
    assert cli("solve", "back.lp.xz", "--json").json["objective"] == 8
    assert cli("convert", "out.mps.gz", "back.nl").status == 2


@pytest.mark.parametrize("out", ["out.mps", "out.lp"])
def test_a_converted_structure_uses_the_new_names(cli, out):
    spaced = Path(__file__).resolve().parents[1] / "cases" / "fixed_names_with_spaces.mps"
    cli("convert", spaced, out, "--write-structure=out.json")
    assert cli("solve", out, "--structure=out.json", "--json").json["objective"] == 36


def test_smps(cli):
    for name, text in SMPS.items():
        Path(name).write_text(text)
    files = "news.cor", "--time=periods.tim", "--stoch=demand.sto"
    assert cli("solve", *files, "--structure=given", "--json").json["objective"] == pytest.approx(6)
    assert cli("solve", *files, "--sample=1", "--seed=5", "--json").json["model"]["rows"] == 2
    cli("convert", *files, "tree.mps", "--write-structure=tree.json")
    assert "3 blocks" in cli("inspect", "tree.mps", "--structure=tree.json").out


def test_warmup_reaches_every_kernel(cli, monkeypatch):
    """Compiling them all takes minutes, so only the call is seen here."""
    package, imported = Path(blocklp.__file__).parent, []
    monkeypatch.setattr("blocklp._cli.warmup.compile_all", lambda: imported.extend(sys.modules))
    monkeypatch.setattr("blocklp._cli.warmup.unbuilt_kernels", list)
    assert cli("warmup").status == 0
    paths = [path for path in package.rglob("*.py") if "\n@kernel" in path.read_text("utf-8")]
    names = {".".join(path.relative_to(package.parent).with_suffix("").parts) for path in paths}
    assert names and {name.removesuffix(".__init__") for name in names} <= set(imported)
