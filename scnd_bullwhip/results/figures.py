"""The figures of a result: what each is called, how it is written, and when it applies.

To add one, declare it in `FIGURES`. It then shows in the terminal, in the report and in a
notebook, and heads any table or axis that has a column of its key.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.costs import has_costs, has_deviations, has_prices
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.errors import counted, quoted
from scnd_bullwhip.network.loads import loads_of
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.results.replays import is_replayed
from scnd_bullwhip.results.wording import MISSING, duration, number, percent, versus

if TYPE_CHECKING:
    from scnd_bullwhip.results.result import Result

Place = Literal["terminal", "report", "notebook"]
"""Where a result's figures are listed. In the report, that is the opening."""
NOTICEABLE_DB = 0.01
"""The last digit that is printed of a peak."""


@dataclass(frozen=True, eq=False)
class Unit:
    name: str = ""
    """In full, as on an axis."""
    write: Callable[[float], str] = number
    compare: Callable[[float, float], str] = versus
    """A value against an earlier one, in words."""
    suffix: str = ""
    """What follows a value in a line of text."""
    in_heading: str = ""
    """What follows the label in a table, whose cells have no suffix."""
    infinite: str = "unbounded"
    noticeable: float | None = None
    """The least change that counts, in this unit. None for `NOTICEABLE_PART` of the value."""


def _decibels_apart(value: float, earlier: float) -> str:
    return f"{abs(value - earlier):.2f} dB {'higher' if value > earlier else 'lower'}"


def _points_apart(value: float, earlier: float) -> str:
    count = abs(round(100 * value) - round(100 * earlier))
    direction = "higher" if value > earlier else "lower"
    return f"{counted(count, 'point')} {direction}" if count else "about the same"


_four_digits = partial(number, digits=4)
NUMBER = Unit()
PART = Unit(write=percent, compare=_points_apart)
NORM = Unit(write=_four_digits)
MONEY = Unit("money per time unit", _four_digits, suffix=" per time unit")
GOODS = Unit("units", _four_digits, suffix=" units")
FACTOR = Unit(write=lambda factor: f"{number(factor)}-fold")
FREQUENCY = Unit("radians per time unit", compare=partial(versus, more="faster", less="slower"))
DECIBELS = Unit(
    "dB",
    "{:.2f}".format,
    _decibels_apart,
    suffix=" dB",
    in_heading=", dB",
    infinite="unstable",
    noticeable=NOTICEABLE_DB,
)
# A smaller fall in simulated service may be chance. Chosen by eye.
SERVICE = Unit(write=percent, compare=_points_apart, noticeable=0.02)


@dataclass(frozen=True, eq=False)
class Figure:
    key: str
    label: str
    unit: Unit = NUMBER
    better: Literal["lower", "higher"] | None = "lower"
    applies: Callable[["Result"], bool] = lambda result: True
    compute: Callable[["Result"], float | None] | None = None
    """By default the figure is the result's attribute ``key``."""
    part_of: str | None = None
    """The key of the total that includes it."""
    ceiling: str | None = None
    """The setting that limits it."""
    remark: Callable[["Result"], str] = lambda result: ""
    """What follows its value in a line of text."""
    listed_in: tuple[Place, ...] = ("terminal", "report", "notebook")

    def of(self, result: "Result") -> float | None:
        """None where it does not apply, or the tables do not give it."""
        if not self.applies(result):
            return None
        return self.compute(result) if self.compute else getattr(result, self.key)

    def written(self, value: float | None) -> str:
        """As a cell of a table."""
        if value is None or math.isnan(value):
            return MISSING
        return self.unit.infinite if value == math.inf else self.unit.write(value)

    @property
    def heading(self) -> str:
        return self.label + self.unit.in_heading

    @property
    def axis_label(self) -> str:
        return f"{self.label} ({self.unit.name})" if self.unit.name else self.label

    @property
    def is_headline(self) -> bool:
        """Money, stock and service are what a manager asks about first."""
        return self.unit in (MONEY, GOODS, SERVICE)


def speaks_money(network: Network) -> bool:
    """Whether summaries lead with the total cost. Otherwise it is just the freight, if anything."""
    is_wanted = (
        network.firms.has_stock_costs or has_prices(network) or objective_of(network).is_money
    )
    return bool(is_wanted and has_costs(network))


def _has_total_cost(result: "Result") -> bool:
    return speaks_money(result.network)


def _has_cost_of_swings(result: "Result") -> bool:
    return speaks_money(result.network) and has_deviations(result.network)


def _has_h2_norm(result: "Result") -> bool:
    return "h2_norm" in objective_of(result.network).extra_figures


def _replayed(key: str, on_holdout: bool = False) -> Callable[["Result"], float | None]:
    """Designs are compared at equal service, so with sized stocks whatever the tables say."""

    def compute(result: "Result") -> float | None:
        if result._replays is None:
            return None
        found = result._replays.sized_later if on_holdout else result._replays.sized
        return None if found is None else found[key]

    return compute


def _replayed_stock(result: "Result") -> float | None:
    if (in_transit := result.goods_in_transit) is None or (sized := result._sized) is None:
        return None
    return in_transit + sized.nodes["on_hand"].sum()


def _planned_stock(result: "Result") -> float | None:
    if (safety := result.safety_stock) is None:
        return None
    return (result.goods_in_transit or 0) + safety


def _has_replay(result: "Result") -> bool:
    return is_replayed(result.network)


