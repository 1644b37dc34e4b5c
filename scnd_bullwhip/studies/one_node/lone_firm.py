"""One firm with its routes and rule, taken from a design or given alone, under many splits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.firm import Loops
from scnd_bullwhip.evaluation.margins import margin_gain
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.errors import quoted, refuse
from scnd_bullwhip.network.network import Network, build_network
from scnd_bullwhip.network.schema import FORECAST_METHODS, POSITIVE
from scnd_bullwhip.network.settings import Setting, Settings, changed_settings
from scnd_bullwhip.network.table import Table
from scnd_bullwhip.network.time import Time
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.studies.arguments import Numbers, firm_number, numbers_of


@dataclass(frozen=True, eq=False)
class LoneFirm:
    lead_time: Floats
    shape: Floats
    """Of each lead time's gamma distribution. Infinite where it is fixed."""
    max_gain: float
    rule: Settings
    """Its β, forecast, cover and period."""

    @property
    def beta(self) -> float:
        return self.rule.beta

    @property
    def time(self) -> Time:
        return Time(self.rule.period)

    def loops(self, splits: Floats) -> Loops:
        """Each row of ``splits`` as a firm of its own."""
        split, route = np.nonzero(splits)
        beta = np.full(len(splits), self.beta)
        share, delay = splits[split, route], self.lead_time[route]
        return Loops(split, share, delay, beta, self.time, self.shape[route])

    def gains(self, splits: Floats, disk_margin: float) -> Floats:
        """The gain that puts each split at the margin."""
        gain = margin_gain(self.loops(splits), disk_margin, self.max_gain)
        if np.isinf(gain).any():
            shares = ", ".join(f"{share:.3g}" for share in splits[gain.argmax()])
            raise refuse(
                f"with beta = {self.beta:g} and the shares {shares}, "
                f"no gain reaches a disk margin of {disk_margin:g}",
                "Give max_gain, lower beta, or ask for a larger margin",
            )
        return gain

    def evaluation(self, share: Floats, gain: float) -> Evaluation:
        """The firm as a network of its own."""
        edges = pd.DataFrame({"customer": "node", "supplier": "any", "lead_time": self.lead_time})
        edges["lead_time_std"] = self.lead_time / np.sqrt(self.shape)
        nodes = pd.DataFrame({"node": ["node"], "gain": gain})
        settings = replace(self.rule, max_share=1)
        network = build_network(
            Table.of(edges, "edges"), Table.of(nodes, "nodes"), settings, "node"
        )
        return Evaluation(network, Design(share, np.zeros_like(share), np.array([gain])))


def lone_firm(
    design: Network | Result | None,
    node: str | None,
    lead_times: Numbers | None,
    max_gain: float | None,
    **options: Setting,
) -> LoneFirm:
    """``options`` are settings. Each that is not None replaces the firm's own."""
    if max_gain is not None:
        POSITIVE.require("max_gain", max_gain)
    if design is None and node is None and lead_times is not None:
        lead_time = numbers_of("lead_times", lead_times, POSITIVE)
        own = LoneFirm(lead_time, np.full(len(lead_time), np.inf), np.inf, Settings())
    elif isinstance(design, Network | Result) and lead_times is None:
        own = _firm_in(design, node)
    else:
        mend = "Give either a design and one of its nodes, or lead_times such as [2, 7, 12]"
        raise refuse("it is not clear which routes are meant", mend)
    given = {name: value for name, value in options.items() if value is not None}
    rule = changed_settings(own.rule, given)
    if "forecast_time" in given and rule.forecast_method in ("current", "mean"):
        cause = f"the forecast_method {rule.forecast_method} has no forecast_time"
        raise refuse(cause, "Leave it out, or choose smoothing or average")
    return LoneFirm(own.lead_time, own.shape, max_gain or own.max_gain, rule)


def _firm_in(design: Network | Result, node: str | None) -> LoneFirm:
    network, chosen = (
        (design.network, design.design) if isinstance(design, Result) else (design, None)
    )
    if node is None:
        raise refuse("no node is named", f"Give one of {quoted(network.ordering_nodes)}")
    firm, firms, lanes = firm_number(network, node), network.firms, network.lanes
    times = {"forecast_time": forecast_times(network, chosen)[firm], "cover": firms.cover[firm]}
    rule = {
        "beta": firms.beta[firm],
        "period": network.settings.period,
        "forecast_method": FORECAST_METHODS[firms.forecast_method[firm]],
        **{name: time for name, time in times.items() if not np.isnan(time)},
    }
    is_own, delay = network.topology.customer == firm, lanes.delay((chosen or lanes).shortening)
    settings = changed_settings(Settings(), rule)
    return LoneFirm(delay[is_own], lanes.shape[is_own], firms.max_gain[firm], settings)
