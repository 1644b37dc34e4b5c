"""Fitted rules and measured demand, put into a network."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.units import DAYS
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.io.series import UNNAMED
from scnd_bullwhip.network.errors import InputError, Problem, quoted, refuse
from scnd_bullwhip.network.network import Network, node_names, with_tables
from scnd_bullwhip.network.table import Table, with_field
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.studies.fitting.firm_records import FirmRecords
from scnd_bullwhip.studies.fitting.fitted import with_market_history

RULE = ["gain", "beta", "forecast_method", "forecast_time", "cover"]
LEAST_GAIN = 1e-3
"""For each row. The model needs a gain above 0, and no history shows a slower correction."""


def row_length(records: FirmRecords, network: Network | None) -> tuple[float, str | None]:
    """In the unit of the network's lead times, if there is a network. And that unit."""
    if network is None:
        return records.step, records.unit
    unit, findings = network.time_unit, records.findings
    if unit in DAYS and records.days:
        return records.days / DAYS[unit], unit
    if records.unit:
        cause = f"the lead times name no known unit, and were taken to be in {records.unit}"
        mend = "If they are not, name it in their header, as in 'lead_time (weeks)'"
        findings.warnings.append(Problem(cause, mend))
    elif unit:
        cause = f"the time column names no unit, and was taken to count {unit}, as lead times do"
        mend = "If it does not, give dates, or call the column day, week or month"
        findings.warnings.append(Problem(cause, mend, records.file))
    return records.step, unit or records.unit


def with_rules(
    network: Network, firms: pd.DataFrame, records: FirmRecords, step: float
) -> tuple[Network, pd.DataFrame]:
    """The network in periods of one row, and ``firms`` with its bullwhip ratios."""
    names, topology, findings = network.ordering_nodes, network.topology, records.findings
    place = _places(firms["node"], names)
    if (place < 0).all():
        cause = f"none of {quoted(firms['node'])} is a node that orders"
        mend = "Add --set node=NAME with one of" if UNNAMED in records.firms else "Use"
        raise refuse(cause, f"{mend} the lanes' names, such as {quoted(names)}", records.file)
    if (place < 0).any():
        cause = f"no lane supplies {quoted(firms['node'][place < 0])}, so the rule was not saved"
        findings.warnings.append(Problem(cause, "Use the lanes' names", records.file))
    fitted, place = firms[place >= 0], place[place >= 0]
    saved = pd.Index([names[at] for at in place])
    if rest := [name for name in names if name not in saved]:
        findings.notes.append(
            f"With no history, {quoted(rest)} kept the rule given or the default."
        )

    # The history shows only cover + β·lead time, so the cover must suit the lanes' lead time.
    lead_time = evaluation_of(network).response.loops.mean_delay[place]
    cover = fitted["cover"] + fitted["beta"] * (fitted["lead_time"].fillna(0) - lead_time)
    gain = fitted["gain"].clip(lower=LEAST_GAIN / step)
    changes = fitted.assign(gain=gain, cover=cover.clip(lower=0))[RULE].set_axis(saved)
    is_market = ~np.isin(place, topology.routing.stock)
    demands = [
        demand_figures(records.firms[name]["demand"] / step) for name in fitted["node"][is_market]
    ]
    markets = pd.DataFrame(demands, saved[is_market])
    if len(markets) and network.history is not None:  # two histories need not cover the same time
        findings.notes.append("The instance's earlier demand history gives way to these records.")
        network = replace(network, history=None)
    changed = _in_periods(network, [changes, markets], step)
    if len(markets):
        rates = _shared_rows([records.firms[name] for name in fitted["node"][is_market]]) / step
        changed, note = with_market_history(
            changed, rates.set_axis(markets.index, axis=1), records.file
        )
        findings.notes.append(note)

    notes = {
        "The gain of {} was fitted as 0, and saved as the least that the model takes.": (
            gain > fitted["gain"]
        ),
        "The targets of {} follow the forecast less than any cover allows, and 0 was saved.": (
            cover < 0
        ),
        "The history of {} shows a lead time that is over half a period from that of the lanes. "
        "The model counts it from the start of the period after the stock was read, to the start "
        "of the period of arrival.": abs(fitted["lead_time"] - lead_time) > step / 2,
    }
    findings.notes.append(f"The instance has a period of {step:g}, as the rules were fitted so.")
    findings.notes += [text.format(quoted(saved[at])) for text, at in notes.items() if at.any()]
    varying = np.array(names)[network.demand.varies].tolist()
    stale = [name for name in varying if name not in markets.index]
    if stale and not np.isclose(network.interval, step):
        cause = f"the demand_std of {quoted(stale)} is over {network.interval:g}, not {step:g}"
        findings.warnings.append(Problem(cause, "Add their history, or correct it in the nodes"))
    unmeasured = [name for name in network.demand_nodes if name not in markets.index]
    if len(markets) and unmeasured and not network.node_table.has("demand"):
        cause = f"{quoted(unmeasured)} kept the default demand of 1, beside measured demands"
        findings.warnings.append(Problem(cause, "Add their history, or give it in the nodes"))
    firms = firms.copy()
    firms.loc[fitted.index, "cover"] = changes["cover"].to_numpy()
    ratio = pd.Series(_bullwhip_ratios(changed, findings)[place], fitted.index).dropna()
    firms.loc[ratio.index, "model_bullwhip"] = ratio
    firms.loc[ratio.index, "model_from"] = "network"
    return changed, firms


