"""Models that are just large enough for each path, since each is solved many times."""

from functools import cache
from pathlib import Path

import numpy as np

import blocklp
from asv_benchmarks.families import INF, Builder, build, commodity, graph, uniform, workshop

EXAMPLES = Path(__file__).parents[2] / "examples"


def _linked(link, count, fill):
    """Blocks that share three limits, or that each need their share of three capacities."""
    lp, rng = Builder(), np.random.default_rng(0)
    if link == "rows":
        shared = lp.rows(0, 3, -INF, 3.0 * count)
    else:
        shared = lp.columns(0, np.full(3, 2.0 * count))
    for _ in range(count):
        block = lp.block(0, link)
        used = fill(lp, rng, block).ravel()[:12].reshape(4, 3)
        limits = shared if link == "rows" else lp.rows(block, 3, -INF, 0)
        lp.put(limits, used, 1)
        if link == "columns":
            lp.put(limits, shared, -1)
    return lp.model(link)


def _plant(lp, rng, block):
    return workshop(lp, rng, block, 2)


def _flow(lp, rng, block, least_gain=1.0):
    gains = uniform(rng, least_gain, 1, 36)
    return commodity(lp, rng, block, graph(rng, 12, 3), uniform(rng, 1, 20, 36), gains)


def _bare(model):
    model.structure = None
    return model


MODELS = {
    "few plants": lambda: _linked("rows", 4, _plant),
    "plants": lambda: _linked("rows", 30, _plant),
    "bare plants": lambda: _bare(_linked("rows", 30, _plant)),
    "scenarios": lambda: _linked("columns", 30, _plant),
    "commodities": lambda: _linked("rows", 30, _flow),
    "gains": lambda: _linked("rows", 10, lambda *place: _flow(*place, 0.85)),
    "transport": lambda: build("transport", 0.003),
    "narrow": lambda: build("narrow", 0.003),
    "nested": lambda: build("network_design", 0.01),
}


@cache
def model_named(name):
    """One of `MODELS`, or a file among the examples."""
    return MODELS[name]() if name in MODELS else blocklp.read(EXAMPLES / name)
