"""Numbers and times in words, for the terminal, the report and notebooks alike."""

import math

import numpy as np

from scnd_bullwhip.network.network import Network

MISSING = "–"
NOTICEABLE_PART = 0.005
"""A smaller share, or relative change, prints as 0%. So it is neither listed nor warned of."""


def number(value: float | None, digits: int = 3) -> str:
    """With that many significant digits, or all those before the point."""
    if value is None or not math.isfinite(value):
        return MISSING
    if abs(value) >= 1e9:
        return f"{value:.{digits}g}"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 9), digits, fractional=False, trim="-")


def decibels(peak_db: float) -> str:
    """A peak to one decimal, which is enough for a manager."""
    if math.isnan(peak_db):
        return MISSING
    return f"{peak_db:.1f}\N{NO-BREAK SPACE}dB" if math.isfinite(peak_db) else "unstable"


def fold(peak_db: float) -> str:
    """A peak as a factor, which needs no explaining."""
    if not math.isfinite(peak_db):
        return MISSING
    return f"{number(10 ** min(peak_db / 20, 308))}-fold"


def percent(fraction: float) -> str:
    """Never rounded to none or all when it is neither."""
    digits = 1 if 0 < fraction < 0.095 or 0.995 <= fraction < 1 else 0
    return f"{100 * fraction:,.{digits}f}".removesuffix(".0") + "%"


def versus(value: float, reference: float, more: str = "higher", less: str = "lower") -> str:
    """Such as ``12% higher``."""
    if abs(value - reference) <= NOTICEABLE_PART * reference:
        return "about the same"
    if not reference:
        return more
    return f"{percent(abs(value / reference - 1))} {more if value > reference else less}"


def some_of(shown: int, count: int) -> str:
    """The end of a table's title, such as `` (5 of 22)``. Empty if no row is left out."""
    return f" ({shown} of {count:,})" if shown < count else ""


def in_unit(phrase: str, network: Network) -> str:
    """One of our own phrases, with "day" for "time unit" if the tables count in days."""
    return phrase.replace("time unit", (network.time_unit or "time units").removesuffix("s"))


def duration(time: float, network: Network) -> str:
    """Such as ``2.5 days``."""
    count = number(time)
    return in_unit("1 time unit" if count == "1" else f"{count} time units", network)
