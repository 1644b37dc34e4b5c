"""The designs and the studies behind a report."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from scnd_bullwhip.bounds.peak import LowerBound, lower_bound
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import forecast_times
from scnd_bullwhip.network.errors import BullwhipError, warn
from scnd_bullwhip.reporting.report.compromises import Compromises
from scnd_bullwhip.reporting.report.holdout import STARTS, Holdout, holdout_of
from scnd_bullwhip.reporting.report.service import MOST_LANES, Service, services
from scnd_bullwhip.results.difference import Difference
from scnd_bullwhip.results.equal_service import Saving
from scnd_bullwhip.results.replays import is_replayed
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import Clock, Strategy
from scnd_bullwhip.solvers.evaluating import evaluate
from scnd_bullwhip.solvers.runtime.interrupts import stopped_by_interrupt
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.studies.comparison.comparing import references_or_reasons, result_or_reason
from scnd_bullwhip.studies.culprits import Culprits, culprits
from scnd_bullwhip.studies.stress.stressing import Stress, StressOptions, run_trials

CULPRITS_TRIED = 5
PROPOSED = "Proposed"
MEANINGS = {
    PROPOSED: "The subject of this report",
    "Before": "The design that it would replace",
    "Today's": "The shares and gains in the tables",
    "Cost-minimal": "Each firm buys over its cheapest lanes",
    "Naive": "Each firm buys over its fastest lanes",
    "Least-freight": "The lowest freight, with any purchases, of the whole network",
    "Even-split": "Each firm spreads its orders evenly",
}


@dataclass(frozen=True, eq=False)
class ReportData:
    """What more than one section of the report needs.

    Attributes
    ----------
    designs
        By name: the proposed design, and then those that it is compared with.
    unmeasured
        By name: why a design that would be compared has no figures.
    reference
        The name of the design that it would replace.
    difference
        From that design to the proposed one.
    stresses
        Of those two designs, by name. An unstable reference has none.
    services
        Of those two and the single levers, by name, as far as they can be simulated.
    culprits
        In the design that it would replace.
    saving
        From that design to the proposed one, at equal service, if both are replayed.
    holdout
        The test of those two on the last part of the history.
    """

    designs: dict[str, Result]
    unmeasured: dict[str, str]
    reference: str
    difference: Difference
    bound: LowerBound
    stresses: dict[str, Stress]
    compromises: Compromises
    services: dict[str, Service]
    culprits: Culprits | None
    saving: Saving | None
    holdout: Holdout | None
    was_holdout_declined: bool

    @classmethod
    def of(
        cls,
        result: Result,
        before: Result | None,
        options: StressOptions,
        tradeoffs: bool,
        holdout: float | str | None,
    ) -> "ReportData":
        others = {PROPOSED: result, **_alternatives(result, before)}
        designs = {name: each for name, each in others.items() if isinstance(each, Result)}
        unmeasured = {name: each for name, each in others.items() if isinstance(each, str)}
        reference = list(designs)[min(1, len(designs) - 1)]
        stresses = {
            name: run_trials(designs[name], options, in_brief=name != PROPOSED)
            for name in dict.fromkeys([PROPOSED, reference])
            if designs[name].stable
        }
        old, compromises, blamed = designs[reference], Compromises(), None
        both, tested, clock = {PROPOSED: result, reference: old}, None, Clock()
        if tradeoffs:
            is_today = before is None and old._today is not None and _is_same(old, old._today)
            brief = Strategy("auto", STARTS, options["seed"], options["jobs"], is_brief=True)
            with stopped_by_interrupt(clock, Workers(1)):
                compromises = Compromises.of(result, old, is_today, options)
                tested = holdout_of(both, holdout, brief)
        if clock.was_interrupted:  # a search that was cut short would understate what it can buy
            warn("The report has no trade-offs, because their searches were interrupted.")
            compromises = Compromises()
        if clock.was_interrupted or not tradeoffs:
            tested = holdout_of(both, holdout, None)
        if result.network.topology.lane_count <= MOST_LANES:
            with suppress(BullwhipError):  # it is unstable, or its swings cost nothing
                blamed = culprits(old, firms=CULPRITS_TRIED)
        return cls(
            designs,
            unmeasured,
            reference,
            Difference(old, result),
            lower_bound(result.network),
            stresses,
            compromises,
            services(both | compromises.levers, options["seed"]),
            blamed,
            Saving._between(old, result) if old is not result else None,
            tested,
            holdout is not None,
        )

    @property
    def result(self) -> Result:
        return self.designs[PROPOSED]


def _alternatives(result: Result, before: Result | None) -> dict[str, Result | str]:
    """The likeliest picture of current practice comes first."""
    network = result.network
    given: dict[str, Result | str] = {} if before is None else {"Before": before}
    baselines = {kind.capitalize(): found for kind, found in references_or_reasons(network).items()}
    baselines.pop(result.label.capitalize(), None)
    if (today := baselines.pop("Today", None)) is None:
        baselines["Even-split"] = result_or_reason(
            partial(evaluate, network, replay=is_replayed(network))
        )
    elif isinstance(today, str) or result.search is not None or not _is_same(today, result):
        given["Today's"] = today
    return given | baselines


def _is_same(one: Result, other: Result) -> bool:
    def choices(result: Result) -> Floats:
        design, times = result.design, forecast_times(result.network, result.design)
        return np.concatenate([design.share, design.shortening, design.gain, times])

    return np.allclose(choices(one), choices(other), equal_nan=True)
