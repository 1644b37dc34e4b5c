"""The checks that every design passes before it is returned. They use no solver's code."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import gain_faults
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.network.limits import limits_of
from scnd_bullwhip.network.loads import lane_label
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.validation import SUM_TOLERANCE

FEASIBILITY_TOLERANCE = 1e-7
"""Relative to each limit. It forgives a solver's rounding, and nothing that could be acted on."""


def violations(evaluation: Evaluation, excused: str | None = None) -> list[str]:
    """Every way in which a design is unstable or outside the feasible set of equation (24).

    ``excused`` is a key of `gain_faults` to leave out.
    """
    loop_faults = [
        f"{fault}: {quoted(evaluation.network.topology.named(where))}"
        for fault, where in gain_faults(evaluation).items()
        if where.any() and fault != excused
    ]
    return [*_lane_faults(evaluation), *loop_faults, *_limit_faults(evaluation)]


def with_safety_kept_by(evaluation: Evaluation, part: float = 1.0) -> Network:
    """Its network. Where it keeps less than the default safety capacity, a ``part`` of that."""
    network = evaluation.network
    if (default := network.default_safety) is None:
        return network
    kept = np.nan_to_num(evaluation.safety_capacity, nan=0, posinf=np.inf)
    is_short = kept < default * (1 - FEASIBILITY_TOLERANCE / 100)
    return replace(
        network, default_safety=np.where(is_short, part * np.where(is_short, kept, 0), default)
    )


def _lane_faults(evaluation: Evaluation) -> Iterator[str]:
    network, design = evaluation.network, evaluation.design
    lanes, settings, slack = network.lanes, network.settings, FEASIBILITY_TOLERANCE
    unbalanced = abs(network.topology.sum_by_firm(design.share) - 1) > SUM_TOLERANCE
    if unbalanced.any():
        yield f"shares do not sum to 1: {quoted(network.topology.named(unbalanced))}"
    faults = {
        "share above its cap": design.share > lanes.max_share + slack,
        "share below its least": design.share < lanes.min_share - slack,
        "shortened too far": design.shortening > lanes.max_shortening + slack * lanes.lead_time,
        "shortened by part of a period": ~network.time.is_whole(design.shortening),
    }
    for fault, where in faults.items():
        if where.any():
            labels = (lane_label(network, lane) for lane in np.flatnonzero(where).tolist())
            yield f"{fault}: {quoted(labels)}"
    if evaluation.budget_spent > settings.budget * (1 + slack):
        yield f"budget overspent: {evaluation.budget_spent:.6g} of {settings.budget:.6g}"


def _limit_faults(evaluation: Evaluation) -> Iterator[str]:
    for limit in limits_of(evaluation.network):
        excess = limit.excess({limit.quantity: np.atleast_1d(getattr(evaluation, limit.quantity))})
        broken = np.flatnonzero(excess > FEASIBILITY_TOLERANCE)
        if broken.size:
            fault = f"{limit.name} missed by {100 * excess.max():.3g}%"
            subjects = quoted(limit.subjects[row] for row in broken.tolist())
            is_one_total = limit.setting is not None and limit.quantity != "crossover"
            yield fault if is_one_total else f"{fault}: {subjects}"
