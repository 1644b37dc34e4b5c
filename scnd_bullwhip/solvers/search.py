"""Multistart: fresh starts and perturbed good designs, in rounds that no core count changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scnd_bullwhip.analysis.response import Response
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers import effort
from scnd_bullwhip.solvers.local import solve_from
from scnd_bullwhip.solvers.method import Clock, Stage
from scnd_bullwhip.solvers.parallel import Workers
from scnd_bullwhip.solvers.record import Run
from scnd_bullwhip.solvers.starts import Start
from scnd_bullwhip.solvers.task import Task

SMALLEST_ROUND = 8
ROUNDS = 12
FRESH_EVERY = 4
ELITES = 3
DISTINCT_DB = 0.02
TIE_DB = 2e-4
"""Under the accuracy of a peak."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A verified design."""

    design: Design
    objective_db: float
    found_by: str


@dataclass
class Multistart:
    """Gathers runs and verified candidates. It may be interrupted at any time, and loses none."""

    task: Task
    workers: Workers
    clock: Clock
    seed: int
    on_run: Callable[[float | None], None] = lambda best_db: None
    _finished: dict[int, tuple[Run, Candidate | None]] = field(default_factory=dict)
    _given: list[Candidate] = field(default_factory=list)
    _begun: int = 0

    @property
    def runs(self) -> tuple[Run, ...]:
        return tuple(self._finished[number][0] for number in sorted(self._finished))

    @property
    def ranked(self) -> list[Candidate]:
        found = [self._finished[number][1] for number in sorted(self._finished)]
        return sorted([*self._given, *filter(None, found)], key=lambda each: each.objective_db)

    def consider(self, design: Design, label: str) -> None:
        """Take a design that no solver made as a candidate, if it passes verification."""
        if (objective_db := self.task.judge(design).objective_db) is not None:
            self._given.append(Candidate(design, objective_db, label))

    def explore(
        self, method: str, count: int, given: Sequence[tuple[str, Design]], perturbs: bool
    ) -> None:
        """Run ``count`` starts: up to half from ``given``, then random and perturbed ones."""
        stages = effort.stages_of(self.task, method)
        fresh = Start(self.task, method, stages, self.clock, "random")
        waiting = [replace(fresh, kind=kind, design=design) for kind, design in given]
        waiting = waiting[: (count + 1) // 2]
        size = max(SMALLEST_ROUND, count // ROUNDS // 2 * 2) if perturbs else count
        for done in range(0, count, size):
            elites = self._elites() if done else []
            for place in range(len(waiting), min(size, count - done)):
                start = fresh
                if elites and (place + 1) % FRESH_EVERY:
                    parent = elites[place // 2 % len(elites) if place % 2 else 0]
                    start = replace(fresh, kind="perturbed", design=parent.design)
                to_beat_db = elites[-1].objective_db if elites else np.inf
                waiting.append(replace(start, to_beat_db=to_beat_db))
            self.run(waiting)
            waiting = []

    def refine(self, method: str, *stages: Stage) -> None:
        """Solve again from the best design."""
        if ranked := self.ranked:
            self.run([Start(self.task, method, stages, self.clock, "best", ranked[0].design)])

    def run(self, starts: Sequence[Start]) -> None:
        if self.clock.expired:
            return
        first, self._begun = self._begun, self._begun + len(starts)
        starts = [replace(each, seed=(self.seed, 0, first + k)) for k, each in enumerate(starts)]
        for position, (run, design) in self.workers.map(solve_from, starts):
            if run is not None:
                found = Candidate(design, run.objective_db or 0.0, run.solver) if design else None
                self._finished[first + position] = run, found
                self.on_run(next((best.objective_db for best in self.ranked), None))

    def best(self) -> Candidate | None:
        """Where some nodes pin the peak many designs tie; the calmest in all else is chosen."""
        if not (ranked := self.ranked):
            return None
        ceiling = min([ranked[0].objective_db + TIE_DB, *(g.objective_db for g in self._given)])
        tied = [each for each in ranked if each.objective_db <= ceiling + 1e-9]
        if len(tied) == 1:
            return tied[0]
        gain, network = ranked[0].design.gain, self.task.network
        omega = np.geomspace(gain.min() / 2, 2 * gain.max(), 16)
        return min(
            tied[:8], key=lambda each: Response(network, each.design).log_energy(omega).sum()
        )

    def _elites(self) -> list[Candidate]:
        elites: list[Candidate] = []
        for candidate in self.ranked:
            if not elites or candidate.objective_db > elites[-1].objective_db + DISTINCT_DB:
                elites.append(candidate)
        return elites[:ELITES]
