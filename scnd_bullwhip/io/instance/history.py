"""The table that the setting ``demand_history`` names, and what it may hold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.periods import Purpose
from scnd_bullwhip.io.row_length import as_rates, row_length
from scnd_bullwhip.io.series import read_series
from scnd_bullwhip.network.errors import Problem, quoted, refuse
from scnd_bullwhip.network.history import MarketHistory
from scnd_bullwhip.network.network import Network

AS_A_HISTORY = Purpose(
    negative_mend="Write 0 there, and take returns off the sales of an earlier row"
)
OUTLIER = 10
"""Times a market's next largest value: what one stray digit would do."""
_NAME_THE_UNIT = "If it does not, name their unit, as in 'lead_time (days)'"


def read_history(
    sheet: Sheet,
    network: Network,
    options: Options,
    findings: Findings,
    purpose: Purpose = AS_A_HISTORY,
) -> MarketHistory:
    """Every warning is a doubt, since all figures rest on how the history was read."""
    own = Findings()
    try:
        series = read_series(sheet, network, options, purpose, own)
        length = row_length(series.timeline, network, None, own, _NAME_THE_UNIT)
        nodes = network.node_table
        scaled = () if purpose.span else set(nodes.nodes("node")[nodes.numbers("demand") > 0])
        rates = as_rates(series, network.time_unit, length, own, scaled)
        history = MarketHistory(_usable(rates, network, sheet.file, own), length, sheet.file)
        own.warnings += _doubts(history, network)
    finally:
        findings.notes += own.notes
        findings.doubt(*(replace(each, file=each.file or sheet.file) for each in own.warnings))
    return history


def _usable(table: pd.DataFrame, network: Network, file: str, findings: Findings) -> pd.DataFrame:
    sold = table.any()
    if sources := [name for name in table.columns[sold] if name not in network.ordering_nodes]:
        cause = f"{quoted(sources)} has demand but no supplier"
        raise refuse(cause, "Add a lane that supplies it, or take it out of the history", file)
    if not sold.any():
        raise refuse("all its demand is 0", "Give the markets' sales", file)
    if unsold := [name for name in table.columns[~sold] if name in network.demand_nodes]:
        cause = f"the history of {quoted(unsold)} is all 0, and is not used"
        findings.warnings.append(Problem(cause, "Give its sales, or set its demand to 0"))
    return table.loc[:, sold].reset_index(drop=True)


def _doubts(history: MarketHistory, network: Network) -> list[Problem]:
    doubts, nodes = [], network.node_table
    for name in history.rates:
        first, second = np.pad(history.rates[name].nlargest(2), (0, 1))[:2]
        if first > OUTLIER * second > 0:
            cause = f"{name!r} sold {first:g} once, and never else more than {second:g}"
            doubts.append(Problem(cause, "Check that value, since the stocks are sized for it"))
    unmeasured = [name for name in network.demand_nodes if name not in history.rates]
    if unmeasured and not nodes.has("demand"):
        cause = f"{quoted(unmeasured)} kept the default demand of 1, beside measured demands"
        doubts.append(Problem(cause, "Add their history, or give the nodes a demand"))
    return doubts
