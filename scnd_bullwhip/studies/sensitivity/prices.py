"""Shadow prices: how the optimum's objective changes with each limit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import UnboundedGainError, with_crossover_floor
from scnd_bullwhip.evaluation.verification import violations, with_safety_kept_by
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import NoDesignError
from scnd_bullwhip.network.limits import has_safety_capacity, limits_of
from scnd_bullwhip.network.loads import lane_label, loads_of, safety_factors, with_default_safety
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.settings import has_default_floor
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.solvers.multipliers import Multipliers, by_crossover_floor, converged

OPTIMAL_WITHIN = {"dB": 0.1, "money": 0.2}
"""A design that one local solve improves by more dB, or more percent, is taken for no optimum."""
GAINS = {"dB": "gains {:.2f} dB", "money": "saves {:.1f}% of the cost"}


@dataclass(frozen=True)
class Price:
    limit: str
    subject: str
    value: float
    price: float


def shadow_prices(result: Result) -> tuple[list[Price], list[str]]:
    """With notes on where they come from, or on why there are none."""
    network, design = with_crossover_floor(result.network), result.design
    if network.default_safety is None:  # as a search that ended at this design would have had it
        network = with_safety_kept_by(Evaluation(with_default_safety(network), design))
    objective = objective_of(network)
    refusal = "There are no shadow prices, because the design is not an optimum: {}."
    if faults := violations(Evaluation(network, design)):
        return [], [refusal.format(faults[0])]
    try:
        with np.errstate(all="ignore"):  # trial steps may overflow
            nearby, multipliers, solver = converged(network, design)
    except UnboundedGainError:
        return [], [refusal.format("a local solve from it leads to a gain without a bound")]
    except NoDesignError as error:
        return [], [f"There are no shadow prices: {error}."]
    level = objective.level(evaluation_of(result))
    improvement = objective.improvement(level, objective.level(Evaluation(network, nearby)))
    if improvement > OPTIMAL_WITHIN[objective.unit] * objective.stake(network):
        gain = GAINS[objective.unit].format(improvement)
        return [], [refusal.format(f"one local solve from it {gain}")]
    note = (
        f"The shadow prices are the multipliers of a local solve by {solver}. They hold for small "
        "changes of a limit, and for this local optimum."
    )
    if has_default_floor(network.settings):
        note += " The floor on the crossover is the default. Use --min-crossover to change it."
    if network.default_safety is not None:
        note += " The safety capacity is the default, or what the design keeps where that is less."
    return list(_prices(network, nearby, multipliers, objective.per_neper(level))), [note]


def _prices(
    network: Network, design: Design, multipliers: Multipliers, per_neper: float
) -> Iterator[Price]:
    """For each unit by which a limit's value is raised. ``per_neper`` makes them dB or money.

    Every setting in force is listed. A limit in a table's cell is listed where it binds.
    """
    settings, lanes, table = network.settings, network.lanes, network.edge_table

    def price(limit: str, value: float, nepers: float, subject: str = "") -> Price:
        return Price(limit, subject, float(value), float(per_neper * nepers) + 0.0)

    is_free = ~table.flags("lock_share")
    has_choice = network.topology.lanes_per_firm[network.topology.customer] > 1
    by_lane = {
        "max_share": multipliers.max_share * is_free * has_choice,
        "min_share": multipliers.min_share * is_free * (lanes.min_share > 0),
        "min_lead_time": -multipliers.max_shortening,
    }
    settable = ["max_share"]
    if not network.time.is_discrete:  # whole periods have no marginal price
        yield price("budget", settings.budget, multipliers.budget)
        settable.append("min_lead_time")
    yield price("disk_margin", settings.disk_margin, multipliers.disk_margin)
    for name in settable:
        is_general = np.isnan(table.numbers(name))
        yield price(name, getattr(settings, name), by_lane[name][is_general].sum())

    # A capacity bounds the mean load, and the load with its safety capacity. Its price is the sum.
    by_safety, factors = np.zeros(len(loads_of(network).capacity)), safety_factors(network)
    if has_safety_capacity(network):
        rows = factors > 0
        by_safety[rows] = (
            multipliers.excess.get("safety_capacity", 0) / loads_of(network).capacity[rows]
        )
        slope = float(-by_safety @ Evaluation(network, design).load_std)
        yield price("safety_capacity", factors.max(), slope)
    for limit in limits_of(network):
        own = multipliers.excess.get(limit.name, np.zeros(len(limit.bound)))
        if limit.quantity == "crossover":
            slope = by_crossover_floor(network, design, multipliers)
            yield price(limit.name, settings.min_crossover or 0, slope)
        elif limit.setting:
            yield price(limit.name, limit.bound[0], own[0] / limit.scale[0])
        elif limit.table is not None:
            slopes, by_safety = own / limit.scale + by_safety[: len(own)], by_safety[len(own) :]
            for row in np.flatnonzero(slopes).tolist():
                yield price(limit.name, limit.bound[row], slopes[row], limit.subjects[row])
    for name, nepers in by_lane.items():
        cells = table.numbers(name)
        for lane in np.flatnonzero(~np.isnan(cells) & (nepers != 0)).tolist():
            yield price(name, cells[lane], nepers[lane], lane_label(network, lane))
