"""A default of ours must never be why there is no design. If a search fails, the default yields."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from scnd_bullwhip.evaluation.gains import KEPT_OF_THE_MOST
from scnd_bullwhip.network.errors import NoDesignError
from scnd_bullwhip.network.settings import DefaultNumber, has_default_floor
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search.safety import lowered_to, on_network, with_attainable_safety
from scnd_bullwhip.solvers.task import Task

if TYPE_CHECKING:
    from scnd_bullwhip.solvers.search.solving import Strategy

Attempt = Callable[[Task, "Strategy"], list[Result]]
"""A whole search. Its answer is the last result, after any steps that lead there."""
LEAST_FLOOR = 1e-3
"""Of the default floor. It stands for none at all, under which gains would fall to 0."""
NEAR_ENOUGH = 1.1
"""The factor within which the highest floor is found. It only bounds the time."""
STARTS_PER_FLOOR = 2
"""To tell whether a floor can be met. The first is a design that meets a lower one."""


def with_yielding_floor(
    attempt: Attempt, clock: Clock, task: Task, strategy: "Strategy"
) -> list[Result]:
    """The default floor may clash with a cap, a capacity or a ceiling. Bisection then lowers it."""
    try:
        return attempt(task, strategy)
    except NoDesignError:
        if not has_default_floor(task.network.settings) or clock.expired:
            raise

    def attempt_at(floor: float, strategy: "Strategy") -> list[Result]:
        lowered = on_network(task, task.network.with_settings(min_crossover=DefaultNumber(floor)))
        return attempt(with_attainable_safety(lowered, clock), strategy)

    too_high = task.network.settings.min_crossover or 0.0
    met = LEAST_FLOOR * too_high
    found = attempt_at(met, strategy)  # if this fails too, its error names the real cause
    brief = replace(strategy, starts=STARTS_PER_FLOOR, given=(), is_brief=True, progress=False)
    with suppress(NoDesignError, KeyboardInterrupt):  # neither may cost the design that is found
        while too_high > NEAR_ENOUGH * met and not clock.expired:
            floor = (met + too_high) / 2
            try:
                found, met = attempt_at(floor, _starting_at(found, brief)), floor
            except NoDesignError:
                too_high = floor
        found = attempt_at(met, _starting_at(found, strategy))
    if record := found[-1].search:
        found[-1].search = replace(record, cut_short=clock.reason)
    return found


def with_yielding_safety(
    attempt: Attempt, clock: Clock, task: Task, strategy: "Strategy"
) -> list[Result]:
    """The default safety capacity may clash with a ceiling, with whole steps or with a plan."""
    try:
        return attempt(task, strategy)
    except NoDesignError:
        if (default := task.network.default_safety) is None or clock.expired:
            raise
    found = attempt(on_network(task, replace(task.network, default_safety=0 * default)), strategy)
    lowered = lowered_to(task, found[-1].design, KEPT_OF_THE_MOST)
    with suppress(NoDesignError):  # a plan takes no start, and may not find its way there again
        found = attempt(lowered, _starting_at(found, strategy))
    return found


def _starting_at(found: list[Result], strategy: "Strategy") -> "Strategy":
    return replace(strategy, warm=(found[-1].design, *strategy.warm))
