"""A plan of few changes, step by step."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import pandas as pd

from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.network.design import changed_firms
from scnd_bullwhip.network.display import View, displayed, in_db, plain
from scnd_bullwhip.network.network import Network, require_network, with_replay
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.figures import value_of
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import Backend, Clock, IpoptSettings, Searcher, Solver, Strategy
from scnd_bullwhip.studies.comparison.comparing import figures_of


@displayed
@dataclass(frozen=True, eq=False)
class Plan:
    """The steps of a greedy heuristic. A better choice of as many firms may exist.

    Attributes
    ----------
    results
        Today's design as the tables give it, then the verified design after each step. If the steps
        put every gain at the margin, they can be worse than today: see their ``warnings``.
    """

    results: tuple[Result, ...]

    @property
    def steps(self) -> pd.DataFrame:
        """The ``node`` that each step adds, and the figures after it. Step 0 is today.

        A step that adds several firms together counts as so many.
        """
        network, today = self.results[0].network, self.results[0].design
        start = design_by_rule(network, today.share, today.shortening, today)
        changed = [changed_firms(network, start, result.design) for result in self.results[1:]]
        changed.insert(0, changed_firms(network, today, today))
        added = [network.topology.named(now & ~then) for then, now in pairwise(changed)]
        counts = accumulate((len(firms) or 1 for firms in added), initial=0)
        table = pd.DataFrame({"step": list(counts), "node": ["", *map(", ".join, added)]})
        for name in figures_of(network, ("peak_db", "freight_cost", "crossover", "budget_spent")):
            table[name] = pd.Series(
                [value_of(result, name) for result in self.results], dtype=float
            )
        return table

    def to_dict(self) -> dict[str, Any]:
        return {"steps": plain(self.steps), **self.results[-1].to_dict()}

    def _heading(self) -> str:
        return f"Plan of {len(self.results) - 1:,} steps for {self.results[0].network.name!r}"

    def _view(self) -> View:
        today, last = self.results[0], self.results[-1]
        figures = {"peak today": in_db(today.peak_db), "after the last step": in_db(last.peak_db)}
        return View(figures, self.steps, "Steps (.steps)")


def plan(
    design: Network | Result,
    max_changes: int,
    *,
    solver: Solver = "auto",
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
    robust: float | None = None,
    share_step: float | None = None,
    paper: bool = False,
    ipopt_backend: Backend = "auto",
    ipopt_options: Mapping[str, str | int | float] | None = None,
    ipopt_log: bool = False,
    progress: bool = False,
    holdout: float | str | None = None,
    replay: bool | None = None,
    **settings: Setting,
) -> Plan:
    """Improve today's design by altering the sourcing of at most ``max_changes`` firms.

    Each step tries every firm in turn (in a large network, the most promising), and keeps the
    one that lowers the objective most. If none helps alone, it tries two or more together. Only the
    lanes into the chosen firms change share or lead time, and with free gains only their ordering
    rules change. ``starts`` is for each firm tried; the other arguments are those of `solve`.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> today = sb.baseline(sb.load("europe14"), "cost-minimal")
    >>> sb.plan(today, 1, starts=1).steps["peak_db"].is_monotonic_decreasing
    True
    """
    clock = Clock.allowing(time_limit)
    strategy = Strategy(solver, starts, seed, jobs, scheduler, progress)
    network = design.to_network() if isinstance(design, Result) else require_network(design)
    ipopt = IpoptSettings.checked(ipopt_backend, ipopt_options, ipopt_log)
    options = {"ipopt": ipopt, "robust": robust, "share_step": share_step, "paper": paper}
    network = with_replay(network.with_settings(**settings), holdout, replay)
    searcher = Searcher.of(network, strategy, **options)
    with searcher.workers() as workers:
        return Plan(tuple(searcher.few_changes(max_changes, workers, clock)))
