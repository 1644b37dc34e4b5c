"""Which starts a round of the search runs, given what the earlier rounds found.

All numbers here were found by trial.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.search.local_solve import Outcome
from scnd_bullwhip.solvers.search.starts import Start
from scnd_bullwhip.solvers.search.tuning import cuts_starts_off, is_small

FIRST_ROUND = 4
"""Starts in the first round. Later rounds have at least twice as many."""
ROUNDS = 20
"""About how many rounds a long search has. More rounds learn sooner, but leave cores idle."""
FEWEST_TO_RANK = 12
"""Finished starts that are needed before any is cut off by comparison with them."""
PART_KEPT = 0.35
"""The best part of the starts, which go on after their first stage."""
NEAR = 0.7
"""Only designs whose level is this close to the best are perturbed."""
FIRMS_APART = 3
SPLIT_APART = 0.6
"""Designs lie in different basins if, at ``FIRMS_APART`` firms, the changes in the firm's shares
add up to more than this."""


class _Breadth(NamedTuple):
    """How widely a search looks at first. It narrows to the best design by the last round."""

    random_part: float
    more_basins: int
    skipped_stages: int


WIDE = _Breadth(random_part=0.4, more_basins=6, skipped_stages=0)
NARROW = _Breadth(random_part=0.1, more_basins=2, skipped_stages=1)
"""In a large network a random start is costly and seldom wins. A perturbation is a small change
there, which the smoothest stage would undo."""


def round_sizes(count: int) -> list[int]:
    """A short first round, so that the others can be judged against it."""
    size = max(2 * FIRST_ROUND, count // ROUNDS // 2 * 2)
    return np.diff([0, *range(FIRST_ROUND, count, size), count]).tolist()


def next_starts(fresh: Start, found: Sequence[Outcome], count: int, left: float) -> list[Start]:
    """Perturb the best design of several basins, and of ever fewer as the part ``left`` shrinks."""
    if not found:
        return [fresh] * count
    ranked = sorted(found, key=_level)
    near = [each for each in ranked if _level(each) < _level(ranked[0]) + NEAR * fresh.task.stake]
    breadth = WIDE if is_small(fresh.task) else NARROW
    bases = _best_of_each_basin(fresh, near, 1 + int(breadth.more_basins * left))
    perturbed = count - round(breadth.random_part * left * count)
    template = replace(fresh, kind="perturbed", stages=fresh.stages[breadth.skipped_stages :])
    perturbations = [replace(template, design=bases[k % len(bases)]) for k in range(perturbed)]
    return [fresh] * (count - perturbed) + perturbations


def first_stage_cutoff(fresh: Start, found: Sequence[Outcome]) -> float:
    """Only the starts whose first stage ends among the best go on."""
    ends = [each.first_level for each in found if each.first_level is not None]
    if not cuts_starts_off(fresh.task, fresh.method) or len(ends) < FEWEST_TO_RANK:
        return np.inf
    return float(np.quantile(ends, PART_KEPT))


def _level(outcome: Outcome) -> float:
    return np.inf if outcome.level is None else outcome.level


def _best_of_each_basin(fresh: Start, ranked: Sequence[Outcome], most: int) -> list[Design]:
    by_firm = fresh.task.network.topology.sum_by_firm
    # Where few firms can move, fewer need differ: one, and one more for every six.
    apart = min(FIRMS_APART, 1 + fresh.task.ranges.firm_moves.sum() // 6)
    bases: list[Design] = []
    for each in ranked:
        if len(bases) == most:
            break
        if (design := each.design) and all(
            (by_firm(abs(design.share - other.share)) > SPLIT_APART).sum() >= apart
            for other in bases
        ):
            bases.append(design)
    return bases
