"""What a proposal makes worse than today, and why. Today means the tables as given."""

from scnd_bullwhip.evaluation.costs import has_deviations
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import GAIN_TOO_LOW, gain_faults, gain_rule
from scnd_bullwhip.evaluation.verification import violations
from scnd_bullwhip.formulations.objectives import COST, H2_NORM, level_of, objective_of
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.results.record import Search
from scnd_bullwhip.results.rules import duration
from scnd_bullwhip.results.stock import speaks_money
from scnd_bullwhip.results.stock_drawbacks import (
    NOTICEABLE_PART,
    against,
    excess,
    goods_in_transit,
    safety_stock,
    spare_capacity,
)

NOTICEABLE_DB = 0.01
"""The last digit that is printed of a peak."""


def drawbacks(
    proposal: Evaluation, today: Evaluation, search: Search | None, is_baseline: bool
) -> dict[str, str]:
    """A sentence for each figure that is worse: money, stock and service first, then the peak.

    Where the tables say nothing of stock, the peak stays ahead of the goods in transit.
    """
    found: dict[str, str] = {}
    is_stable = today.is_stable.all()  # else today has no peak, and its speed means nothing
    if is_stable and proposal.is_stable.all():
        found |= _total_cost(proposal, today, search, is_baseline) | safety_stock(proposal, today)
    found |= spare_capacity(proposal, today)
    peak = _amplification(proposal, today, search, is_baseline) if is_stable else {}
    transit = goods_in_transit(proposal, today)
    knows_stock = speaks_money(today.network) or has_deviations(today.network)
    found |= transit | peak if knows_stock else peak | transit
    cost, todays_cost = proposal.freight_cost, today.freight_cost
    if cost is not None and todays_cost is not None and (more := excess(cost, todays_cost)):
        cause = "because orders move to dearer routes"
        if _saves_money(proposal, today, is_baseline):
            cause = "and stock and swings save more than that"
        found["freight_cost"] = (
            f"Freight costs {more}, {cause}. Solve with --max-cost today+0% to rule that out."
        )
    speed, todays_speed = proposal.crossover.min(), today.crossover.min()
    if is_stable and speed < todays_speed * (1 - NOTICEABLE_PART):
        found["crossover"] = (
            f"The slowest firm responds more slowly than today, with a crossover of {speed:.3g} "
            f"against {todays_speed:.3g}: {_why_slow(proposal)}. "
            "Solve with --min-crossover to set a floor."
        )
    return found | _gentler_rules(proposal, today) if is_stable else found


def _saves_money(proposal: Evaluation, today: Evaluation, is_baseline: bool) -> bool:
    """Whether a search for the least cost beat today's, so that what it worsens is a trade."""
    is_cost = objective_of(proposal.network) is COST and not is_baseline
    return is_cost and level_of(proposal) < level_of(today)


def _total_cost(
    proposal: Evaluation, today: Evaluation, search: Search | None, is_baseline: bool
) -> dict[str, str]:
    if not speaks_money(proposal.network):
        return {}
    cost, todays = proposal.total_cost or 0, today.total_cost or 0
    if not (more := excess(cost, todays)):
        return {}
    if is_baseline:
        cause = "A baseline is chosen without regard to safety stock and swings."
    elif objective_of(proposal.network) is COST or (search and search.own_objective):
        cause = _cause(today, search, is_baseline)
    else:
        cause = "The search lowers amplification, not cost: use --objective cost for that."
    return {"total_cost": f"The total cost is {more}: {against(cost, todays)}. {cause}"}


def _why_slow(proposal: Evaluation) -> str:
    rule, firm = gain_rule(proposal.network), proposal.crossover.argmin()
    name = quoted([proposal.network.ordering_nodes[firm]])
    if rule.at_margin[firm]:
        return f"the gain of {name} is held to the disk margin or its max_gain"
    if rule.is_free[firm]:
        return f"the gain of {name} is free, and no floor keeps it at today's pace"
    return f"{name} keeps its gain, on other routes"


def _gentler_rules(proposal: Evaluation, today: Evaluation) -> dict[str, str]:
    """Free gains buy calm orders with stock, also at firms that are not the slowest."""
    network, old, new = proposal.network, today.design.gain, proposal.design.gain
    is_active = network.topology.sum_by_firm(proposal.flow) > 0
    slowing = old / new * (network.has_free_gain & is_active)
    if not (count := (slowing > 1 + NOTICEABLE_PART).sum()):
        return {}
    most = slowing.argmax()
    guess = "" if has_deviations(network) else "They may need more safety stock. "
    return {
        "gain": f"A gap in stock is closed more slowly than today at {count:,} of {len(new):,} "
        f"firms: at {quoted([network.ordering_nodes[most]])} in "
        f"{duration(1 / new[most], network)}, against {duration(1 / old[most], network)}. "
        f"{guess}Solve with --gains held to rule that out."
    }


def _amplification(
    proposal: Evaluation, today: Evaluation, search: Search | None, is_baseline: bool
) -> dict[str, str]:
    found = {}
    is_h2 = objective_of(proposal.network) is H2_NORM
    known = search.baseline_peaks_db.get("today") if search else None
    peak_db, todays_db = proposal.peak.db, today.peak.db if known is None else known
    loses_h2 = is_h2 and level_of(proposal) > level_of(today) + NOTICEABLE_DB
    if peak_db > todays_db + NOTICEABLE_DB:
        if search and search.own_objective:
            cause = _cause(today, search, is_baseline)
        elif is_h2 and not (loses_h2 or is_baseline):
            cause = "The search lowers the H2 norm, not the peak (--objective)."
        elif objective_of(proposal.network) is COST and not is_baseline:
            cause = "The search lowers the cost, not the peak. Use --max-peak to set a ceiling."
        else:
            cause = _cause(today, search, is_baseline)
        found["peak_db"] = (
            f"Today's design is calmer: its peak is {todays_db:.2f} dB, and this one's is "
            f"{peak_db:.2f} dB. {cause}"
        )
    if loses_h2:
        above = level_of(proposal) - level_of(today)
        cause = "The cause is the same." if found else _cause(today, search, is_baseline)
        found["h2_norm"] = f"The H2 norm is {above:.2f} dB above today's. {cause}"
    return found


def _cause(today: Evaluation, search: Search | None, is_baseline: bool) -> str:
    """A search keeps today's design if it is best, unless its rules or its objective exclude it."""
    if search and search.own_objective:
        return f"The search minimized {search.own_objective}."
    causes = ["A baseline is chosen without regard to amplification."] * is_baseline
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
