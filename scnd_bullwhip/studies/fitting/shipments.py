"""From a table of shipments to an instance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.dates import DAY
from scnd_bullwhip.io.declarations import SHIPMENTS, shipment_times
from scnd_bullwhip.io.instance import plausibility
from scnd_bullwhip.io.layout.columns import Columns
from scnd_bullwhip.io.layout.headers import time_unit_of, unit_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options, column_flag
from scnd_bullwhip.io.reader import Reading, read_table
from scnd_bullwhip.network.cycles import cycle_problems, without_cycles
from scnd_bullwhip.network.errors import InputError, Problem, counted, quoted
from scnd_bullwhip.network.network import Network, build_network
from scnd_bullwhip.network.settings import Settings
from scnd_bullwhip.network.table import DOUBTS, TIME_UNIT, Table
from scnd_bullwhip.studies.fitting import estimates
from scnd_bullwhip.studies.fitting.estimates import MONTH, lane_names
from scnd_bullwhip.studies.fitting.fitted import Fit, UnsettledError, with_market_history

_SURPLUS = 1.2
"""Goods in over goods out, beyond which a change in stock is an unlikely cause. A judgement."""
_WITHOUT = {
    "quantity": "every shipment counts as one unit, in lead times, shares and demand",
    "cost": "the lanes have no costs",
    "mode": "all modes between two nodes count as one lane",
    "ordered": "demand has no rate or deviation",
}
"""By optional field, what comes of having no column for it."""


def fit_shipments(
    sheet: Sheet, options: Options, findings: Findings, interval: float | None, name: str
) -> Fit:
    """The lanes and markets of a table of shipments. ``name`` is given to the instance."""
    file = sheet.file
    reading = read_table(sheet, SHIPMENTS, options, findings)
    shipments = _shipment_rows(reading, findings)
    if len(shipments):
        shipments = _without_cycles(shipments, file, options.break_cycles, findings)
    if findings.problems:
        raise UnsettledError(findings.problems, findings.flags)
    findings.warnings += _unused_columns(reading.columns)

    shipments["outlier"] = estimates.is_outlier(shipments)
    lanes = estimates.lane_table(shipments)
    is_final = ~shipments["customer"].isin(lanes["supplier"])
    markets, interval = estimates.market_table(shipments[is_final], interval)
    caps, of_caps = estimates.share_caps(lanes)
    notes = (*findings.notes, *_assumed(reading.columns), *_of_demand(markets, interval), *of_caps)
    findings.warnings += _doubts(shipments, lanes, file)
    findings.warnings += plausibility.doubtful_names(Table.of(lanes, file), None)
    doubts = list(dict.fromkeys(findings.warnings))
    network = _network(lanes.assign(max_share=caps), markets, interval, name, doubts)
    if "demand_std" in markets and interval:
        rates = estimates.market_rates(shipments[is_final], interval)
        network, note = with_market_history(network, rates, file)
        notes += (note,)
    Findings(warnings=doubts).report(stacklevel=3)
    if "ordered" in shipments:
        shipments["ordered"] = (shipments["ordered"] * DAY).round().astype("datetime64[s]")
    return Fit(
        network, lanes, markets, shipments, reading.unusable, notes=notes, warnings=network.warnings
    )


def _shipment_rows(reading: Reading, findings: Findings) -> pd.DataFrame:
    """Under the user's row numbers: the lane, times in days, the quantity and the whole cost."""
    table, taken = reading.table, reading.columns.taken
    rows = table.frame.filter(["supplier", "customer", "mode"]).set_axis(table.rows)
    rows["lead_time"], ordered = shipment_times(table)
    if taken.keys() & {"ordered", "received"}:
        rows["ordered"] = ordered
    rows["quantity"] = quantity = table.numbers("quantity", 1.0)
    if name := _cost_field(taken):
        cost = table.numbers(name) * (quantity if _is_per_unit(taken) else 1)
        is_priced = (cost >= 0) & np.isfinite(cost)
        rows["cost"] = np.where(is_priced, cost, np.nan)
        if not is_priced.all():
            cause = f"unit costs leave out {counted((~is_priced).sum(), 'shipment')} without a cost"
            findings.warnings.append(table.problem(~is_priced, cause, "Give a number of 0 or more"))
    return rows


def _cost_field(taken: dict[str, str]) -> str | None:
    return next((name for name in ("unit_cost", "cost") if name in taken), None)


def _is_per_unit(taken: dict[str, str]) -> bool:
    """A header such as "Cost ($/kg)" says so too."""
    return "unit_cost" in taken or "/" in unit_of(taken["cost"]).replace("per ", "/")


def _unused_columns(columns: Columns) -> Iterator[Problem]:
    """Columns that look like an optional field. A guess is never taken unasked."""
    stand_ins = {"cost": "unit_cost", "ordered": "received"}
    for name, effect in _WITHOUT.items():
        header = columns.guessed.get(name)
        if header and stand_ins.get(name) not in columns.taken:
            cause = f"the column {header!r} is not used, so {effect}"
            yield Problem(cause, f"Add {column_flag(name, header)} to use it", columns.sheet.file)


