"""A design with its figures."""

import dataclasses
import math
from collections.abc import Mapping
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.costs import has_costs, has_deviations
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import UnboundedGainError, todays_design, without_default_floor
from scnd_bullwhip.evaluation.norms import h2_band
from scnd_bullwhip.evaluation.verification import violations
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design, design_tables
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.network.loads import without_safety_capacity
from scnd_bullwhip.network.network import Network, has_todays_design, node_names, with_tables
from scnd_bullwhip.network.settings import Settings
from scnd_bullwhip.network.table import Table, with_field
from scnd_bullwhip.results import assumptions
from scnd_bullwhip.results.drawbacks import drawbacks_of
from scnd_bullwhip.results.equal_service import Saving
from scnd_bullwhip.results.figures import FIGURES, speaks_money
from scnd_bullwhip.results.items import item_table
from scnd_bullwhip.results.record import Search
from scnd_bullwhip.results.replay_findings import replay_terms, replay_warnings
from scnd_bullwhip.results.replays import Replay, Replays, is_replayed, targets_of
from scnd_bullwhip.results.rules import forecasts_below_floor, rule_figures
from scnd_bullwhip.results.stock import stock_by_firm
from scnd_bullwhip.results.summary import notebook_view

LARGEST_LOG = math.log(np.finfo(float).max)
RECORDED_VERSIONS = ("scnd-bullwhip", "numpy", "scipy", "numba", "casadi", "pyomo", "highspy")


