"""What a design really costs and how it serves: its replays, with stocks sized or as given."""

import hashlib
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.costs import has_costs, has_deviations, prices_of
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.design import forecast_times
from scnd_bullwhip.network.display import View, displayed
from scnd_bullwhip.network.loads import loads_of
from scnd_bullwhip.network.network import Network, minimizes_cost
from scnd_bullwhip.network.schema import Forecast
from scnd_bullwhip.simulation import replay
from scnd_bullwhip.simulation.replay import Played, Player
from scnd_bullwhip.simulation.sizing import sized_stocks

KEYS = "total_cost", "in_stock", "worst_market", "fill_rate"
MOST_SEED_GAP = 0.01
"""Draws are long enough once a second seed moves the markets' service by less than a point."""
MOST_DOUBLINGS = 2
FULL = 0.99
"""Of a capacity. With less to spare, one lost day takes over a hundred to make up."""
SLIVER = 1e-6
"""Of a capacity: a smaller flow is rounding error."""


@displayed
@dataclass(frozen=True, eq=False, repr=False)
class Replay(Mapping[str, float | None]):
    """A design in a simulation with limits. The first four attributes are also its keys.

    Attributes
    ----------
    total_cost
        For each time unit: freight, purchases and transit at the steady flows, the holding of the
        mean stock on hand, and the swings in orders. None if the tables give no costs.
    in_stock, worst_market
        The part of the time for which a market has stock: weighted by demand, and the least.
    fill_rate
        The part of outside demand that is served at once.
    nodes
        For each firm, its ``stock_target``, its mean stock ``on_hand``, ``in_stock`` and
        ``order_std``.
    over_time
        For each interval, all firms' ``stock`` on hand, and the markets' ``in_stock``. The
        stock of several items is given as its holding cost for each time unit.
    """

    total_cost: float | None
    in_stock: float
    worst_market: float
    fill_rate: float
    nodes: pd.DataFrame
    over_time: pd.DataFrame

    def __getitem__(self, key: str) -> float | None:
        if key not in KEYS:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(KEYS)

    def __len__(self) -> int:
        return len(KEYS)

    def _heading(self) -> str:
        return f"Replay of {len(self.over_time):,} intervals: in stock {self.in_stock:.1%}"

    def _view(self) -> View:
        return View(
            {key.replace("_", " "): self[key] for key in KEYS}, self.nodes, "Firms (.nodes)"
        )


def is_replayed(network: Network) -> bool:
    """By default under the objective ``cost``. Where nothing varies, the linear model is exact."""
    is_wanted = minimizes_cost(network) if network.replay is None else network.replay
    return is_wanted and has_deviations(network)


def targets_of(replayed: Replay) -> Floats:
    return replayed.nodes["stock_target"].to_numpy()


