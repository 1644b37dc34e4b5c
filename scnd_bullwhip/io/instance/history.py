"""The table that the setting ``demand_history`` names, and what it may hold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.row_length import row_length
from scnd_bullwhip.io.series import Purpose, read_series
from scnd_bullwhip.network.errors import Problem, quoted, refuse
from scnd_bullwhip.network.history import MarketHistory
from scnd_bullwhip.network.network import Network

_AS_A_HISTORY = Purpose(
    gap_mend="Add the missing rows, with 0 for no demand, or keep only the rows after the last gap",
    negative_mend="Write 0 there, and take returns off the sales of an earlier row",
)
OUTLIER = 10
"""Times a market's next largest value: what one stray digit would do."""
_NAME_THE_UNIT = "If it does not, name their unit, as in 'lead_time (days)'"


def read_history(
    sheet: Sheet, network: Network, options: Options, findings: Findings
) -> MarketHistory:
    """Every warning is a doubt, since all figures rest on how the history was read."""
    own = Findings()
    try:
        series = read_series(sheet, network, options, _AS_A_HISTORY, own)
        length = row_length(series.timeline, network, None, own, _NAME_THE_UNIT)
        history = MarketHistory(_usable(series.table, network, sheet.file, own), length, sheet.file)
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
    """Without a ``demand`` to scale it to, the history's own unit counts."""
    doubts, nodes = [], network.node_table
    given = set(nodes.nodes("node")[nodes.numbers("demand") > 0])
    unscaled = [name for name in history.rates.columns if name not in given]
    if unscaled and history.row_length != 1:
        cause = (
            f"a row lasts {history.row_length:g}, and the demand of {quoted(unscaled)} is read as "
            "goods per time unit, not per row"
        )
        mend = f"If these are each row's totals, divide them by {history.row_length:g}, or give "
        doubts.append(Problem(cause, mend + "the nodes a demand"))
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
