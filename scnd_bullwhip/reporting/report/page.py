"""The report: one HTML file that needs nothing else."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path

import jinja2

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.io.saving import check_file_destination, write_text
from scnd_bullwhip.io.sources import as_path
from scnd_bullwhip.network.errors import counted, refuse
from scnd_bullwhip.network.network import Network, replaying_history
from scnd_bullwhip.reporting.report.compromises import are_worth_the_wait
from scnd_bullwhip.reporting.report.data import PROPOSED, ReportData
from scnd_bullwhip.reporting.report.earlier import judged_alike
from scnd_bullwhip.reporting.report.sections import SECTIONS
from scnd_bullwhip.results import wording
from scnd_bullwhip.results.equal_service import besides_purchases, part_saved
from scnd_bullwhip.results.figures import DECIBELS, FIGURES, Figure
from scnd_bullwhip.results.replays import is_replayed
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.api import solve
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.studies.arguments import require_steady_response
from scnd_bullwhip.studies.stress.stressing import StressOptions, check_stress_options

SIGNATURE = b'<meta name="generator" content="scnd-bullwhip'


def report(
    design: Network | Result,
    path: str | Path,
    *,
    before: Network | Result | None = None,
    title: str | None = None,
    tradeoffs: bool | None = None,
    spread: float = 0.2,
    draws: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    holdout: float | str | None = None,
    replay: bool | None = None,
    currency: str | None = None,
    force: bool = False,
) -> Path:
    """Write one HTML file that explains a design to a manager. It loads nothing from elsewhere.

    Parameters
    ----------
    design
        A result, or a network to `solve` first. Pass ``evaluate(network)`` to report on the
        design in its tables.
    before
        The design that it would replace. By default that is today's if the tables give one,
        else the cost-minimal baseline, else the naive one. It is judged by the settings of
        ``design``, whatever its own are.
    title
        The heading of the page.
    tradeoffs
        Whether to search for the single levers and, except under the objective ``cost``, for the
        cost front and a plan of few changes. By default that is done for a design
        from a finished search, with up to 250 lanes.
    spread, draws, seed, jobs, scheduler
        As for `stress`. The last three serve `solve` too.
    holdout, replay
        As for `solve`. With a ``demand_history`` the design is replayed by default, and the page
        tests it on the last quarter if that is long enough. A ``holdout`` of 0 leaves that out.
    currency
        The name or sign of the tables' money, such as ``EUR``. It converts nothing.
    force
        Replace a file that is not an earlier report.

    Examples
    --------
    >>> import tempfile
    >>> import scnd_bullwhip as sb
    >>> design = sb.baseline(sb.load("five_node"), "naive")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sb.report(design, f"{folder}/report.html", draws=20).name
    'report.html'
    """
    network = design.network if isinstance(design, Result) else design
    check_report_destination(path, network, force=force)
    check_stress_options(spread, draws, seed)
    if not isinstance(currency, str | None):
        raise refuse(f"currency is {currency!r}", "Give a name, such as 'EUR'")
    tested = replaying_history(network, holdout, replay)
    if isinstance(design, Result):  # it has seen what it has seen, whatever is held out now
        network = replace(network, replay=tested.replay)
        if is_replayed(network) != is_replayed(design.network):
            design = Result(Evaluation(network, design.design), design.label, design.search)
    else:
        network, holdout = tested, None if tested.demand.later.size else holdout
    if before is not None:
        before = judged_alike(before, network)
    if not isinstance(design, Result):
        design = solve(network, seed=seed, jobs=jobs, scheduler=scheduler)
    require_steady_response(evaluation_of(design), "report")
    options = StressOptions(spread=spread, draws=draws, seed=seed, jobs=jobs, scheduler=scheduler)
    if tradeoffs is None:
        tradeoffs = are_worth_the_wait(design)
    data = ReportData.of(design, before, options, tradeoffs, holdout)
    write_text(path, _render(data, title, (currency or "").strip()))
    return as_path(path)


def check_report_destination(path: str | Path, network: Network, *, force: bool) -> None:
    """Refuse a path before the work starts. An earlier report may always be replaced."""
    is_report = False
    with suppress(OSError):
        if as_path(path).is_file():
            with as_path(path).open("rb") as file:
                is_report = SIGNATURE in file.read(500)
    check_file_destination(path, inputs=network.read_from, force=force or is_report)


def _render(data: ReportData, title: str | None, currency: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    network = data.result.network
    environment.filters |= {
        "amount": _amount,
        "counted": counted,
        "decibels": wording.decibels,
        "duration": partial(wording.duration, network=network),
        "fold": wording.fold,
        "in_unit": partial(wording.in_unit, network=network),
        "money": lambda amount: f"{wording.number(amount)}\N{NO-BREAK SPACE}{currency}".strip(),
        "number": wording.number,
        "part_saved": lambda amount, cost: (
            wording.percent(abs(part_saved(amount, cost, data.difference.before)))
            + besides_purchases(data.difference.before)
        ),
        "percent": wording.percent,
        "rounded": lambda amount: float(f"{amount:.3g}"),
        "service": "{:.1%}".format,
        "versus": wording.versus,
    }
    sections = [
        (heading, section.__name__, context)
        for heading, section in SECTIONS.items()
        if (context := section(data)) is not None
    ]
    return environment.get_template("page.html").render(
        title=title or f"Bullwhip report: {data.result.network.name}",
        version=metadata.version("scnd-bullwhip"),
        sections=sections,
        figures=FIGURES,
        currency=currency,
        data=data,
        difference=data.difference,
        result=data.result,
        before=data.difference.before,
        settings=data.result.settings,
        stress=data.stresses[PROPOSED],
    )


def _amount(value: float, figure: Figure) -> str:
    """The page rounds decibels further than the terminal, and names the unit in each cell."""
    return wording.decibels(value) if figure.unit is DECIBELS else figure.written(value)
