"""Counted work against the clock, for each phase of each start, and the prices that would fit.

    python -m asv_benchmarks.work [MODEL_FILE ...] [--seconds 10] [--scale 1]

Without files it takes the generated families. Each start runs alone, on one thread.
"""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, linear_regression
from typing import NamedTuple

import blocklp
from asv_benchmarks import families
from blocklp._control import Control
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._plan.blocks import detected, worth_carrying
from blocklp._plan.entries import plan
from blocklp._presolve.far_bounds import without_far_bounds
from blocklp._presolve.reduced import reduce
from blocklp._solve.job import given_hierarchy
from blocklp._work import prices

MAIN_SHARE = 0.15  # of its start's time, from which a phase is a main one
PRICE_OF = {"simplex": "SIMPLEX", "network": "NETWORK", "blocks": "SUBPROBLEMS"}
UNIT_PHASE = "interior"


class Phase(NamedTuple):
    model: str
    start: str
    name: str
    rows: int
    work: int
    seconds: float

    @property
    def nanoseconds(self) -> float:
        """For a unit of work."""
        return 1e9 * self.seconds / self.work


def main_phases(name: str, model: blocklp.Model, most: float, least: float) -> Iterator[Phase]:
    """Of the starts that run for `least` seconds or more. Each is stopped after `most`."""
    options, lp = Options(threads=1, time_limit=most), without_far_bounds(as_lp(model))
    given = worth_carrying(lp.matrix, given_hierarchy(model, "auto"), options)
    reduced = reduce(lp, given, options, lambda: False)
    hierarchy = reduced.hierarchy or detected(reduced.lp.matrix, options)
    for number in range(len(plan(reduced, hierarchy, Control(options)))):
        start = plan(reduced, hierarchy, control := Control(options))[number]
        with control.stoppable(), start.lane.in_front():
            while start.outcome is None:
                start.advance(math.inf)
        start.close()
        total = sum(control.stats.times.values())
        for phase, seconds in control.stats.times.items():
            work = start.lane.work_in(phase)
            if total >= least and seconds >= MAIN_SHARE * total and work:
                label = type(start).__name__.removesuffix("Start").lower()
                yield Phase(name, label, phase, reduced.lp.shape[0], work, seconds)


def refitted(phases: list[Phase]) -> dict[str, float]:
    """The prices at which work takes as long in their phases as in the Newton steps."""
    unit = geometric_mean(phase.nanoseconds for phase in phases if phase.name == UNIT_PHASE)
    fitted = {}
    for name, price in PRICE_OF.items():
        if ratios := [phase.nanoseconds / unit for phase in phases if phase.name == name]:
            fitted[price] = getattr(prices, price) * geometric_mean(ratios)
    pivoting = [phase for phase in phases if phase.name == "simplex"]
    doublings = [math.log2(max(phase.rows / prices.CACHED_ROWS, 1)) for phase in pivoting]
    if doublings and max(doublings) - min(doublings) >= 2:
        paid = [each.nanoseconds / unit * prices.beyond_cache(each.rows) for each in pivoting]
        slope, cached = linear_regression(doublings, paid)
        fitted |= {"SIMPLEX": prices.SIMPLEX * cached, "MISSES": slope / cached}
    return fitted


def report(phases: list[Phase]) -> None:
    scale = geometric_mean(phase.nanoseconds for phase in phases)
    print(f"{'model':26}{'start':10}{'phase':11}{'rows':>9}{'seconds':>9}{'time/work':>11}")
    for model, start, name, rows, work, seconds in phases:
        ratio = 1e9 * seconds / work / scale
        print(f"{model[:25]:26}{start:10}{name:11}{rows:9}{seconds:9.2f}{ratio:11.2f}")
    ratios = [phase.nanoseconds / scale for phase in phases]
    print(f"A unit takes {scale:.2f} ns. Phases: {min(ratios):.2f} to {max(ratios):.2f} of that.")
    if any(phase.name == UNIT_PHASE for phase in phases):
        for price, value in refitted(phases).items():
            print(f"{price} = {value:.2f}  # now {getattr(prices, price)}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=10.0, help="the most for one start")
    parser.add_argument("--least", type=float, default=1.0, help="seconds, for a start to count")
    parser.add_argument("--scale", type=float, default=1.0, help="of the generated families")
    args = parser.parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", blocklp.InputWarning)
        models = ((path.name.split(".")[0], blocklp.read(path)) for path in args.files)
        if not args.files:
            models = ((name, families.build(name, args.scale)) for name in families.FAMILIES)
        limits = args.seconds, args.least
        phases = [phase for name, model in models for phase in main_phases(name, model, *limits)]
    if not phases:
        parser.exit(1, f"no start ran for {args.least} s; take larger models\n")
    report(phases)


if __name__ == "__main__":
    main()
