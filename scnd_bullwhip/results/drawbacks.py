"""What a proposal makes worse than today, and why. Today means the tables as given.

Each check takes the `Difference` from today, and returns a warning or None.
"""

import math
from typing import TYPE_CHECKING

from scnd_bullwhip.evaluation.costs import has_deviations, has_prices
from scnd_bullwhip.evaluation.gains import GAIN_TOO_LOW, gain_faults, gain_rule
from scnd_bullwhip.evaluation.verification import violations
from scnd_bullwhip.formulations.objectives import level_of, objective_of
from scnd_bullwhip.network.errors import first_few, quoted
from scnd_bullwhip.network.settings import is_given
from scnd_bullwhip.results.difference import Change, Difference, against_today
from scnd_bullwhip.results.figures import FIGURES, NOTICEABLE_DB, speaks_money
from scnd_bullwhip.results.stock import capacity_excess, chance_in_stock
from scnd_bullwhip.results.wording import NOTICEABLE_PART, duration, percent

if TYPE_CHECKING:
    from scnd_bullwhip.results.result import Result

LEAST_SPARE = 0.02
"""Of a capacity. With less, one lost day takes over fifty to make up."""
MORE_SHORTAGES = 0.1
"""The relative rise in the chance of running out that is worth a warning: from 95% to 94.5%."""


def drawbacks_of(result: "Result") -> dict[str, str]:
    """A result's warnings, by what each is about: money, stock and service, and then the rest.

    Where the tables say nothing of stock, the peak stays ahead of the goods in transit.
    """
    if (difference := against_today(result)) is None:
        return {}
    transit = [_goods_in_transit]
    amplification = [_peak, _h2_norm]
    knows_stock = speaks_money(result.network) or has_deviations(result.network)
    checks = [_total_cost, _safety_stock, _service, _spare_capacity]
    checks += transit + amplification if knows_stock else amplification + transit
    checks += [_freight_cost, _purchase_cost, _slowest_firm, _gentler_rules]
    if result.replay:  # which has told of full capacities, and judges the cost in their place
        checks = [check for check in checks if check not in (_safety_stock, _spare_capacity)]
    if not difference.before.stable:  # then it has only steady flows to compare with
        checks = [_spare_capacity, _goods_in_transit, _freight_cost, _purchase_cost]
    return {check.__name__: warning for check in checks if (warning := check(difference))}


def _total_cost(difference: Difference) -> str | None:
    proposal = difference.after
    cost = difference.of("replay_cost" if proposal.saving else "total_cost")
    if not (cost.is_worse and proposal.stable):
        return None
    if proposal.saving and objective_of(proposal.network).is_money:  # the replay has said so
        return None
    if _is_baseline(proposal):
        cause = "A baseline is chosen without regard to safety stock and swings."
    elif _has_other_aim(proposal, "total_cost"):
        cause = "The search lowers amplification, not cost: use --objective cost for that."
    else:
        cause = _why_today_was_not_kept(difference)
    name = cost.figure.label.lower()
    return f"The {name} is {_more_than_today(cost)}: {_both_values(cost)}. {cause}"


def _safety_stock(difference: Difference) -> str | None:
    if items := _items_with_more(difference, "safety_stock"):
        return f"The same service needs more safety stock than today of {items}."
    if not (stock := difference.of("safety_stock")).is_worse:
        return None
    more = _more_than_today(stock)
    return f"The safety stock for the same service is {more}: {_both_values(stock)}."


def _service(difference: Difference) -> str | None:
    """The service that the proposal would give if the firms kept today's safety stocks."""
    proposal, network = difference.after, difference.after.network
    if not (has_deviations(network) and proposal.stable):
        return None
    if difference.before._has_given_stock:  # today's real stocks are no safety stocks
        return None
    todays_stock = difference.before._evaluation.safety_stock
    chance = chance_in_stock(proposal._evaluation, todays_stock)
    target = network.firms.service_level
    fall = target - chance
    is_worse = fall > MORE_SHORTAGES * (1 - target)
    if not is_worse.any():
        return None
    # A firm that is idle today has no stock to keep, so one that has makes a better example.
    firm = (is_worse * (fall + (todays_stock > 0))).argmax()
    return (
        f"With today's safety stocks, service would fall at {is_worse.sum():,} of {len(fall):,} "
        f"firms: {quoted([network.ordering_nodes[firm]])} would have stock on hand "
        f"{chance[firm]:.1%} of the time, against {target[firm]:.1%}. The figures assume the new "
        f"{'stock targets' if proposal.replay else 'safety stocks'}, which --out saves."
    )


