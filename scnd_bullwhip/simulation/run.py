"""A design in time, from its steady state, with or without the limits of the real world."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.margins import time_span
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.simulation.lead_times import LeadTimes
from scnd_bullwhip.simulation.state import Tally, at_rest

PHASE_STEP = 0.05
"""Radians that the fastest loop or wave turns in one step. The error goes with its square."""
SHALLOW_TIERS = 6
"""The errors of tiers add up, so beyond this many the step shrinks to hold their sum. Found by
trial.
"""
LEAST_STEPS = 4
"""In a forecast's time, and in an interval at which something is drawn. Where steps do not divide
that interval, a variance then errs by about 1% at most.
"""
STEPS_AT_ONCE = 256
"""Steps whose demand is computed in one array. It bounds the memory, and changes no step."""
THIN_MARGIN = 0.02
"""The usual step errs by PHASE_STEP²/12, which is 1% of this disk margin."""


@dataclass(frozen=True)
class TimeGrid:
    """``rows`` intervals are recorded, each of ``substeps`` steps."""

    interval: float
    rows: int
    substeps: int

    @property
    def step(self) -> float:
        return self.interval / self.substeps


@dataclass(frozen=True, eq=False)
class History:
    """By row and node: rates are means over the row's interval, and stocks are at its start."""

    outside_demand: Floats
    demand: Floats
    orders: Floats
    shipments: Floats
    inventory: Floats
    supply_line: Floats
    backlog: Floats
    lowest_order: Floats
    """By firm, over all steps."""
    late: Floats
    """By node, the goods that it did not ship when they were asked for."""
    late_outside: float
    in_stock: Floats
    """By firm, the part of the steps at whose end it had goods on hand. 0 without limits."""


def longest_step(
    evaluation: Evaluation,
    frequency: float,
    to_settle: bool = False,
    phase_step: float = PHASE_STEP,
) -> float:
    """The step that resolves every loop, and a wave of demand of ``frequency``.

    A run that is long enough ``to_settle`` shows the step's error as a part of the least margin.
    """
    fastest = max(evaluation.design.gain.max(), frequency)
    tiers = evaluation.network.topology.tier.max()  # their errors add up
    phase = phase_step / max(tiers / SHALLOW_TIERS, 1) ** 0.5
    if to_settle:
        phase *= min(_margins(evaluation).min() / THIN_MARGIN, 1) ** 0.5
    forecast = _shortest_forecast(evaluation) / LEAST_STEPS
    return float(min(phase / fastest, shortest_time(evaluation), forecast))


def shortest_time(evaluation: Evaluation) -> float:
    """Of the lead times and forecasts. In continuous time no step may be longer."""
    return min(float(evaluation.response.loops.delay.min()), _shortest_forecast(evaluation))


def _shortest_forecast(evaluation: Evaluation) -> float:
    return float(np.fmin.reduce(evaluation.response.rules.forecast_time, initial=np.inf))


def draws_lead_times(evaluation: Evaluation) -> bool:
    return bool(np.isfinite(evaluation.response.loops.delays.shape).any())


def lane_steps(evaluation: Evaluation, steps: float) -> float:
    """The work of a run, with each step's overhead counted as 50 lanes."""
    return steps * (len(evaluation.response.loops.delay) + 50)


def settling_time(evaluation: Evaluation, least_margin: float = THIN_MARGIN) -> float:
    """A rule of thumb for how long a disturbance rings: longer with more tiers and less margin."""
    span = time_span(evaluation.response.loops, evaluation.design.gain)
    margin = np.clip(_margins(evaluation), least_margin, 1)
    ringing = np.fmax(span / margin, evaluation.response.rules.forecast_time)
    by_tier = np.maximum.reduceat(ringing, evaluation.network.topology.tier_starts[:-1])
    # The slowest tier rings out, and each tier delays the next. Both factors were found by trial.
    return float(6 * by_tier.max() + 2 * by_tier.sum())


def _margins(evaluation: Evaluation) -> Floats:
    """An unstable firm never settles, so it is not waited for."""
    return np.where(evaluation.is_stable, evaluation.disk_margin, 1)


def run(
    evaluation: Evaluation,
    grid: TimeGrid,
    mean_demand: Floats,
    demand_at: Callable[[Floats], Floats],
    stock: Floats,
    limits: bool,
    seed: int = 0,
) -> History:
    """Step equations (4a-d) from rest, each firm with ``stock`` units of goods on hand."""
    from scnd_bullwhip.simulation import stepping

    topology = evaluation.network.topology
    firms, nodes = topology.firm_count, topology.node_count
    mean_orders = evaluation.response.coupling.steady_orders(mean_demand)
    delays = evaluation.response.loops.delays
    lead_times = LeadTimes(delays, grid.step, evaluation.network.interval, seed)
    rules, forecasts, state = at_rest(evaluation, grid.step, lead_times, mean_orders, stock, limits)
    in_stock = np.zeros(nodes)
    late, lowest = np.zeros_like(state.owed), np.full(firms, np.inf)
    outside, orders, inventory, supply_line = np.zeros((4, grid.rows, firms))
    demand, shipments, backlog = np.zeros((3, grid.rows, nodes))

    moments = grid.step * (np.arange(grid.substeps) + rules.foresight)
    batches = np.array_split(moments, -(-grid.substeps // STEPS_AT_ONCE))
    for row in range(grid.rows):
        inventory[row], supply_line[row] = state.inventory, state.supply_line
        backlog[row] = np.bincount(rules.debtor, state.owed, nodes)
        tally = Tally(demand[row], orders[row], shipments[row], late, lowest, in_stock)
        for batch in batches:
            times = row * grid.interval + batch
            amounts = grid.step * demand_at(times)
            amounts = np.maximum(amounts, 0 if limits else -np.inf, order="C")
            outside[row] += amounts.sum(axis=0)
            stepping.advance(rules, forecasts, state, tally, amounts, lead_times.at(times))

    for amount in (outside, demand, orders, shipments):
        amount /= grid.interval
    if not limits:
        shipments = demand.copy()
    inventory += stock
    supply_line += evaluation.response.loops.mean_delay * mean_orders
    return History(
        *(outside, demand, orders, shipments, inventory, supply_line, backlog),
        lowest_order=lowest / grid.step,
        late=np.bincount(rules.debtor, late, nodes).astype(float, copy=False),
        late_outside=float(late[-firms:].sum()),
        in_stock=in_stock[:firms] / (grid.rows * grid.substeps),
    )
