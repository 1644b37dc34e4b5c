"""What `fit` prints of a history."""

import math
from typing import TYPE_CHECKING

from scnd_bullwhip.cli.terminal import say, show_table
from scnd_bullwhip.results.wording import number

if TYPE_CHECKING:
    from scnd_bullwhip.studies.fitting.fitted import Fit

ROWS_SHOWN = 50


def show_rules(found: "Fit") -> None:
    firms = found.firms
    median = firms["r_squared"].median()
    say(f"Ordering rules fitted: {len(firms):,}, with a median R² of {median:.2f}.", "bold")
    shown = firms.head(ROWS_SHOWN).to_dict("records")
    rest = f" The first {ROWS_SHOWN} (--json lists all)" * (len(firms) > ROWS_SHOWN)
    rules = [
        [firm["node"]]
        + [
            _figure(firm[name], firm[f"{name}_low"], firm[f"{name}_high"])
            for name in ("gain", "beta", "forecast_time")
        ]
        for firm in shown
    ]
    title = f"Rules, with 95% intervals.{rest}"
    show_table(["Firm", "Gain", "Beta", "Forecast time"], rules, title=title)
    headers = {
        "r_squared": "R²",
        "cover": "Cover",
        "lead_time": "Lead time",
        "measured_bullwhip": "Measured ratio",
        "model_bullwhip": "Model's ratio",
    }
    ratios = [
        [firm["node"], *(_figure(firm[name]) for name in headers), firm["model_from"]]
        for firm in shown
    ]
    title = "Bullwhip: the variance of orders over that of demand"
    show_table(["Firm", *headers.values(), "From"], ratios, title=title, text_columns=(0, 6))


def _figure(value: float, *interval: float) -> str:
    if not math.isfinite(value):
        return "-"
    # What is left of a figure on its bound is rounding, and would print in full.
    first, *ends = (number(round(each, 6), 3) for each in (value, *interval))
    return f"{first} ({' to '.join(ends)})" if ends else first
