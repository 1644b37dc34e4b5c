"""A result's figures as lines of text, which the terminal and a notebook both show."""

import math
from typing import TYPE_CHECKING, Any

from scnd_bullwhip.network.display import View
from scnd_bullwhip.network.network import lane_ends
from scnd_bullwhip.results.difference import Difference, against_today
from scnd_bullwhip.results.figures import Figure, Place, figures_listed
from scnd_bullwhip.results.replay_findings import replay_lines
from scnd_bullwhip.results.wording import in_unit, number

if TYPE_CHECKING:
    from scnd_bullwhip.results.result import Result

MOST_LANES_CHECKED_FOR_DISPLAY = 200
"""Warnings, violations and today's figures take evaluations, which a display must not wait for."""


def figure_lines(result: "Result", place: Place, today: Difference | None) -> dict[str, str]:
    """By label. A part is indented under its total, and money and stock stand beside today's."""
    figures = figures_listed(result, place)
    keys, lines = {figure.key for figure in figures}, replay_lines(result, today is not None)
    is_replayed = bool(lines)
    for figure in figures:
        is_part = figure.part_of in keys
        text = _value_in_words(result, figure, with_unit=not is_part)
        if is_replayed and figure.key == "total_cost":  # the saving is that of the replay
            text += " in the linear model"
        elif today and figure.is_headline and (change := today.of(figure.key)).is_known:
            text += f", {change.in_words} (today {figure.written(change.before)})"
        lines[f"  {figure.label}" if is_part else figure.label] = text
    return lines


def _value_in_words(result: "Result", figure: Figure, with_unit: bool) -> str:
    """Such as ``19.19 dB (at most 20), a factor of 9.11``."""
    value = figure.of(result)
    text = figure.written(value)
    if value != math.inf:
        if with_unit:
            text += in_unit(figure.unit.suffix, result.network)
        if figure.ceiling and isinstance(most := getattr(result.settings, figure.ceiling), float):
            text += f" (at most {number(most, 4)})"
    return text + figure.remark(result)


def notebook_view(result: "Result") -> View:
    if result.network.topology.lane_count <= MOST_LANES_CHECKED_FOR_DISPLAY:
        today = against_today(result)
        notes = [*(f"Fails verification: {each}" for each in result.violations), *result.warnings]
    else:
        today = None
        notes = ["Read .violations and .warnings, which take time on a network of this size."]
    figures: dict[str, Any] = figure_lines(result, "notebook", today)
    if search := result.search:
        figures |= {
            "Minimized": search.own_objective,
            "Its value": search.own_value,
            "Local optimum": search.converged,
            "Optimality": search.optimality,
            "Cut short": search.cut_short,
        }
    design, evaluation = result.design, result._evaluation
    lanes = lane_ends(result.network, "customer", "supplier", "lead_time")
    lanes = lanes.assign(share=design.share, shortening=design.shortening).round(4)
    lanes = lanes.assign(flow=evaluation.flow).iloc[(-evaluation.traffic).argsort(kind="stable")]
    return View(figures, lanes, "The busiest lanes (.edges)", notes)
