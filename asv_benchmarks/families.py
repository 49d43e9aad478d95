"""Generated families of block LPs, of any size, with their structures.

Every model is feasible and bounded, and its linking constraints bind.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from asv_benchmarks import weather
from blocklp import Model, Structure
from blocklp._structure.hierarchy import MINUS, Hierarchy
from blocklp._structure.listing import LINKS

INF = np.inf
Index = NDArray[np.int64]


class Builder:
    """Collects rows, columns and entries, and the block that is home to each row and column."""

    def __init__(self) -> None:
        self.links = [(-1, MINUS)]
        self.row_data: list[NDArray] = []
        self.col_data: list[NDArray] = []
        self.entries: list[list[NDArray]] = []
        self.row_count = self.col_count = 0

    def block(self, parent: int, linked_by: str) -> int:
        self.links.append((parent, LINKS[linked_by]))
        return len(self.links) - 1

    def rows(self, block: ArrayLike, count: int, lower: ArrayLike, upper: ArrayLike) -> Index:
        self.row_data.append(np.array(np.broadcast_arrays(lower, upper, np.full(count, block))))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def columns(self, block: ArrayLike, cost: NDArray, upper: ArrayLike = INF) -> Index:
        self.col_data.append(np.array(np.broadcast_arrays(cost, upper, block)))
        self.col_count += len(cost)
        return np.arange(self.col_count - len(cost), self.col_count)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self.entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns, values)])

    def model(self, name: str) -> Model:
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        matrix = sp.csc_array((values, (rows, columns)), shape=(self.row_count, self.col_count))
        matrix.eliminate_zeros()
        row_lower, row_upper, row_home = np.hstack(self.row_data)
        cost, upper, col_home = np.hstack(self.col_data)
        parent, sign = np.transpose(self.links)
        structure = Structure._from_hierarchy(Hierarchy.untagged(parent, sign, row_home, col_home))
        return Model(cost, matrix, row_lower, row_upper, 0, upper, name=name, structure=structure)


def uniform(rng: Generator, low: float, high: float, size: int | tuple[int, ...]) -> NDArray:
    return rng.uniform(low, high, size).round(3)


def graph(rng: Generator, nodes: int, degree: int) -> tuple[Index, Index]:
    """Tails and heads of a strongly connected graph: a ring plus random arcs."""
    tail = np.tile(np.arange(nodes), degree)
    hop = np.r_[np.ones(nodes, dtype=int), rng.integers(2, nodes, nodes * (degree - 1))]
    return tail, (tail + hop) % nodes


def commodity(
    lp: Builder, rng: Generator, block: int, arcs: tuple[Index, Index], cost: NDArray, gain: NDArray
) -> Index:
    """One product's flow from a source to a few sinks, with a penalty on unmet demand."""
    tail, head = arcs
    nodes = int(tail.max()) + 1
    source, *sinks = rng.choice(nodes, 9, replace=False)
    demand = np.zeros(nodes)
    demand[sinks] = rng.integers(5, 25, len(sinks))
    balance = lp.rows(block, nodes, demand, demand)
    flow = lp.columns(block, cost)
    lp.put(balance[tail], flow, -1)
    lp.put(balance[head], flow, gain)
    lp.put(balance[source], lp.columns(block, np.zeros(1)), 1)
    lp.put(balance[sinks], lp.columns(block, np.full(len(sinks), 300.0)), 1)
    return flow


def shared_network(lp: Builder, rng: Generator, products: int, lossy: bool) -> None:
    arcs = graph(rng, 300, 4)
    count = len(arcs[0])
    base = uniform(rng, 1, 20, count)
    limited = np.flatnonzero(rng.random(count) < 0.4)
    capacity = lp.rows(0, len(limited), -INF, uniform(rng, 0.2, 1.0, len(limited)) * products)
    for _ in range(products):
        gain = uniform(rng, 0.85, 1, count) if lossy else np.ones(count)
        cost = (base * rng.uniform(0.7, 1.3, count)).round(3)
        flow = commodity(lp, rng, lp.block(0, "rows"), arcs, cost, gain)
        lp.put(capacity, flow[limited], 1)


def multicommodity(lp: Builder, rng: Generator, scale: float) -> None:
    """Transport end blocks under shared arc capacities."""
    shared_network(lp, rng, round(200 * scale), lossy=False)


def gains(lp: Builder, rng: Generator, scale: float) -> None:
    """Two-component end blocks (flows with losses) under shared arc capacities."""
    shared_network(lp, rng, round(200 * scale), lossy=True)