def _spare_capacity(difference: Difference) -> str | None:
    """Capacities limit the mean flow only. One that is full never works off a backlog."""
    if not has_deviations(difference.after.network):
        return None
    network = difference.after.network.with_settings(max_load=1)
    old = capacity_excess(network, difference.before._evaluation.flow)
    new = capacity_excess(network, difference.after._evaluation.flow)
    if not (filled := [name for name in new if old[name] <= -LEAST_SPARE < new[name]]):
        return None
    return (
        f"Next to no capacity is left at {quoted(filled)} to catch up after a rise in demand, so "
        "service can fall far below its target. Keep more spare with --safety-capacity, and check "
        "with simulate --limits --stock advised."
    )


def _goods_in_transit(difference: Difference) -> str | None:
    if items := _items_with_more(difference, "goods_in_transit"):
        return f"More than today is in transit of {items}."
    if not (goods := difference.of("goods_in_transit")).is_worse:
        return None
    return (
        f"The goods in transit are {_more_than_today(goods)}: {_both_values(goods)}. "
        "Solve with --max-transit today+0% to rule that out."
    )


def _items_with_more(difference: Difference, key: str) -> str:
    """Those with noticeably more of a figure that has no total, the largest rise first."""
    if not difference.after.network.topology.mixes_items:
        return ""
    old, new = difference.before.items, difference.after.items
    if old is None or new is None or key not in new:
        return ""
    rise = (new[key] / old[key] - 1).set_axis(new["item"]).sort_values(ascending=False)
    rise = rise[rise > NOTICEABLE_PART]
    return first_few(
        [
            f"{item!r} ({'new' if by == math.inf else f'+{percent(by)}'})"
            for item, by in rise.items()
        ]
    )


def _peak(difference: Difference) -> str | None:
    proposal = difference.after
    # A search has recorded today's peak, which takes long to find on a large network.
    recorded = proposal.search.baseline_peaks_db.get("today") if proposal.search else None
    todays = difference.before.peak_db if recorded is None else recorded
    if proposal.stable and not Change(FIGURES["peak_db"], todays, proposal.peak_db).is_worse:
        return None
    if _has_other_aim(proposal, "peak_db") and not _h2_loss_db(difference):
        aim = objective_of(proposal.network).label
        has_ceiling = proposal.settings.max_peak is not None
        mend = "Lower --max-peak" if has_ceiling else "Use --max-peak to set a ceiling"
        cause = f"The search lowers the {aim}, not the peak. {mend}."
    else:
        cause = _why_today_was_not_kept(difference)
    return (
        f"Today's design is calmer: its peak is {todays:.2f} dB, and this one's is "
        f"{proposal.peak_db:.2f} dB. {cause}"
    )


def _h2_norm(difference: Difference) -> str | None:
    if not (loss_db := _h2_loss_db(difference)):
        return None
    cause = "The cause is the same." if _peak(difference) else _why_today_was_not_kept(difference)
    return f"The H2 norm is {loss_db:.2f} dB above today's. {cause}"


def _h2_loss_db(difference: Difference) -> float:
    """0 unless the H2 norm is the objective, and is noticeably above today's."""
    if not FIGURES["h2_norm"].applies(difference.after):
        return 0.0
    loss_db = level_of(difference.after._evaluation) - level_of(difference.before._evaluation)
    return loss_db if loss_db > NOTICEABLE_DB else 0.0


def _freight_cost(difference: Difference) -> str | None:
    if not (freight := difference.of("freight_cost")).is_worse:
        return None
    proposal, total = difference.after, difference.of("total_cost")
    was_minimized = objective_of(proposal.network).figure == total.figure.key
    if was_minimized and not _is_baseline(proposal) and total.after < total.before:
        others = "the other costs" if has_prices(proposal.network) else "stock and swings"
        cause = f"and {others} save more than that"
    else:
        cause = "because orders move to dearer routes"
    return (
        f"Freight costs {_more_than_today(freight)}, {cause}. "
        "Solve with --max-cost today+0% to rule that out."
    )


