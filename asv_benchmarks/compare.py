"""Time blocklp beside HiGHS and Clp, check the answers, and print a Markdown table.

    python -m asv_benchmarks.compare FOLDER_OR_FILE_OR_FAMILY ... [--peers highs,ipm,hipo,clp]

`generated` stands for the first seven families. A time covers presolve, detection and the
solve, but not reading or compiling, and is the best of up to three runs. Exit status 1: an answer
failed.
"""

from __future__ import annotations

import argparse
import json
import math
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import blocklp
from asv_benchmarks import families
from asv_benchmarks.paths import PATHS, needs_structure
from blocklp._formats.text import split_extension

PEERS = {"highs": "HiGHS dual", "ipm": "HiGHS IPX", "hipo": "HiGHS HiPO", "clp": "Clp dual"}
HIGHS_SOLVERS = {"highs": "simplex", "ipm": "ipx", "hipo": "hipo"}
MODEL_EXTENSIONS = ".mps", ".lp", ".cor", ".core"
VERDICTS = "optimal", "infeasible", "unbounded"
SHIFT = 0.01  # seconds added to both sides of a ratio, so that tiny models don't decide the mean
AGREEMENT = 1e-6
REPEAT_SECONDS = 5.0


class Run(NamedTuple):
    seconds: float
    status: str
    objective: float | None = None


class Line(NamedTuple):
    """One model's outcome. `fault` is empty if our answer passed its check."""

    cells: list[str]
    fault: str
    speedups: list[float]  # over each peer


def list_models(sources: list[str]) -> list[str]:
    found = []
    for source in sources:
        if Path(source).is_dir():
            paths = sorted(map(str, Path(source).iterdir()))
            found += [path for path in paths if split_extension(path)[1] in MODEL_EXTENSIONS]
        else:
            found += list(families.FAMILIES) if source == "generated" else [source]
    return found


def load(source: str, arguments: argparse.Namespace) -> blocklp.Model:
    """As a minimisation without a constant, which every solver reads alike."""
    if source in families.NAMES:
        model = families.build(source, arguments.scale, arguments.seed)
        model.structure = (
            model.structure if arguments.given or needs_structure(arguments.path) else None
        )
    else:
        model = blocklp.read(source)
    model.c, model.maximize, model.offset = -model.c if model.maximize else model.c, False, 0.0
    return model


def best_of(solve: Callable[[], Run], at_least: int = 1) -> Run:
    runs = [solve() for _ in range(at_least)]
    while len(runs) < 3 and sum(run.seconds for run in runs) < REPEAT_SECONDS:
        runs.append(solve())
    return min(runs, key=lambda run: run.seconds)


def quiet_highs() -> Any:
    """HiGHS prints a banner before any option can be set, which would break into the table."""
    import highspy

    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            highs = highspy.Highs()
    finally:
        os.dup2(saved, 1)
        os.close(saved)
    highs.setOptionValue("output_flag", False)
    return highs


def run_highs(path: str, **options: Any) -> Run:
    import highspy

    highspy.Highs.resetGlobalScheduler(True)  # an earlier run may have fixed another thread count
    highs = quiet_highs()
    for name, value in ({"threads": 1} | options).items():
        highs.setOptionValue(name, value)
    highs.readModel(path)
    began = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - began
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    return Run(seconds, status, highs.getObjectiveValue() if status == "optimal" else None)


