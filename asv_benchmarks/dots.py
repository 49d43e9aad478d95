"""Plot each model's time against its fastest peer's, from the tables of a Markdown page.

python -m asv_benchmarks.dots docs/performance.md docs/images/times.png
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path

RANGE = 3e-4, 200.0


def read_times(page: str) -> dict[str, list[tuple[float, float]]]:
    """By heading, the fastest peer's seconds and ours, from tables with those and a speed-up."""
    times: dict[str, list[tuple[float, float]]] = defaultdict(list)
    heading, header = "", []
    for line in page.splitlines():
        cells = [cell.strip() for cell in line.strip("|").split("|")]
        if not line.startswith("|"):
            heading, header = line.lstrip("# ") if line.startswith("#") else heading, []
        elif not header:
            header = cells
        elif header[:2] == ["model", "blocklp"] and "speed-up" in header and cells[0] != "---":
            seconds = cells[1 : header.index("speed-up")]
            ours, *peers = (float(cell.removeprefix("over ")) for cell in seconds)
            times[heading].append((min(peers), ours))
    return times


def main() -> None:
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("picture")
    arguments = parser.parse_args()
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots()
    for factor in 1, 10:
        axes.loglog(RANGE, [end / factor for end in RANGE], color="0.6", linewidth=0.8)
    axes.text(RANGE[1] / 2, RANGE[1] / 2, "as fast", color="0.4", ha="right", va="bottom")
    axes.text(100 * RANGE[0], 10 * RANGE[0], "10 times as fast", color="0.4", va="top")
    suites = read_times(arguments.page.read_text("utf-8"))
    for (suite, points), marker in zip(suites.items(), "osD^vP." * len(suites), strict=False):
        peers, ours = ([max(time, RANGE[0]) for time in side] for side in zip(*points, strict=True))
        axes.scatter(peers, ours, s=24, marker=marker, label=suite, alpha=0.85)
    axes.set(xlim=RANGE, ylim=RANGE)
    axes.set(xlabel="fastest peer, seconds", ylabel="blocklp, seconds")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(arguments.picture, dpi=100)


if __name__ == "__main__":
    main()
