"""The compiled step of the delay equations, in amounts of goods so that none are lost.

Without limits every account is settled within the step, and the model is the linear one.
"""

import numpy as np

from scnd_bullwhip.compiling.kernels import kernel
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.schema import Forecast
from scnd_bullwhip.simulation.state import Forecasts, Record, Rules, State, Tally

NO_BACKLOG = 1e-9
"""Of a step's demand: a smaller backlog is rounding error."""


@kernel
def advance(
    rules: Rules, forecasts: Forecasts, state: State, tally: Tally, outside: Floats, drawn: Floats
) -> None:
    """Take one step for each row of ``outside`` demand and of the ``drawn`` lead times."""
    varying, lead_time = rules.varying, state.lead_time
    for step in range(len(outside)):
        for column in range(len(varying)):
            lead_time[varying[column]] = drawn[step, column]
        _receive_and_order(rules, forecasts, state, tally, outside[step])
        if rules.limits:
            _ration(rules, state, tally)
        _dispatch(rules, state)


@kernel
def replay(
    rules: Rules,
    forecasts: Forecasts,
    state: State,
    outside: Floats,
    drawn: Floats,
    substeps: int,
    record: Record,
) -> None:
    """Under limits, take ``substeps`` steps on each row of ``outside`` and of ``drawn``."""
    is_measured, slack, stock, orders, late = record
    firms, nodes, accounts = outside.shape[1], len(state.on_hand), len(state.owed)
    varying, debtor, lead_time = rules.varying, rules.debtor, state.lead_time
    present_slack, on_hand, set_aside = state.slack, state.on_hand, state.set_aside
    owed, is_continuous = state.owed[accounts - firms :], rules.foresight > 0
    ordered, unused = np.zeros(firms), np.zeros((5, max(nodes, accounts)))
    tally, kept = Tally(unused[0], ordered, unused[1], unused[2], unused[3], unused[4]), 0
    for row in range(len(outside)):
        for column in range(len(varying)):
            lead_time[varying[column]] = drawn[row, column]
        ordered.fill(0)
        for step in range(kept * substeps, (kept + 1) * substeps):
            _receive_and_order(rules, forecasts, state, tally, outside[row])
            _ration(rules, state, tally)
            _dispatch(rules, state)
            if is_measured[row]:
                for firm in range(firms):
                    slack[step, firm] = present_slack[firm]
                    stock[kept, firm] += on_hand[firm]
                    # In continuous time all demand queues behind a backlog, however long the step.
                    asked = outside[row, firm]
                    is_queued = is_continuous and owed[firm] > NO_BACKLOG * asked
                    late[kept] += asked if is_queued else min(owed[firm], asked)
                for account in range(accounts - firms):  # it waits for a scarcer part
                    if debtor[account] < firms:
                        stock[kept, debtor[account]] += set_aside[account]
        if is_measured[row]:
            for firm in range(firms):
                orders[kept, firm] = ordered[firm]
            kept += 1


@kernel
def _receive_and_order(
    rules: Rules, forecasts: Forecasts, state: State, tally: Tally, outside: Floats
) -> None:
    # Numba counts a reference at each look into a tuple, so the loops use local names.
    gains, betas, target_factor, order_at_rest, foresight, limits = rules[:6]
    first_lane, share, debtor = rules.first_lane, rules.share, rules.debtor
    first_entry, usage = rules.first_entry, rules.usage
    inventory, supply_line, on_hand, _, on_the_way, present_slot = state[:6]
    asked, leaving, demand = state.asked, state.leaving, state.demand
    method, time, level, past, first_slot, oldest_slot = forecasts
    total_demand, orders, _, _, lowest_order, _ = tally

    demand.fill(0)
    for firm in range(len(outside)):  # customers come first, so each firm's demand is complete
        asked[len(usage) + firm] = outside[firm]
        demand[firm] += outside[firm]
        arrived = 0.0
        for lane in range(first_lane[firm], first_lane[firm + 1]):
            arrived += on_the_way[present_slot[lane]]

        change = 0.0  # of the forecast over this step
        if method[firm] == Forecast.CURRENT:
            level[firm] = demand[firm]
        elif method[firm] == Forecast.SMOOTHING:
            change = (demand[firm] - level[firm]) / (time[firm] + foresight)
        elif method[firm] == Forecast.AVERAGE:
            oldest = oldest_slot[firm]
            newer = oldest + 1 if oldest + 1 < first_slot[firm + 1] else first_slot[firm]
            forgotten = past[newer] + time[firm] % 1 * (past[oldest] - past[newer])
            change = (demand[firm] - forgotten) / time[firm]
            past[oldest], oldest_slot[firm] = demand[firm], newer
        forecast = level[firm] + foresight * change
        level[firm] += change

        # order = forecast + K·(rise of the targets − inventory − β·supply line), where the order
        # joins the supply line.
        gain, beta = gains[firm], betas[firm]
        wanted = forecast + (target_factor[firm] - 1) * (forecast - order_at_rest[firm])
        credited = inventory[firm] + beta * supply_line[firm]
        credited += foresight * ((1 - beta) * arrived - demand[firm])
        order = (wanted - gain * credited) / (1 + gain * foresight * beta)
        if limits:
            order = max(order, 0.0)

        for lane in range(first_lane[firm], first_lane[firm + 1]):
            leaving[lane] = share[lane] * order
            for account in range(first_entry[lane], first_entry[lane + 1]):
                asked[account] = usage[account] * leaving[lane]
                demand[debtor[account]] += asked[account]
        on_hand[firm] += arrived
        inventory[firm] += arrived - demand[firm]
        supply_line[firm] += order - arrived
        orders[firm] += order
        lowest_order[firm] = min(lowest_order[firm], order)
    for node in range(len(demand)):
        total_demand[node] += demand[node]


