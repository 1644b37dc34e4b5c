"""What the compiled step works on, and its values at rest.

An *account* is what a node owes to one customer: one for each entry of the routing whose lane is
in use, followed by one for each firm's outside demand.
"""

from typing import NamedTuple

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.schema import Forecast
from scnd_bullwhip.simulation.lead_times import SNAP, LeadTimes


class Rules(NamedTuple):
    """What does not change. Rates have been multiplied by the step, and times divided by it."""

    gain: Floats
    beta: Floats
    target_factor: Floats
    """g, by which a rise in the forecast raises the order."""
    order_at_rest: Floats
    foresight: float
    """Where in the step a firm reads its stock: ½ is the trapezoidal rule, 0 discrete time."""
    limits: bool
    first_lane: Indices
    """Firm i orders over the lanes from ``first_lane[i]`` up to ``first_lane[i + 1]``."""
    share: Floats
    first_entry: Indices
    """The same for each lane's accounts."""
    usage: Floats
    customer: Indices
    first_slot: Indices
    """The same for each lane's slots in ``State.on_the_way``."""
    varying: Indices
    """The lanes whose lead times are drawn."""
    debtor: Indices
    accounts: Indices
    """Sorted by debtor."""
    first_account: Indices
    """The same for each node's entries in ``accounts``."""
    lane_capacity: Floats
    node_capacity: Floats
    site_capacity: Floats
    site: Indices
    """By lane, the entry of ``site_capacity`` that it counts against, or -1."""
    capacity_use: Floats
    couples_lanes: bool
    """Whether some lane shares a capacity, or draws on several stocks."""


class Forecasts(NamedTuple):
    """By firm, in steps and in goods a step."""

    method: Indices
    time: Floats
    level: Floats
    """The forecast at the start of the present step."""
    past: Floats
    """A ring of each averaging firm's latest demands."""
    first_slot: Indices
    oldest_slot: Indices


class State(NamedTuple):
    inventory: Floats
    """Net of backlog, less what it was at the start."""
    supply_line: Floats
    """Less what it was at the start."""
    on_hand: Floats
    owed: Floats
    on_the_way: Floats
    """A ring for each lane, of what is due in each step from ``present_slot`` on."""
    present_slot: Indices
    lead_time: Floats
    """By lane, of the goods that leave in the present step."""
    asked: Floats
    """By account, what is asked for in the present step."""
    set_aside: Floats
    """By account, what is handed over and waits for the rest that its lane draws on."""
    leaving: Floats
    """By lane, what is ordered in the present step, until rationing cuts it."""
    demand: Floats
    """By node, in the present step."""
    slack: Floats
    """By node: its stock in the present step, less all that is due and that it could ship."""
    most_sent: Floats
    most_claimed: Floats
    """What the capacities allow in the present step: by lane, and by account."""
    site_load: Floats


class Tally(NamedTuple):
    """Sums over the steps, and the smallest order of any one step."""

    demand: Floats
    orders: Floats
    shipments: Floats
    late: Floats
    """By account, what was not shipped within the step in which it was asked for."""
    lowest_order: Floats
    steps_in_stock: Floats


class Record(NamedTuple):
    """What a replay keeps of the rows that are measured. The middle three are by firm too."""

    is_measured: Flags
    slack: Floats
    """By step."""
    on_hand: Floats
    orders: Floats
    late: Floats
    """Of outside demand. These three are sums over the steps of each row."""


def at_rest(
    evaluation: Evaluation,
    step: float,
    lead_times: LeadTimes,
    mean_orders: Floats,
    stock: Floats,
    limits: bool,
) -> tuple[Rules, Forecasts, State]:
    """The steady state. In continuous time ``step`` is no longer than any mean lead time in use."""
    network, design = evaluation.network, evaluation.design
    topology, firms = network.topology, np.arange(len(mean_orders))
    used = np.flatnonzero(design.share > 0)
    used = used[np.argsort(topology.customer[used], kind="stable")]
    customer, routing = topology.customer[used], topology.routing.matrix[used]
    debtor = np.append(routing.indices, firms)
    lane_capacity, shared = step * network.lanes.capacity[used], network.shared
    most_claimed = np.repeat(lane_capacity, np.diff(routing.indptr)) * routing.data
    # Shares sum to 1 only within a tolerance, and the rest would leak away at every step.
    share = design.share[used] / topology.sum_by_firm(design.share)[customer]
    first_slot = np.append(0, np.cumsum(lead_times.slots))

    rules = Rules(
        gain=step * design.gain,
        beta=network.firms.beta.copy(),
        target_factor=evaluation.response.rules.target_factor,
        order_at_rest=step * mean_orders,
        foresight=0.5 if network.settings.period is None else 0.0,
        limits=limits,
        first_lane=np.append(np.searchsorted(customer, firms), len(used)),
        share=share,
        first_entry=routing.indptr.astype(np.intp),
        usage=routing.data,
        customer=customer,
        first_slot=first_slot,
        varying=lead_times.varying,
        debtor=debtor,
        accounts=np.argsort(debtor, kind="stable"),
        first_account=np.searchsorted(np.sort(debtor), np.arange(topology.node_count + 1)),
        lane_capacity=lane_capacity,
        node_capacity=step * network.firms.capacity,
        site_capacity=step * shared.capacity,
        site=shared.of_lane[used],
        capacity_use=shared.use[used],
        couples_lanes=bool(shared.sites) or routing.nnz > len(used),
    )
    flow = share * rules.order_at_rest[customer]
    state = State(
        inventory=np.zeros(len(firms)),
        supply_line=np.zeros(len(firms)),
        on_hand=np.append(stock, np.full(topology.node_count - len(firms), np.inf)),
        owed=np.zeros(len(debtor)),
        on_the_way=np.repeat(flow, lead_times.slots) * lead_times.due_at_rest(),
        present_slot=first_slot[:-1].copy(),
        lead_time=lead_times.mean.copy(),
        asked=np.zeros(len(debtor)),
        set_aside=np.zeros(len(debtor)),
        leaving=np.zeros(len(used)),
        demand=np.zeros(topology.node_count),
        slack=np.zeros(topology.node_count),
        most_sent=np.full(len(used), np.inf),
        most_claimed=np.append(most_claimed, np.full(len(firms), np.inf)),
        site_load=np.zeros(len(shared.sites)),
    )
    return rules, _forecasts(evaluation, step, rules.order_at_rest), state


def _forecasts(evaluation: Evaluation, step: float, level: Floats) -> Forecasts:
    rules = evaluation.response.rules
    time = np.nan_to_num(rules.forecast_time / step)
    time = np.maximum(time, np.floor(time + SNAP))
    slots = np.where(rules.forecast_method == Forecast.AVERAGE, time.astype(np.intp) + 1, 0)
    first_slot = np.append(0, np.cumsum(slots))
    past, method = np.repeat(level, slots), rules.forecast_method.copy()
    return Forecasts(method, time, level.copy(), past, first_slot, first_slot[:-1].copy())
