"""The designs at the two ends of a front. They give its range, and a start at each end."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule, forecast_range
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InputError, NoDesignError
from scnd_bullwhip.network.network import Network, build_network
from scnd_bullwhip.network.settings import changed_settings
from scnd_bullwhip.network.table import Table, with_field
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import Clock, Searcher, Strategy
from scnd_bullwhip.solvers.linear.feasibility import leanest_design
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.studies.sweep.axes import POINTS, TOTALS


@dataclass
class Ends:
    """``network`` lacks the limit that is swept. Each end is found when it is first needed."""

    network: Network
    over: str
    strategy: Strategy
    workers: Workers
    clock: Clock

    @cached_property
    def unlimited(self) -> Result:
        return self._best(self.network)

    @cached_property
    def tightest(self) -> Result:
        """About the least peak, or goods in transit, that the other limits allow."""
        network = Searcher.of(self.network, self.strategy).network
        is_peak = self.over == "max_peak"
        design = (
            self._calmest(network) if is_peak else design_by_rule(network, *leanest_design(network))
        )
        return Result(Evaluation(network, design), "tightest")

    def tight_start(self) -> tuple[Design, ...]:
        with suppress(InputError, NoDesignError):  # each point then says why it has no design
            if self.over in TOTALS:
                return (self.tightest.design,)
        return ()

    def loose_start(self) -> tuple[Design, ...]:
        """Only if the default values needed it: it is not worth a search of its own."""
        is_known = self.over in TOTALS and "unlimited" in vars(self)
        return (self.unlimited.design,) if is_known else ()

    def _calmest(self, network: Network) -> Design:
        """A search for the peak leaves forecasts alone, so free ones are set to their longest."""
        times = forecast_range(network)[1] if network.has_free_forecast.any() else None
        settings = changed_settings(network.settings, {"objective": "hinf", "gains": network.gains})
        nodes = network.node_table
        if times is not None:
            by_firm = pd.Series(times, network.ordering_nodes)
            frame = network.nodes
            nodes = Table.of(
                with_field(frame, "forecast_time", frame["node"].map(by_firm)), "nodes"
            )
        calm = build_network(network.edge_table, nodes, settings, network.name)
        return replace(self._best(calm).design, forecast_time=times)

    def _best(self, network: Network) -> Result:
        clock = self.clock.first_part(POINTS)
        found = Searcher.of(network, self.strategy).best_design(self.workers, clock)
        if clock.was_interrupted:
            raise KeyboardInterrupt
        return found
