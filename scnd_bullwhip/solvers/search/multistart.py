"""Multistart: local solves from random designs, and from perturbations of the best so far.

It resembles population basin hopping (Grosso, Locatelli and Schoen, 2007). SciPy's `basinhopping`
follows one chain at a time. Here starts run in parallel, in rounds that no core count changes.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.solvers.local.method import CONVERGED, Stage
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.local_solve import Outcome, continued, crashed, solve_from
from scnd_bullwhip.solvers.search.rounds import (
    FIRST_ROUND,
    first_stage_cutoff,
    next_starts,
    round_sizes,
)
from scnd_bullwhip.solvers.search.starts import Start
from scnd_bullwhip.solvers.task import Task

MOST_TIED = 6
"""How many tied designs are compared over all frequencies. It only bounds the time."""
MOST_REFINEMENTS = 5
"""Solves in a row, each with the frequencies that the last one missed. Found by trial."""
MOST_RESTARTS = 2
"""Further solves from the best design, to get its KKT residual small. Found by trial."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A verified design."""

    design: Design
    level: float
    found_by: str
    is_refined: bool = False


@dataclass
class Multistart:
    """Gathers runs and verified candidates. It may be interrupted at any time, and loses none."""

    task: Task
    workers: Workers
    clock: Clock
    seed: int
    solve: Callable[[Start], Outcome | None] | None = None
    """What workers run on a start, in place of `solve_from`."""
    on_run: Callable[[float | None], None] = lambda best_level: None
    _outcomes: dict[int, Outcome] = field(default_factory=dict)
    _given: list[Candidate] = field(default_factory=list)
    _refined_from: dict[int, Design] = field(default_factory=dict)
    _ceiling: float = np.inf
    _begun: int = 0

    @property
    def numbered_runs(self) -> dict[int, Run]:
        """In the order of their starts, from 0. A start that never ran leaves a gap."""
        return {number: outcome.run for number, outcome in sorted(self._outcomes.items())}

    @property
    def runs(self) -> tuple[Run, ...]:
        return tuple(self.numbered_runs.values())

    @property
    def failed(self) -> list[Outcome]:
        return [outcome for _, outcome in sorted(self._outcomes.items()) if outcome.run.failure]

    @property
    def ranked(self) -> list[Candidate]:
        found = [
            Candidate(each.design, each.level, each.run.solver, each.run.start == "best")
            for each in self._valid()
            if each.design is not None and each.level is not None
        ]
        return sorted([*self._given, *found], key=lambda each: each.level)

    def consider(self, design: Design, label: str) -> None:
        """Take a design that no solver made as a candidate, if it passes verification."""
        if (level := self.task.judge(design).level) is not None:
            self._given.append(Candidate(design, level, label))

    def explore(
        self, method: str, count: int, given: Sequence[tuple[str, Design]], perturbs: bool
    ) -> None:
        """Run ``count`` starts: up to half from ``given``, then random and perturbed ones.

        The analyst's own, which have the label ``given`` and come first, may be more than half.
        """
        stages = tuning.stages_of(self.task, method)
        fresh = Start(self.task, method, stages, self.clock, "random")
        waiting = [replace(fresh, kind=kind, design=design) for kind, design in given]
        waiting = waiting[: max((count + 1) // 2, sum(kind == "given" for kind, _ in given))]
        for size in round_sizes(count) if perturbs else [count]:
            found, left = self._valid(), 1 - self._begun / count
            waiting += next_starts(fresh, found, max(size - len(waiting), 0), left)
            rivals, cutoff = self._rough_levels(), first_stage_cutoff(fresh, found)
            self.run([replace(each, rivals=rivals, cutoff=cutoff) for each in waiting[:size]])
            waiting = waiting[size:]

    def vary_rules(self, method: str, count: int, perturbs: bool) -> None:
        """Run ``count`` starts with other ordering rules: at the best design, or at random ones."""
        fresh = Start(self.task, method, tuning.stages_of(self.task, method), self.clock, "rules")
        for done in range(0, count, FIRST_ROUND):
            best = self.ranked[0].design if perturbs and self.ranked else None
            start = replace(fresh, design=best, rivals=self._rough_levels())
            self.run([start] * min(FIRST_ROUND, count - done))

    def refine(self, method: str, *schedules: tuple[Stage, ...]) -> None:
        """Solve again from the best design, and repeat while a peak falls between the samples."""
        self._refine(self.ranked[0].design, method, schedules, MOST_REFINEMENTS)

    def settle(self, method: str, stage: Stage) -> bool:
        """Solve again from the best design, and say whether the KKT residual ended small.

        The best objective cannot rise.
        """
        tried = None
        for _ in range(MOST_RESTARTS):
            if self.clock.expired or (best := self.best()) is None or best.design is tried:
                break
            self._ceiling, tried = best.level, best.design
            self._refine(best.design, method, [(stage,)], 1)
            last = self.numbered_runs.get(self._begun - 1)  # the time may be up before it begins
            if last and last.failure is None and (last.optimality or 0) <= tuning.OPTIMALITY:
                return True
        return False

    def _refine(
        self, design: Design, method: str, schedules: Sequence[tuple[Stage, ...]], rounds: int
    ) -> None:
        starts = [Start(self.task, method, each, self.clock, "best", design) for each in schedules]
        for _ in range(rounds):
            first, began = self._begun, time.time()
            try:
                self.run(starts)
            except Exception as error:  # whatever it is, it must not cost the design already found
                for k, start in enumerate(starts):
                    self._outcomes.setdefault(first + k, crashed(start, began, error))
            ends = [(start, self._outcomes.get(first + k)) for k, start in enumerate(starts)]
            starts = [again for start, end in ends if end and (again := continued(start, end))]

    def run(self, starts: Sequence[Start]) -> None:
        if self.clock.expired or not starts:
            return
        first, self._begun = self._begun, self._begun + len(starts)
        starts = [replace(each, seed=(self.seed, 0, first + k)) for k, each in enumerate(starts)]
        for k, each in enumerate(starts):
            if each.kind == "best" and each.design is not None:
                self._refined_from[first + k] = each.design
        best_level = next((best.level for best in self.ranked), None)
        for position, outcome in self.workers.map(self.solve or solve_from, starts):
            if outcome is not None:
                self._outcomes[first + position] = outcome
                known = [level for level in (best_level, outcome.level) if level is not None]
                self.on_run(best_level := min(known, default=None))

    def best(self) -> Candidate | None:
        """The best candidate. Among ties, that with the least energy over all frequencies.

        Many designs tie where firms that have no choice set the peak.
        """
        if not (ranked := self.ranked):
            return None
        given_levels = [each.level for each in self._given]
        ceiling = min(ranked[0].level + self.task.tolerance, self._ceiling, *given_levels)
        tied = [each for each in ranked if each.level <= ceiling + 1e-9]
        tied = sorted(tied, key=lambda each: not each.is_refined)[:MOST_TIED]
        if len(tied) == 1 or not tuning.traits_of(self.task).breaks_ties:
            return tied[0]
        gain, network = ranked[0].design.gain, self.task.network
        # Firms amplify at frequencies near their gains. A coarse grid is enough to break a tie.
        omega = np.geomspace(gain.min() / 2, 2 * gain.max(), 40)
        energies = [Response(network, each.design).log_energy(omega) for each in tied]
        return tied[np.logaddexp.reduce(energies, axis=1).argmin()]

    def has_converged(self, candidate: Candidate) -> bool:
        """Whether a solve converged to it, or converged from it and found nothing better."""
        return any(
            each.run.status == CONVERGED
            and each.level is not None
            and each.level > candidate.level - self.task.tolerance
            and any(
                design is candidate.design for design in (each.design, self._refined_from.get(k))
            )
            for k, each in self._outcomes.items()
        )

    def _rough_levels(self) -> tuple[float, ...]:
        return tuple(each.rough_level for each in self._valid() if each.rough_level is not None)

    def _valid(self) -> list[Outcome]:
        return [outcome for _, outcome in sorted(self._outcomes.items()) if outcome.design]
