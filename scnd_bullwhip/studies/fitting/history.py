"""Each firm's ordering rule and bullwhip ratio, from its history."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scnd_bullwhip.io.series import UNNAMED
from scnd_bullwhip.network.errors import first_few, quoted, warn
from scnd_bullwhip.network.table import DOUBTS
from scnd_bullwhip.studies.fitting.firm_records import AMOUNTS, FirmRecords
from scnd_bullwhip.studies.fitting.fitted import Fit
from scnd_bullwhip.studies.fitting.mirrored_rule import (
    is_nearly_exact,
    rule_from_demand,
    with_mirror,
)
from scnd_bullwhip.studies.fitting.ordering_rule import (
    DECISIVE,
    Decisions,
    Rule,
    fit_lead_time,
    fit_rule,
    replay,
    rough_error,
)
from scnd_bullwhip.studies.fitting.saved_rules import row_length, with_rules

FIRMS_FOR_TIMING = 5
"""The longest histories settle the file's timing, which takes five fits of each."""
POOR_FIT = 0.5
"""An R² below which most of the orders' variance is not the rule's."""
MODEL_MISSES = 2
"""The factor between the model's ratio and the measured one that earns a note."""


class Timing(NamedTuple):
    """By how many rows the inventory and demand that a firm knew lie before its order's row."""

    inventory: int
    demand: int
    note: str

    def decisions(self, rows: pd.DataFrame, sees_demand: bool = False) -> Decisions:
        """With ``sees_demand`` the forecast is the demand of the order's own row."""
        demand, orders, inventory = rows[AMOUNTS].to_numpy(float).T
        at = np.arange(self.demand, len(rows))
        known = demand[at - self.demand]
        latest = demand[at] if sees_demand else known
        return Decisions(orders[at], inventory[at - self.inventory], known, latest)


# The discrete model orders at the start of a period, from the stock and demand of the one before.
# So under the first timing a row's order is the model's order of the next period.
TIMINGS = (
    Timing(0, 0, "Each order was taken to be placed after its row's closing inventory."),
    Timing(
        1, 1, "The orders fit far better as placed at the start of their row, and were read so."
    ),
    Timing(0, 1, "The inventory fits far better as the opening one of its row, and was read so."),
)


def with_history(found: Fit, records: FirmRecords) -> Fit:
    """``found`` with each firm's rule, which is also put into its network if it has one."""
    names = found.network.ordering_nodes if found.network else ()
    if len(names) == 1 and UNNAMED in records.firms:
        records = replace(records, firms={names[0]: records.firms[UNNAMED]})
    step, unit = row_length(records, found.network)
    findings = records.findings
    timing = _timing(list(records.firms.values()))
    figures, orders = [], []
    for name, rows in records.firms.items():
        decisions, rule, method = _best_rule(rows, timing)
        figures.append({"node": name} | _figures(rows, decisions, rule, method, step))
        fitted = {"node": name, "time": rows["time"].iloc[timing.demand :]}
        orders.append(pd.DataFrame(fitted | {"actual": decisions.orders, "fitted": rule.fitted}))
    firms, network = pd.DataFrame(figures), found.network
    notes = [f"Times are in {unit or 'the unit of the time column'}, and a row lasts {step:g}."]
    notes.append(timing.note)
    if network is not None:
        network, firms = with_rules(network, firms, records, step)
    notes += findings.notes
    doubts = [*map(str, dict.fromkeys(findings.warnings)), *_doubts(firms)]
    for doubt in doubts:
        warn(doubt)
    if network is not None:  # so that every result from these rules repeats them
        network.edge_table.frame.attrs[DOUBTS] = [*dict.fromkeys([*network.warnings, *doubts])]
    return replace(
        found,
        network=network,
        firms=firms.assign(cover=firms["cover"].clip(lower=0)),
        orders=pd.concat(orders, ignore_index=True),
        time_unit=unit,
        notes=tuple(dict.fromkeys((*found.notes, *notes))),
        warnings=(*found.warnings, *doubts),
    )


def _timing(histories: list[pd.DataFrame]) -> Timing:
    """The usual one, unless the data speak decisively for another."""
    sample = sorted(histories, key=len, reverse=True)[:FIRMS_FOR_TIMING]

    def log_error(timing: Timing, rows: pd.DataFrame) -> float:
        rows = rows.iloc[1 - timing.demand :]  # the same orders under every timing
        sees_demand = [False, True] if timing.demand else [False]
        errors = [rough_error(timing.decisions(rows, sees)) for sees in sees_demand]
        alone = rule_from_demand(decisions := timing.decisions(rows), follows_forecast=True)
        if is_nearly_exact(decisions, alone):
            errors.append(alone.squared_error / decisions.orders.var() / len(decisions.orders))
        return float(np.log(min(errors)))

    errors = np.array([[log_error(timing, rows) for rows in sample] for timing in TIMINGS])
    # The log-likelihood ratio against the usual timing is n/2 times the log of the errors' ratio.
    evidence = ((errors[0] - errors) * [len(rows) / 2 for rows in sample]).mean(axis=1)
    return TIMINGS[evidence.argmax() if evidence.max() > DECISIVE else 0]


def _best_rule(rows: pd.DataFrame, timing: Timing) -> tuple[Decisions, Rule, str]:
    """A firm that orders as its row's demand comes in may pass that on, as the paper's does."""
    decisions = timing.decisions(rows)
    rule = fit_rule(decisions)
    if timing.demand:
        passing = timing.decisions(rows, sees_demand=True)
        other = fit_rule(passing)
        is_unsmoothed = np.isclose(other.intervals["forecast_time"][0], 1)
        if is_unsmoothed and other.squared_error < rule.squared_error:
            return passing, other, "current"
    return decisions, with_mirror(decisions, rule), "smoothing"