def run_clp(path: str, limit: float) -> Run:
    command = ["clp", path, "-sec", str(limit), "-dualsimplex"]
    log = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    found = re.search(r"(\w+) objective (\S+) - \d+ iterations time ([\d.]+)", log)
    words = {"Optimal": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    if not found or found[1] not in words:
        return Run(limit, "unfinished")
    status = words[found[1]]
    return Run(float(found[3]), status, float(found[2]) if status == "optimal" else None)


def run_peer(peer: str, path: str, arguments: argparse.Namespace) -> Run:
    if peer == "clp":
        return run_clp(path, arguments.limit)
    # The interior point peers stop where we do.
    crossover = "on" if our_options(arguments).get("crossover", True) else "off"
    return run_highs(
        path, solver=HIGHS_SOLVERS[peer], time_limit=arguments.limit, run_crossover=crossover
    )


def how_to_get(peer: str) -> str:
    """Empty if the peer is installed."""
    if peer == "clp":
        return "" if shutil.which("clp") else "install Debian's coinor-clp"
    try:
        import highspy
    except ImportError:
        return "pip install 'highspy[extras]'"
    is_known = (
        quiet_highs().setOptionValue("solver", HIGHS_SOLVERS[peer]) == highspy.HighsStatus.kOk
    )
    return "" if is_known else "pip install --upgrade 'highspy[extras]'"


def our_options(arguments: argparse.Namespace) -> dict[str, Any]:
    limits = {"threads": arguments.threads, "time_limit": arguments.limit}
    return limits | PATHS[arguments.path] | dict(arguments.set)


def agree(ours: Run, theirs: Run) -> bool:
    if ours.objective is None or theirs.objective is None:
        return ours.status == theirs.status
    return math.isclose(ours.objective, theirs.objective, rel_tol=AGREEMENT, abs_tol=AGREEMENT)


def race(source: str, arguments: argparse.Namespace) -> Line:
    warnings.simplefilter("ignore", blocklp.InputWarning)
    model, results = load(source, arguments), []
    options = our_options(arguments)

    def solve() -> Run:
        began = time.perf_counter()
        results[:] = [blocklp.solve(model, **options)]
        return Run(time.perf_counter() - began, results[0].status, results[0].objective)

    ours = best_of(solve, at_least=2)  # the first run may compile
    fault = "; ".join(blocklp.check(model, results[0]).failures)
    fault = fault if ours.status in VERDICTS else ours.status
    cells = [f"{count:,}" for count in (*model.shape, results[0].iterations)]
    cells.append(f"{ours.seconds:.3f}")
    speedups = []
    for theirs in run_peers(model, arguments):
        finished = theirs.status in VERDICTS
        seconds = theirs.seconds if finished else arguments.limit
        speedups.append((seconds + SHIFT) / (ours.seconds + SHIFT))
        mark = "" if agree(ours, theirs) else " (differs)"
        cells.append(f"{seconds:.3f}{mark}" if finished else "unfinished")
    cells += [f"{min(speedups):.2f}"] if speedups else []
    cells.append(re.split("[,;]", results[0].stats.path)[0])
    return Line([*cells, f"**FAILED**: {fault}" if fault else ours.status], fault, speedups)


def run_peers(model: blocklp.Model, arguments: argparse.Namespace) -> list[Run]:
    if not arguments.peers:
        return []
    with tempfile.TemporaryDirectory() as folder:
        blocklp.write(model, path := str(Path(folder, "model.mps")))
        return [best_of(partial(run_peer, peer, path, arguments)) for peer in arguments.peers]


def setting(text: str) -> tuple[str, Any]:
    name, value = text.split("=")
    try:
        return name, json.loads(value.lower())
    except ValueError:
        return name, value


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("sources", nargs="+", help="folders, model files, families, or 'generated'")
    add("--peers", default=",".join(PEERS), help="'' only checks the answers")
    add("--path", choices=PATHS, default="auto", help="hold blocklp to one way to the optimum")
    add("--threads", type=int, default=1, help="for blocklp; the peers have one")
    add("--limit", type=float, default=120.0, help="seconds for one solve")
    add("--set", type=setting, action="append", default=[], help="NAME=VALUE for solve()")
    add("--given", action="store_true", help="give the families' structures, not detect them")
    add("--scale", type=float, default=1.0, help="of the families")
    add("--seed", type=int, default=0, help="of the families")
    arguments = parser.parse_args(argv)
    arguments.peers = list(filter(None, arguments.peers.split(",")))
    if not set(arguments.peers) <= set(PEERS):
        parser.error(f"the peers are {', '.join(PEERS)}")
    for peer in arguments.peers:
        if remedy := how_to_get(peer):
            parser.error(f"{PEERS[peer]} is missing: {remedy}, or leave {peer} out of --peers")
    arguments.models = list_models(arguments.sources)
    if not arguments.models:
        parser.error("no models were found")
    return arguments


def print_row(cells: list[str]) -> None:
    print("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |", flush=True)


def closing_line(lines: list[Line], peers: list[str]) -> str:
    speedups = [line.speedups for line in lines if not line.fault]
    text = f"{len(speedups)}/{len(lines)} right."
    if peers and speedups:
        means = map(geometric_mean, zip(*speedups, strict=True))
        each = ", ".join(f"{PEERS[p]} {mean:.2f}" for p, mean in zip(peers, means, strict=True))
        best = geometric_mean(map(min, speedups))
        text += f" Geometric mean speed-up: fastest peer {best:.2f}, {each}."
    return text


def main(argv: list[str] | None = None) -> int:
    arguments = parse(argv)
    figures = ["rows", "columns", "pivots", "blocklp, s"]
    figures += [f"{PEERS[peer]}, s" for peer in arguments.peers]
    figures += ["speed-up"] if arguments.peers else []
    print_row(["model", *figures, "path", "answer"])
    print_row(["---", *["--:"] * len(figures), "---", "---"])
    new_pool = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"))
    pool, lines = new_pool(), []
    for source in arguments.models:
        try:
            line = pool.submit(race, source, arguments).result()
        except Exception as error:  # even a crash is one failed answer, not the end of the race
            line = Line([*[""] * len(figures), "", f"**FAILED**: {error}"], repr(error), [])
            pool = new_pool() if isinstance(error, BrokenProcessPool) else pool
        lines.append(line)
        print_row([Path(split_extension(source)[0]).name, *line.cells])
    pool.shutdown()
    print("\n" + closing_line(lines, arguments.peers))
    return int(any(line.fault for line in lines))


if __name__ == "__main__":
    sys.exit(main())
