"""Random changes that move a good design into a neighbouring basin.

A firm's "split" is the shares of its lanes. All numbers here were found by trial.
"""

import numpy as np

from scnd_bullwhip.evaluation.flows import steady_flow
from scnd_bullwhip.evaluation.gains import design_by_rule, gain_range
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.solvers.local.reduced import ReducedProblem
from scnd_bullwhip.solvers.search.tuning import TRAITS

MOST_REDRAWN = 3
"""Firms that one perturbation changes."""
SCREENED_SPLITS = 8
"""Random splits drawn for a firm in a large network. Only the best is solved from."""
ANOTHER_SPLIT = 0.8
"""The sum of changes in a firm's shares that makes its split a different one."""
SHORTENING_CHANCE = 0.25
"""The probability that a lane of a perturbed firm gets a large shortening."""
SHORTENING_RANGE = 0.3, 0.6
"""The size of such a shortening, as a part of the lead time."""
DETUNING_RANGE = 0.08, 0.2
"""Of a lead time. Two single-sourced firms in series amplify the same frequency if their lanes are
equally long. Shortening one a little parts their peaks (detunes them), but the gradient does not
show that beforehand."""
CHEAP_SHORTENING = 0.05
"""Of the budget. A shortening that costs less is taken to be there for detuning."""
MIRRORING_CHANCE = 0.3
TOWARDS_THE_ENDS = 0.3
"""Of the beta distribution of a new rule in its range. Most good rules lie at an end."""


def perturbed(
    problem: ReducedProblem, design: Design, screens: bool, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """New shares and shortenings at a few firms. With ``screens``, the best of several splits."""
    ranges = problem.space.ranges
    coarse_grid = TRAITS[objective_of(problem.network)].coarse_grid
    problem.set_stage(coarse_grid(Response(problem.network, design)), steepness=30)
    firms = _influential_firms(problem, design, rng)
    if screens:
        share = _screened_shares(problem, design, firms, rng)
    else:
        share = redrawn_shares(ranges, design.share, firms, rng)
    return share, _redrawn_shortenings(ranges, design.shortening, firms, rng)


def with_other_rules(problem: ReducedProblem, design: Design, rng: np.random.Generator) -> Design:
    """New gains and forecast times at a few firms: mirrored, or drawn from their ranges.

    At β = 1 with smoothing, a firm's orders are the same if 1/gain and forecast_time trade places.
    So each valley of the cost has a mirror image, to which no descent leads.
    """
    network, ranges = problem.network, problem.space.ranges
    is_active = network.topology.sum_by_firm(steady_flow(network, design.share)) > 0
    firms = _some_firms(ranges.gain_moves * (is_active + 1e-9), rng)
    rules = np.array([design.gain, forecast_times(network, design)])
    ends = gain_range(network, design.share, design.shortening), problem.space.gains.forecast_range
    least, most = np.swapaxes(ends, 0, 1)
    part = rng.beta(TOWARDS_THE_ENDS, TOWARDS_THE_ENDS, rules.shape)
    drawn = least ** (1 - part) * most**part
    is_mirrored = ranges.forecast_moves & (rng.random(len(firms)) < MIRRORING_CHANCE)
    other = np.where(is_mirrored, 1 / rules[::-1], drawn)
    wanted = Design(design.share, design.shortening, *np.where(firms, other, rules))
    return design_by_rule(network, design.share, design.shortening, wanted)


def detuned_firms(ranges: Ranges, design: Design) -> Flags:
    """The firms whose only lane has a cheap shortening.

    It is held during the rough stages, which would otherwise spend that money elsewhere.
    """
    network = ranges.network
    spent = network.lanes.shortening_cost * design.shortening * ranges.shortening_moves
    spent = network.topology.sum_by_firm(spent)
    is_cheap = (spent > 0) & (spent < CHEAP_SHORTENING * network.settings.budget)
    return is_cheap & (network.topology.lanes_per_firm == 1)


def redrawn_shares(ranges: Ranges, share: Floats, firms: Flags, rng: np.random.Generator) -> Floats:
    topology = ranges.network.topology
    draw = rng.exponential(size=len(share)) ** rng.choice([1, 3])  # even, or with one main lane
    draw /= topology.sum_by_firm(draw)[topology.customer]
    return np.where(firms[topology.customer], draw, share)


def _influential_firms(problem: ReducedProblem, design: Design, rng: np.random.Generator) -> Flags:
    """One to three firms, preferring those that matter to the peak and have many lanes."""
    influence = problem.at(problem.space.of(design)).influence
    choices = np.sqrt(problem.network.topology.lanes_per_firm) * problem.space.ranges.firm_moves
    # A tenth of the mean influence gives every firm that can move a chance.
    return _some_firms((influence + 0.1 * influence.mean() + 1e-12) * choices, rng)


def _some_firms(odds: Floats, rng: np.random.Generator) -> Flags:
    count = min(int(rng.integers(1, MOST_REDRAWN + 1)), int(np.count_nonzero(odds)))
    return np.isin(np.arange(len(odds)), rng.choice(len(odds), count, False, odds / odds.sum()))


def _screened_shares(
    problem: ReducedProblem, design: Design, firms: Flags, rng: np.random.Generator
) -> Floats:
    space, share = problem.space, design.share
    has_choice = problem.network.topology.sum_by_firm(space.ranges.share_moves) > 0
    for firm in np.flatnonzero(firms & has_choice):
        only = np.arange(len(firms)) == firm
        splits = [redrawn_shares(space.ranges, share, only, rng) for _ in range(SCREENED_SPLITS)]
        others = [split for split in splits if abs(split - share).sum() > ANOTHER_SPLIT]
        share = min(
            others or splits[:1],
            key=lambda split: problem.at(space.pack(split, design.shortening, design)).value,
        )
    return share


def _redrawn_shortenings(
    ranges: Ranges, shortening: Floats, firms: Flags, rng: np.random.Generator
) -> Floats:
    """Take back what was spent at ``firms``, and spend on their sole lanes and some others."""
    network, moves, count = ranges.network, ranges.shortening_moves, len(shortening)
    price, chosen = network.lanes.shortening_cost, firms[network.topology.customer] & moves
    at_random = rng.uniform(*SHORTENING_RANGE, count) * (rng.random(count) < SHORTENING_CHANCE)
    part = np.where(ranges.share_moves, 0, rng.uniform(*DETUNING_RANGE, count))
    new = np.minimum(np.maximum(part, at_random) * network.lanes.lead_time, ranges.max_shortening)
    new *= chosen & (shortening < new / 2)
    kept = shortening * (moves & ~chosen)
    room = max(ranges.free_budget - float(price @ new), 0.0)
    return ranges.min_shortening + new + kept * min(1, room / max(float(price @ kept), 1e-300))