def _purchase_cost(difference: Difference) -> str | None:
    if not (purchases := difference.of("purchase_cost")).is_worse:
        return None
    return f"Purchases cost {_more_than_today(purchases)}: {_both_values(purchases)}."


def _slowest_firm(difference: Difference) -> str | None:
    if not (crossover := difference.of("crossover")).is_worse:
        return None
    network, firm = difference.after.network, difference.after._evaluation.crossover.argmin()
    rule, name = gain_rule(network), quoted([network.ordering_nodes[firm]])
    if rule.at_margin[firm]:
        cause = f"the gain of {name} is held to the disk margin or its max_gain"
    elif rule.is_free[firm]:
        cause = f"the gain of {name} is free, and no floor keeps it at today's pace"
    else:
        cause = f"{name} keeps its gain, on other routes"
    mend = " Solve with --min-crossover to set a floor."
    if floor := network.settings.min_crossover:
        mend = f" A --min-crossover above {floor:.3g} makes it faster." if is_given(floor) else ""
    return (
        "The slowest firm responds more slowly than today, with a crossover of "
        f"{_both_values(crossover)}: {cause}.{mend}"
    )


def _gentler_rules(difference: Difference) -> str | None:
    """Free gains buy calm orders with stock, also at firms that are not the slowest."""
    network = difference.after.network
    old, new = difference.before.design.gain, difference.after.design.gain
    slowing = old / new * (network.has_free_gain & difference.is_active)
    if not (count := (slowing > 1 + NOTICEABLE_PART).sum()):
        return None
    firm = slowing.argmax()
    guess = "" if has_deviations(network) else "They may need more safety stock. "
    return (
        f"A gap in stock is closed more slowly than today at {count:,} of {len(new):,} firms: at "
        f"{quoted([network.ordering_nodes[firm]])} in {duration(1 / new[firm], network)}, against "
        f"{duration(1 / old[firm], network)}. {guess}Solve with --gains held to rule that out."
    )


def _why_today_was_not_kept(difference: Difference) -> str:
    """A search keeps today's design if it is best, unless its rules or its objective exclude it."""
    today, search = difference.before._evaluation, difference.after.search
    if search and search.own_objective:
        return f"The search minimized {search.own_objective}."
    causes = []
    if _is_baseline(difference.after):
        causes.append("A baseline is chosen without regard to amplification.")
    if too_low := today.network.topology.named(gain_faults(today)[GAIN_TOO_LOW]):
        causes.append(
            f"Today's gains at {quoted(too_low)} are lower than the disk "
            f"margin of {today.network.settings.disk_margin:g} allows, and a proposal sets its "
            "gains at that margin. To keep them low, use --gains held or --gains free, or copy "
            "the gain column to max_gain."
        )
    if broken := violations(today, excused=GAIN_TOO_LOW):
        causes.append(f"Today's design breaks limits that a proposal keeps ({'; '.join(broken)}).")
    if causes:
        return " ".join(causes)
    if search and search.cut_short:
        return f"The search was cut short ({search.cut_short})."
    return (
        "The search had an aim or a rule that today's design need not meet: --robust, "
        "--share-step, --paper or a constraint of your own."
    )


def _is_baseline(proposal: "Result") -> bool:
    return proposal.label not in {"optimized", "planned"}


def _has_other_aim(proposal: "Result", key: str) -> bool:
    """Whether a search found it under a setting ``objective`` that is not the figure ``key``."""
    if _is_baseline(proposal) or (proposal.search and proposal.search.own_objective):
        return False
    return objective_of(proposal.network).figure != key


def _more_than_today(change: Change) -> str:
    if change.stake:
        return f"{change.figure.written(change.after - change.before)} more than today"
    part = f"{change.after / change.before - 1:,.1%} " if change.before else ""
    return f"{part}more than today"


def _both_values(change: Change) -> str:
    return f"{change.figure.written(change.after)} against {change.figure.written(change.before)}"
