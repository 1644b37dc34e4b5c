"""How long a row of a demand series lasts, and its demand, in the time unit of a network."""

import math
from collections.abc import Collection

import pandas as pd

from scnd_bullwhip.io.cells.timeline import Timeline, amount
from scnd_bullwhip.io.cells.units import DAYS
from scnd_bullwhip.io.meaning.sales import PER_ROW, PER_TIME_UNIT
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.io.periods import DemandSeries
from scnd_bullwhip.network.errors import Problem, quoted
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
        findings.notes.append(f"A row of {header!r} lasts {amount(length, network.time_unit)}.")
    elif not math.isclose(interval, length, rel_tol=AGREEMENT):
        cause = f"{seen}, but interval makes each last {amount(interval, network.time_unit)}"
        findings.warnings.append(Problem(cause, f"Leave interval out to use {length:g}"))
    return interval or length


def as_rates(
    series: DemandSeries,
    time_unit: str | None,
    length: float,
    findings: Findings,
    scaled: Collection[str] = (),
) -> pd.DataFrame:
    """Demand per time unit, from rows that last ``length``.

    The markets that are ``scaled`` to a mean of their own lose nothing by a wrong reading.
    """
    table, span, each = series.table, series.span, (time_unit or "time unit").removesuffix("s")
    if span in ("", PER_TIME_UNIT):
        lasts = 1.0
    elif span in DAYS and time_unit:
        lasts = DAYS[span] / DAYS[time_unit]
    elif span in DAYS and series.timeline and series.timeline.step and series.unit:
        lasts = length * DAYS[span] / (series.timeline.step * DAYS[series.unit])
    else:
        lasts = length
    unscaled = [name for name in table.columns if name not in scaled]
    if unscaled and not math.isclose(lasts, 1):
        whole = "each row's total" if span == PER_ROW else f"goods per {span.removesuffix('s')}"
        findings.notes.append(
            f"The demand is read as {whole}, and divided by {lasts:.4g} to be per {each} "
            "(--demand-as rates would leave it)."
        )
    # Times that are bare numbers are the package's own form, which holds rates.
    elif unscaled and not span and series.unit and not math.isclose(length, 1):
        cause = (
            f"a row lasts {amount(length, time_unit or '')}, and the demand of {quoted(unscaled)} "
            "is read as goods per time unit, not per row"
        )
        mend = "Add --demand-as totals if these are each row's totals, or else --demand-as rates"
        findings.warnings.append(Problem(cause, mend))
    return table / lasts
