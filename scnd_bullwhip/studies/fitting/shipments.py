"""From a table of shipments to an instance."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scnd_bullwhip.io.instance import plausibility
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.cycles import cycle_problems, without_cycles
from scnd_bullwhip.network.errors import InputError, Problem, quoted
from scnd_bullwhip.network.network import Network, build_network
from scnd_bullwhip.network.settings import Settings
from scnd_bullwhip.network.table import DOUBTS, TIME_UNIT, Table
from scnd_bullwhip.studies.fitting import estimates
from scnd_bullwhip.studies.fitting.estimates import MONTH, counted, lane_names, market_table
from scnd_bullwhip.studies.fitting.fitted import Fit
from scnd_bullwhip.studies.fitting.records import Reading, Records
from scnd_bullwhip.studies.fitting.shipment_reading import UnsettledError, read_shipments

_SURPLUS = 1.2
"""Goods in over goods out, beyond which a change in stock is an unlikely cause. A judgement."""


def fit_shipments(source: Records, reading: Reading) -> Fit:
    findings, flags = Findings(), list[str]()
    shipments, unusable, file = read_shipments(source, reading, findings, flags)
    if len(shipments):
        shipments = _without_cycles(shipments, file, reading, findings, flags)
    if findings.problems:
        raise UnsettledError(findings.problems, flags)

    shipments["outlier"] = estimates.is_outlier(shipments)
    lanes = estimates.lane_table(shipments)
    is_final = ~shipments["customer"].isin(lanes["supplier"])
    markets, interval = market_table(shipments[is_final], reading.interval)
    caps, of_caps = estimates.share_caps(lanes)
    notes = [*findings.notes, *_of_demand(markets, interval), *of_caps]
    findings.warnings += _doubts(shipments, lanes, file)
    of_names = plausibility.doubts(Table.of(lanes, file), None)
    doubts = list(dict.fromkeys([*findings.warnings, *of_names]))
    name = "shipments" if isinstance(source, pd.DataFrame) else Path(source).stem
    network = _network(lanes.assign(max_share=caps), markets, interval, name, doubts)
    Findings(warnings=doubts).report(stacklevel=3)
    if "ordered" in shipments:
        shipments["ordered"] = (shipments["ordered"] * 86_400).round().astype("datetime64[s]")
    found = Fit(network, lanes, markets, shipments, unusable)
    return replace(found, notes=tuple(notes), warnings=network.warnings)


def _without_cycles(
    shipments: pd.DataFrame, file: str, reading: Reading, findings: Findings, flags: list[str]
) -> pd.DataFrame:
    """The shipments that stay, with the number of each one's lane."""
    lane = estimates.lane_numbers(shipments)
    firsts = shipments.iloc[np.unique(lane, return_index=True)[1]]
    routes = Table(firsts[["supplier", "customer"]], file, firsts.index.to_numpy())
    if reading.options.break_cycles:
        use = np.bincount(lane, shipments["quantity"]).astype(float)
        kept, note = without_cycles(routes, use, "the goods shipped")
        if note:
            findings.warnings.append(note)
            shipments = shipments[np.isin(routes.rows, kept.rows)[lane]]
            lane = estimates.lane_numbers(shipments)
    elif cycles := list(cycle_problems(routes)):
        findings.problems += cycles
        flags.append("--break-cycles")
    return shipments.assign(lane=lane)


def _network(
    lanes: pd.DataFrame,
    markets: pd.DataFrame,
    interval: float | None,
    name: str,
    doubts: list[Problem],
) -> Network:
    kept = ["supplier", "customer", "mode", "lead_time", "lead_time_std", "share", "shipments"]
    kept += ["max_share"] * bool(lanes["max_share"].notna().any())
    kept += ["cost"] * bool("cost" in lanes and lanes["cost"].notna().all())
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
