"""The report's test on demand that the designs and their stocks have not seen."""

from contextlib import suppress
from dataclasses import dataclass

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.errors import InfeasibleError, InputError, NoDesignError
from scnd_bullwhip.network.network import Network, with_replay
from scnd_bullwhip.results.replays import Replay, Replays
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import Clock, Searcher, Strategy

USUAL_PART = 0.25
LEAST_LEAD_TIMES = 2
"""Of the longest lane in use. In a shorter holdout its effects would hardly have arrived."""
STARTS = 4
"""Of the search on the earlier part. Few, since most starts for cost end close to the best."""


@dataclass(frozen=True, eq=False)
class Holdout:
    """By the name of a design: its replay on the earlier part of the history, and on the later."""

    network: Network
    replays: dict[str, tuple[Replay, Replay]]
    is_design_unseen: bool
    """Whether the proposal's routes and rules, and not only its stocks, are of the earlier part."""


def holdout_of(
    designs: dict[str, Result], part: float | str | None, strategy: Strategy | None
) -> Holdout | None:
    """For the proposal, which is first, and the design that it would replace.

    If the proposal has seen the whole history, ``strategy`` searches the earlier part for its like.
    """
    (proposed, result), *_ = designs.items()
    network, is_unseen = result.network, bool(result.network.demand.later.size)
    if network.history is None or result.replay is None:
        return None
    chosen = {name: (each.network, each.design) for name, each in designs.items() if each.stable}
    if part is not None or not is_unseen:
        part, is_unseen = _part(result) if part is None else part, False
        if not (network := with_replay(network, part, None)).demand.later.size:
            return None
        chosen = {name: (with_replay(own, part, None), d) for name, (own, d) in chosen.items()}
    if strategy is not None and not is_unseen and result.label == "optimized":
        with suppress(InfeasibleError, NoDesignError):
            searcher = Searcher.of(network, strategy)
            with searcher.workers() as workers:
                found = searcher.best_design(workers, Clock())
            chosen[proposed], is_unseen = (network, found.design), True
    replays = {}
    for name, pair in chosen.items():
        own = Replays.of(Evaluation(*pair))
        if own.sized and own.sized_later:
            replays[name] = own.sized, own.sized_later
    return Holdout(network, replays, is_unseen) if proposed in replays else None


def _part(result: Result) -> float:
    """The usual part, or 0 if the history is too short to spare it."""
    try:
        later = with_replay(result.network, USUAL_PART, None).demand.later
    except InputError:
        return 0.0
    longest = result._evaluation.response.loops.delay.max()
    return USUAL_PART if len(later) * result.network.interval >= LEAST_LEAD_TIMES * longest else 0.0
