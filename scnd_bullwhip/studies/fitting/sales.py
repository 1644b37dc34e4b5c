"""A history of sales alone, which gives the markets' demand and no ordering rule."""

from dataclasses import replace

import pandas as pd

from scnd_bullwhip.io.cells.units import DAYS
from scnd_bullwhip.io.declarations import HISTORY
from scnd_bullwhip.io.instance.history import AS_A_HISTORY, read_history
from scnd_bullwhip.io.layout.columns import as_stated, match_columns
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning.sales import PER_ROW, amounts_among, is_money, speaks_of_demand
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.row_length import as_rates
from scnd_bullwhip.io.series import read_series
from scnd_bullwhip.network.errors import InputError, refuse
from scnd_bullwhip.network.network import with_history
from scnd_bullwhip.studies.fitting.firm_records import AMOUNTS
from scnd_bullwhip.studies.fitting.fitted import Fit
from scnd_bullwhip.studies.fitting.saved_rules import demand_figures, with_node_cells

_AS_RECORDS = replace(AS_A_HISTORY, span=PER_ROW)  # as in a history with orders and inventory
_NO_RULES = (
    "No ordering rule was fitted, as that needs the columns demand, orders and inventory. Name "
    "them with --column if the table has them."
)


def holds_only_sales(sheet: Sheet, options: Options) -> bool:
    """False also if unknown headers leave room for demand, orders and inventory."""
    if sheet.cells.empty:
        return False
    sheet, options = as_stated(sheet, HISTORY, options)
    columns = match_columns(sheet, HISTORY, options, Findings())
    found = {*columns.taken, *columns.guessed}
    if {"orders", "inventory"} <= found or {"demand", "orders"} <= columns.taken.keys():
        return False
    is_asked_for = "demand" in options.columns or options.demand_as or options.fill_gaps
    amounts = [h for h in amounts_among(sheet, columns.unused) if not is_money(sheet, h)]
    is_named = "demand" not in columns.taken and any(speaks_of_demand(sheet, h) for h in amounts)
    has_too_few = len(amounts) + len(columns.taken.keys() & AMOUNTS) < len(AMOUNTS)
    return bool(is_asked_for or is_named or has_too_few)


def with_sales(found: Fit, sheet: Sheet, options: Options, findings: Findings) -> Fit:
    """``found`` with the markets that the sales measure, in its network too if it has one."""
    network = found.network
    if findings.problems:
        raise InputError(*findings.problems)
    if options.drop_unusable and found.lanes.empty:  # or else it is for the shipments
        raise refuse("--drop-unusable does not apply, as no sale may be left out", "Leave it out")
    options = replace(options, drop_unusable=False, break_cycles=False, sheet=None)
    if network is None:
        series = read_series(sheet, None, options, _AS_RECORDS, findings)
        step, unit = series.timeline and series.timeline.step, series.unit
        length, time_unit = (step or 1) * DAYS.get(unit, 1), "days" if unit else None
        rates = as_rates(series, time_unit, length, findings)
        last = "Add --instance or --shipments, and --out, to save them as the markets' history."
    else:
        history = read_history(sheet, network, options, findings, _AS_RECORDS)
        rates, length, time_unit = history.rates, history.row_length, network.time_unit
        last = "The sales are saved as demand.csv, in place of any earlier history or demand_std."
    markets = pd.DataFrame([demand_figures(rates[name]) for name in rates], rates.columns)
    doubts = list(dict.fromkeys(findings.warnings))
    if network is not None:
        network = with_node_cells(replace(network, history=None), [markets[["demand"]]])
        network = with_history(network, history, "demand.csv", list(map(str, doubts)))
    Findings(warnings=doubts).report(stacklevel=3)
    per = f"Demand is per {(time_unit or 'time unit').removesuffix('s')}, and its deviation is "
    per += f"that of rows which last {length:g}."
    markets = markets.rename_axis("node").reset_index()
    unmeasured = found.markets[~found.markets["node"].isin(rates)] if len(found.markets) else None
    return replace(
        found,
        network=network,
        markets=pd.concat([markets, unmeasured], ignore_index=True),
        history=rates.set_axis(pd.Index(length * pd.RangeIndex(len(rates)), name="time")),
        time_unit=time_unit,
        notes=tuple(dict.fromkeys([*found.notes, *findings.notes, _NO_RULES, per, last])),
        warnings=(*found.warnings, *map(str, doubts)),
    )
