import csv

import pytest

import blocklp

pytestmark = pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
SLOW = "dfl001", "pilot87", "model10", "sienna-dc-48h"
LARGEST_TREE = 100_000  # rows


def table(path):
    with path.open() as lines:
        return list(csv.DictReader(lines, delimiter="\t"))


def assert_known_answer(model, known, label, **options):
    result = blocklp.solve(model, **options)
    assert result.status == known.get("status", "optimal"), label
    assert blocklp.check(model, result), label
    if result.status == "optimal":
        assert result.objective == pytest.approx(float(known["objective"]), rel=1e-6), label


@pytest.mark.parametrize(
    ("folder", "method"),
    [(folder, "auto") for folder in ("netlib", "infeasible", "general", "blocks", "dec")]
    + [("netlib", "primal"), ("infeasible", "primal")],
)
def test_mps_files_give_their_known_answers(shared_data, folder, method):
    for known in table(shared_data / "optima.tsv"):
        path = shared_data / known["file"]
        name = path.name.split(".")[0]
        if path.parent.name == folder and name not in (*SLOW, "cplex2"):  # cplex2 is borderline
            structure = next(path.parent.glob(f"{name}.dec*"), None)
            wish = "given" if structure else "auto"
            assert_known_answer(
                blocklp.read(path, structure), known, name, method=method, structure=wish
            )


def test_stochastic_programs_give_their_known_answers(shared_data):
    for known in table(shared_data / "smps" / "optima.tsv"):
        if int(known["rows"]) <= LARGEST_TREE or known["stoch"] == "sgpf5y-6":  # its costs are tiny
            folder = shared_data / "smps" / known["folder"]
            model = blocklp.read(
                folder / f"{known['core']}.cor.gz",
                time=folder / f"{known['time']}.tim.gz",
                stoch=folder / f"{known['stoch']}.sto.gz",
            )
            assert_known_answer(model, known, known["stoch"])
