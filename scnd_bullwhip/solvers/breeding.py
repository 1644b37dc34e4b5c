"""Which starts a round of the search runs, given what the earlier rounds found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.local import Outcome
from scnd_bullwhip.solvers.starts import Start

FIRST_ROUND = 4
ROUNDS = 20
FRESH_SHARE = 0.4
"""Of the second round. It falls to nothing by the last."""
MOST_PARENTS = 6
FIRMS_APART = 3
"""Designs whose splits differ this much at so many firms are taken to lie in different basins."""
SPLIT_APART = 0.6
WITHIN_REACH_DB = 0.6


def round_sizes(count: int) -> list[int]:
    """A short first round, so that the others can be judged against it."""
    size = max(2 * FIRST_ROUND, count // ROUNDS // 2 * 2)
    return np.diff([0, *range(FIRST_ROUND, count, size), count]).tolist()


def next_starts(fresh: Start, found: Sequence[Outcome], count: int, left: float) -> list[Start]:
    """Perturb the best design of several basins, and of ever fewer as the part ``left`` shrinks."""
    parents = _parents(fresh, found, 1 + int(MOST_PARENTS * left))
    perturbed = count - round(FRESH_SHARE * left * count) if parents else 0
    children = [
        replace(fresh, kind="perturbed", design=parents[k % len(parents)]) for k in range(perturbed)
    ]
    return [fresh] * (count - perturbed) + children


def _parents(fresh: Start, found: Sequence[Outcome], most: int) -> list[Design]:
    by_firm = fresh.task.network.topology.sum_by_firm
    # Most starts stop after their smooth stages, so all are ranked by where those ended.
    ranked = sorted((each.rough_db, k) for k, each in enumerate(found) if each.rough_db is not None)
    parents: list[Design] = []
    for rough_db, k in ranked:
        if len(parents) == most or rough_db > ranked[0][0] + WITHIN_REACH_DB:
            break
        if (design := found[k].design) and all(
            (by_firm(abs(design.share - other.share)) > SPLIT_APART).sum() >= FIRMS_APART
            for other in parents
        ):
            parents.append(design)
    return parents
