"""What only a real process shows: imports, signals, pipes, encodings and terminals."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import blocklp
from asv_benchmarks import families
from tests.cli.conftest import COMPANY, strict_json

PROGRAM = sys.executable, "-m", "blocklp"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def imports_of(*arguments):
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}


def test_only_what_is_needed_is_imported():
    for flags in (["--help"], ["--version"], ["solve", "--help"]):
        assert not imports_of(*flags) & {"numba", "numpy", "scipy", "rich"}
    imported = imports_of("solve", COMPANY)
    assert "numba" in imported and not imported & {"rich", "matplotlib", "highspy"}


def test_a_narrow_console(tmp_path):
    blocklp.write(blocklp.Model([1], np.eye(1), 1, 2, col_names=["сталь"]), tmp_path / "a.mps")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    run = subprocess.run(
        [*PROGRAM, "solve", tmp_path / "a.mps"], env=environment, capture_output=True
    )
    assert run.returncode == 0 and b"\\u0441" in run.stdout


@posix_only
def test_closed_pipes(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*PROGRAM, "--help"], stdout=writer, stderr=subprocess.PIPE)
    assert (run.returncode, run.stderr) == (0, b"")
    command = [*PROGRAM, "solve", COMPANY, "-o", tmp_path / "out.csv"]
    assert subprocess.run(command, stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert "north_city" in (tmp_path / "out.csv").read_text()


@posix_only
def test_ctrl_c_on_a_terminal_saves_the_basis(tmp_path):
    model = families.build("multicommodity", 0.5)
    blocklp.write(model, tmp_path / "long.mps")
    flags = "--structure=none", "--method=dual", "--no-presolve", "--write-basis=long.bas", "--json"
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*PROGRAM, "solve", "long.mps", *flags],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = _read_until(screen, b"infeasibility")
        process.send_signal(signal.SIGINT)
        shown += _read_until(screen, b"the process ends")
        os.close(screen)
        document = strict_json(process.stdout.read())
    assert (process.returncode, document["status"]) == (130, "interrupted")
    assert b"pivots" in shown and b"Traceback" not in shown
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l")  # the cursor is back
    basis = blocklp.read_basis(tmp_path / "long.bas", model)
    assert (basis.col_status == 1).any()


def _read_until(screen, word):
    shown = b""
    try:
        while word not in shown and (more := os.read(screen, 4096)):
            shown += more
    except OSError:  # the other end has closed
        pass
    return shown