def _places(wanted: pd.Series, names: tuple[str, ...]) -> np.ndarray:
    """Each name's position, or -1. Case is ignored where that leaves no doubt."""
    exact = {name: at for at, name in enumerate(names)}
    folded = {name.casefold(): at for name, at in exact.items()}
    counts = [Counter(name.casefold() for name in each) for each in (wanted, names)]
    sure = {key: at for key, at in folded.items() if counts[0][key] == counts[1][key] == 1}
    return np.array([exact.get(name, sure.get(name.casefold(), -1)) for name in wanted])


def _shared_rows(histories: list[pd.DataFrame]) -> pd.DataFrame:
    """A column of demand for each, over the times that they all have, in order."""
    columns = [rows["demand"].set_axis(pd.Index(rows["written"])) for rows in histories]
    if not all(column.index.is_unique for column in columns):  # such as weeks without their year
        is_alike = all(column.index.equals(columns[0].index) for column in columns)
        columns = [column.reset_index(drop=True)[: None if is_alike else 0] for column in columns]
    return pd.concat(columns, axis=1, join="inner").reset_index(drop=True)


def demand_figures(rates: pd.Series) -> dict[str, float]:
    swing = (rates - rates.mean()).to_numpy()
    return {
        "demand": max(rates.mean(), 0),
        "demand_std": rates.std(),
        "demand_autocorrelation": swing[1:] @ swing[:-1] / (swing @ swing or 1),
    }


def with_node_cells(network: Network, changes: list[pd.DataFrame], **settings: Any) -> Network:
    """Each of the ``changes`` has a row for some nodes, by name, and a column for some fields."""
    nodes, names = network.nodes, pd.Index(network.ordering_nodes)
    listed = node_names(network, nodes)
    # Defaults that the new cells would end, or be mistaken for, are written out first.
    if not network.node_table.has("demand"):
        changes = [pd.DataFrame({"demand": network.demand.mean}, names), *changes]
    for field, values in (column for table in changes for column in table.items()):
        old = nodes[field] if Table.of(nodes, "").has(str(field)) else np.nan
        cells = listed.map(values).where(listed.isin(values.index), old)
        nodes = with_field(nodes, str(field), cells)
    if network.history is None:
        settings["demand_history"] = None
    edges = replace(network.edge_table, frame=network.edges)  # a copy, to take new warnings
    node_table = Table.of(nodes, network.node_table.file)
    return with_tables(network, edges, node_table, replace(network.settings, **settings))


def _in_periods(network: Network, changes: list[pd.DataFrame], step: float) -> Network:
    if network.settings.cover is not None:  # which a blank cell would otherwise fall back on
        covers = pd.DataFrame({"cover": network.firms.cover}, pd.Index(network.ordering_nodes))
        changes = [covers, *changes]
    try:
        return with_node_cells(network, changes, period=step, interval=None, cover=None)
    except InputError as error:
        cause = f"the instance cannot take the fitted rules, whose period is {step:g}"
        raise InputError(
            *error.problems, Problem(cause, "Mend it, or fit the history alone")
        ) from None


def _bullwhip_ratios(network: Network, findings: Findings) -> np.ndarray:
    """By firm, the variance of its orders over that of its demand. NaN where there is none."""
    evaluation = evaluation_of(network)
    if unstable := network.topology.named(~evaluation.is_stable):
        cause = f"with its rule and lanes the model of {quoted(unstable)} is unstable"
        mend = "Check its lead times and intervals. The model's ratios are from replays instead"
        findings.warnings.append(Problem(cause, mend))
    demand, orders, _ = evaluation.deviations
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(demand > 0, (orders / demand) ** 2, np.nan)
