"""What `fit` returns, or raises."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from scnd_bullwhip.io.saving import save_instance
from scnd_bullwhip.io.sources import Source
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.network.errors import InputError, Problem, refuse
from scnd_bullwhip.network.history import FEWEST_ROWS, MarketHistory
from scnd_bullwhip.network.network import Network, with_history


class UnsettledError(InputError):
    """``flags`` would settle every problem, and is empty if some needs the user's own word."""

    def __init__(self, problems: Sequence[Problem], flags: Sequence[str]) -> None:
        super().__init__(*dict.fromkeys(problems))
        named = [any(flag in problem.mend for flag in flags) for problem in problems]
        self.flags = list(flags) if all(named) else []

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.problems, self.flags)


def with_market_history(
    network: Network, rates: pd.DataFrame | None, file: str
) -> tuple[Network, str]:
    """With the markets' measured demand by interval, if it can serve, and a note on that."""
    unsaved = "The markets' history {}, so only their demand_std is saved."
    if rates is None:
        return network, unsaved.format("is too large (use a longer --interval)")
    if len(rates) < FEWEST_ROWS:
        return network, unsaved.format(f"has fewer than {FEWEST_ROWS} rows that they share")
    if (rates < 0).any(axis=None) or not rates.any(axis=None):
        return network, unsaved.format("goes below 0, or never above it")
    history = MarketHistory(rates.loc[:, rates.any()], network.interval, file)
    note = (
        "The markets' history is saved as demand.csv, and takes the place of their demand_std. "
        "Remove demand_history from the settings to use that instead."
    )
    return with_history(network, history, "demand.csv"), note


@displayed
@dataclass(frozen=True, eq=False)
class Fit:
    """An instance that was fitted to records, and the figures behind it.

    Attributes
    ----------
    network
        The instance. None from a history alone, which names no lanes.
    lanes, markets
        From shipments: a row for each lane, and for each node that supplies no other. Sales give
        ``markets`` too.
    shipments
        Those that were used, each with its lead time in days and its row in ``lanes``.
    unusable
        How many shipments were left out, by kind.
    firms
        From a history: a row for each firm.
    orders
        From a history: each ``actual`` and ``fitted`` order, by ``node`` and ``time``.
    history
        From sales alone: each market's demand per time unit, by time.
    time_unit
        Of the times and gains in ``firms``. None if the history names none.
    notes
        What was assumed, and what to doubt in the rules.
    warnings
        What to doubt in the records. A saved instance keeps them.
    """

    network: Network | None = None
    lanes: pd.DataFrame = field(default_factory=pd.DataFrame)
    markets: pd.DataFrame = field(default_factory=pd.DataFrame)
    shipments: pd.DataFrame = field(default_factory=pd.DataFrame)
    unusable: dict[str, int] = field(default_factory=dict)
    firms: pd.DataFrame = field(default_factory=pd.DataFrame)
    orders: pd.DataFrame = field(default_factory=pd.DataFrame)
    time_unit: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    read_from: tuple[str, ...] = ()
    history: pd.DataFrame = field(default_factory=pd.DataFrame)

    def to_dict(self) -> dict[str, Any]:
        """As ``--json`` prints it."""
        document: dict[str, Any] = {}
        if not self.lanes.empty:
            document |= {"time_unit": "days", "shipments": len(self.shipments)}
            document |= {"unusable": self.unusable, "lanes": self.lanes, "markets": self.markets}
        if not self.firms.empty:
            document |= {"time_unit": self.time_unit, "firms": self.firms}
        if not self.history.empty:
            document |= {"time_unit": self.time_unit, "markets": self.markets}
            document["history"] = self.history.to_dict("list")
        return plain(document | {"notes": self.notes, "warnings": self.warnings})

    def save(self, path: Source, *, force: bool = False) -> Path:
        """Save the instance as a folder, or as a workbook if ``path`` ends in ``.xlsx``."""
        network = self.network
        if network is None:
            raise refuse("a history alone has no lanes to save", "Add --shipments or --instance")
        tables = network.edges, network.nodes, network.settings
        summary = {"fit": {"notes": self.notes}}
        return save_instance(
            path, *tables, summary, network=network, inputs=self.read_from, force=force
        )

    def _heading(self) -> str:
        return f"Fit: {len(self.lanes):,} lanes, {len(self.firms):,} ordering rules"

    def _view(self) -> View:
        figures = {
            "shipments used": len(self.shipments) or None,
            "shipments left out": sum(self.unusable.values()) or None,
            "markets": len(self.markets) or None,
            "time unit": self.time_unit,
        }
        notes = (*self.warnings, *self.notes)
        if self.firms.empty and self.lanes.empty:
            return View(figures, self.markets, "Markets (.markets)", notes)
        if self.firms.empty:
            return View(figures, self.lanes, "Lanes (.lanes)", notes)
        rule = ["node", "gain", "beta", "forecast_time", "r_squared"]
        rules = self.firms.filter([*rule, "measured_bullwhip", "model_bullwhip"])
        return View(figures, rules, "Ordering rules (.firms)", notes)