@kernel
def _share_capacities(rules: Rules, state: State) -> None:
    """A site that cannot do all that is due cuts its lanes alike, and their claims on parts."""
    first_entry, usage, site, use = rules.first_entry, rules.usage, rules.site, rules.capacity_use
    lane_capacity, site_capacity = rules.lane_capacity, rules.site_capacity
    owed, asked, set_aside = state.owed, state.asked, state.set_aside
    most_sent, most_claimed, load = state.most_sent, state.most_claimed, state.site_load
    load.fill(0)
    for lane in range(len(site)):
        first = first_entry[lane]
        due = (owed[first] + asked[first] + set_aside[first]) / usage[first]
        most_sent[lane] = min(due, lane_capacity[lane])
        if site[lane] >= 0:
            load[site[lane]] += use[lane] * most_sent[lane]
    for lane in range(len(site)):
        if site[lane] >= 0 and use[lane] > 0 and load[site[lane]] > site_capacity[site[lane]]:
            most_sent[lane] *= site_capacity[site[lane]] / load[site[lane]]
        for account in range(first_entry[lane], first_entry[lane + 1]):
            most_claimed[account] = max(usage[account] * most_sent[lane] - set_aside[account], 0.0)


@kernel
def _ration(rules: Rules, state: State, tally: Tally) -> None:
    """A node that cannot ship all that is due ships the same part of it to every customer."""
    accounts, first_account, first_lane = rules.accounts, rules.first_account, rules.first_lane
    first_entry, usage = rules.first_entry, rules.usage
    node_capacity, most_sent, capacity = rules.node_capacity, state.most_sent, state.most_claimed
    _, _, on_hand, owed, _, _, lead_time, asked, set_aside, leaving, _, slack = state[:12]
    if rules.couples_lanes:
        _share_capacities(rules, state)
    shipments, late, steps_in_stock = tally.shipments, tally.late, tally.steps_in_stock

    # Suppliers go first, because goods that arrive within the step can be passed on within it.
    for node in range(len(on_hand) - 1, -1, -1):
        if node < len(first_lane) - 1:
            for lane in range(first_lane[node], first_lane[node + 1]):
                # A lane sends what the scarcest of the stocks that it draws on allows.
                first, end, sent = first_entry[lane], first_entry[lane + 1], most_sent[lane]
                for account in range(first, end):
                    sent = min(sent, set_aside[account] / usage[account])
                for account in range(first, end):
                    set_aside[account] -= sent * usage[account]
                leaving[lane] = sent
                on_hand[node] += max(1 - lead_time[lane], 0.0) * sent

        due = 0.0
        for entry in range(first_account[node], first_account[node + 1]):
            account = accounts[entry]
            owed[account] += asked[account]
            due += min(owed[account], capacity[account])

        shipped = min(due, on_hand[node], node_capacity[node])
        part = shipped / due if shipped < due else 1.0
        slack[node] = on_hand[node] - min(due, node_capacity[node])
        on_hand[node] -= shipped
        shipments[node] += shipped
        steps_in_stock[node] += on_hand[node] > 0

        for entry in range(first_account[node], first_account[node + 1]):
            account = accounts[entry]
            sent = part * min(owed[account], capacity[account])
            owed[account] -= sent
            late[account] += min(owed[account], asked[account])
            set_aside[account] += sent


@kernel
def _dispatch(rules: Rules, state: State) -> None:
    """Goods that are due between two steps are split between them."""
    first_slot, customer = rules.first_slot, rules.customer
    inventory, supply_line, _, _, on_the_way, present_slot, lead_time, _, _, leaving = state[:10]
    for lane in range(len(present_slot)):
        now, first, end = present_slot[lane], first_slot[lane], first_slot[lane + 1]
        whole = int(lead_time[lane])
        later = (lead_time[lane] - whole) * leaving[lane]
        sooner = leaving[lane] - later
        slot = now + whole if now + whole < end else now + whole - (end - first)
        on_the_way[now] = 0.0
        if whole:
            on_the_way[slot] += sooner
        else:
            inventory[customer[lane]] += sooner
            supply_line[customer[lane]] -= sooner
        on_the_way[slot + 1 if slot + 1 < end else first] += later
        present_slot[lane] = now + 1 if now + 1 < end else first
