"""For an LP with at most two entries in each column."""

from __future__ import annotations

from blocklp._control import Steps
from blocklp._jit import Struct
from blocklp._simplex.network.solver import network_basis, new_network, solve_network
from blocklp._simplex.outcome import PAUSED
from blocklp._starts.start import Start
from blocklp._work import forecasts, prices
from blocklp._work.prices import SLICE


class NetworkStart(Start):
    name = "network simplex, since no column has more than two entries"

    def work_to_optimum(self) -> float:
        return forecasts.without_measure(self.expected_work, self.lane.work)

    def find_basis(self) -> Steps[int | None]:
        engine, lane = self.new_engine(None), self.lane
        arranged, n, engine.has_basis = engine.arranged, engine.arranged.column_count, True
        price = prices.NETWORK * prices.beyond_cache(arranged.row_count)
        with lane.phase("network"):
            network = new_network(Struct(), arranged.columns, n, arranged.lower, arranged.upper)
            try:
                while True:
                    pivots, work = network.iterations, network.work
                    network.work_limit = work + SLICE
                    outcome = solve_network(network, arranged.cost[:n], lane.pivots_left)
                    lane.count(network.iterations - pivots)
                    lane.work += int(price * (network.work - work))
                    if outcome != PAUSED or lane.should_stop():
                        return None
                    yield
            finally:
                network_basis(network, engine.simplex.status)
