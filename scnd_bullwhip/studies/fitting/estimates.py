"""Each lane's lead time, share and cost, and each market's demand, from the shipments."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.errors import counted, first_few
from scnd_bullwhip.network.history import MOST_LONG_ROWS
from scnd_bullwhip.network.settings import Settings

FEW_SHIPMENTS = 5
"""With fewer, a normal sample's deviation has a standard error of over a third of itself."""
FAR_OUT = 3
"""Tukey's outer fence, in interquartile ranges. An outlier is also this many times the median."""
MONTH = 30.0
"""The interval that stands for calendar months."""
USUAL_INTERVALS = np.array([1, 7, 14, MONTH])
FEWEST_INTERVALS = 3
"""Two values always have an autocorrelation of −1/2."""


def lane_numbers(shipments: pd.DataFrame) -> Indices:
    """Each shipment's lane, in the order of customer, supplier and mode."""
    return shipments.groupby(_keys(shipments)).ngroup().to_numpy().astype(np.intp)


def lane_table(shipments: pd.DataFrame) -> pd.DataFrame:
    """A row for each number in the column ``lane``, which has no gaps."""
    lane, quantity = shipments["lane"].to_numpy(), shipments["quantity"].to_numpy()
    time = shipments["lead_time"].to_numpy()

    def summed(values: Floats | Flags) -> Floats:
        return np.bincount(lane, values).astype(float)

    count, total = np.bincount(lane), summed(quantity)
    weight = quantity / total[lane]
    mean = summed(weight * time)
    lanes = shipments.drop_duplicates("lane").sort_values("lane")[_keys(shipments)]
    lanes = lanes.reset_index(drop=True).astype(str)
    # The unbiased variance under reliability weights: with equal ones, it divides by n − 1.
    freedom = 1 - summed(weight**2)
    squares = summed(weight * (time - mean[lane]) ** 2)
    deviation = np.sqrt(squares / np.where(freedom > 0, freedom, np.nan))
    lanes["lead_time"] = mean.round(9)  # or a steady lane of 7 days would miss it by a last digit
    lanes["lead_time_std"] = deviation.round(9)
    lanes["share"] = total / pd.Series(total).groupby(lanes["customer"]).transform("sum")
    if "cost" in shipments:
        cost = shipments["cost"].to_numpy()
        priced = summed(quantity * ~np.isnan(cost))
        lanes["cost"] = summed(np.nan_to_num(cost)) / np.where(priced > 0, priced, np.nan)
    return lanes.assign(
        quantity=total,
        shipments=count,
        few_shipments=count < FEW_SHIPMENTS,
        outliers=summed(shipments["outlier"].to_numpy()).astype(int),
    )


def is_outlier(shipments: pd.DataFrame) -> Flags:
    """Far slower than the rest of its lane. A fast one can do little to the mean."""
    lane = shipments["lane"].to_numpy()
    times = shipments["lead_time"].groupby(lane)
    low, median, high = (times.quantile(part).to_numpy() for part in (0.25, 0.5, 0.75))
    fence = np.maximum(high + FAR_OUT * (high - low), FAR_OUT * median)
    return shipments["lead_time"].to_numpy() > fence[lane]


def share_caps(lanes: pd.DataFrame) -> tuple[pd.Series, Iterator[str]]:
    """``max_share`` where the default would mislead, blank elsewhere, and a note on each reason."""
    share, is_thin = lanes["share"], lanes["few_shipments"]
    is_over = (share > Settings.max_share) & lanes["customer"].duplicated(keep=False)
    is_held = is_thin & (~is_thin).groupby(lanes["customer"]).transform("any")
    reasons = {
        f"above the default cap of {Settings.max_share:.0%}, so that today's design is allowed": (
            is_over
        ),
        "with few shipments whose customer has a better known one, so that no design moves "
        "orders on the strength of a lucky delivery": is_held,
    }
    notes = (
        f"Today's share is the max_share of {counted(where.sum(), 'lane')} {reason}. "
        "Edit that column of the lanes to change it."
        for reason, where in reasons.items()
        if where.any()
    )
    return share.where(is_over | is_held), notes


def lane_names(lanes: pd.DataFrame) -> str:
    names = lanes["supplier"].map(repr) + " -> " + lanes["customer"].map(repr)
    return first_few(list(dict.fromkeys(names)))