@displayed
class Result:
    """A design of a network, with figures that were computed apart from any solver.

    Attributes
    ----------
    network
        The network that was given, under the settings that were used.
    design
        The shares, shortenings and gains, as arrays.
    label
        ``optimized``, ``planned``, ``evaluated``, ``today`` (a plan's step 0), or the kind of
        baseline.
    search
        The record of the search, if one ran.
    """

    def __init__(self, evaluation: Evaluation, label: str, search: Search | None = None) -> None:
        self._evaluation = evaluation
        self.network: Network = evaluation.network
        self.design = evaluation.design
        self.label = label
        self.search = search

    @property
    def settings(self) -> Settings:
        """With the ``min_crossover`` and the least ``safety_capacity`` that a search assumed."""
        settings = self.network.settings
        if floor := settings.min_crossover:  # a plain number, so that it is the user's if passed on
            settings = dataclasses.replace(settings, min_crossover=float(floor))
        if (assumed := self.network.default_safety) is None:
            return settings
        return dataclasses.replace(settings, safety_capacity=float(assumed.min()))

    @property
    def peak_db(self) -> float:
        """‖T‖∞ in decibels, good to 0.001 dB. Infinite if the design is unstable."""
        return self._evaluation.peak.db

    @property
    def peak(self) -> float:
        """‖T‖∞ as a factor."""
        return _exp(self._evaluation.peak.log_sigma)

    @property
    def peak_frequency(self) -> float:
        """In radians per time unit. NaN if the design is unstable."""
        return self._evaluation.peak.frequency

    @property
    def gap_db(self) -> float | None:
        """How far the peak is above its proven lower bound. None unless a search ran."""
        if self.search is None or self.search.lower_bound is None:
            return None
        return max(self.peak_db - self.search.lower_bound.peak_db, 0.0)

    @property
    def cost_gap(self) -> float | None:
        """The most that any design could save, as a part of this total cost. Of a cost search."""
        if self.search is None or self.search.least_cost is None:
            return None
        return max(1 - self.search.least_cost / self.total_cost, 0.0) if self.total_cost else 0.0

    @property
    def h2_norm(self) -> float:
        """The H2 norm up to the frequency ``h2_band``, as a factor."""
        return _exp(self._evaluation.log_h2_norm)

    @property
    def h2_band(self) -> float:
        """``settings.band``, or its default. H2 norms compare only over the same band."""
        return h2_band(self.network)

    @property
    def crossover(self) -> float:
        """The crossover frequency of the slowest node."""
        return float(self._evaluation.crossover.min())

    @property
    def algebraic_connectivity(self) -> float:
        return self._evaluation.algebraic_connectivity

    @property
    def freight_cost(self) -> float | None:
        """Σ cost × steady flow. None if the lanes have no costs."""
        return self._evaluation.freight_cost

    @property
    def transit_stock_cost(self) -> float | None:
        """Σ holding_cost × flow × lead time. This and the next four are None without any cost."""
        return self._cost("transit_stock_cost")

    @property
    def safety_stock_cost(self) -> float | None:
        """Σ holding_cost × safety stock."""
        return self._cost("safety_stock_cost")

    @property
    def order_swing_cost(self) -> float | None:
        """Σ swing_cost × the standard deviation of a firm's orders."""
        return self._cost("order_swing_cost")

    @property
    def purchase_cost(self) -> float | None:
        """Σ price × steady flow."""
        return self._cost("purchase_cost")

    @property
    def total_cost(self) -> float | None:
        """Freight and the four costs above, for each time unit."""
        return self._evaluation.total_cost

    def _cost(self, part: str) -> float | None:
        is_known = has_costs(self.network)
        return float(getattr(self._evaluation.costs, part).sum()) if is_known else None

    @property
    def goods_in_transit(self) -> float | None:
        """Σ flow × lead time. None for several items: `items` has each one's."""
        return None if self.network.topology.mixes_items else self._evaluation.goods_in_transit

    @property
    def safety_stock(self) -> float | None:
        """Of all firms together. None without ``demand_std``, and for several items."""
        if self.network.topology.mixes_items or not has_deviations(self.network):
            return None
        return float(self._evaluation.safety_stock.sum())

    @property
    def items(self) -> pd.DataFrame | None:
        """A row for each ``item``, over all sites. None for a network without items.

        ``sold``, ``made`` and ``bought`` are units for each time unit. ``goods_in_transit``,
        ``safety_stock`` and the costs follow, where the tables give them.
        """
        return item_table(self._evaluation) if self.network.settings.items else None

    @cached_property
    def replay(self) -> Replay | None:
        """The cost and service in a simulation with limits. None unless the design is replayed.

        A proposal has the least stocks that meet the service levels. So has the design in the
        tables, where they give no ``stock_target``.
        """
        return self._as_given or self._sized

    @cached_property
    def holdout(self) -> Replay | None:
        """The same rules and stocks on the part of the history that was held out, if one was."""
        if self._replays is None:
            return None
        return self._replays.as_given_later if self._as_given else self._replays.sized_later

    @cached_property
    def saving(self) -> Saving | None:
        """Of a replayed proposal against today's design, at equal service."""
        if self._is_proposal and has_todays_design(self.network) and self._replays and self._today:
            return Saving._between(self._today, self)
        return None

    @cached_property
    def _replays(self) -> Replays | None:
        return Replays.of(self._evaluation) if is_replayed(self.network) and self.stable else None

    @property
    def _sized(self) -> Replay | None:
        """The replay at the service levels, whatever stocks the tables give."""
        return self._replays.sized if self._replays else None

    @property
    def _periodic(self) -> Replay | None:
        return self._replays.periodic if self._replays and self._sized else None

    @property
    def _as_given(self) -> Replay | None:
        return self._replays.as_given if self._replays and self._has_given_stock else None

    @property
    def _has_given_stock(self) -> bool:
        """The tables' stock targets belong to the design in the tables, and to no other."""
        return not np.isnan(self.network.firms.stock_target).all() and self._is_as_in_tables

    @property
    def _is_as_in_tables(self) -> bool:
        if self._is_proposal or self._today is None:
            return False
        return _is_same(self.design, self._today.design)

    @property
    def budget_spent(self) -> float:
        return self._evaluation.budget_spent

    @property
    def unstable_nodes(self) -> tuple[str, ...]:
        return tuple(self.network.topology.named(~self._evaluation.is_stable))

    @property
    def stable(self) -> bool:
        return not self.unstable_nodes

    @cached_property
    def violations(self) -> tuple[str, ...]:
        """Each way in which the design fails verification. Empty for all that `solve` returns."""
        evaluation = self._evaluation
        if self.network.default_safety is not None and self.label not in {"optimized", "planned"}:
            # The default binds only what a search returns.
            evaluation = Evaluation(without_safety_capacity(self.network), self.design)
        return tuple(violations(evaluation))

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """What was filled in for the user, each with the flag or column that changes it."""
        filled_in = assumptions.of_today if self._is_as_in_tables else assumptions.of_the_model
        if self._is_proposal:
            filled_in = assumptions.of_proposals
        return (*filled_in(self.network), *replay_terms(self))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The network's own, the replay's, and what a proposal makes worse than today's design."""
        slow = forecasts_below_floor(self._evaluation) if self._is_proposal else ()
        return (*self.network.warnings, *replay_warnings(self), *drawbacks_of(self).values(), *slow)

    @property
    def _is_proposal(self) -> bool:
        return self.label not in {"evaluated", "today"}

    @cached_property
    def _today(self) -> "Result | None":
        try:
            return Result(Evaluation(self.network, todays_design(self.network)), "today")
        except UnboundedGainError:
            return None

    @property
    def edges(self) -> pd.DataFrame:
        """The user's lanes with ``share``, ``shortening`` and the steady ``flow``."""
        edges = design_tables(self.network, self.design)[0]
        return _with_figures(edges, {"flow": self._evaluation.flow})

    @property
    def nodes(self) -> pd.DataFrame:
        """The user's nodes with ``gain``, ``disk_margin``, ``crossover`` and ``stable``.

        With ``demand_std`` there are also ``order_std``, ``inventory_std``, ``safety_stock``,
        ``safety_stock_time`` (that stock over the firm's flow) and ``bullwhip_ratio`` (the
        variance of its orders over that of the demand on it). A replay adds ``stock_target``, and
        the rest of the rule for an ERP, which ``docs/replay.md`` lists.
        """
        evaluation = self._evaluation
        figures = {
            "disk_margin": evaluation.disk_margin,
            "crossover": evaluation.crossover,
            "stable": pd.array(evaluation.is_stable, dtype="boolean"),
        }
        return self._with_firms(self._tables()[1], figures | self._stock_figures())

    def _tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The design as an instance. A new one never keeps the stock targets of the old."""
        edges, nodes = design_tables(self.network, self.design)
        if self.replay:
            targets = self.replay.nodes.set_index("node")["stock_target"]
            names = node_names(self.network, nodes)
            return edges, with_field(nodes, "stock_target", names.map(targets))
        if self.network.node_table.has("stock_target") and not self._is_as_in_tables:
            nodes = nodes.assign(stock_target=np.nan)
        return edges, nodes

    def _stock_figures(self) -> dict[str, Floats]:
        figures = stock_by_firm(self._evaluation)
        if self.replay:
            figures |= rule_figures(self._evaluation)
            figures["replay_in_stock"] = self.replay.nodes["in_stock"].to_numpy()
        if self._periodic:
            figures["periodic_target"] = targets_of(self._periodic)
        if today := (self._as_given and self._sized) or (self.saving and self.saving.today):
            figures["resized_today_target"] = targets_of(today)
        return figures

    def _with_firms(self, nodes: pd.DataFrame, figures: Mapping[str, Any]) -> pd.DataFrame:
        by_firm = pd.DataFrame(figures, index=self.network.ordering_nodes)
        names = node_names(self.network, nodes)
        return _with_figures(nodes, {key: names.map(by_firm[key]) for key in by_firm.columns})

    def to_network(self) -> Network:
        """The network with this design as today's, as saving and loading would give it."""
        network = without_default_floor(self.network)
        network = dataclasses.replace(network, replay=None, default_safety=None)
        edges, nodes = self._tables()
        edge_table = dataclasses.replace(network.edge_table, frame=edges)
        return with_tables(network, edge_table, Table.of(nodes, network.node_table.file))

    def to_dict(self) -> dict[str, Any]:
        """The figures as ``--json`` prints them, with None for what is not finite."""
        stock = self._stock_figures()
        if self.replay:
            stock["stock_target"] = targets_of(self.replay)
        firms = pd.DataFrame({"node": self.network.ordering_nodes, **stock}) if stock else None
        figures = {
            "design": self.label,
            "warnings": self.warnings,
            "peak_db": self.peak_db,
            "peak": self.peak,
            "peak_frequency": self.peak_frequency,
            "h2_norm": FIGURES["h2_norm"].of(self),
            "h2_band": FIGURES["h2_band"].of(self),
            "crossover": self.crossover,
            "disk_margin": self._evaluation.disk_margin.min(),
            "gains": self.network.gains,
            "algebraic_connectivity": self.algebraic_connectivity,
            "total_cost": self.total_cost,
            "freight_cost": self.freight_cost,
            "transit_stock_cost": self.transit_stock_cost,
            "safety_stock_cost": self.safety_stock_cost,
            "order_swing_cost": self.order_swing_cost,
            "purchase_cost": self.purchase_cost,
            "goods_in_transit": self.goods_in_transit,
            "safety_stock": self.safety_stock,
            "replay": self.replay,
            "holdout": self.holdout,
            "saving": self.saving and self.saving.to_dict(),
            "firms": firms,
            "items": self.items,
            "fullest_capacity": FIGURES["fullest_capacity"].of(self),
            "budget_spent": self.budget_spent,
            "gap_db": self.gap_db,
            "cost_gap": self.cost_gap,
            "stable": self.stable,
            "unstable_nodes": self.unstable_nodes,
            "violations": self.violations,
            "assumptions": self.assumptions,
            "settings": dataclasses.asdict(self.settings),
            "search": self.search and self.search.to_dict(),
        }
        return plain(figures)

    def save(self, path: str | Path, *, force: bool = False) -> Path:
        """Save to a folder, or to a workbook if ``path`` ends in .xlsx. `load` reads either.

        Without ``force`` neither the input nor a folder that holds something else is written to.
        """
        from scnd_bullwhip.io.saving import save_instance

        summary = {
            **self.to_dict(),
            "seed": self.search and self.search.seed,
            "versions": {name: metadata.version(name) for name in RECORDED_VERSIONS},
        }
        (edges, nodes), stock = self._tables(), self._stock_figures()
        # An unstable design's cells are left blank, since a spreadsheet has no infinity.
        finite = {name: np.where(np.isinf(each), np.nan, each) for name, each in stock.items()}
        table = self._with_firms(nodes, finite)
        return save_instance(
            path,
            edges,
            table,
            self.network.settings,
            summary,
            network=self.network,
            computed=[name for name in table.columns if name not in nodes],
            inputs=self.network.read_from,
            force=force,
        )

    def _heading(self) -> str:
        peak = f"{self.peak_db:.3f} dB" if self.stable else "unstable"
        has_cost = self.stable and speaks_money(self.network)
        cost = f", cost {self.total_cost:,.6g}" if has_cost else ""
        return f"Result {self.label} design of {self.network.name!r}: {peak}{cost}"

    def _view(self) -> View:
        return notebook_view(self)


def _is_same(one: Design, other: Design) -> bool:
    return all(map(np.array_equal, vars(one).values(), vars(other).values()))


def _with_figures(table: pd.DataFrame, figures: dict[str, Any]) -> pd.DataFrame:
    """Add columns. One that the user already has stays, and ours gets the prefix ``design_``."""
    named = {}
    for name, value in figures.items():
        label = name
        while label in table:
            label = f"design_{label}"
        named[label] = value
    return table.assign(**named)


def _exp(log_value: float) -> float:
    return math.exp(log_value) if log_value < LARGEST_LOG else math.inf
