"""What a search asks of every local solve, and how it judges what comes back."""

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import with_crossover_floor, without_default_floor
from scnd_bullwhip.evaluation.verification import violations
from scnd_bullwhip.formulations.objectives import PEAK, TOLERANCE, Objective, level_of, objective_of
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import refuse, require_choice, warn
from scnd_bullwhip.network.network import Network, lead_time_factors
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.schema import BELOW_ONE
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.solvers.linear.feasibility import with_feasible_limits
from scnd_bullwhip.solvers.local.reduced import ReducedProblem
from scnd_bullwhip.solvers.search.rounding import is_in_steps, require_roundable

if TYPE_CHECKING:
    from scnd_bullwhip.formulations.symbolic.constraints import Constraint
    from scnd_bullwhip.formulations.symbolic.own_objective import OwnObjective

Backend = Literal["auto", "cyipopt", "casadi"]
SCENARIO_PAIRS = 10
"""Of a robust solve, whose time grows in proportion. A compromise, not derived."""
UNSTABLE_LEVEL = 200.0
"""What a robust solve counts for an unstable scenario: huge, but finite so that means compare."""


@dataclass(frozen=True)
class IpoptSettings:
    backend: str = "auto"
    options: Mapping[str, str | int | float] = field(default_factory=dict)
    log: bool = False

    @classmethod
    def checked(
        cls, backend: str, options: Mapping[str, str | int | float] | None = None, log: bool = False
    ) -> "IpoptSettings":
        require_choice("ipopt_backend", backend, get_args(Backend))
        if backend == "cyipopt" or options:
            from scnd_bullwhip.solvers.local.backends import accepted_options, chosen_backend

            options = accepted_options(chosen_backend(backend), options or {})
        return cls(backend, dict(options or {}), log)

    def warn_if_unused(self, runs: Iterable[Run]) -> None:
        asked = {"options": self.options, "log": self.log, "back end": self.backend != "auto"}
        unused = [name for name, is_asked in asked.items() if is_asked]
        if unused and not any(run.solver == "ipopt" for run in runs):
            warn(
                f"IPOPT did not run, so its {' and '.join(unused)} had no effect. "
                "Choose the solver ipopt to run it."
            )


@dataclass(frozen=True, eq=False)
class Verdict:
    """``level`` is None if verification found a ``fault``."""

    level: float | None
    fault: str | None = None


@dataclass(frozen=True, eq=False)
class Task:
    ranges: Ranges
    scenarios: Floats = field(default_factory=lambda: np.ones((1, 1)))
    """Factors on the lead times, by scenario and lane. The objective is their mean."""
    paper: bool = False
    share_step: float | None = None
    ipopt: IpoptSettings = field(default_factory=IpoptSettings)
    own_constraints: "tuple[Constraint, ...]" = ()
    own_objective: "OwnObjective | None" = None
    """The analyst's, from `Model.minimize`. It is minimized in place of the network's."""
    roomiest: Design | None = None
    """The design with the most safety capacity that was found before the search."""
    magnification: float = 1.0
    """A factor on what solvers minimize, for when only a very small part of it can change."""
    key: uuid.UUID = field(default_factory=uuid.uuid4, init=False)
    """Lets a worker keep what it built for this task."""

    @property
    def network(self) -> Network:
        return self.ranges.network

    @property
    def objective(self) -> Objective:
        return objective_of(self.network)

    @property
    def stake(self) -> float:
        """The factor on any difference of levels that the search takes for small."""
        return 1.0 if self.own_objective else self.objective.stake(self.network)

    @property
    def tolerance(self) -> float:
        return TOLERANCE * self.stake

    @property
    def is_robust(self) -> bool:
        return len(self.scenarios) > 1

    @property
    def is_nominal_peak(self) -> bool:
        """Whether the objective is the peak itself, at the lead times of the tables."""
        return self.objective is PEAK and not (self.is_robust or self.own_objective)

    def problem(self) -> ReducedProblem:
        return ReducedProblem(self.ranges, self.scenarios, self.magnification)

    def judge(self, design: Design) -> Verdict:
        """Verify ``design`` and measure it, with no solver's code."""
        return self.verdict_on(Evaluation(self.network, design))

    def verdict_on(self, evaluation: Evaluation) -> Verdict:
        design = evaluation.design
        faults = violations(evaluation)
        faults += [
            f"{own.name} is not met" for own in self.own_constraints if not own.holds(design)
        ]
        if self.share_step is not None and not is_in_steps(self.ranges, design, self.share_step):
            faults.append("shares are not in whole steps")
        if not faults and (aim := self.own_objective) and np.isinf(aim.level(evaluation)):
            faults.append(f"{aim.name} is not a finite number")
        return Verdict(None, "; ".join(faults)) if faults else Verdict(self.level(evaluation))

    def level(self, evaluation: Evaluation) -> float:
        """What the search ranks designs by: the lower, the better."""
        if self.own_objective:
            return self.own_objective.level(evaluation)
        if not self.is_robust:
            return level_of(evaluation)
        design = evaluation.design
        lead_time = self.network.lanes.delay(design.shortening)
        drawn = self.network.time.scaled_delay(lead_time, self.scenarios)
        levels = [level_of(Evaluation(self.network, design, each)) for each in drawn]
        return float(np.nan_to_num(levels, posinf=UNSTABLE_LEVEL).mean())


def task_for(
    network: Network,
    ipopt: IpoptSettings | None = None,
    robust: float | None = None,
    seed: int = 0,
    share_step: float | None = None,
    paper: bool = False,
) -> Task:
    """The problem to solve, with its options checked and its limits on flows proven feasible."""
    if paper and objective_of(network) is not PEAK:
        raise refuse("the paper's settings are for the peak", "Leave out paper, or objective")
    objective_of(network).require_data(network)
    network = with_crossover_floor(with_feasible_limits(without_default_floor(network)))
    task = Task(
        Ranges.of(network), paper=paper, share_step=share_step, ipopt=ipopt or IpoptSettings()
    )
    if share_step is not None:
        require_roundable(task.ranges, share_step)
    if robust is None:
        return task
    BELOW_ONE.require("robust", robust)
    return replace(task, scenarios=_robust_scenarios(network, robust, seed))


def _robust_scenarios(network: Network, spread: float, seed: int) -> Floats:
    """Mirrored pairs, so that no lane is slower or faster on average by chance."""
    factors = lead_time_factors(network, spread, SCENARIO_PAIRS, np.random.default_rng([seed, 1]))
    return np.concatenate([factors, 2 - factors])
