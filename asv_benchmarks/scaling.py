"""Plot the solve time of each generated family against its size.

python -m asv_benchmarks.scaling scaling.png
"""

from __future__ import annotations

import argparse
import copy

import blocklp
from asv_benchmarks.families import FAMILIES, build

SCALES = 0.5, 1.0, 2.0, 5.0


def seconds(family: str, scale: float) -> float:
    """On one thread, with the structure detected. Compiling is not counted."""
    model = copy.copy(build(family, scale))
    model.structure = None
    result = blocklp.solve(model, threads=1)
    if result.status != "optimal":
        raise SystemExit(f"{family} at scale {scale} ended as {result.status}")
    return sum(result.stats.times.values())


def main() -> None:
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    picture = parser.parse_args().picture
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    for family in FAMILIES:
        seconds(family, SCALES[0])  # so that imports are not timed
        times = [seconds(family, scale) for scale in SCALES]
        print(family, *(f"{time:.2f}" for time in times), flush=True)
        axes.loglog(SCALES, times, marker="o", label=family)
    axes.loglog(SCALES, [0.1 * scale for scale in SCALES], "k:", label="linear growth")
    axes.set(xlabel="scale (number of blocks, relative)", ylabel="seconds on one thread")
    axes.set_xticks(SCALES, [f"{scale:g}" for scale in SCALES])
    axes.set_xticks([], minor=True)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main()