def _assumed(columns: Columns) -> Iterator[str]:
    taken = columns.taken
    if "lead_time" in taken:
        unit = time_unit_of(taken["lead_time"]) or "days"
        time = f"{taken['lead_time']!r}, in {unit} where a cell has no unit"
    else:
        time = f"the days from {taken['ordered']!r} to {taken['received']!r}"
    yield f"Goods move from {taken['supplier']!r} to {taken['customer']!r}. A lead time is {time}."
    if "quantity" not in taken:
        yield "Without a quantity, every shipment counts as one unit."
    elif taken["quantity"] != "quantity":
        yield f"A shipment's quantity is {taken['quantity']!r}."
    if not taken.keys() & {"ordered", "received"}:
        yield "Without dates, a market's demand is its part of all goods, and is taken as steady."
    if "unit_cost" in taken and "cost" in taken:
        yield f"Costs come from {taken['unit_cost']!r}, and not from {taken['cost']!r}."
    elif "cost" in taken and "quantity" in taken and not _is_per_unit(taken):
        yield (
            f"{taken['cost']!r} is taken as the cost of a whole shipment. "
            f"Add {column_flag('unit_cost', taken['cost'])} if it is that of one unit."
        )


def _without_cycles(
    shipments: pd.DataFrame, file: str, breaks_them: bool, findings: Findings
) -> pd.DataFrame:
    """The shipments that stay, with the number of each one's lane."""
    lane = estimates.lane_numbers(shipments)
    firsts = shipments.iloc[np.unique(lane, return_index=True)[1]]
    routes = Table(firsts[["supplier", "customer"]], file, firsts.index.to_numpy())
    if breaks_them:
        use = np.bincount(lane, shipments["quantity"]).astype(float)
        kept, note = without_cycles(routes, use, "the goods shipped")
        if note:
            findings.warnings.append(note)
            shipments = shipments[np.isin(routes.rows, kept.rows)[lane]]
            lane = estimates.lane_numbers(shipments)
    elif cycles := list(cycle_problems(routes)):
        findings.problems += cycles
        findings.flags.append("--break-cycles")
    return shipments.assign(lane=lane)


def _network(
    lanes: pd.DataFrame,
    markets: pd.DataFrame,
    interval: float | None,
    name: str,
    doubts: list[Problem],
) -> Network:
    kept = ["supplier", "customer", "mode", "lead_time", "lead_time_std", "share", "shipments"]
    if lanes["max_share"].notna().any():
        kept.append("max_share")
    if "cost" in lanes and lanes["cost"].notna().all():
        kept.append("cost")
    edges = lanes.filter(kept)
    edges.attrs = {TIME_UNIT: "days", DOUBTS: list(map(str, doubts))}
    tables = Table.of(edges, "the fitted lanes"), Table.of(markets, "the fitted markets")
    try:
        return build_network(*tables, Settings(interval=interval), name)
    except InputError as error:
        mend = "Look for a shipment with an extreme lead time, quantity or cost"
        raise InputError(*(Problem(p.cause, mend, p.file) for p in error.problems)) from None


def _of_demand(markets: pd.DataFrame, interval: float | None) -> Iterator[str]:
    if "demand_std" in markets and interval:
        step = "calendar month" if interval == MONTH else f"interval of {interval:g} days"
        yield (
            "Demand is what each market ordered, a day, over the whole span of the records. Its "
            f"deviation and autocorrelation are by {'day' if interval == 1 else step}. "
            "Use --interval for another."
        )
    elif interval:
        yield (
            "The records are too short to tell how demand varies, so it is taken as steady. "
            "Give more of them, or a shorter --interval."
        )


def _doubts(shipments: pd.DataFrame, lanes: pd.DataFrame, file: str) -> Iterator[Problem]:
    if len(thin := lanes[lanes["few_shipments"]]):
        cause = (
            f"fewer than {estimates.FEW_SHIPMENTS} shipments stand behind {len(thin):,} of "
            f"{counted(len(lanes), 'lane')}: {lane_names(thin)}"
        )
        if single := (thin["shipments"] == 1).sum():
            cause += f"; a lane with just one has no deviation, and counts as punctual ({single:,})"
        yield Problem(cause, "Treat their lead times as rough, or give more records", file)
    if len(slow := shipments[shipments["outlier"]].sort_values("lead_time", ascending=False)):
        cause = (
            f"{counted(len(slow), 'shipment')} took far longer than the rest of the lane, up to "
            f"{slow['lead_time'].iloc[0]:,.4g} days, on {lane_names(slow)}"
        )
        mend = "They were kept: mend or remove any whose dates are wrong"
        yield Problem(cause, mend, file, tuple(slow.index.tolist()))
    if "cost" in lanes and len(unpriced := lanes[lanes["cost"].isna()]):
        cause = (
            f"no shipment has a cost on {counted(len(unpriced), 'lane')}, so the instance has no "
            f"costs: {lane_names(unpriced)}"
        )
        yield Problem(cause, "Give a cost for at least one shipment of each", file)
    received, sent = (lanes.groupby(end)["quantity"].sum() for end in ("customer", "supplier"))
    ratio = (received / sent).dropna()
    for where, cause, mend in (
        (ratio > _SURPLUS, "receives far more than it ships", "a demand if it also sells outside"),
        (ratio < 1 / _SURPLUS, "ships far more than it receives", "the lanes that are missing"),
    ):
        if where.any():
            cause = f"{quoted(ratio.index[where])} {cause}, and the model takes the two as equal"
            yield Problem(cause, f"In the instance, give it {mend}", file)