def transport(lp: Builder, rng: Generator, scale: float) -> None:
    """One transport block: capacitated minimum-cost flow."""
    nodes = round(20_000 * scale)
    tail, head = graph(rng, nodes, 8)
    upper = rng.integers(20, 200, len(tail))
    known = np.where(rng.random(len(tail)) < 0.2, rng.integers(0, upper), 0)
    net = np.bincount(head, known, nodes) - np.bincount(tail, known, nodes)
    balance = lp.rows(0, nodes, net, net)
    flow = lp.columns(0, rng.integers(1, 1000, len(tail)), upper)
    lp.put(balance[tail], flow, -1)
    lp.put(balance[head], flow, 1)


def narrow(lp: Builder, rng: Generator, scale: float) -> None:
    """A narrow end block (each field picks a mix of eight plans) under 40 resource rows."""
    fields, plans, resources = round(15_000 * scale), 8, 40
    budget = lp.rows(0, resources, -INF, uniform(rng, 0.2, 0.3, resources) * fields)
    block = lp.block(0, "rows")
    area = lp.rows(block, fields, -INF, uniform(rng, 0.5, 1.5, fields))
    use = uniform(rng, 1, 9, (fields * plans, 3))
    plan = lp.columns(block, -(use.sum(axis=1) * rng.uniform(0.6, 1.4, len(use))).round(3))
    lp.put(area.repeat(plans), plan, 1)
    which = (rng.integers(0, resources, (len(use), 1)) + np.array([0, 7, 19])) % resources
    lp.put(budget[which], plan[:, None], use)


def workshop(lp: Builder, rng: Generator, block: int, periods: int) -> Index:
    """Ten products made on four machines and stocked over time. Returns the make columns."""
    products, machines = 10, 4
    size = products * periods
    demand = uniform(rng, 0, 20, size)
    balance = lp.rows(block, size, demand, demand).reshape(periods, products)
    hours = lp.rows(block, machines * periods, -INF, uniform(rng, 70, 110, machines * periods))
    make = lp.columns(block, uniform(rng, 5, 15, size)).reshape(periods, products)
    stock = lp.columns(block, uniform(rng, 0.2, 1, size), 40).reshape(periods, products)
    lp.put(balance, make, 1)
    lp.put(balance, stock, -1)
    lp.put(balance[1:], stock[:-1], 1)
    lp.put(balance.ravel(), lp.columns(block, uniform(rng, 30, 60, size)), 1)
    which = (rng.integers(0, machines, (products, 1)) + np.arange(2)) % machines
    rate = uniform(rng, 1, 2.5, (products, 2))
    lp.put(hours.reshape(periods, machines)[:, which], make[:, :, None], rate)
    return make


def plants(lp: Builder, rng: Generator, scale: float) -> None:
    """Sparse end blocks (plants) under regional quotas under company-wide materials."""
    regions, each, periods = max(round(20 * scale), 1), 25, 12
    supply = uniform(rng, 20, 26, 4 * periods) * regions * each
    material = lp.rows(0, 4 * periods, -INF, supply).reshape(periods, 4)
    for _ in range(regions):
        region = lp.block(0, "rows")
        quota = lp.rows(region, periods, -INF, uniform(rng, 75, 100, periods) * each)
        for _ in range(each):
            make = workshop(lp, rng, lp.block(region, "rows"), periods)
            lp.put(quota[:, None], make, uniform(rng, 0.7, 1.3, 10))
            lp.put(material[:, rng.integers(0, 4, 10)], make, uniform(rng, 0.7, 1.3, 10))


def scenario_tree(lp: Builder, rng: Generator, scale: float) -> None:
    """Four stages linked by columns: capacity is added, and stock carried, as demand unfolds."""
    sites, markets = 6, 10
    ship_cost = uniform(rng, 1, 12, (sites, markets))
    branching = [max(2, max(round(20 * scale), 1)), 10, 8]

    def stage(block: int, depth: int, weight: float, level: NDArray, before: tuple) -> None:
        capacity = lp.columns(block, np.full(sites, weight * 3))
        build = lp.columns(block, weight * uniform(rng, 4, 6, sites))
        make = lp.columns(block, weight * uniform(rng, 2, 6, sites))
        stock = lp.columns(block, np.full(sites, weight * 0.8), 30)
        ship = lp.columns(block, weight * ship_cost.ravel()).reshape(sites, markets)
        growth, balance = lp.rows(block, sites, 0, 0), lp.rows(block, sites, 0, 0)
        limit, demand = lp.rows(block, sites, -INF, 0), lp.rows(block, markets, level, INF)
        lp.put(growth, [capacity, build], [[1], [-1]])
        lp.put(balance, [make, stock], [[1], [-1]])
        lp.put(balance[:, None], ship, -1)
        lp.put(limit, make, uniform(rng, 0.9, 1.2, sites))
        lp.put(demand, ship, 1)
        lp.put(demand, lp.columns(block, np.full(markets, weight * 60)), 1)
        if before:
            lp.put([growth, limit], before[0], -1)
            lp.put(balance, before[1], 1)
        for _ in range(branching[depth] if depth < len(branching) else 0):
            drift = (level * rng.uniform(0.7, 1.5, markets)).round(3)
            child = lp.block(block, "columns")
            stage(child, depth + 1, weight / branching[depth], drift, (capacity, stock))

    stage(0, 0, 1000.0, uniform(rng, 10, 30, markets), ())


