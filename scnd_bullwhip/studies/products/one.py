"""The work on one product, as a worker does it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from scnd_bullwhip.evaluation.gains import UnboundedGainError
from scnd_bullwhip.io.instance.assembling import assemble
from scnd_bullwhip.io.instance.parts import Parts
from scnd_bullwhip.io.layout.choosing import values_in
from scnd_bullwhip.io.layout.headers import find_headers
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.loading import validate
from scnd_bullwhip.io.options import Findings, Options, Where
from scnd_bullwhip.network.errors import BullwhipError, BullwhipWarning, InputError, Problem
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.results.figures import value_of
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import evaluate
from scnd_bullwhip.studies.stress.what_if import what_if

_FIGURES = ("peak_db", "stable", "crossover", "total_cost", "freight_cost", "goods_in_transit")
_FIGURE_OF_OBJECTIVE = {"cost": "total_cost", "h2": "h2_norm"}


@dataclass
class Outcome:
    """What became of a product. ``status`` is ok, refused, failed or not run."""

    status: str = "ok"
    reason: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    ranked_by: str = ""
    result: Result | None = None
    problems: tuple[Problem, ...] = ()
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _HeldFindings(Findings):
    """Gives no warnings and notes itself: a thousand products would repeat them."""

    def report(self, stacklevel: int) -> None:
        Findings(self.problems).report(stacklevel)


@dataclass(frozen=True)
class Job:
    """What is asked of every product. Call it with one product's tables."""

    command: str
    column: str
    options: Options
    settings: Mapping[str, Any]
    search: Mapping[str, Any]
    close: Sequence[str]
    open: Sequence[str]
    doubts: Sequence[Problem]
    """Those about the file as a whole, which every result keeps."""

    def __call__(self, parts: Parts) -> Outcome:
        assert parts.edges is not None
        findings = _HeldFindings(doubts=list(self.doubts))
        where = _choices_within(parts.edges, self.options.where, self.column)
        options = replace(self.options, where=where)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BullwhipWarning)
            try:
                outcome = self._answer(assemble(parts, options, self.settings, findings))
            except InputError as error:
                outcome = Outcome("refused", " ".join(map(str, error.problems)))
                outcome.problems = error.problems
            except BullwhipError as error:
                outcome = Outcome("failed", str(error))
            except Exception as error:  # not even a fault of ours may cost the other products
                outcome = Outcome("failed", f"{type(error).__name__}: {error}")
        said = [*findings.warnings, *(each.message for each in caught), *outcome.warnings]
        outcome.warnings, outcome.notes = list(dict.fromkeys(map(str, said))), findings.notes
        return outcome

    def _answer(self, network: Network) -> Outcome:
        if self.close or self.open:
            network = what_if(network, close=self.close, open=self.open)
        size = validate(network).to_dict()
        del size["name"]
        if self.command == "validate":
            return Outcome(figures=size, ranked_by="lanes")
        if self.command == "evaluate":
            result = evaluate(network, **self.search)
        else:
            from scnd_bullwhip.solvers.api import solve  # slow to import

            result = solve(network, **self.search)
        key = _FIGURE_OF_OBJECTIVE.get(network.settings.objective, "peak_db")
        figures = {"nodes": size["nodes"], "lanes": size["lanes"]}
        figures |= {name: getattr(result, name) for name in (key, *_FIGURES)}
        if result.replay:
            figures |= {name: value_of(result, name) for name in ("replay_cost", "in_stock")}
        if self.command == "solve":
            try:
                today = getattr(evaluate(result.network), key)
            except UnboundedGainError:  # the tables hold no design to compare with
                today = float("nan")
            figures |= {f"today_{key}": today, "improvement": today - figures[key]}
            if result.saving and key == "total_cost":
                figures["today_replay_cost"] = result.saving.today.total_cost
                figures["improvement"] = result.saving.amount
            figures["cut_short"] = result.search and result.search.cut_short
            key = "improvement"
        figures["violations"] = list(result.violations)
        return Outcome("ok", "", figures, key, result, warnings=list(result.warnings))


def _choices_within(edges: Sheet, where: Where, column: str) -> Where:
    """The ``--where`` that gives these lanes. The reader does not doubt a column named there."""
    return {h: values_in(edges.cells[h])[1] for h in find_headers([*where, column], edges.headers)}
