"""Which firms cause the swings: what would go if one firm alone ordered differently."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.costs import prices_of
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import with_crossover_floor
from scnd_bullwhip.evaluation.propagation import Coupling
from scnd_bullwhip.evaluation.variances import slowest_rate
from scnd_bullwhip.formulations.objectives import (
    TINY_COST,
    as_factor,
    level_of,
    objective_of,
)
from scnd_bullwhip.formulations.sources import waves_for
from scnd_bullwhip.network.arrays import Complexes, Flags, Floats
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.network.errors import quoted, refuse
from scnd_bullwhip.network.loads import without_safety_capacity
from scnd_bullwhip.network.network import Network, require_network
from scnd_bullwhip.network.schema import Forecast, require_count
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import retuned
from scnd_bullwhip.solvers.evaluating import evaluate, evaluation_of

# Effort is counted in lanes, so that no answer depends on a clock. Both were found by trial.
EFFORT = 6_000
FEWEST_TRIED = 3
FREQUENCIES, PATTERNS = 48, 8
"""Of the estimate for cost, which need only put the firms in rough order."""


@displayed
@dataclass(frozen=True, eq=False)
class Culprits:
    """What `culprits` found.

    Attributes
    ----------
    measure, today
        What is measured, in words, and its value as things are: money, or a factor.
    table
        A row for each firm tried, the worst first. ``unamplified`` and ``retuned`` are how much
        of the measure would go, and ``unamplified_part`` and ``retuned_part`` the same as parts of
        ``today``. A negative figure is a rise. ``gain`` and ``forecast_time`` are the retuned
        rule. The last four are NaN for a firm with ``lock_gain``.
    notes
        What was assumed, and what was left out on a large network.
    """

    measure: str
    today: float
    table: pd.DataFrame
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return plain(vars(self))

    def _heading(self) -> str:
        return f"Culprits: {len(self.table):,} firms tried"

    def _view(self) -> View:
        return View(
            {"measure": self.measure, "today": self.today},
            self.table,
            "What each could save (.table)",
            self.notes,
        )


def culprits(
    design: Network | Result, *, firms: int | None = None, **settings: Setting
) -> Culprits:
    """Rank the firms by what would go if one alone passed demand on unamplified, or retuned.

    The measure follows ``objective``: the peak, the H2 norm, or for ``cost`` the cost of swings
    and safety stock. *Unamplified* means T_i = 1 exactly: the firm orders just what it is asked
    for. *Retuned* means the gain, and under ``cost`` the time of a smoothing forecast, that one
    local solve finds best for the whole network. Firms act on each other, so rows do not add up.

    Parameters
    ----------
    design
        A result, or a network to mean the design in its files.
    firms
        How many to try, picked by a first-order estimate. The default is 6,000 over the number
        of lanes, and at least 3.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> bool(sb.culprits(sb.load("five_node")).table["unamplified_part"][0] > 0)
    True
    """
    if firms is not None:
        require_count("firms", firms)
    network = design.to_network() if isinstance(design, Result) else require_network(design)
    today = evaluation_of(evaluate(network.with_settings(**settings)))
    network, objective = today.network, objective_of(today.network)
    _require_something_to_blame(today)
    free = network.with_settings(gains="free", max_cost=None, max_transit=None, max_peak=None)
    free = without_safety_capacity(with_crossover_floor(free))
    notes = [
        "Unamplified: the firm orders exactly what it is asked for. Retuned: it keeps its way of "
        "forecasting, the disk margin, and a crossover of at least "
        f"{free.settings.min_crossover or 0:.3g} (--min-crossover). Routes stay as they are, and "
        "ceilings on freight, transit and the peak play no part.",
        "Each row changes one firm alone, so the rows do not add up.",
    ]
    tried = np.flatnonzero(network.topology.sum_by_firm(today.flow) > 0)
    most = firms or max(EFFORT // network.topology.lane_count, FEWEST_TRIED)
    if len(tried) > most:
        notes.append(
            f"Of {len(tried):,} firms in use, the {most} that a first-order estimate blames most "
            "were tried. Try more with --firms."
        )
        estimate = _cost_estimate(today) if objective.is_money else _peak_estimate(today)
        tried = tried[np.argsort(-estimate[tried], kind="stable")[:most]]

    before, rows = _measure(today), []
    for firm in tried.tolist():
        alone = np.arange(network.topology.firm_count) == firm
        row = {"node": network.ordering_nodes[firm]}
        saved = {"unamplified": before - _measure(_unamplified(today, alone))}
        if not network.firms.lock_gain[firm]:
            # Where the solve ends worse than today, the firm is best left as it is.
            best = min(today, _retuned(free, today, alone), key=_measure)
            rules = best.response.rules
            saved["retuned"] = before - _measure(best)
            saved |= {"gain": rules.gain[firm], "forecast_time": rules.forecast_time[firm]}
        rows.append(row | saved)
    table = pd.DataFrame(rows, columns=["node", "unamplified", "retuned", "gain", "forecast_time"])
    for position, name in ((2, "unamplified"), (4, "retuned")):
        table.insert(position, f"{name}_part", table[name] / before)
    worst_first = np.argsort(-np.fmax(table["unamplified"], table["retuned"]), kind="stable")
    measure = "cost of swings and safety stock" if objective.is_money else objective.label
    table = table.iloc[worst_first].reset_index(drop=True)
    return Culprits(f"the {measure}", before, table, tuple(notes))


def _require_something_to_blame(today: Evaluation) -> None:
    if unstable := today.network.topology.named(~today.is_stable):
        cause = f"the design is unstable at {quoted(unstable)}, so its swings have no size"
        raise refuse(cause, "Those firms are the culprits: lower their gains first")
    if not _measure(today):
        mend = "Give demand_std, and holding_cost or swing_cost, or leave out the objective cost"
        raise refuse("swings and safety stock cost nothing here", mend)


def _measure(evaluation: Evaluation) -> float:
    if objective_of(evaluation.network).is_money:
        return float(np.sum(evaluation.costs.safety_stock_cost + evaluation.costs.order_swing_cost))
    return as_factor(level_of(evaluation))


def _unamplified(today: Evaluation, alone: Flags) -> Evaluation:
    """With β = 1, no forecast and fixed targets, T_i = (K + s)/(s + K) = 1 at any stable gain."""
    network, firms = today.network, today.network.firms
    firms = replace(
        firms,
        beta=np.where(alone, 1.0, firms.beta),
        forecast_method=np.where(alone, Forecast.CURRENT, firms.forecast_method),
        cover=np.where(alone, np.nan, firms.cover),
    )
    gain = np.minimum(today.design.gain, np.where(alone, 1 / network.interval, np.inf))
    return Evaluation(replace(network, firms=firms), replace(today.design, gain=gain))


def _retuned(free: Network, today: Evaluation, alone: Flags) -> Evaluation:
    others_locked = replace(free, firms=replace(free.firms, lock_gain=~alone))
    return Evaluation(today.network, retuned(others_locked, today.design))


def _peak_estimate(today: Evaluation) -> Floats:
    response, omega = today.response, today.peak.frequency
    demand = np.zeros((len(response.gain), 1, 1), complex)
    demand[response.inputs, 0, 0] = response.worst_pattern(omega)
    demand *= today.network.demand.weight[:, None, None]
    return _estimate(today, response.peak_coupling, np.array([omega]), demand, np.ones((1, 1)))


def _cost_estimate(today: Evaluation) -> Floats:
    """Random phases let a few patterns of demand stand in for any number of markets."""
    network, response = today.network, today.response
    omega = np.geomspace(slowest_rate(response) / 4, np.pi / network.interval, FREQUENCIES)
    size = np.sqrt(network.demand.spectrum(omega) * np.gradient(omega))[:, :, None]
    signal = size * np.exp(
        2j * np.pi * np.random.default_rng(0).random((*size.shape[:2], PATTERNS))
    )
    if network.demand.has_history:  # in the same measure: the patterns times an integral to π/h
        frequencies, amplitude = waves_for(network.demand, every_wave=False)
        turns = np.random.default_rng(0).random((len(frequencies), amplitude.shape[2], PATTERNS))
        waves = np.zeros((len(signal), len(frequencies), PATTERNS), complex)
        waves[network.demand.recorded] = (amplitude @ np.exp(2j * np.pi * turns)).swapaxes(0, 1)
        omega = np.append(omega, frequencies)
        signal = np.concatenate([signal, waves * np.sqrt(np.pi / network.interval)], axis=1)
    _, orders, inventory = np.maximum(today.deviations, TINY_COST)
    prices, stock = prices_of(network), abs(response.inventory(omega) / response.orders(omega)) ** 2
    # A deviation moves by the change in its variance, over twice itself.
    price = (prices.order_std / orders + prices.inventory_std / inventory * stock.T).T
    return _estimate(today, response.coupling, omega, signal, price)


def _estimate(
    today: Evaluation, coupling: Coupling, omega: Floats, signal: Complexes, price: Floats
) -> Floats:
    """By firm: the fall in Σ price·|orders|² as |T_i|² goes to 1, by one adjoint pass.

    ``signal`` is outside demand, by firm, frequency and pattern, and is overwritten.
    """
    nodal = today.response.orders(omega)
    coupling.forward(nodal, signal)
    adjoint = signal * price[:, :, None]
    coupling.backward(nodal, adjoint)
    through_firm = ((adjoint.conj() * signal).sum(axis=2) / nodal).real
    return (through_firm * (1 - abs(nodal) ** -2.0)).sum(axis=1)