def _keys(shipments: pd.DataFrame) -> list[str]:
    return [name for name in ("customer", "supplier", "mode") if name in shipments]


def _usual_gap(orders: pd.DataFrame) -> float:
    """The median number of days between two days on which the same market orders."""
    days = pd.DataFrame({"market": orders["customer"], "day": np.floor(orders["ordered"])})
    gaps = days.drop_duplicates().sort_values("day").groupby("market")["day"].diff().dropna()
    return float(gaps.median()) if len(gaps) else 1.0


def market_table(orders: pd.DataFrame, interval: float | None) -> tuple[pd.DataFrame, float | None]:
    """Demand a day at each customer of ``orders``, and the interval over which it was counted.

    Without dates there is no rate, and a market's demand is its part of the whole.
    """
    market, names = pd.factorize(orders["customer"], sort=True)
    quantity = orders["quantity"].to_numpy()
    total = np.bincount(market, quantity)
    table = pd.DataFrame({"node": pd.Series(names, dtype=str), "demand": total / total.sum()})
    if "ordered" not in orders:
        return table, interval
    gap = _usual_gap(orders)
    interval = interval or float(USUAL_INTERVALS[np.abs(np.log(USUAL_INTERVALS / gap)).argmin()])
    slot, count, span = _slots(orders["ordered"].to_numpy(), interval, gap)
    table["demand"] = total / span
    if count >= FEWEST_INTERVALS:
        is_in = slot < count
        spread = _moments(market[is_in], slot[is_in], quantity[is_in] / interval, len(names), count)
        table["demand_std"], table["demand_autocorrelation"] = spread
    return table, interval


def market_rates(orders: pd.DataFrame, interval: float) -> pd.DataFrame | None:
    """Demand a day, by whole interval and market. None if that would take too many cells."""
    market, names = pd.factorize(orders["customer"], sort=True)
    slot, count, _ = _slots(orders["ordered"].to_numpy(), interval, _usual_gap(orders))
    if count * len(names) > MOST_LONG_ROWS:
        return None
    rates, is_in = np.zeros((count, len(names))), slot < count
    np.add.at(rates, (slot[is_in], market[is_in]), orders["quantity"].to_numpy()[is_in] / interval)
    return pd.DataFrame(rates, columns=names)


def _slots(ordered: Floats, interval: float, gap: float) -> tuple[Indices, int, float]:
    """Each order's interval, the number of whole intervals, and the days that the records span."""
    days = np.floor(ordered)
    if interval == MONTH:
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        slot = (months - months.min()).astype(int)
        span = (months.max() + 1).astype("datetime64[D]") - months.min().astype("datetime64[D]")
        return slot, int(slot.max()) + 1, float(span.astype(int))
    # The last order stands for the days until the next one would have come.
    days_spanned = float(np.ptp(days)) + max(min(gap, interval), 1)
    slot = ((ordered - days.min()) // interval).astype(int)
    return slot, int(days_spanned // interval), days_spanned


def _moments(
    market: Indices, slot: Indices, rate: Floats, markets: int, count: int
) -> tuple[Floats, Floats]:
    """Sample deviation and lag-1 autocorrelation. Intervals without an order count as 0.

    Only the others are stored, since markets times intervals can far exceed the shipments.
    """
    keys, place = np.unique(market * count + slot, return_inverse=True)
    rate = np.bincount(place, rate).astype(float)
    market, slot = np.divmod(keys, count)

    def summed(values: Floats) -> Floats:
        return np.bincount(market, values, markets).astype(float)

    mean = summed(rate) / count
    empty = count - np.bincount(market, minlength=markets)
    squares = summed((rate - mean[market]) ** 2) + empty * mean**2
    following = np.append(np.where(np.diff(keys) == 1, rate[1:], 0), 0) * (slot < count - 1)
    ends = summed(rate * ((slot == 0) | (slot == count - 1)))
    # Σ (xₜ − m)(xₜ₊₁ − m), multiplied out.
    products = summed(rate * following) + mean * ends - (count + 1) * mean**2
    varies = squares > 1e-12 * count * mean**2  # more than rounding
    correlation = products / np.where(varies, squares, np.inf)
    return np.sqrt(squares * varies / (count - 1)), correlation + 0.0
