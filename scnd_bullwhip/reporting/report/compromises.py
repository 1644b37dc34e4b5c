"""The lesser designs that a report offers beside the proposed one: cheaper, or easier to adopt."""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.errors import BullwhipError
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import Clock, Effort, Strategy
from scnd_bullwhip.studies.levers import levers_beside
from scnd_bullwhip.studies.planning import Plan, plan
from scnd_bullwhip.studies.stress.stressing import StressOptions
from scnd_bullwhip.studies.sweep.sweeping import Sweep, run_sweep

MOST_LANES = 250
"""Beyond these the searches take minutes, so they run only if asked for."""
WORK_PER_POINT = 1.0
"""For each point of a curve, in estimated seconds. Found by trial."""
MOST_STARTS_PER_POINT = 6
PLAN_CHANGES = 3
"""Firms that the report's plan changes: a short list that a reader could act on."""
MOST_LANES_FOR_TWO_STARTS = 100
"""For each firm that a plan tries. A larger network gets one."""
LEVER_NAMES = {"rules": "New ordering rules alone", "sourcing": "New sourcing alone"}
STARTS_PER_LEVER = 2


@dataclass(frozen=True, eq=False)
class Compromises:
    """Each is None where it was not searched for, or there is none that helps."""

    front: Sweep | None = None
    plan: Plan | None = None
    levers: dict[str, Result] = field(default_factory=dict)

    @classmethod
    def of(
        cls, result: Result, before: Result, is_today: bool, options: StressOptions
    ) -> "Compromises":
        """``is_today`` says that ``before`` is the design in the tables, where levers start."""
        ranges, effort = Ranges.of(result.network), Effort.of(result.network, Strategy())
        strategy = Strategy(effort.method, STARTS_PER_LEVER, options["seed"], options["jobs"])
        levers = {}
        if is_today and result.network.gains != "held":
            with suppress(BullwhipError):
                found = levers_beside(result, strategy).results
                levers = {name: found[key] for key, name in LEVER_NAMES.items() if key in found}
        if objective_of(result.network).is_money:
            # The total has already traded freight off, and the first changes stand in for a plan.
            return cls(levers=levers)
        search: dict[str, Any] = dict(options)
        del search["spread"], search["draws"]
        front = steps = None
        if result.freight_cost is not None and ranges.share_moves.any():
            affordable = math.ceil(WORK_PER_POINT / effort.seconds_a_start)
            # Few variables make few local optima, and the neighbours' designs are starts too.
            starts = min(affordable, MOST_STARTS_PER_POINT, 1 + ranges.variable_count)
            brief = replace(strategy, starts=starts, scheduler=options["scheduler"], is_brief=True)
            with suppress(BullwhipError):  # a design that is reported as it is may have no rival
                front = run_sweep(result, "max_cost", None, brief, Clock())
        with suppress(BullwhipError):  # no change at one firm may bring it within the limits
            settings = asdict(result.network.settings)
            starts = 2 if result.network.topology.lane_count <= MOST_LANES_FOR_TWO_STARTS else 1
            steps = plan(before, PLAN_CHANGES, starts=starts, **search, **settings)
        return cls(
            front if front and len(front.results) > 1 else None,
            steps if steps and steps.results[-1].peak_db < steps.results[0].peak_db else None,
            levers,
        )


def are_worth_the_wait(result: Result) -> bool:
    """Whoever skipped the search, or cut it short, is not kept waiting for further ones."""
    was_searched = result.search is not None and not result.search.cut_short
    return was_searched and result.network.topology.lane_count <= MOST_LANES
