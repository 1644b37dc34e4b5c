"""Checks of the arguments that several studies take."""

import os
from collections.abc import Sequence

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.errors import mend_for_unknown, quoted, refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import NOT_NEGATIVE, Range
from scnd_bullwhip.network.time import Time

Numbers = float | Sequence[float] | Floats
ASSUMED_MEMORY = 8e9
"""Bytes, where the system does not say: those of a modest laptop."""


def numbers_of(name: str, values: Numbers, allowed: Range) -> Floats:
    """One number or several, as an array."""
    listed = np.atleast_1d(np.asarray(values, dtype=object)).tolist()
    if not listed:
        raise refuse(f"{name} is empty", f"Give at least one entry, {allowed.wording}")
    for value in listed:
        allowed.require(name if len(listed) == 1 else f"an entry of {name}", value)
    return np.array(listed, dtype=float)


def frequencies_of(name: str, values: Numbers, time: Time, allowed: Range = NOT_NEGATIVE) -> Floats:
    omega, top = numbers_of(name, values, allowed), time.top_frequency
    if omega.max() > top * (1 + 1e-9):  # π/period typed to ten digits passes
        cause = f"{name} reaches {omega.max():g}, too fast for orders placed every {time.period:g}"
        raise refuse(cause, f"Stay at or below π/period = {top:.6g}")
    return omega


def nodes_called(network: Network, name: str) -> Flags:
    """The node of that name, or all stock points of the site of that name."""
    topology, name = network.topology, str(name)
    if not (called := topology.nodes_called(name)).any():
        mend = mend_for_unknown(name, [*topology.site, *topology.names])
        raise refuse(f"there is no node {name!r}", mend)
    return called


def firms_called(network: Network, name: str) -> Flags:
    """The same, by firm."""
    if not (called := nodes_called(network, name)[: network.topology.firm_count]).any():
        cause = f"{name!r} has no supplier, so it places no orders"
        raise refuse(cause, f"Use one of {quoted(network.ordering_nodes)}")
    return called


def firm_number(network: Network, name: str) -> int:
    """For a study of one firm."""
    if (called := firms_called(network, name)).sum() > 1:
        cause = f"{name!r} orders several items, each by a rule of its own"
        raise refuse(cause, f"Name one of {quoted(network.topology.named(called))}")
    return int(called.argmax())


def require_steady_response(evaluation: Evaluation, missing: str) -> None:
    """Refuse a design whose swings grow without end, or beyond what a float can hold."""
    if not evaluation.is_stable.all():
        names = quoted(evaluation.network.topology.named(~evaluation.is_stable))
        raise refuse(
            f"the design is unstable at {names}, so it has no {missing}",
            "Lower the gain there, or leave it blank to have it set at the margin",
        )
    if evaluation.peak.log_sigma > np.log(np.finfo(float).max) / 2:
        cause = f"the peak is {evaluation.peak.db:,.0f} dB, too much to compute a {missing}"
        raise refuse(cause, "Study fewer tiers")


def require_memory(size: float, task: str, mend: str) -> None:
    """Refuse a task of ``size`` bytes if that is more than half of the machine's memory."""
    try:
        installed = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError):  # Windows
        installed = ASSUMED_MEMORY
    if size > installed / 2:
        cause = f"{task} needs {size / 1e9:,.1f} GB of memory, of {installed / 1e9:,.1f} GB in all"
        raise refuse(cause, mend)
