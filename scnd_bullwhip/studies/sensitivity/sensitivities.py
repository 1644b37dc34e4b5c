"""What each lane, gain and limit is worth, in decibels or in money."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import gain_rule
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.display import View, displayed, in_db, plain
from scnd_bullwhip.network.errors import quoted, refuse
from scnd_bullwhip.network.network import Network, lane_ends
from scnd_bullwhip.network.schema import Range
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import as_result, evaluation_of
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.studies.arguments import require_memory, require_steady_response
from scnd_bullwhip.studies.sensitivity.cost_changes import MOST_FINE_LANES, cost_changes
from scnd_bullwhip.studies.sensitivity.moves import Mover, Moves
from scnd_bullwhip.studies.sensitivity.peak_changes import Modes, high_frequencies
from scnd_bullwhip.studies.sensitivity.prices import Price, shadow_prices

TIE_DB = 0.05
"""Peaks this close to the highest count as tied with it."""
TINY_STEP = 1e-5
"""The relative step that stands in for a derivative, where one exists."""
SMALL_STEP = 0.01
"""The relative step where peaks tie or a gain has a kink."""
STEPS = Range(f"a number from {TINY_STEP:g} to 0.05", TINY_STEP, 0.05)
ChangeOf = Callable[[Moves], Floats]


@displayed
@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Changes of the peak in dB per unit. A negative figure means that the move helps.

    Under the objective ``cost`` they are changes of the total cost, in money per time unit.

    Attributes
    ----------
    lanes
        For each lane, the moves ``shorten`` and ``lengthen`` (per time unit), and ``more_share``
        and ``less_share`` (per whole share; the firm's other lanes make up for it in proportion).
        Each has a ``_partial`` column, the paper's derivative with all gains held, and a
        ``_total`` one, in which the firm's gain follows the margin, unless it is free or held.
        Targets follow the mean lead time in both. Caps and floors are ignored; ``room`` is how
        much further the lane may be shortened. A move that does not exist is NaN.
    nodes
        For each firm, ``raise_gain`` and ``lower_gain``, per unit of gain.
    prices
        The shadow ``price`` of each ``limit``: the change of the optimized objective for each
        unit that its ``value`` is raised. Empty unless the design is an optimum.
    tied_peaks
        How many peaks, over frequencies and singular values, are within 0.05 dB of the highest.
        0 under the objective ``cost``.
    step
        The size of the moves: this much share, or this part of a lead time or gain.
    notes
        Whether the figures are one-sided, and where the prices come from or why there are none.
    """

    lanes: pd.DataFrame
    nodes: pd.DataFrame
    prices: pd.DataFrame
    tied_peaks: int
    step: float
    notes: tuple[str, ...]
    result: Result = field(repr=False)

    @property
    def unit(self) -> str:
        """Of every figure: ``money`` under the objective ``cost``, and else ``dB``."""
        return objective_of(self.result.network).unit

    def to_dict(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self).items() if name != "result"}
        cost = {"total_cost": self.result.total_cost} if self.unit == "money" else {}
        return plain({"peak_db": self.result.peak_db, **cost, "unit": self.unit, **figures})

    def _heading(self) -> str:
        return f"Sensitivity of the {self.result.label} design of {self.result.network.name!r}"

    def _view(self) -> View:
        moves = self.lanes.filter(regex="^(shorten|lengthen|more_share|less_share)_total$")
        order = np.argsort(moves.min(axis="columns").to_numpy(), kind="stable")
        lanes = self.lanes.filter(["item", "customer", "supplier", *moves.columns]).iloc[order]
        figures = {
            "peak": in_db(self.result.peak_db),
            "changes are in": f"{self.unit} for each unit moved; a negative one helps",
            "tied peaks": self.tied_peaks or None,
            "shadow prices (.prices)": len(self.prices) or None,
        }
        return View(figures, lanes, "Lanes with the most helpful moves (.lanes)", self.notes)


def sensitivity(
    design: Network | Result, *, step: float | None = None, prices: bool = True
) -> Sensitivity:
    """How the peak responds to each lead time, share and gain, and an optimum to its limits.

    Where one peak stands alone, the figures are derivatives, and opposite moves mirror each
    other. Where several tie, as at an optimum, a move helps only if it lowers them all, so a move
    and its opposite can both hurt. The figures then are those of a real change of 1%.

    Under the objective ``cost`` the figures are those of the total cost, in money.

    Parameters
    ----------
    design
        A result, or a network to mean the design in its tables.
    step
        Give the figures of a real change of this size, whether or not peaks tie.
    prices
        Whether to find the shadow prices, which takes one local solve.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> lanes = sb.sensitivity(sb.load("europe14"), prices=False).lanes
    >>> best = lanes.loc[lanes["shorten_partial"].idxmin()]
    >>> best["supplier"], best["customer"], round(float(best["shorten_partial"]), 2)
    ('Rotterdam', 'Munich', -1.17)
    """
    if step is not None:
        STEPS.require("step", step)
    result = as_result(design)
    network, evaluation = result.network, evaluation_of(result)
    require_steady_response(evaluation, "sensitivity")
    objective_of(network).require_data(network)
    with Workers(1):  # for its one BLAS thread
        mover = Mover(network, result.design)
        kinked = network.topology.named(mover.kinked_gains())
        if objective_of(network).is_money:
            tied, step = 0, step or TINY_STEP
            change_of, remarks = _of_cost(evaluation, step)
        else:
            change_of, tied, step = _of_peak(evaluation, step or (SMALL_STEP if kinked else None))
            lasting = "The peak is that of a lasting change in demand, which only shares alter."
            remarks = [lasting] if result.peak_frequency == 0 else []
        lanes, nodes = _tables(result, _slopes(_moves(mover, step), change_of))
        notes = _notes(network, tied, kinked, step) + remarks
        found, remarks = shadow_prices(result) if prices else ([], [])
    table = pd.DataFrame(map(asdict, found), columns=[each.name for each in fields(Price)])
    return Sensitivity(lanes, nodes, table, tied, step, (*notes, *remarks), result)