def _figures(
    rows: pd.DataFrame, decisions: Decisions, rule: Rule, method: str, step: float
) -> dict[str, Any]:
    """One firm's row of `Fit.firms`, in time units."""
    orders, lead_time = decisions.orders, fit_lead_time(decisions)
    demand_variance = rows["demand"].to_numpy()[-len(orders) :].var() or np.nan
    replayed = np.nan
    if np.isfinite(lead_time):
        with np.errstate(over="ignore", invalid="ignore"):  # the rule may be unstable
            replayed = replay(decisions, rule, lead_time).var()
    cover = np.nan
    if rule.target_factor > 1:  # g = 1 + K·(cover + β·lead time)
        cover = (rule.target_factor - 1) / rule.gain - rule.beta * np.nan_to_num(lead_time)
    to_time_units = {
        "gain": 1 / step,
        "beta": 1,
        "forecast_time": np.nan if method == "current" else step,
    }
    intervals: dict[str, float] = {}
    for name, factor in to_time_units.items():
        low, high = rule.intervals[name]
        intervals |= {f"{name}_low": low * factor, f"{name}_high": high * factor}
    return {
        **{name: getattr(rule, name) * factor for name, factor in to_time_units.items()},
        "r_squared": 1 - rule.squared_error / (len(orders) * orders.var()),
        **intervals,
        "undetermined": ", ".join(_undetermined(rule)),
        "other_gain": 1 / (rule.forecast_time * step) if rule.has_mirror else np.nan,
        "other_forecast_time": step / rule.gain if rule.has_mirror else np.nan,
        "forecast_method": method,
        "cover": cover * step,
        "start_forecast": rule.start_forecast / step if rule.forecast_time > 1 else np.nan,
        "lead_time": lead_time * step,
        "measured_bullwhip": orders.var() / demand_variance,
        "model_bullwhip": replayed / demand_variance,
        "model_from": "replay",
        "rows": len(orders),
        "zero_orders": int((orders == 0).sum()) if decisions.floor == 0 else 0,
        "error_autocorrelation": _autocorrelation(orders - rule.fitted, orders.std()),
    }


def _undetermined(rule: Rule) -> list[str]:
    """The figures whose interval spans a factor of 5, or for β half of its range, or two rules."""
    gain, beta, time = (rule.intervals[name] for name in ("gain", "beta", "forecast_time"))
    is_wide = {
        "gain": gain[1] >= 5 * gain[0] or rule.has_mirror,
        "beta": beta[1] - beta[0] > 0.5,
        "forecast_time": time[1] >= 5 * time[0] or rule.has_mirror,
    }
    return [name for name, wide in is_wide.items() if wide]


def _autocorrelation(errors: np.ndarray, scale: float) -> float:
    """0 for errors so small that they are only the rounding of the data."""
    if errors.std() < 1e-3 * scale:
        return 0.0
    return float(errors[1:] @ errors[:-1] / (errors @ errors))


def _doubts(firms: pd.DataFrame) -> list[str]:
    ratio = firms["model_bullwhip"] / firms["measured_bullwhip"]
    doubts = {  # each sentence, with {} for the names, and the firms of which it is true
        f"The data cannot tell {name} apart from the other parameters at {{}}: very different "
        "values fit about as well.": firms["undetermined"].str.contains(name)
        & (firms["other_gain"].isna() | (name == "beta"))
        for name in ("gain", "beta", "forecast_time")
    }
    doubts |= {
        "The rule explains less than half of the variance in the orders of {}. Batches, "
        "promotions or judgement may drive them, which the model leaves out.": (
            firms["r_squared"] < POOR_FIT
        ),
        "The rule's errors persist from row to row at {}, so the estimates may be biased and "
        "the intervals too narrow.": (
            abs(firms["error_autocorrelation"]) > 3 / np.sqrt(firms["rows"])  # standard errors
        ),
        "Over a quarter of the orders are 0 at {}. The fit allows for that, but the model of a "
        "network lets orders go below 0.": firms["zero_orders"] > firms["rows"] / 4,
        "Demand never changes at {}, so there is no bullwhip ratio.": (
            firms["measured_bullwhip"].isna()
        ),
        "No lead time links the orders of {} to the changes in stock. Check that the inventory is "
        "net of backlog, and that demand is all that left it.": firms["lead_time"].isna(),
        "The model's bullwhip ratio is under half or over twice the measured one at {}. Do not "
        "rely on the model there.": (ratio < 1 / MODEL_MISSES) | (ratio > MODEL_MISSES),
    }
    said = [text.format(quoted(firms["node"][at])) for text, at in doubts.items() if at.any()]
    return [*_two_answers(firms.dropna(subset="other_gain")), *said]


def _two_answers(firms: pd.DataFrame) -> Iterator[str]:
    answers = [
        f"{firm['node']!r} has a gain of {firm['gain']:.3g} and a forecast_time of "
        f"{firm['forecast_time']:.3g}, or else {firm['other_gain']:.3g} and "
        f"{firm['other_forecast_time']:.3g}"
        for firm in firms.to_dict("records")
    ]
    if answers:
        yield (
            "With a beta of 1 two rules give the same orders, and the data cannot tell them apart: "
            f"{first_few(answers)}. The first is used; the firm's own settings tell which is right."
        )
