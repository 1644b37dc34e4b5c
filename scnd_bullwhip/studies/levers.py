"""What new ordering rules and new sourcing buy, each alone and both together."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.gains import without_default_floor
from scnd_bullwhip.formulations.objectives import level_of, objective_of
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.network.errors import InfeasibleError, NoDesignError, refuse
from scnd_bullwhip.network.network import (
    Network,
    admitting_todays_shares,
    require_network,
    with_replay,
)
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.equal_service import besides_purchases, part_saved
from scnd_bullwhip.results.figures import FIGURES
from scnd_bullwhip.results.replays import is_replayed
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.wording import number
from scnd_bullwhip.solvers.entrance import Clock, Searcher, Solver, Strategy
from scnd_bullwhip.solvers.evaluating import evaluate, evaluation_of
from scnd_bullwhip.studies.comparison.side_by_side import figure_table

LEVERS = ("rules", "sourcing", "both")


@displayed
@dataclass(frozen=True, eq=False)
class Levers:
    """What `levers` found.

    Attributes
    ----------
    results
        ``today`` as the tables give it, and the verified designs ``rules``, ``sourcing`` and
        ``both``. A lever that has no valid design is left out.
    reasons
        For each lever that is left out, why.
    """

    results: dict[str, Result]
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def _judged_by(self) -> str:
        """The key of the figure whose savings count."""
        objective = objective_of(self.results["today"].network)
        costs = (FIGURES["replay_cost"].of(result) for result in self.results.values())
        is_replayed_cost = objective.is_money and any(cost is not None for cost in costs)
        return "replay_cost" if is_replayed_cost else objective.figure

    @property
    def _of_what(self) -> str:
        """What a saving is a part of, unless that is the whole figure."""
        today = self.results["today"]
        return besides_purchases(today) if objective_of(today.network).is_money else ""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each design. ``saving`` is the part of today's objective that goes.

        Where the cost is the objective and is replayed, that is at equal service. It is a part of
        the cost besides purchases.
        """
        table, figure = figure_table(self.results), self._judged_by
        values = table["peak" if figure == "peak_db" else figure]
        if self._of_what:
            saving = part_saved(values[0] - values, values[0], self.results["today"])
        else:
            saving = 1 - values / values[0] if np.isfinite(values[0]) else np.nan
        table.insert(1, "saving", saving)
        return table

    @property
    def notes(self) -> tuple[str, ...]:
        """Why a lever is missing, was cut short, or does worse than one would expect."""
        notes = [f"{lever}: {reason}" for lever, reason in self.reasons.items()]
        for lever, result in self.results.items():
            if result.search and (reason := result.search.cut_short):
                notes.append(f"{lever}: cut short ({reason}), with the best design so far.")
        if self._of_what:
            notes.append(f"Each saving is given as a part{self._of_what}.")
        today = self.results["today"]
        if (real := today._as_given) and (resized := FIGURES["replay_cost"].of(today)) is not None:
            notes.append(
                f"Resizing stocks is a lever too. With its own stock targets today's design costs "
                f"{number(real.total_cost, 4)} and is in stock {real.in_stock:.1%} of the time. "
                f"The savings count from its cost with resized stocks, {number(resized, 4)}."
            )
        level = {lever: level_of(evaluation_of(each)) for lever, each in self.results.items()}
        network = self.results["today"].network
        tolerance = objective_of(network).tolerance(network)
        if level.get("both", -np.inf) > level.get("sourcing", np.inf) + tolerance:
            notes.append(
                "New sourcing alone does better than both, because it keeps today's gains and a "
                "new rule must meet the limits on gains (--gains, --disk-margin, max_gain)."
            )
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        designs = {lever: result.to_dict() for lever, result in self.results.items()}
        return {"table": plain(self.table), "notes": list(self.notes), "results": designs}

    def _heading(self) -> str:
        return f"Levers of {self.results['today'].network.name!r}: {', '.join(self.results)}"

    def _view(self) -> View:
        figures = ["replay_cost", "total_cost", "freight_cost", "safety_stock", "h2_norm"]
        figures += ["peak_db", "crossover"]
        table = self.table.filter(["design", "saving", *figures])
        notes = (
            *self.notes,
            "What a design makes worse than today is in .results[design].warnings.",
        )
        return View({}, table, "Designs (.table)", notes)


def levers(
    network: Network,
    *,
    solver: Solver = "auto",
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    holdout: float | str | None = None,
    replay: bool | None = None,
    **settings: Setting,
) -> Levers:
    """Solve for new ordering rules on today's lanes, new sourcing with today's rules, and both.

    New rules have free gains, unless ``gains`` is ``margin``. The search for both starts from the
    other two designs. A share that is above the general cap today becomes its lane's cap. The
    three searches share ``time_limit``; the other arguments are those of `solve`.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> sb.levers(sb.load("five_node"), solver="sqp", starts=1).table["design"].tolist()
    ['today', 'rules', 'sourcing', 'both']
    """
    clock = Clock.allowing(time_limit)
    strategy = Strategy(solver, starts, seed, jobs, scheduler, progress)
    network = with_replay(require_network(network).with_settings(**settings), holdout, replay)
    if network.settings.gains == "held":
        cause = "gains is held, and two of the three levers change the ordering rules"
        raise refuse(cause, "Set gains to free, or use solve")
    return _solve_levers(network, strategy, clock)


def levers_beside(both: Result, strategy: Strategy) -> Levers:
    """The two single levers, beside a design that has been solved for already."""
    found = _solve_levers(both.network, strategy, Clock(), LEVERS[:2], (both.design,))
    return replace(found, results={**found.results, "both": both})


def _solve_levers(
    network: Network,
    strategy: Strategy,
    clock: Clock,
    wanted: tuple[str, ...] = LEVERS,
    known_rules: tuple[Design, ...] = (),
) -> Levers:
    network = without_default_floor(network).with_settings(gains=network.settings.gains or "free")
    if not np.isnan(network.edge_table.numbers("share")).all():
        network = admitting_todays_shares(network)
    searcher = Searcher.of(network, strategy)
    found: dict[str, Result] = {}
    today, reasons = evaluate(network, replay=network.replay or is_replayed(network)), {}
    with searcher.workers() as workers:
        for done, lever in enumerate(wanted):
            part = clock.first_part(len(wanted) - done)
            try:
                if lever == "rules":
                    own = searcher.using(holds_routes=True, is_brief=True, warm=known_rules)
                elif lever == "sourcing":
                    own = Searcher.of(network.with_settings(gains="held"), strategy)
                else:
                    own = searcher.using(
                        warm=tuple(each.design for each in reversed(found.values()))
                    )
                found[lever] = own.best_design(workers, part)
            except (InfeasibleError, NoDesignError) as error:
                if lever == "both" and not found:
                    raise
                reasons[lever] = str(error)
            except KeyboardInterrupt:
                if not found:
                    raise
                reasons[lever] = "Interrupted before it had a valid design."
                part.interrupt()
            if part.was_interrupted:
                reasons |= dict.fromkeys(wanted[done + 1 :], "Interrupted before its search.")
                break
    return Levers({"today": today, **found}, reasons)