def _of_peak(evaluation: Evaluation, step: float | None) -> tuple[ChangeOf, int, float]:
    """The change in dB, the number of tied peaks, and the step that suits them."""
    network = evaluation.network
    entries = network.topology.firm_count * len(network.demand.markets)
    require_memory(64 * entries, "the sensitivity", "Keep demand at fewer nodes")
    maxima, slopes = high_frequencies(evaluation)
    modes = [Modes(evaluation, omega) for omega in maxima.tolist()]
    modes.sort(key=lambda each: -each.squares.max())
    squares = np.concatenate([each.squares for each in modes])
    tied = int((squares > squares.max() * 10 ** (-TIE_DB / 10)).sum())
    step = step or (SMALL_STEP if tied > 1 else TINY_STEP)
    if step > TINY_STEP:
        modes += [Modes(evaluation, omega) for omega in slopes.tolist()]

    def change_db(moves: Moves) -> Floats:
        raised = np.full(len(moves.lane), 1e-300)
        for each in modes:
            raised = each.raised(moves, raised)
        change = 10 * np.log10(raised / squares.max())
        return np.where(abs(change) > 1e-11, change, 0)  # anything less is rounding error

    return change_db, tied, step


def _of_cost(evaluation: Evaluation, step: float) -> tuple[ChangeOf, list[str]]:
    network, is_real = evaluation.network, step > TINY_STEP
    is_large = network.topology.lane_count > MOST_FINE_LANES
    if is_real and is_large:
        cause = f"step prices each move in turn, which is too slow beyond {MOST_FINE_LANES} lanes"
        raise refuse(cause, "Leave out step, to get the derivatives of the cost")
    rough = "In a network this large, the slopes of safety stock and swings are estimates."
    return lambda moves: cost_changes(evaluation, moves, is_real), [rough] if is_large else []


def _moves(mover: Mover, step: float) -> dict[str, Moves]:
    of_lanes = {
        "shorten": mover.of_lead_times(-step),
        "lengthen": mover.of_lead_times(step),
        "more_share": mover.of_shares(step),
        "less_share": mover.of_shares(-step),
    }
    moves: dict[str, Moves] = {}
    for name, held in of_lanes.items():
        moves |= {f"{name}_partial": held, f"{name}_total": mover.with_gains_following(held)}
    return moves | {"raise_gain": mover.of_gains(step), "lower_gain": mover.of_gains(-step)}


def _slopes(moves: dict[str, Moves], change_of: ChangeOf) -> dict[str, Floats]:
    every = Moves.joined(*moves.values())
    possible = np.flatnonzero(np.isfinite(every.size))
    slopes = np.full(len(every.size), np.nan)
    slopes[possible] = change_of(every.only(possible)) / every.size[possible] + 0.0
    ends = np.cumsum([len(each.size) for each in moves.values()])
    return dict(zip(moves, np.split(slopes, ends[:-1]), strict=True))


def _tables(result: Result, slopes: dict[str, Floats]) -> tuple[pd.DataFrame, pd.DataFrame]:
    network, design = result.network, result.design
    of_gains = {name: slopes.pop(name) for name in ("raise_gain", "lower_gain")}
    lanes = lane_ends(network, "customer", "supplier", "mode").assign(
        share=design.share,
        lead_time=network.lanes.delay(design.shortening),
        room=np.maximum(network.lanes.max_shortening - design.shortening, 0),
        **slopes,
    )
    return lanes, pd.DataFrame({"node": network.ordering_nodes, "gain": design.gain, **of_gains})


def _notes(network: Network, tied: int, kinked: list[str], step: float) -> list[str]:
    notes = []
    if tied > 1:
        notes.append(f"{tied:,} peaks tie within {TIE_DB} dB, so the derivatives are one-sided.")
    if kinked:
        notes.append(
            f"The gain at the margin has a kink or a jump at {quoted(kinked)}, "
            "so the total derivatives there are one-sided."
        )
    if (stays := ~gain_rule(network).at_margin).any():
        firms = "any firm" if stays.all() else quoted(network.topology.named(stays))
        notes.append(
            f"The gain does not follow the margin at {firms}, so the total derivatives there "
            "are the partial ones, and a move may lower the margin."
        )
    if step > TINY_STEP:
        notes.append(
            f"Each figure is that of a real change of {100 * step:g}%, per unit. "
            "A move and its opposite can both hurt, and the figures of several moves do not add."
        )
    if network.time.is_discrete:
        notes.append("Lead times move by whole periods, so their slopes only show a tendency.")
    return notes
