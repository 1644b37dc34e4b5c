"""The replay: a design under limits, on the history of demand or on seeded draws."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.simulation import run
from scnd_bullwhip.simulation.lead_times import LeadTimes
from scnd_bullwhip.simulation.state import Record, at_rest

SEED = 2**40
"""Far from any seed that is typed, so that `simulate` tests the stocks on other draws."""
PHASE_STEP = 0.25
"""Radians that the fastest loop turns in a step. A variance errs by about 0.25²/12, or 0.5%."""
DRAWN_ROWS = 20_000
"""Intervals that are measured without a history, at first. Enough for the distributor."""
REPEATED_ROWS = 4000
"""A shorter history is repeated to this length if anything is drawn beside it. Chosen by eye."""
LEAST_DRAWN_ROWS = 2000
"""To which a large network's draws may be cut, since its many markets average out."""
MOST_LANE_STEPS = 1e8
"""In one pass: a second or two."""
MOST_CELLS = 3e7
"""Measured steps times firms, which are all kept for the sizing: 240 MB."""
ON_HAND = 1e-9
"""Of a step's flow. Less than this is rounding error, and no stock."""


class Script(NamedTuple):
    """The outside demand of a replay, by interval and firm, and the intervals that count."""

    demand: Floats
    is_measured: Flags
    substeps: int
    seed: int
    rounds: int = 1
    """How often the measured stretch is repeated, each time with other draws."""


@dataclass(frozen=True, eq=False)
class Played:
    """What one pass measured. Arrays are by firm, after the measured step or interval."""

    slack: Floats
    """By step: the stock that was left, or below 0 what it lacked to ship all that it could."""
    on_hand: Floats
    orders: Floats
    """These two are means over each interval."""
    late: Floats
    demand: Floats
    """By interval alone: outside demand that had to wait, and all of it."""
    least_on_hand: Floats

    @property
    def has_stock(self) -> Flags:
        return self.slack > self.least_on_hand


def script_for(evaluation: Evaluation, rows: int = DRAWN_ROWS, seed: int = SEED) -> Script | None:
    """Warm up on the history backwards, and measure on it forwards. Without one, draw ``rows``.

    None if the network is too large for that.
    """
    demand, substeps = evaluation.network.demand, _substeps(evaluation)
    if demand.has_history:
        return _of_history(evaluation, [demand.history[::-1], demand.history], seed)
    warm_up = math.ceil(run.settling_time(evaluation) / demand.interval)
    most_steps, most_measured = _most_steps(evaluation)
    rows = int(min(rows, most_steps / substeps - warm_up, most_measured / substeps))
    if rows < LEAST_DRAWN_ROWS:
        return None
    drawn = np.maximum(demand.draws(warm_up + rows, seed), 0)
    return Script(drawn, np.arange(len(drawn)) >= warm_up, substeps, seed)


def holdout_script(evaluation: Evaluation) -> Script | None:
    """The same warm-up and the history, and then the holdout, which alone is measured."""
    demand = evaluation.network.demand
    return _of_history(evaluation, [demand.history[::-1], demand.history, demand.later], SEED)


def _of_history(evaluation: Evaluation, stretches: list[Floats], seed: int) -> Script | None:
    """The last stretch is measured. Between rounds, the demand runs back to where it began."""
    demand, substeps = evaluation.network.demand, _substeps(evaluation)
    measured, once = len(stretches[-1]), sum(map(len, stretches))
    way_back = [stretch[::-1] for stretch in stretches[2:]]
    cycle = np.vstack([*stretches, *way_back])
    most_steps, most_measured = _most_steps(evaluation)
    affordable = int(min(most_steps / len(cycle), most_measured / measured) / substeps)
    if not affordable:
        return None
    is_random = demand.varies.any() or run.draws_lead_times(evaluation)
    rounds = min(math.ceil(REPEATED_ROWS / len(demand.history)), affordable) if is_random else 1
    place = np.arange((rounds - 1) * len(cycle) + once) % len(cycle)
    rates = np.maximum(demand.draws(len(place), seed), 0)
    rates[:, demand.recorded] = cycle[place]
    return Script(rates, (place >= once - measured) & (place < once), substeps, seed, rounds)


def _most_steps(evaluation: Evaluation) -> tuple[float, float]:
    """In all, and of those that are measured."""
    firms = evaluation.network.topology.firm_count
    return MOST_LANE_STEPS / run.lane_steps(evaluation, 1), MOST_CELLS / firms


def _substeps(evaluation: Evaluation) -> int:
    network = evaluation.network
    if network.time.is_discrete:
        return 1
    step = run.longest_step(evaluation, 0, phase_step=PHASE_STEP)
    return max(math.ceil(network.interval / step * (1 - 1e-9)), run.LEAST_STEPS)


class Player:
    """Plays one script with any stocks. Each pass meets the same demand and the same lead times."""

    def __init__(self, evaluation: Evaluation, script: Script) -> None:
        interval = evaluation.network.interval
        self.evaluation, self.script, self._step = evaluation, script, interval / script.substeps
        self._lead_times = LeadTimes(
            evaluation.response.loops.delays, self._step, interval, script.seed
        )
        self._drawn = self._lead_times.at(interval * (np.arange(len(script.demand)) + 0.5))
        self._amounts = np.ascontiguousarray(self._step * script.demand)
        self.flow = evaluation.network.topology.sum_by_firm(evaluation.flow)

    def play(self, stock: Floats) -> Played:
        from scnd_bullwhip.simulation import stepping

        script, interval, firms = self.script, self.evaluation.network.interval, len(stock)
        start = at_rest(self.evaluation, self._step, self._lead_times, self.flow, stock, True)
        rows = int(script.is_measured.sum())
        slack, by_row = np.empty((rows * script.substeps, firms)), np.zeros((2, rows, firms))
        record = Record(script.is_measured, slack, by_row[0], by_row[1], np.zeros(rows))
        stepping.replay(*start, self._amounts, self._drawn, script.substeps, record)
        return Played(
            slack=slack,
            on_hand=record.on_hand / script.substeps,
            orders=record.orders / interval,
            late=record.late,
            demand=interval * script.demand[script.is_measured].sum(axis=1),
            least_on_hand=ON_HAND * self._step * self.flow,
        )
