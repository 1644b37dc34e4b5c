"""Where a local solve begins."""

from dataclasses import dataclass

import numpy as np

from scnd_bullwhip.analysis.evaluation import UnboundedGainError
from scnd_bullwhip.analysis.response import Response
from scnd_bullwhip.analysis.sampling import even_sampling
from scnd_bullwhip.formulations.bounds import Bounds
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.method import Clock, Stage
from scnd_bullwhip.solvers.reduced import ReducedProblem
from scnd_bullwhip.solvers.space import Space
from scnd_bullwhip.solvers.task import Task

MOST_REDRAWN = 3
CUT_CHANCE = 0.25
DRAWS = 10
"""Tries to find a split whose gains all have a bound."""


@dataclass(frozen=True, eq=False)
class Start:
    """All that a worker needs.

    ``kind`` is ``random``, ``perturbed`` (from ``design``), or the label of
    a ``design`` that is taken as it is.
    """

    task: Task
    method: str
    stages: tuple[Stage, ...]
    clock: Clock
    kind: str
    design: Design | None = None
    seed: tuple[int, ...] = (0,)
    rivals_db: tuple[float, ...] = ()
    """Where the smooth stages of earlier starts ended. A start that does no better stops there."""
    missed: tuple[float, ...] = ()
    """Frequencies at which verification found peaks that earlier grids had not seen."""


def first_design(start: Start, problem: ReducedProblem) -> Design:
    space, bounds = problem.space, start.task.bounds
    rng = np.random.default_rng(start.seed)
    share, shortening = bounds.min_share, bounds.min_shortening
    firms = bounds.firm_moves
    if start.design is not None:
        share, shortening = start.design.share, start.design.shortening
        if start.kind == "perturbed":
            firms = _influential_firms(problem, start.design, rng)
        elif start.kind != "random":
            return start.design
    for _ in range(DRAWS):
        drawn = _redrawn_shares(bounds, share, firms, rng)
        cuts = _redrawn_cuts(bounds, shortening, firms, rng) if start.design else shortening
        try:
            return problem.design(space.pack(drawn, cuts))
        except UnboundedGainError as error:
            last_error = error
    raise last_error


def slowest_shares(bounds: Bounds) -> Floats:
    """Slow lanes make for low gains, which damp what fast customers amplify."""
    rank = np.argsort(np.argsort(bounds.network.lanes.lead_time, kind="stable")).astype(float)
    return Space(bounds).nearest(rank + 1, bounds.min_shortening)[0]  # it fills from the top


def _influential_firms(problem: ReducedProblem, design: Design, rng: np.random.Generator) -> Flags:
    """One to three firms, preferring those that matter to the peak and have many lanes."""
    problem.aim_at(even_sampling(Response(problem.network, design), 16, 80), 30)
    influence = problem.at(problem.space.pack(design.share, design.shortening)).influence
    choices = problem.network.topology.lanes_per_firm * problem.space.bounds.firm_moves
    odds = (influence + 0.1 * influence.mean() + 1e-12) * choices
    count = min(int(rng.integers(1, MOST_REDRAWN + 1)), int(np.count_nonzero(odds)))
    return np.isin(np.arange(len(odds)), rng.choice(len(odds), count, False, odds / odds.sum()))


def _redrawn_shares(
    bounds: Bounds, share: Floats, firms: Flags, rng: np.random.Generator
) -> Floats:
    topology = bounds.network.topology
    draw = rng.exponential(size=len(share)) ** rng.choice([1, 3])  # even, or with one main lane
    draw /= topology.sum_by_firm(draw)[topology.customer]
    return np.where(firms[topology.customer], draw, share)


def _redrawn_cuts(
    bounds: Bounds, shortening: Floats, firms: Flags, rng: np.random.Generator
) -> Floats:
    """Take back what was spent at ``firms``, and spend on some of their other lanes.

    Always on a sole lane: two in series resonate together, and no gradient shows the gain from
    detuning them.
    """
    network, moves = bounds.network, bounds.shortening_moves
    price, chosen = network.lanes.shortening_cost, firms[network.topology.customer] & moves
    is_drawn = ~bounds.share_moves | (rng.random(len(price)) < CUT_CHANCE)
    is_cut = chosen & is_drawn & (shortening < 0.2 * bounds.max_shortening)
    reach = np.minimum(bounds.max_shortening, 0.6 * network.lanes.lead_time)
    new = is_cut * reach * rng.uniform(0.5, 1, len(price))
    kept = shortening * (moves & ~chosen)
    room = max(bounds.free_budget - float(price @ new), 0.0)
    return bounds.min_shortening + new + kept * min(1, room / max(float(price @ kept), 1e-300))
