"""The firms' ordering rules, as a planner would set them."""

import numpy as np
import pandas as pd

from scnd_bullwhip.cli.terminal import show_table
from scnd_bullwhip.evaluation.gains import todays_design
from scnd_bullwhip.network.network import has_todays_design
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.rules import SMOOTHING, rule_changes, rule_distance, rule_table
from scnd_bullwhip.solvers.evaluating import evaluation_of

MOST_FIRMS_SHOWN = 8
MOST_CHANGES_SHOWN = 5
WIDTH = 100
"""A wider table of changes wraps its cells."""


def show_rules(result: Result) -> None:
    """The rules that change most from today's, or if none does, those of the busiest firms."""
    network, design = result.network, result.design
    orders = network.topology.sum_by_firm(evaluation_of(result).flow).round(9)
    table = rule_table(network, design)
    if result.label != "evaluated" and has_todays_design(network):
        today = todays_design(network)
        change = rule_distance(network, today, design).round(3)
        if count := int(np.count_nonzero(change)):
            order = np.lexsort((-orders, -change))[: min(count, MOST_CHANGES_SHOWN)]
            _show_changes(rule_table(network, today).iloc[order], table.iloc[order], count)
            return
    shown, title = (
        table.iloc[np.argsort(-orders, kind="stable")[:MOST_FIRMS_SHOWN]],
        "Ordering rules",
    )
    if len(shown) < len(table):
        title += f" of the busiest firms ({len(shown)} of {len(table):,})"
    show_table(["Firm", *shown.columns], shown.itertuples(), title=title)


def _show_changes(old: pd.DataFrame, new: pd.DataFrame, count: int) -> None:
    """Columns in which nothing changes are left out."""
    table = rule_changes(old, new, "->")
    if (is_changed := (table != new).any()).any():
        table = table.loc[:, is_changed]
    if "Forecast" in table and new["Forecast"].str.startswith(SMOOTHING).all():
        table = table.replace(SMOOTHING, "", regex=True)
        table = table.rename(columns={"Forecast": SMOOTHING.strip().capitalize()})
    title = "Ordering rules that change" + f" most ({len(new)} of {count:,})" * (count > len(new))
    show_table(["Firm", *table.columns], table.itertuples(), title=title, widest=WIDTH)