@dataclass(frozen=True)
class Replays:
    """Of one stable design, each played when it is first asked for. None where it is too large."""

    key: bytes
    evaluation: Evaluation = field(compare=False)

    @classmethod
    def of(cls, evaluation: Evaluation) -> "Replays":
        """Today's design is one result after another's, under settings that a replay ignores."""
        network, rules = evaluation.network, evaluation.response.rules
        demand, topology = network.demand, network.topology
        parts = network.lanes, network.firms, network.shared, evaluation.design, topology.routing
        arrays = [value for part in parts for value in vars(part).values()]
        arrays += [topology.customer, rules.forecast_time, demand.mean, demand.std]
        arrays += [demand.autocorrelation, demand.recorded, demand.history, demand.later]
        contents = [each.tobytes() for each in arrays if isinstance(each, np.ndarray)]
        rest = topology.names, network.time, network.interval, has_costs(network)
        return _shared(cls(hashlib.sha256(pickle.dumps((contents, rest))).digest(), evaluation))

    @property
    def sized(self) -> Replay | None:
        """With the least stocks that meet every firm's service level."""
        return self._sizing[0]

    @property
    def seed_gap(self) -> float | None:
        """How far other draws move the service of ``sized``. None if nothing is drawn."""
        return self._sizing[1]

    @cached_property
    def as_given(self) -> Replay | None:
        """With the tables' ``stock_target``, and blank cells sized. None if all are blank."""
        given = self.evaluation.network.firms.stock_target
        if np.isnan(given).all() or (script := self._sizing[2]) is None:
            return None
        player = Player(self.evaluation, script)
        return _summed_up(player, *sized_stocks(player, given))

    @cached_property
    def periodic(self) -> Replay | None:
        """Of a design in continuous time, sized for firms that order only once an interval.

        That is how an ERP follows its rules. None if they are unstable then.
        """
        network, design = self.evaluation.network, self.evaluation.design
        if network.time.is_discrete:
            return None
        intervals = np.maximum(forecast_times(network, design) / network.interval, 1)
        is_window = network.firms.forecast_method == Forecast.AVERAGE
        times = network.interval * np.where(is_window, intervals.round(), intervals)
        network = replace(network, settings=replace(network.settings, period=network.interval))
        evaluation = Evaluation(network, replace(design, forecast_time=times))
        return Replays.of(evaluation).sized if evaluation.is_stable.all() else None

    @cached_property
    def sized_later(self) -> Replay | None:
        """On the holdout, with the stocks of ``sized``."""
        return self._on_holdout(self.sized)

    @cached_property
    def as_given_later(self) -> Replay | None:
        return self._on_holdout(self.as_given)

    def _on_holdout(self, stocks: Replay | None) -> Replay | None:
        if stocks is None or not self.evaluation.network.demand.later.size:
            return None
        if (script := replay.holdout_script(self.evaluation)) is None:
            return None
        player, stock = Player(self.evaluation, script), targets_of(stocks)
        return _summed_up(player, stock, player.play(stock))

    @cached_property
    def full_capacities(self) -> Flags:
        """Those that never work off a backlog, so that no stock behind them is enough for good."""
        evaluation, capacity = self.evaluation, loads_of(self.evaluation.network).capacity
        is_full = (evaluation.mean_load > FULL * capacity) & (
            evaluation.load_std > SLIVER * capacity
        )
        return (is_full & (capacity > 0)) | (
            evaluation.mean_load > (1 + SLIVER) * capacity + SLIVER
        )

    @cached_property
    def _sizing(self) -> tuple[Replay | None, float | None, replay.Script | None]:
        evaluation, rows = self.evaluation, replay.DRAWN_ROWS
        blank = np.full(evaluation.network.topology.firm_count, np.nan)
        for _ in range(MOST_DOUBLINGS + 1):
            if (script := replay.script_for(evaluation, rows)) is None:
                return None, None, None
            player = Player(evaluation, script)
            found = _summed_up(player, *sized_stocks(player, blank))
            if evaluation.network.demand.has_history:
                return found, None, script
            player = Player(
                evaluation, replay.script_for(evaluation, rows, replay.SEED + 1) or script
            )
            stock = targets_of(found)
            gap = abs(_summed_up(player, stock, player.play(stock)).in_stock - found.in_stock)
            was_cut = script.is_measured.sum() < rows
            if gap < MOST_SEED_GAP or was_cut or self.full_capacities.any():
                break
            rows *= 2
        return found, gap, script


@lru_cache(maxsize=8)
def _shared(replays: Replays) -> Replays:
    """The first that was made with this key."""
    return replays


def _summed_up(player: Player, stock: Floats, played: Played) -> Replay:
    evaluation, script = player.evaluation, player.script
    network, prices = evaluation.network, prices_of(evaluation.network)
    markets, has_stock = network.demand.markets, played.has_stock
    weight = network.demand.mean[markets] / network.demand.mean.sum()
    in_stock, on_hand = has_stock.mean(axis=0), played.on_hand.mean(axis=0)
    order_std = played.orders.std(axis=0)
    steady = (prices.flow + prices.in_transit * evaluation.lead_time) @ evaluation.flow
    cost = steady + network.firms.holding_cost @ on_hand + prices.order_std @ order_std

    rows = len(played.on_hand) // script.rounds
    served = (
        has_stock[:, markets].reshape(script.rounds, rows, script.substeps, -1).mean(axis=(0, 2))
    )
    worth = network.firms.holding_cost if network.topology.mixes_items else 1
    stocks = (played.on_hand * worth).sum(axis=1).reshape(script.rounds, rows).mean(axis=0)
    times = pd.Index(network.interval * np.arange(rows), name="time")
    nodes = {"node": network.ordering_nodes, "stock_target": stock, "on_hand": on_hand}
    nodes |= {"in_stock": np.where(player.flow > 0, in_stock, np.nan), "order_std": order_std}
    return Replay(
        total_cost=float(cost) if has_costs(network) else None,
        in_stock=float(weight @ in_stock[markets]),
        worst_market=float(in_stock[markets].min()),
        fill_rate=float(1 - played.late.sum() / (played.demand.sum() or 1)),
        nodes=pd.DataFrame(nodes),
        over_time=pd.DataFrame({"stock": stocks, "in_stock": served @ weight}, times),
    )