def network_design(lp: Builder, rng: Generator, scale: float) -> None:
    """Mixed signs: capacity columns over scenarios, each with capacity rows over commodities."""
    scenarios = round(60 * scale)
    arcs = graph(rng, 30, 4)
    count = len(arcs[0])
    base = uniform(rng, 1, 20, count)
    bought = lp.columns(0, uniform(rng, 3, 12, count) * scenarios)
    lp.put(lp.rows(0, 1, -INF, 2500), bought, 1)
    for _ in range(scenarios):
        scenario = lp.block(0, "columns")
        capacity = lp.rows(scenario, count, -INF, 0)
        lp.put(capacity, bought, -uniform(rng, 0.6, 1, count))
        for _ in range(6):
            flow = commodity(lp, rng, lp.block(scenario, "rows"), arcs, base, np.ones(count))
            lp.put(capacity, flow, 1)


def bisected(lp: Builder, parent: int, periods: int) -> tuple[Index, Index]:
    """A chain as a balanced tree. Returns each period's block, and that of its link to the next."""
    own, link = np.empty(periods, np.int64), np.empty(periods, np.int64)

    def halve(parent: int, first: int, end: int) -> None:
        block, middle = lp.block(parent, "columns"), (first + end) // 2
        if end - first == 1:
            own[first] = link[first] = block
            return
        halve(block, first, middle)
        halve(block, middle, end)
        link[middle - 1] = block

    halve(parent, 0, periods)
    link[-1] = parent + 1  # the top of the tree, since the last period leads back to the first
    return own, link


def expansion(hours: int = 168, regions: int = 4, seed: int = 0) -> Model:
    """Capacities of wind, sun, gas, storage and lines, over hours that storage chains together.

    There are about 11 rows for each hour and region. Costs are in thousands, power in GW.
    """
    lp, rng = Builder(), np.random.default_rng(seed)
    wind, sun, demand = weather.profiles(rng, hours, regions)
    emissions = lp.rows(0, 1, -INF, 0.05 * demand.sum())  # gas may meet an eighth of the demand
    top, day = lp.block(0, "rows"), np.arange(hours) // 24
    own, link = bisected(lp, top, day[-1] + 1)
    home = own[day]

    def rows(count: int, lower: ArrayLike, upper: ArrayLike) -> Index:
        return lp.rows(home.repeat(count), hours * count, lower, upper).reshape(hours, count)

    def hourly(count: int, cost: float, homes: Index = home) -> Index:
        columns = lp.columns(homes.repeat(count), np.full(hours * count, cost))
        return columns.reshape(hours, count)

    def capacity(count: int, yearly_cost: float) -> Index:
        return lp.columns(top, uniform(rng, 0.9, 1.1, count) * yearly_cost * hours / 8.76)

    def limited(bought: Index, cost: float, share: ArrayLike = 1, homes: Index = home) -> Index:
        used, limit = hourly(len(bought), cost, homes), rows(len(bought), -INF, 0)
        lp.put(limit, used, 1)
        lp.put(limit, bought, np.negative(share))
        return used

    balance = rows(regions, demand.ravel(), demand.ravel())
    lp.put(balance, hourly(regions, 3000.0), 1)  # lost load
    lp.put(balance, limited(capacity(regions, 110), 1.5, wind), 1)
    lp.put(balance, limited(capacity(regions, 45), 0.5, sun), 1)
    gas = limited(capacity(regions, 60), 65.0)
    lp.put(balance, gas, 1)
    lp.put(emissions, gas, 0.4)

    power, ends_day = capacity(regions, 20), np.diff(day, append=-1) != 0
    charge, discharge = limited(power, 0.1), limited(power, 0.1)
    level = limited(capacity(regions, 9), 0.0, 1, np.where(ends_day, link[day], home))
    lp.put(balance, [charge, discharge], [[[-1]], [[1]]])
    change = [level, np.roll(level, 1, axis=0), charge, discharge]
    lp.put(rows(regions, 0, 0), change, np.reshape([1, -0.9999, -0.95, 1.05], (4, 1, 1)))

    ends = weather.neighbours(regions)
    lines = capacity(len(ends[0]), 15)
    for tail, head in (ends, ends[::-1]):
        flow = limited(lines, 0.01)
        lp.put(balance[:, tail], flow, -1)
        lp.put(balance[:, head], flow, 0.97)
    return lp.model("expansion")


