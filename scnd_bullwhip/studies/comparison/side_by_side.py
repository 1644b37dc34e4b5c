"""Several designs, of one network or of several, in one table of money, stock and peak."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.errors import counted, first_few, refuse, warn
from scnd_bullwhip.network.network import Network, require_network
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.figures import value_of
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.stock import stock_figure_names
from scnd_bullwhip.solvers.evaluating import evaluate

Designs = Mapping[str, Network | Result] | list[Network | Result] | tuple[Network | Result, ...]


def side_by_side(
    designs: Designs,
    settings: Mapping[str, Setting],
    holdout: float | str | None,
    replay: bool | None,
) -> pd.DataFrame:
    """A network stands for the design in its tables. ``settings`` apply to every design."""
    if not designs:
        raise refuse("there are no designs to compare", "Give two networks or results, or more")
    given = designs.values() if isinstance(designs, Mapping) else designs
    asked = {"holdout": holdout, "replay": replay}
    settings = {**settings, **{name: value for name, value in asked.items() if value is not None}}
    measured = [_measured(design, settings) for design in given]
    names = [f"{k}: {each.network.name}, {each.label}" for k, each in enumerate(measured, start=1)]
    results = dict(zip(designs if isinstance(designs, Mapping) else names, measured, strict=True))
    for sentence in _unlike_terms(results):
        warn(sentence)
    table = figure_table(results)
    table.attrs["interrupted"] = False
    return table


def figure_table(results: Mapping[str, Result]) -> pd.DataFrame:
    """A row for each design. A figure that its tables have no data for is NaN."""
    networks = [result.network for result in results.values()]
    known = sorted(map(stock_figure_names, networks), key=len, reverse=True)
    names = [name for each in known for name in each]
    names += ["freight_cost", "peak_db", "peak", "crossover", "budget_spent"]
    names += [name for network in networks for name in objective_of(network).extra_figures]
    table = pd.DataFrame({"design": list(results)})
    for name in dict.fromkeys(names):
        table[name] = np.array([value_of(result, name) for result in results.values()], float)
    return table.assign(violations=["; ".join(each.violations) for each in results.values()])


def _measured(design: Network | Result, settings: Mapping[str, Any]) -> Result:
    if isinstance(design, Result):
        return evaluate(design.to_network(), None, **settings) if settings else design
    return evaluate(require_network(design), None, **settings)


def _unlike_terms(results: Mapping[str, Result]) -> Iterator[str]:
    """What sets the rows apart besides their designs."""
    facts = {
        label: {
            **asdict(result.network.settings),
            "demand_history": _history_in_brief(result.network),
            "bom": None if (bom := result.network.bom) is None else counted(len(bom), "row"),
            "total demand": float(result.network.demand.mean.sum()),
            "time unit": result.network.time_unit,
            "having costs of stock": "yes" if result.network.firms.has_stock_costs else "no",
        }
        for label, result in results.items()
    }
    for name in next(iter(facts.values())):
        values = {label: _in_words(each[name]) for label, each in facts.items()}
        if len(set(values.values())) > 1:
            listed = first_few([f"{value} in {label!r}" for label, value in values.items()])
            yield f"The designs differ in {name}: {listed}."


def _history_in_brief(network: Network) -> str | None:
    """A saved result has its own copy of the file, so the name tells nothing."""
    history = network.demand.history
    if not history.size:
        return None
    return f"{len(history):,} rows whose total varies by {history.sum(axis=1).std():.4g}"


def _in_words(value: object) -> str:
    return "not set" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