def _as_factor_or_where_unstable(result: "Result") -> str:
    if not result.stable:
        return f" at {quoted(result.unstable_nodes)}"
    return f", a factor of {number(result.peak)}" if math.isfinite(result.peak) else ""


def _capacities_in_use(result: "Result") -> "pd.Series[float]":
    loads = loads_of(result.network)
    is_open = loads.capacity > 0
    used = result._evaluation.mean_load[is_open] / loads.capacity[is_open]
    return pd.Series(used, np.array(loads.subjects, object)[is_open])


def _as_cycle(result: "Result") -> str:
    if not result.peak_frequency:
        return ", a lasting change in demand"
    return f", a cycle of {duration(2 * math.pi / result.peak_frequency, result.network)}"


_FOR_ANALYSTS: tuple[Place, ...] = ("terminal", "notebook")
# fmt: off
FIGURES = {figure.key: figure for figure in (
    Figure("peak_db", "Peak amplification", DECIBELS, ceiling="max_peak",
           remark=_as_factor_or_where_unstable, listed_in=_FOR_ANALYSTS),
    Figure("peak", "Worst swing", FACTOR, listed_in=("report",)),
    Figure("peak_frequency", "Peak frequency", FREQUENCY, better=None,
           applies=lambda result: result.stable, remark=_as_cycle, listed_in=_FOR_ANALYSTS),
    Figure("h2_norm", "H2 norm", NORM, applies=_has_h2_norm, listed_in=_FOR_ANALYSTS,
           remark=lambda result: f" up to frequency {_four_digits(result.h2_band)}"),
    Figure("h2_band", "H2 band", NORM, better=None, applies=_has_h2_norm, listed_in=()),
    Figure("crossover", "Slowest crossover", FREQUENCY, better="higher", listed_in=_FOR_ANALYSTS),

    Figure("replay_cost", "Replayed cost", MONEY, applies=_has_replay,
           compute=_replayed("total_cost"), listed_in=("report",)),
    Figure("replay_stock", "Replayed stock", GOODS, applies=_has_replay, compute=_replayed_stock,
           listed_in=("report",)),
    Figure("in_stock", "Markets in stock", SERVICE, better="higher", applies=_has_replay,
           compute=_replayed("in_stock"), listed_in=("report",)),
    Figure("holdout_cost", "Holdout cost", MONEY, applies=_has_replay,
           compute=_replayed("total_cost", on_holdout=True), listed_in=("report",)),
    Figure("holdout_in_stock", "Holdout in stock", SERVICE, better="higher", applies=_has_replay,
           compute=_replayed("in_stock", on_holdout=True), listed_in=("report",)),

    Figure("total_cost", "Total cost", MONEY, applies=_has_total_cost),
    Figure("freight_cost", "Freight cost", MONEY, part_of="total_cost", ceiling="max_cost"),
    Figure("transit_stock_cost", "Transit cost", MONEY, part_of="total_cost",
           applies=_has_total_cost),
    Figure("safety_stock_cost", "Safety stock cost", MONEY, part_of="total_cost",
           applies=_has_cost_of_swings),
    Figure("order_swing_cost", "Order swing cost", MONEY, part_of="total_cost",
           applies=_has_cost_of_swings),
    Figure("purchase_cost", "Purchases", MONEY, part_of="total_cost",
           applies=lambda result: has_prices(result.network)),

    Figure("stock", "Stock", GOODS, compute=_planned_stock, listed_in=("report",)),
    Figure("goods_in_transit", "Goods in transit", GOODS, part_of="stock", ceiling="max_transit"),
    Figure("safety_stock", "Safety stock", GOODS, part_of="stock"),

    Figure("fullest_capacity", "Fullest capacity", PART, better=None,
           applies=lambda result: bool(result.network.shared.capacity.any()),
           compute=lambda result: float(_capacities_in_use(result).max()),
           remark=lambda result: f" at {_capacities_in_use(result).idxmax()}"),
    Figure("budget_spent", "Budget spent", better=None, listed_in=_FOR_ANALYSTS,
           applies=lambda result: bool(result.budget_spent or result.settings.budget),
           remark=lambda result: f" of {number(result.settings.budget)}"),
    # An eigenvalue of a large network takes longer than a notebook's display may.
    Figure("algebraic_connectivity", "Connectivity", better=None, listed_in=("terminal",)),
)}
# fmt: on
"""By key, in the order in which they are shown."""

# A result does not hold this one. The report simulates it.
FILL_RATE = Figure("fill_rate", "Fill rate after a rise in demand", SERVICE, better="higher")


def value_of(result: "Result", key: str) -> float | None:
    """For a table of designs, whose columns are chosen already."""
    compute = FIGURES[key].compute
    return compute(result) if compute else getattr(result, key)


def figures_listed(result: "Result", place: Place) -> list[Figure]:
    """Those that the result has, with money and stock first if it has a total cost."""
    listed = [figure for figure in FIGURES.values() if place in figure.listed_in]
    known = [figure for figure in listed if figure.of(result) is not None]
    if speaks_money(result.network):
        known.sort(key=lambda figure: not figure.is_headline)
    return known


def figures_among(columns: Iterable[str]) -> list[Figure]:
    """The figures whose keys are among a table's columns, in their declared order."""
    keys = set(columns)
    return [figure for figure in FIGURES.values() if figure.key in keys]


def leading_figure(network: Network) -> Figure:
    """What a design is judged by in one number: its cost if that is the aim, else its peak."""
    return FIGURES["total_cost" if objective_of(network).is_money else "peak_db"]
