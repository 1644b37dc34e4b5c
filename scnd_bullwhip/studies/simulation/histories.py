"""What a simulation leaves: its histories as tables, and the figures that are read from them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.simulation.run import History, TimeGrid
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.studies.simulation.demand import DemandPath
from scnd_bullwhip.studies.simulation.settling import check_settled

ROUNDING = 1e-10
"""A swing smaller than this part of a flow is no swing."""
SERVICE = "in_stock", "service_level"


@displayed
@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns.

    The histories have a row for each interval and a column for each node. Rates are means over
    the interval that starts at the row's time, and stocks are as they stand at that time.

    Attributes
    ----------
    kind
        ``step``, ``sine``, ``worst``, ``noise`` or ``series``.
    amplification_db
        The variance of all orders over that of all outside demand. NaN for a step. Under
        ``worst`` each demand counts by the ``weights`` setting, so that this is the peak. Parts
        count as they do there.
    headroom
        The factor by which this swing of demand could grow before an order would go negative.
        Below 1 if one already does. NaN under ``limits``.
    fill_rate
        The part of the outside demand that was shipped at once. NaN without ``limits``.
    nodes
        For each ordering node: ``variance_ratio`` (of its orders to the demand it receives),
        ``cumulative_variance_ratio`` (to the outside demand that reaches it), the
        ``mean_demand`` from outside and the ``mean_order`` at rest, ``lowest_order`` and
        ``lowest_inventory``. Under ``limits`` also ``fill_rate``, ``largest_backlog`` and
        ``in_stock``, the part of the time for which it has goods on hand. With advised stocks
        also ``in_stock`` and its target, the ``service_level``.
    outside_demand, demand, orders, shipments
        Rates. ``demand`` is all that a node is asked for, from outside and by its customers.
    inventory, supply_line, backlog
        Stock on hand less backlog, goods ordered that have not arrived, and goods owed.
    settled
        True if a wave's amplification has reached its steady value. False if it has not, or the
        design is unstable, or so nearly that the run ends before it stops ringing. Else None.
    in_stock, service_level
        With advised stocks, the markets' simulated service and their target, both weighted by mean
        demand. Else NaN. Without ``limits`` every supplier ships in full, as the advice assumes.
    """

    label: str
    kind: str
    limits: bool
    interval: float
    time_step: float
    amplification_db: float
    headroom: float
    fill_rate: float
    nodes: pd.DataFrame = field(repr=False)
    outside_demand: pd.DataFrame = field(repr=False)
    demand: pd.DataFrame = field(repr=False)
    orders: pd.DataFrame = field(repr=False)
    shipments: pd.DataFrame = field(repr=False)
    inventory: pd.DataFrame = field(repr=False)
    supply_line: pd.DataFrame = field(repr=False)
    backlog: pd.DataFrame = field(repr=False)
    settled: bool | None = None
    in_stock: float = np.nan
    service_level: float = np.nan

    def to_dict(self) -> dict[str, Any]:
        """All but the histories."""
        figures = {k: v for k, v in vars(self).items() if not isinstance(v, pd.DataFrame)}
        duration = self.interval * len(self.orders)
        design = figures.pop("label")
        return plain({"design": design, **figures, "duration": duration, "nodes": self.nodes})

    def _heading(self) -> str:
        return f"Simulation of the {self.label} design under {self.kind} demand"

    def _view(self) -> View:
        figures = {
            "duration": self.interval * len(self.orders),
            "amplification, dB": self.amplification_db,
            "headroom": self.headroom,
            "fill rate": self.fill_rate,
            "in stock": self.in_stock,
            "settled": self.settled,
        }
        columns = ["node", "variance_ratio", "mean_order", "lowest_order", "lowest_inventory"]
        return View(figures, self.nodes.reset_index().filter(columns), "Firms (.nodes)")


def summarize(
    result: Result,
    demand: DemandPath,
    grid: TimeGrid,
    history: History,
    limits: bool,
    advised: bool,
) -> Simulation:
    names = pd.Index(result.network.topology.names, name="node")
    firms, coupling = len(demand.mean), evaluation_of(result).response.coupling
    times = pd.Index(grid.interval * np.arange(grid.rows), name="time")

    def table(values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, times, names[: values.shape[1]], copy=False)

    def variance(values: Floats) -> Floats:
        """NaN where nothing swings."""
        values = values[demand.measured, :firms]
        found = values.var(axis=0)
        swings = (found > (ROUNDING * values.mean(axis=0)) ** 2) & (demand.kind != "step")
        return np.where(swings, found, np.nan)

    mean_order, of_orders = coupling.steady_orders(demand.mean), variance(history.orders)
    passed_on = coupling.steady_orders(history.outside_demand.T).T
    nodes = {
        "node": names[:firms],
        "variance_ratio": of_orders / variance(history.demand),
        "cumulative_variance_ratio": of_orders / variance(passed_on),
        "mean_demand": demand.mean,
        "mean_order": mean_order,
        "lowest_order": history.lowest_order,
        "lowest_inventory": history.inventory.min(axis=0),
    }
    content = result.network.topology.content[:firms]
    of_inputs = variance(history.outside_demand) / (demand.weight * content) ** 2
    ratio = np.nansum(of_orders / content**2) / np.nansum(of_inputs)
    amplification_db = float(10 * np.log10(ratio))
    headroom = fill_rate = np.nan
    if limits:
        asked = grid.interval * history.demand.sum(axis=0)
        nodes["fill_rate"] = np.maximum(1 - history.late / asked, 0)[:firms]
        nodes["largest_backlog"] = history.backlog.max(axis=0)[:firms]
        nodes["in_stock"] = np.where(asked[:firms] > 0, history.in_stock, np.nan)
        fill_rate = 1 - history.late_outside / (grid.interval * history.outside_demand.sum())
    else:
        dip = mean_order - history.lowest_order
        headroom = (mean_order / dip)[dip > ROUNDING * mean_order].min(initial=np.inf)
    service = {}
    if advised:
        nodes.setdefault("in_stock", _in_stock(history))
        nodes["service_level"] = result.network.firms.service_level
        weight = result.network.demand.mean / result.network.demand.mean.sum()
        service = {key: float(np.nansum(weight * nodes[key])) for key in SERVICE}
    has_demand = history.outside_demand.any(axis=0) | (demand.mean != 0)
    return Simulation(
        label=result.label,
        kind=demand.kind,
        limits=limits,
        interval=grid.interval,
        time_step=grid.step,
        amplification_db=amplification_db,
        headroom=float(headroom),
        fill_rate=float(fill_rate),
        nodes=pd.DataFrame(nodes),
        outside_demand=table(history.outside_demand).loc[:, has_demand],
        demand=table(history.demand),
        orders=table(history.orders),
        shipments=table(history.shipments),
        inventory=table(history.inventory),
        supply_line=table(history.supply_line),
        backlog=table(history.backlog),
        settled=check_settled(evaluation_of(result), demand, amplification_db, limits),
        **service,
    )


def _in_stock(history: History) -> Floats:
    """Without limits, where a negative inventory stands for a shortage."""
    is_asked = history.demand[:, : history.inventory.shape[1]].any(axis=0)
    return np.where(is_asked, (history.inventory > 0).mean(axis=0), np.nan)
