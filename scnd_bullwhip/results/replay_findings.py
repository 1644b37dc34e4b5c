"""What is said of a replay: its lines of figures, its warnings, and what it assumed."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from scnd_bullwhip.evaluation.costs import has_deviations
from scnd_bullwhip.network.errors import first_few, quoted
from scnd_bullwhip.network.loads import loads_of, loads_vary, service_factor
from scnd_bullwhip.network.network import minimizes_cost
from scnd_bullwhip.results.difference import Change, stake_of
from scnd_bullwhip.results.equal_service import besides_purchases
from scnd_bullwhip.results.figures import FIGURES, SERVICE
from scnd_bullwhip.results.replays import MOST_SEED_GAP, Replay, is_replayed
from scnd_bullwhip.results.rules import each_interval
from scnd_bullwhip.results.wording import duration, in_unit, number, percent

if TYPE_CHECKING:
    from scnd_bullwhip.results.result import Result

ROUNDING = 1e-6
"""Relative. Of a service level, a time or a safety capacity."""
HELD_BACK = 0.1
"""A fill rate that is this far below the time in stock is a loss that the latter hides."""
LEAST_LEAD_TIMES = 4
"""A history that is shorter than so many of the longest lead time shows few of its swings."""


def replay_lines(result: "Result", with_today: bool) -> dict[str, str]:
    """By label, for the terminal and a notebook. Empty without a replay."""
    if (own := result.replay) is None:
        return {}
    per, lines = in_unit("per time unit", result.network), {}
    saving = result.saving if with_today else None
    if saving:
        amount = (
            f"{number(saving.amount, 4)} {per} ({percent(saving.part)}{besides_purchases(result)})"
        )
        lines["Saving"] = (
            f"{amount if saving.recommended == 'proposal' else 'none'} at equal service"
        )
    if own.total_cost is not None:
        lines["Replayed cost"] = f"{number(own.total_cost, 4)} {per}"
        if saving:
            lines["Replayed cost"] += f" (today {number(saving.today.total_cost, 4)}, resized)"
    lines["Markets in stock"] = (
        f"{own.in_stock:.1%} of the time (the worst {own.worst_market:.1%}), "
        f"with a fill rate of {own.fill_rate:.1%}"
    )
    if saving and saving.today_as_is:
        lines["Today's real stock"] = _in_brief(result, saving.today_as_is)
    if result._as_given and (sized := result._sized):
        lines["With stocks resized"] = _in_brief(result, sized, own)
    if periodic := result._periodic:
        today = _todays_periodic(result) if saving else None
        said = f"{_in_brief(result, periodic, today)}, with the stocks of periodic_target"
        lines[f"Orders {each_interval(result.network)}"] = said
    if result.holdout:
        lines["On the holdout"] = _in_brief(
            result, result.holdout, saving.today_holdout if saving else None
        )
        if saving and saving.today_holdout:
            lines["  Today's design"] = _in_brief(result, saving.today_holdout)
    return lines


def _todays_periodic(result: "Result") -> Replay | None:
    return result._today._periodic if result.saving and result._today else None


def _in_brief(result: "Result", replayed: Replay, other: Replay | None = None) -> str:
    service, cost = f"in stock {replayed.in_stock:.1%}", replayed.total_cost
    if cost is None:
        return service
    change = ""
    if other and other.total_cost:
        against = Change(FIGURES["replay_cost"], other.total_cost, cost, stake_of(result))
        change = f" ({against.in_words})"
    return f"costs {number(cost, 4)}{change}, {service}"


def no_saving(result: "Result") -> str | None:
    saving = result.saving
    if not (saving and saving.recommended == "today" and minimizes_cost(result.network)):
        return None
    return (
        "At equal service this design is no cheaper than today's: its replay costs "
        f"{number((saving.today.total_cost or 0) - saving.amount, 4)}, against "
        f"{number(saving.today.total_cost, 4)}. Keep today's design, and resize its stocks to the "
        "resized_today_target that --out saves."
    )


def replay_warnings(result: "Result") -> Iterator[str]:
    """The gravest first."""
    if advice := no_saving(result):
        yield advice
    yield from _beyond_stock(result, "")
    if result.saving and result._today:
        yield from _beyond_stock(result._today, " today, which makes the saving uncertain")
    yield from _held_back(result)
    yield from _ordering_periodically(result)
    yield from _on_holdout(result)
    yield from _tight_capacities(result)
    yield from _of_the_run(result)


def _beyond_stock(result: "Result", when: str) -> Iterator[str]:
    if result._replays is None or (sized := result._replays.sized) is None:
        return
    network, loads = result.network, loads_of(result.network)
    if (full := np.flatnonzero(result._replays.full_capacities)).size:
        waiting = (loads.matrix[full].sum(axis=0) > 0) * result._evaluation.flow
        is_behind = network.topology.sum_by_firm(waiting) + loads.outside[full].sum(axis=0) > 0
        firms = quoted(network.topology.named(is_behind))
        yield (
            f"No stock can save {firms} for good{when}: "
            f"the capacity of {quoted(loads.subjects[row] for row in full.tolist())} is full, so a "
            "backlog is never worked off. Their stock targets only last for the replay. Add "
            "capacity, or solve with a --safety-capacity above 0."
        )
    elif (is_short := sized.nodes["in_stock"] < network.firms.service_level - ROUNDING).any():
        yield (
            f"No stock was found that meets the service level of "
            f"{quoted(sized.nodes['node'][is_short])}{when}. Check their suppliers' capacities."
        )


def _held_back(result: "Result") -> Iterator[str]:
    if (own := result.replay) and own.fill_rate < own.in_stock - HELD_BACK:
        yield (
            f"The markets have stock {own.in_stock:.0%} of the time, but serve only "
            f"{own.fill_rate:.0%} of their demand at once. Check their own capacities, and the "
            "demand for a few very large values."
        )


def _ordering_periodically(result: "Result") -> Iterator[str]:
    """Rules that were chosen for continuous ordering may not pay in an ERP."""
    network, saving = result.network, result.saving
    if network.time.is_discrete or result._sized is None:
        return
    new, old = result._periodic, _todays_periodic(result)
    if new is None:
        outcome = "these rules are unstable"
    elif saving and old and saving.recommended == "proposal":
        amount = (old.total_cost or 0) - (new.total_cost or 0)
        if amount > saving.amount / 2:
            return
        outcome = f"the saving is only {number(amount, 4)}" if amount > 0 else "nothing is saved"
    else:
        return
    yield (
        f"Firms are taken to order continuously. If they order {each_interval(network)}, "
        f"{outcome}. Use --period {network.interval:g} for firms that do."
    )


def _on_holdout(result: "Result") -> Iterator[str]:
    later, own = result.holdout, result.replay
    if later and own and later.in_stock < own.in_stock - (SERVICE.noticeable or 0):
        today = result.saving and result.saving.today_holdout
        beside = f" Today's design gives {today.in_stock:.1%}." if today else ""
        stocks = "With the given stock targets, on" if result._as_given else "On"
        mend = "resize them" if result._as_given else "raise --service-level"
        yield (
            f"{stocks} the holdout the markets are in stock {later.in_stock:.1%} of the time, "
            f"down from {own.in_stock:.1%}.{beside} For demand unlike the past, {mend}."
        )


def _tight_capacities(result: "Result") -> Iterator[str]:
    """Where a design keeps less than the default ``safety_capacity``, though it need not."""
    network, evaluation = result.network, result._evaluation
    is_lowered = network.default_safety is not None and result.search is not None
    is_advised = is_replayed(network) and network.settings.safety_capacity is None
    if not ((is_lowered or is_advised) and loads_vary(network) and result.stable):
        return
    wanted, kept = service_factor(network), evaluation.safety_capacity
    if is_lowered and network.default_safety is not None and result._is_proposal:
        kept = network.default_safety
    rows = [row for row in np.argsort(kept).tolist() if kept[row] < wanted * (1 - ROUNDING)]
    if not rows:
        return
    subjects = loads_of(network).subjects
    where = first_few(
        [f"{math.floor(100 * kept[row]) / 100:g} at {subjects[row]!r}" for row in rows]
    )
    if is_lowered and result._is_proposal:
        why = (
            "today's design keeps no more"
            if result.label == "planned"
            else "no design was found that keeps more"
        )
        yield (
            f"The default safety capacity of {wanted:.2f} standard deviations was lowered to "
            f"{where}, since {why}. The firms behind need more stock for that: add capacity."
        )
    else:
        yield (
            f"Capacity is tight. In standard deviations of the load, the spare is {where}, where "
            f"{wanted:.2f} is advised. The firms behind need more stock for that."
        )


def _of_the_run(result: "Result") -> Iterator[str]:
    network, replays = result.network, result._replays
    if network.replay and not has_deviations(network):
        yield "There is no replay, since nothing varies. Give a --demand-history, or a demand_std."
    if replays is None:
        return
    if replays.sized is None or (network.demand.later.size and result.holdout is None):
        yield (
            "The network is too large for the replay, or its lanes too short for the interval. So "
            "the figures are those of the linear model, which takes every supplier to ship in "
            "full, and a saving may not hold at equal service. Check it with simulate --limits."
        )
    elif (replays.seed_gap or 0) >= MOST_SEED_GAP and not replays.full_capacities.any():
        yield (
            f"Other draws move the markets' service by {100 * (replays.seed_gap or 0):.1f} points, "
            "so the stock targets are rough. Give a --demand-history, or keep more capacity spare."
        )
    span = len(network.demand.history) * network.interval
    longest = result._evaluation.response.loops.delay.max()
    if network.demand.has_history and span < LEAST_LEAD_TIMES * longest:
        yield (
            f"The history covers {duration(span, network)}, and the longest lane in use takes "
            f"{duration(longest, network)}. Stocks sized on so few of its swings may be far too "
            "low: give a longer history."
        )
    soonest = result._evaluation.response.rules.mean_delay[network.demand.recorded]
    if network.history and soonest.size:
        row = network.history.row_length
        if row > (soonest.min() + network.interval) * (1 + ROUNDING):
            yield (
                f"A row of the history lasts {duration(row, network)}, longer than a market waits "
                "for its goods. Any swings within a row need more stock than the targets hold, "
                "and may undo a saving: give the history in shorter rows."
            )


def replay_terms(result: "Result") -> Iterator[str]:
    """What the replay assumed."""
    if result._replays is None or (sized := result._replays.sized) is None:
        return
    network, gap = result.network, result._replays.seed_gap
    demand = "the history"
    if gap is not None:
        span = duration(len(sized.over_time) * network.interval, network)
        demand = f"{span} of seeded draws (other draws move the service by {100 * gap:.1f} points)"
    stocks = "the least stock for its service level"
    if result._as_given:
        stocks = f"its stock_target, or without one {stocks}"
    yield (
        f"The replay simulates {demand}, with shortages and capacities, and each firm holds "
        f"{stocks}. Use --no-replay to skip it."
    )
    if not network.time.is_discrete:
        yield (
            f"Firms order continuously. Those that order {each_interval(network)} need the stocks "
            f"of periodic_target, which --out saves. Use --period {network.interval:g} to design "
            "for them."
        )
