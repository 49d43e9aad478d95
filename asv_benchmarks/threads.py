"""What threads gain on some models, and the share of a solve that stays serial.

    python -m asv_benchmarks.threads [MODEL_FILE ...] [--threads 2]

Without files it takes a generated network. The serial share is the time outside the jobs that
threads could share. From it, Amdahl's law gives a bound for 16 cores, which is only an estimate.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import blocklp
from asv_benchmarks.families import meshed
from blocklp._plan.race import Race
from blocklp._team import Team

ENOUGH_SECONDS, MOST_RUNS, MANY_CORES = 10.0, 3, 16


def seconds(model: blocklp.Model, threads: int) -> float:
    start = time.perf_counter()
    if (status := blocklp.solve(model, threads=threads).status) != "optimal":
        raise SystemExit(f"a solve ended {status}")
    return time.perf_counter() - start


def serial_share(model: blocklp.Model) -> float:
    """One thread does the shares of many in turn."""
    shared = 0.0

    def in_turn(_: Team, job: Callable[..., object], shares: Sequence[Any], *rest: Any) -> None:
        nonlocal shared
        before, start = shared, time.perf_counter()
        for share in shares:
            job(share, *rest)
        if len(shares) > 1:
            shared = before + time.perf_counter() - start

    with patch.object(Team, "run", in_turn), patch.object(Race, "_use_spare_thread"):
        total = seconds(model, MANY_CORES)
    return 1.0 - shared / total


def report(name: str, model: blocklp.Model, threads: int) -> float:
    """Returns the gain, by the best of a few runs in turn."""
    share, runs = serial_share(model), []  # it also loads the kernels
    while len(runs) < MOST_RUNS and sum(map(sum, runs)) < ENOUGH_SECONDS:
        runs.append((seconds(model, 1), seconds(model, threads)))
    one, more = map(min, zip(*runs, strict=True))
    bound = 1.0 / (share + (1.0 - share) / MANY_CORES)
    print(
        f"{name[:25]:26}{one:9.2f}{more:9.2f}{one / more:7.2f}{share:8.0%}{bound:10.1f}", flush=True
    )
    return one / more


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args(arguments)
    warnings.simplefilter("ignore", blocklp.InputWarning)
    models = ((path.name.split(".")[0], blocklp.read(path)) for path in args.files)
    print(
        f"{'model':26}{'1 thread':>9}{args.threads:9}{'gain':>7}{'serial':>8}{MANY_CORES:4} cores"
    )
    gains = [
        report(*each, args.threads) for each in (models if args.files else [("meshed", meshed())])
    ]
    print(f"The mean gain is {geometric_mean(gains):.2f}.")


if __name__ == "__main__":
    main()
