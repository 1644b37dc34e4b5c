"""Which starts a round of the search runs, given what the earlier rounds found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.effort import is_small
from scnd_bullwhip.solvers.local import Outcome
from scnd_bullwhip.solvers.starts import Start

FIRST_ROUND = 4
ROUNDS = 20
FRESH_SHARE = 0.4
"""Of the second round. It falls to nothing by the last."""
MOST_PARENTS = 6
FIRMS_APART = 3
"""Designs whose splits differ this much at so many firms (fewer in a tiny network) lie in different basins."""
SPLIT_APART = 0.6
NEAR_DB = 0.7
FUTILE_TRIES = 8
"""If so many random starts all end far from the best, no more are run."""


def round_sizes(count: int) -> list[int]:
    """A short first round, so that the others can be judged against it."""
    size = max(2 * FIRST_ROUND, count // ROUNDS // 2 * 2)
    return np.diff([0, *range(FIRST_ROUND, count, size), count]).tolist()


def next_starts(fresh: Start, found: Sequence[Outcome], count: int, left: float) -> list[Start]:
    """Perturb the best design of several basins, and of ever fewer as the part ``left`` shrinks."""
    if not found:
        return [fresh] * count
    ranked = sorted(found, key=_objective_db)
    near = [each for each in ranked if _objective_db(each) < _objective_db(ranked[0]) + NEAR_DB]
    parents = _parents(fresh, near, 1 + int(MOST_PARENTS * left))
    tried, good = (sum(each.run.start == "random" for each in some) for some in (found, near))
    is_futile = tried >= FUTILE_TRIES and not good
    perturbed = count - round(FRESH_SHARE * left * count * (not is_futile))
    # In a large network a perturbation is a small change, which the smoothest stage would undo.
    child = replace(fresh, kind="perturbed", stages=fresh.stages[not is_small(fresh.task) :])
    children = [replace(child, design=parents[k % len(parents)]) for k in range(perturbed)]
    return [fresh] * (count - perturbed) + children


def _objective_db(outcome: Outcome) -> float:
    return np.inf if outcome.run.objective_db is None else outcome.run.objective_db


def _parents(fresh: Start, ranked: Sequence[Outcome], most: int) -> list[Design]:
    by_firm = fresh.task.network.topology.sum_by_firm
    apart = min(FIRMS_APART, 1 + fresh.task.bounds.firm_moves.sum() // 6)
    parents: list[Design] = []
    for each in ranked:
        if len(parents) == most:
            break
        if (design := each.design) and all(
            (by_firm(abs(design.share - other.share)) > SPLIT_APART).sum() >= apart
            for other in parents
        ):
            parents.append(design)
    return parents
