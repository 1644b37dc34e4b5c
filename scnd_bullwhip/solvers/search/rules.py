"""Ordering rules apart from the routing: the best ones for it, and those that cannot be kept."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.flows import steady_flow
from scnd_bullwhip.evaluation.gains import design_by_rule, gain_rule, lacks_margin
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InfeasibleError, NoDesignError, Problem, quoted
from scnd_bullwhip.network.loads import without_safety_capacity
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.local_solve import descended
from scnd_bullwhip.solvers.search.starts import Start
from scnd_bullwhip.solvers.task import Task

SLIVER = 0.01
"""A share this small may be there only because of smoothing. Found by trial."""


def retuned(network: Network, design: Design) -> Design:
    """``design`` with its free ordering rules chosen by one local solve, and its routes held."""
    if not network.has_free_gain.any():
        return design
    # A baseline ignores the ceilings.
    network = without_safety_capacity(network.with_settings(max_peak=None))
    task = Task(Ranges.of(network).holding_routes(design))
    stages = [tuning.bounded(task, "large", each, tuning.RETUNING_WORK) for each in tuning.STAGES]
    found = descended(Start(task, "large", tuple(stages), Clock(), "warm"), design)
    found = design_by_rule(network, design.share, design.shortening, found)
    return design_by_rule(network, design.share, design.shortening, _idle_rules(network, found))


def with_idle_firms_as_today(task: Task, design: Design) -> Design:
    """A firm that gets no orders has no best rule or sourcing, so it keeps today's if it may."""
    network, lanes = task.network, task.network.lanes
    if network.gains == "margin" or not (is_idle := _is_idle(network, design)).any():
        return design
    rules = _idle_rules(network, design)
    as_today = np.where(is_idle[network.topology.customer], lanes.share, design.share)
    for share in (as_today, design.share):
        restored = design_by_rule(network, share, design.shortening, rules)
        if task.judge(restored).level is not None:
            return restored
    return design


def without_slivers(ranges: Ranges, design: Design) -> Ranges | None:
    """``ranges`` with the lanes closed that keep a firm barely in use, or None if there are none.

    Solvers round the tip of a standard deviation's cone, so a trickle of orders seems free.
    """
    network, topology = ranges.network, ranges.network.topology
    is_sliver = (design.share < SLIVER) & (ranges.min_share == 0) & ranges.share_moves
    is_idle = _is_idle(network, replace(design, share=np.where(is_sliver, 0, design.share)))
    is_idle = np.append(is_idle, np.zeros(topology.node_count - len(is_idle), bool))
    closed = is_sliver & topology.routing.draws_on(is_idle) & ~is_idle[topology.customer]
    most = np.where(closed, 0, ranges.max_share)
    if not closed.any() or (topology.sum_by_firm(most) < 1).any():
        return None
    idle_firms = is_idle[: topology.firm_count]
    ranges = replace(ranges, max_share=most).holding_shares(design.share, idle_firms)
    return ranges.holding_rules(design, idle_firms)


def _is_idle(network: Network, design: Design) -> Flags:
    return network.topology.sum_by_firm(steady_flow(network, design.share)) == 0


def _idle_rules(network: Network, design: Design) -> Design:
    is_idle, times = _is_idle(network, design), design.forecast_time
    gain = np.where(is_idle & network.has_free_gain, gain_rule(network).today, design.gain)
    times = None if times is None else np.where(is_idle, np.nan, times)
    return replace(design, gain=gain, forecast_time=times)


def held_gain_error(task: Task, tried: Sequence[Design]) -> InfeasibleError | NoDesignError | None:
    """Names the firms whose held gain misses its margin in every design that was ``tried``."""
    network = task.network
    missed = gain_rule(network).is_held
    for design in tried if missed.any() else ():
        missed = missed & lacks_margin(Evaluation(network, design))
    if not (tried and missed.any()):
        return None
    mend = "Lower those gains, allow other shares (max_share), or use --gains free"
    has_no_choice = ~task.ranges.routing_moves | (network.firms.beta == 1)
    if (hopeless := missed & has_no_choice).any():
        names = quoted(network.topology.named(hopeless))
        cause = f"the gain is held at {names}, and no routing keeps the disk margin there"
        return InfeasibleError(Problem(cause, mend, network.node_table.file))
    names = quoted(network.topology.named(missed))
    return NoDesignError(
        f"The gain is held at {names}, and no routing was found that keeps the disk margin there. "
        f"{mend}."
    )
