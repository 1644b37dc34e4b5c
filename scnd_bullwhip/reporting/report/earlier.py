"""The design that a proposal would replace, judged as the proposal is."""

from dataclasses import replace

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.norms import h2_band
from scnd_bullwhip.network.errors import InputError, Problem
from scnd_bullwhip.network.network import Network, require_network, with_tables
from scnd_bullwhip.results.difference import Difference, require_same_lanes
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import evaluate
from scnd_bullwhip.solvers.linear.feasibility import with_numeric_ceiling


def judged_alike(before: Network | Result, network: Network) -> Result:
    """``before`` under the settings, history and H2 band of ``network``. It keeps its gains."""
    old = before.network if isinstance(before, Result) else require_network(before)
    require_same_lanes(old, network)
    settings = replace(with_numeric_ceiling(network).settings, band=h2_band(network))
    if old.lanes.cost is None:
        settings = replace(settings, max_cost=None)
    try:
        old = replace(old, history=network.history, replay=network.replay, default_safety=None)
        old = with_tables(old, old.edge_table, old.node_table, settings)
        if isinstance(before, Result):
            return Result(Evaluation(old, before.design), before.label)
        return evaluate(old)
    except InputError as error:
        cause = "the earlier design cannot be judged by the settings of the proposed one"
        mend = "Give settings that suit both, or mend what follows"
        raise InputError(Problem(cause, mend), *error.problems) from error


def warnings_of(result: Result, before: Result | None) -> list[str]:
    """What ``result`` makes worse than today, led by the peak if ``before`` is calmer too."""
    if before is None or not Difference(before, result).of("peak_db").is_worse:
        return list(result.warnings)
    calmer = (
        f"The earlier design is calmer: its peak is {before.peak_db:.2f} dB, and this one's is "
        f"{result.peak_db:.2f} dB."
    )
    if before.violations:
        calmer += f" It is outside the rules for a proposal ({'; '.join(before.violations)})."
    return [calmer, *result.warnings]


def differing_data(old: Network, new: Network) -> list[str]:
    """What the two sets of tables disagree on, apart from the design."""
    pairs = {
        "demand": (old.demand.mean, new.demand.mean),
        "beta": (old.firms.beta, new.firms.beta),
        "forecast methods": (old.firms.forecast_method, new.firms.forecast_method),
        "forecast times": (old.firms.forecast_time, new.firms.forecast_time),
        "cover": (old.firms.cover, new.firms.cover),
        "late deliveries": (old.lanes.shape, new.lanes.shape),
        "lead times": (old.lanes.lead_time, new.lanes.lead_time),
        "costs": (old.lanes.cost, new.lanes.cost),
        "prices": (old.lanes.price, new.lanes.price),
        "bills of materials": (old.topology.routing.usage, new.topology.routing.usage),
    }
    return [
        name
        for name, (one, other) in pairs.items()
        if one is not None
        and other is not None
        and not (one.shape == other.shape and np.allclose(one, other, atol=0, equal_nan=True))
    ]
