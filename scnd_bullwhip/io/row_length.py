"""How long a row of a demand series lasts, in the unit of a network's lead times."""

import math

from scnd_bullwhip.io.cells.timeline import DAYS, Timeline, amount
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import Problem
from scnd_bullwhip.network.network import Network

AGREEMENT = 0.02
"""So that an interval of 30 or 31 days agrees with a month."""


def row_length(
    timeline: Timeline | None,
    network: Network,
    interval: float | None,
    findings: Findings,
    mend: str | None = None,
) -> float:
    """How long a row of a series lasts, in the unit of the lead times.

    It is what the times say, unless ``interval`` is given. Assumptions and disagreements are named.
    ``mend`` is for a caller who has no ``interval`` to offer.
    """
    default = network.interval
    if timeline is None:
        return interval or default
    step, unit, header = timeline.step, timeline.unit, timeline.header
    if step is None:
        if interval is None:
            cause = f"{header!r} does not tell how long a row lasts, so it is taken as {default:g}"
            give = "the rows' times" if mend else "interval"
            mend = f"Give {give} if it is not, in the unit of the lead times"
            findings.warnings.append(Problem(cause, mend))
        return interval or default
    if not unit:
        return interval or step
    seen = f"the rows of {header!r} are {amount(step, unit)} apart"
    if network.time_unit is None:
        length = interval or (step if timeline.kind == "counts" else default)
        cause = f"{seen}, but the lead times state no unit, so a row is taken to last {length:g}"
        mend = mend or "Give interval if it does not, or name their unit, as in 'lead_time (days)'"
        if interval is None and (timeline.kind, unit) == ("counts", "days"):
            findings.notes.append(str(Problem(cause, mend)))  # the likeliest unit of both
        elif interval is None:
            findings.warnings.append(Problem(cause, mend))
        return length
    length = step * DAYS[unit] / DAYS[network.time_unit]
    if interval is None:
        lasts, each = amount(length, network.time_unit), network.time_unit.removesuffix("s")
        findings.notes.append(
            f"A row of {header!r} lasts {lasts}, and its demand is read as goods per {each}."
        )
    elif not math.isclose(interval, length, rel_tol=AGREEMENT):
        cause = f"{seen}, but interval makes each last {amount(interval, network.time_unit)}"
        findings.warnings.append(Problem(cause, f"Leave interval out to use {length:g}"))
    return interval or length