def meshed(hours: int = 168, buses: int = 25, seed: int = 0, lost_load: bool = True) -> Model:
    """A grid under Kirchhoff's laws, with every technology on offer at every bus. Few are built.

    A bus offers eleven capacities. Each store pays only with its charger and its discharger, and
    the best sites for wind fill up. There are about 20 rows for each hour and bus.
    """
    lp, rng = Builder(), np.random.default_rng(seed)
    wind, sun, demand = weather.profiles(rng, hours, buses)
    emissions = lp.rows(0, 1, -INF, 0.2 * demand.sum())
    top = lp.block(0, "rows")
    home, link = bisected(lp, top, hours)

    def rows(count: int, lower: ArrayLike, upper: ArrayLike) -> Index:
        return lp.rows(home.repeat(count), hours * count, lower, upper).reshape(hours, count)

    def hourly(count: int, cost: float, homes: Index = home) -> Index:
        return lp.columns(homes.repeat(count), np.full(hours * count, cost)).reshape(hours, count)

    def capacity(count: int, yearly_cost: float, most: float = INF) -> Index:
        return lp.columns(top, uniform(rng, 0.8, 1.3, count) * yearly_cost * hours / 8.76, most)

    def limited(bought: Index, cost: float, share: ArrayLike = 1, homes: Index = home) -> Index:
        used, limit = hourly(buses, cost, homes), rows(buses, -INF, 0)
        lp.put(limit, used, 1)
        lp.put(limit, bought, np.negative(share))
        return used

    balance = rows(buses, demand.ravel(), demand.ravel())
    if lost_load:
        lp.put(balance, hourly(buses, 1e4), 1)
    lp.put(balance, limited(capacity(buses, 110, 20.0), 1.5, wind), 1)
    lp.put(balance, limited(capacity(buses, 60), 0.5, sun), 1)
    lp.put(balance, limited(capacity(buses, 900), 10.0), 1)  # nuclear
    for yearly_cost, fuel, carbon in (90, 55.0, 0.35), (50, 90.0, 0.55):
        burnt = limited(capacity(buses, yearly_cost), fuel)
        lp.put(balance, burnt, 1)
        lp.put(emissions, burnt, carbon)
    for *costs, kept in (8, 8, 9, 0.95), (150, 120, 0.3, 0.6):  # batteries, and hydrogen
        charge, discharge = (limited(capacity(buses, cost), 0.1) for cost in costs[:2])
        level = limited(capacity(buses, costs[2]), 0.0, 1, link)
        lp.put(balance, [charge, discharge], [[[-1]], [[1]]])
        change = [level, np.roll(level, 1, axis=0), charge, discharge]
        lp.put(rows(buses, 0, 0), change, np.reshape([1, -1, -kept, 1 / kept], (4, 1, 1)))

    tail, head = weather.neighbours(buses)
    flow, angle, added = hourly(len(tail), 0.0), hourly(buses, 0.0), capacity(len(tail), 15)
    lp.put([balance[:, tail], balance[:, head]], flow, [[[-1]], [[1]]])
    laws, reactance = rows(len(tail), 0, 0), uniform(rng, 0.5, 2, len(tail))
    lp.put(laws, flow, reactance)
    lp.put(laws, [angle[:, tail], angle[:, head]], [[[-1]], [[1]]])
    for direction in 1, -1:
        limit = rows(len(tail), -INF, 15.0)
        lp.put(limit, flow, direction)
        lp.put(limit, added, -1)
    model = lp.model("meshed")
    model.col_lower[flow], model.col_lower[angle[:, 1:]] = -INF, -INF
    model.col_upper[angle[:, 0]] = 0.0
    return model


FAMILIES: dict[str, Callable[[Builder, Generator, float], None]] = {
    family.__name__: family
    for family in (narrow, transport, multicommodity, gains, plants, scenario_tree, network_design)
}
NAMES = (*FAMILIES, "expansion", "meshed")


def build(name: str, scale: float = 1.0, seed: int = 0) -> Model:
    """A family's model. `scale` multiplies its blocks, or the nodes of a one-block family."""
    if name == "expansion":
        return expansion(max(round(1344 * scale), 1), seed=seed)
    if name == "meshed":
        return meshed(max(round(336 * scale), 1), seed=seed)
    lp = Builder()
    FAMILIES[name](lp, np.random.default_rng(seed), scale)
    return lp.model(name)
