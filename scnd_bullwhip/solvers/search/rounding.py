"""Shares in whole steps, such as 5%, by a heuristic: round, then trade single steps."""

import numpy as np

from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InfeasibleError, Problem, quoted, refuse
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.schema import CAP
from scnd_bullwhip.solvers.local.reduced import Point, ReducedProblem
from scnd_bullwhip.solvers.runtime.interrupts import Clock

SLACK = 1e-9
"""Of a share: a difference that is put down to floating point."""
PENALTY = 1e3
"""On the relative excess over a limit, so that meeting limits comes first. Found by trial."""
MOST_TRIALS = 3000
"""Trades that are evaluated in all. It only bounds the time."""
LANES_TRIED = 1_000_000
"""The most trials × lanes, since a trial takes longer in a large network."""
STEEPNESS = 1000
"""That of the search's last stage, so that trades are judged at nearly exact gains."""


def require_roundable(ranges: Ranges, step: float) -> None:
    CAP.require("share_step", step)
    if abs(1 / step - round(1 / step)) > 1e-6:
        raise refuse(f"share_step is {step:g}", "Give a step that divides 1, such as 0.05 or 0.1")
    topology = ranges.network.topology
    least, most = _ends(ranges, step)
    is_stuck = (topology.sum_by_firm(least) > 1 + SLACK) | (topology.sum_by_firm(least > most) > 0)
    is_stuck |= topology.sum_by_firm(most) < 1 - SLACK
    if is_stuck.any():
        cause = (
            f"no shares in steps of {step:g} fit the bounds of {quoted(topology.named(is_stuck))}"
        )
        raise InfeasibleError(Problem(cause, "Use a smaller share_step, or bounds that it divides"))


def is_in_steps(ranges: Ranges, design: Design, step: float) -> bool:
    """A firm with a held share that is not whole has one more share that cannot be."""
    is_odd = abs(design.share / step - np.round(design.share / step)) > 1e-6
    count = ranges.network.topology.sum_by_firm
    return bool(
        (count(is_odd & ranges.share_moves) <= (count(is_odd & ~ranges.share_moves) > 0)).all()
    )


def in_steps(
    problem: ReducedProblem, design: Design, step: float, sampling: Sampling, clock: Clock
) -> Design:
    """Round, then move one step between two lanes of a firm for as long as that helps."""
    space, customer = problem.space, problem.network.topology.customer
    least, most = _ends(space.ranges, step)
    problem.set_stage(sampling, STEEPNESS)

    def at(share: Floats) -> Point:
        return problem.at(space.pack(share, design.shortening, design))

    now = at(_rounded(space.ranges, design.share, step))
    trials = min(MOST_TRIALS, LANES_TRIED // len(customer))
    while trials > 0:
        slope = np.zeros(len(customer))
        pushed = problem.excess_gradients(now, np.where(now.excess > 0, PENALTY, 0)[None])[0]
        slope[space.share_lanes] = (now.gradient + pushed)[: len(space.share_lanes)]
        trades = [
            (slope[taker] - slope[giver], giver, taker)
            for giver in np.flatnonzero(now.share - step > least - SLACK)
            for taker in np.flatnonzero(
                (customer == customer[giver]) & (now.share + step < most + SLACK)
            )
            if taker != giver
        ]
        for _, giver, taker in sorted(trades)[:trials]:
            share, trials = now.share.copy(), trials - 1
            share[[giver, taker]] += -step, step
            # A smaller improvement than 1e-7 neper is not worth a trade.
            if clock.expired or _merit(after := at(share)) < _merit(now) - 1e-7:
                break
        else:
            break
        if clock.expired:
            break
        now = after
    whole = np.round(np.round(now.share / step) * step, 12)
    share = np.where(abs(now.share - whole) < SLACK, whole, now.share)
    return Design(share, design.shortening, problem.design(now.x).gain)


def _merit(point: Point) -> float:
    return point.value + PENALTY * np.maximum(point.excess, 0).sum()


def _ends(ranges: Ranges, step: float) -> tuple[Floats, Floats]:
    """The bounds drawn in to whole steps. Shares that cannot move stay as they are."""
    least = np.ceil(ranges.min_share / step - SLACK) * step
    most = np.floor(ranges.max_share / step + SLACK) * step
    moves = ranges.share_moves
    return np.where(moves, least, ranges.min_share), np.where(moves, most, ranges.max_share)


def _rounded(ranges: Ranges, share: Floats, step: float) -> Floats:
    """By largest remainders. What a locked share leaves over a step goes to a lane in use."""
    topology = ranges.network.topology
    least, most = _ends(ranges, step)
    rounded = np.clip(np.floor(share / step + SLACK) * step, least, most)
    missing = 1 - topology.sum_by_firm(rounded)
    for firm in np.flatnonzero(abs(missing) > SLACK):
        own, sign = np.flatnonzero(topology.customer == firm), np.sign(missing[firm])
        while (left := sign * (1 - rounded[own].sum())) > SLACK:
            room = (most - rounded if sign > 0 else rounded - least)[own]
            claim = sign * (share - rounded)[own] if left > step - SLACK else rounded[own]
            winner = np.where(room > SLACK, claim, -np.inf).argmax()
            rounded[own[winner]] += sign * min(step, left, room[winner])
    return rounded
