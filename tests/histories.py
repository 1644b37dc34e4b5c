"""Invented histories, a small company to replay them on, and a replay written out by hand."""

import numpy as np
import pandas as pd
from networks import with_costs

import scnd_bullwhip as sb

QUICK = {"solver": "sqp", "starts": 1, "jobs": 1}
LANES = pd.DataFrame(
    [
        ("north", "depot", 1, 1.0, 1.0),
        ("south", "depot", 2, 1.0, 1.0),
        ("depot", "mill", 2, 1.0, 0.5),
        ("depot", "port", 6, 3.0, 0.5),
    ],
    columns=["customer", "supplier", "lead_time (days)", "cost", "share"],
)
NODES = pd.DataFrame(
    {
        "node": ["north", "south", "depot", "mill"],
        "demand": [60, 40, None, None],
        "gain": [0.5, 0.5, 0.3, None],
        "capacity": [None, None, None, 90],
    }
)
SETTINGS = {"beta": 1, "forecast_method": "smoothing", "forecast_time": 6, "cover": 2, "period": 1}
SETTINGS |= {"holding_cost": 0.05, "swing_cost": 0.5, "max_share": 1}


def sales(rows=240, markets=("north", "south"), seed=0):
    """A column for each market, around 1: a season that all share, a trend, and noise."""
    rng, time = np.random.default_rng(seed), np.arange(rows)[:, None]
    shared = (
        0.2 * np.sin(2 * np.pi * time / 52) + 0.1 * time / rows + rng.normal(0, 0.05, (rows, 1))
    )
    return pd.DataFrame(np.exp(shared + rng.normal(0, 0.1, (rows, len(markets)))), columns=markets)


def company(lanes=None, nodes=None, **settings):
    """Two shops behind a depot, which buys from a cheap mill with a capacity and a dear port."""
    settings = SETTINGS | {"demand_history": sales()} | settings
    return sb.from_frames(LANES.assign(**lanes or {}), NODES.assign(**nodes or {}), **settings)


def random_company(seed, period=None, rows=40, **settings):
    """`with_costs`, with a history at all markets but one, and a capacity almost everywhere."""
    network = with_costs(seed, period=period, **settings)
    flow = sb.evaluate(network, objective="hinf").edges["flow"]
    nodes, markets = network.nodes, list(network.demand_nodes)
    edges = network.edges.assign(capacity=(1.2 * flow).where(np.arange(len(flow)) % 2 == 0))
    passing = flow.groupby(edges["supplier"]).sum().reindex(nodes["node"], fill_value=0)
    nodes["capacity"] = 1.2 * (passing.to_numpy() + nodes["demand"].fillna(0))
    history = sales(rows, markets[: max(len(markets) - 1, 1)], seed)
    given = {name: value for name, value in vars(network.settings).items() if value is not None}
    return sb.from_frames(edges, nodes, **given | {"safety_capacity": 1, "demand_history": history})


def by_the_saved_rule(edges, nodes, history):
    """The manual's rule for an ERP, day by day, on the history backwards and then forwards.

    For punctual lanes and smoothing, with capacities only at nodes. Returns each firm's part of the
    days in stock, its mean stock, and the deviation of its orders.
    """
    firms = nodes.dropna(subset="gain").set_index("node")
    capacity = nodes.set_index("node")["capacity"].fillna(np.inf)
    lanes = list(edges[edges["share"] > 0].itertuples())
    rule = firms.to_dict("index")
    stock = dict(firms["stock_target"]) | dict.fromkeys(set(edges["supplier"]) - set(rule), np.inf)
    forecast, net = dict(firms["usual_demand"]), dict(firms["stock_target"])
    on_order = dict(firms["usual_demand"] * firms["mean_lead_time"])
    moving = {k.Index: [k.share * forecast[k.customer]] * int(k.lead_time) for k in lanes}
    owed, log = dict.fromkeys([*moving, *rule], 0.0), []
    for sold in pd.concat([history[::-1], history]).to_dict("records"):
        asked, orders = {name: sold.get(name, 0.0) for name in stock}, {}
        for name, own in rule.items():  # customers come first
            owed[name] += sold.get(name, 0.0)
            target = own["stock_target"] + own["target_cover"] * (
                forecast[name] - own["usual_demand"]
            )
            missing = own["mean_lead_time"] * forecast[name] - on_order[name]
            gap = target - net[name] + own.get("beta", 0) * missing
            orders[name] = max(forecast[name] + own["gap_part"] * gap, 0)
            forecast[name] += own["smoothing_constant"] * (asked[name] - forecast[name])
            for lane in (k for k in lanes if k.customer == name):
                arrived = moving[lane.Index].pop(0)
                asked[lane.supplier] += lane.share * orders[name]
                owed[lane.Index] += lane.share * orders[name]
                stock[name] += arrived
                net[name] += arrived
                on_order[name] -= arrived
            net[name] -= asked[name]
            on_order[name] += orders[name]
        for name in stock:
            accounts = [k.Index for k in lanes if k.supplier == name] + [name] * (name in rule)
            due = sum(owed[each] for each in accounts)
            shipped = min(due, stock[name], capacity.get(name, np.inf))
            stock[name] -= shipped
            for each in accounts:
                sent = owed[each] * shipped / due if due else 0.0
                owed[each] -= sent
                moving.get(each, []).append(sent)
        log.append([[stock[name] for name in rule], list(orders.values())])
    on_hand, ordered = np.array(log[len(history) :]).swapaxes(0, 1)
    figures = {"in_stock": (on_hand > 1e-7).mean(0), "on_hand": on_hand.mean(0)}
    return pd.DataFrame(figures | {"order_std": ordered.std(0)}, list(rule))
