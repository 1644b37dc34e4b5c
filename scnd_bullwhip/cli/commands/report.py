"""The commands that stress a design, and report on it."""

from dataclasses import replace
from typing import Annotated, Any

import scnd_bullwhip as sb
from scnd_bullwhip.cli.flags import (
    Instance,
    Jobs,
    ReplayFlags,
    Scheduler,
    SearchFlags,
    Seed,
    SettingsFlags,
    Solver,
    flag,
    fraction,
)
from scnd_bullwhip.cli.output import Force, Json, TableOutput, exit_if_interrupted, print_json
from scnd_bullwhip.cli.terminal import remark, show_assumptions, stdout_on_stderr

Spread = Annotated[
    float, flag("Stress", "How far lead times may be off.", parser=fraction, metavar="20%")
]
Draws = Annotated[
    int | None,
    flag("Stress", "Draws of all lead times.", metavar="N", show_default="200, or fewer if large"),
]


def stress(
    instance: Instance,
    output: TableOutput,
    spread: Spread = 0.2,
    draws: Draws = None,
    busiest: Annotated[
        int | None, flag("Stress", "Lanes and suppliers to try one by one.", metavar="N")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Try the design in the files with other lead times, and without each lane and supplier."""
    from scnd_bullwhip.cli.summaries.studies import show_stress

    network = instance.load()
    output.check("stress", network)
    effort: dict[str, Any] = {"draws": draws, "busiest": busiest, "jobs": jobs}
    result = sb.evaluate(network, replay=False)
    found = sb.stress(result, spread=spread, seed=seed, scheduler=scheduler, **effort)
    output.save("stress", found.cases)
    if output.json:
        print_json({**found.to_dict(), "assumptions": result.assumptions})
    else:
        show_stress(network.name, found)
        show_assumptions(result.assumptions)


def report(
    instance: Instance,
    search: SearchFlags,
    replay: ReplayFlags,
    solver: Solver = "auto",
    as_is: Annotated[
        bool, flag("Search", "Do not solve: report on the design in the files.", "--as-is")
    ] = False,
    before: Annotated[
        str | None,
        flag("Output", "Count changes from the design in these files.", metavar="INSTANCE"),
    ] = None,
    tradeoffs: Annotated[
        bool | None,
        flag(
            "Search",
            "Add the three levers, the cost front and a plan.",
            show_default="if solved, and small",
        ),
    ] = None,
    spread: Spread = 0.2,
    draws: Draws = None,
    out: Annotated[
        str, flag("Output", "An .html file, or a folder for report.html.", metavar="PATH")
    ] = "report.html",
    title: Annotated[str | None, flag("Output", "The heading of the page.")] = None,
    currency: Annotated[
        str | None, flag("Output", "The name of the tables' money, such as EUR.", metavar="NAME")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Solve, and explain the design in one HTML file that can be mailed."""
    from scnd_bullwhip.io.sources import as_path
    from scnd_bullwhip.network.network import replaying_history
    from scnd_bullwhip.reporting.report.earlier import judged_alike, warnings_of
    from scnd_bullwhip.reporting.report.page import check_report_destination
    from scnd_bullwhip.results.figures import FIGURES, leading_figure
    from scnd_bullwhip.results.wording import in_unit
    from scnd_bullwhip.studies.stress.stressing import StressOptions, check_stress_options

    network = replaying_history(instance.load(), replay.holdout, replay.replay)
    path = as_path(out)
    if path.suffix.lower() not in {".html", ".htm"}:
        path /= "report.html"
    check_report_destination(path, network, force=force)
    check_stress_options(spread, draws, search.seed)
    old = None
    if before is not None:
        # It is given this network's history, whose path may count from this instance alone.
        given = instance.settings.keywords() | {"demand_history": None}
        earlier = replace(instance, source=before, settings=SettingsFlags(**given))
        old = judged_alike(earlier.load(), network)
    options = StressOptions(
        spread=spread, draws=draws, seed=search.seed, jobs=search.jobs, scheduler=search.scheduler
    )
    choices: dict[str, Any] = {"solver": solver, **search.keywords()}
    with stdout_on_stderr():
        result = sb.evaluate(network) if as_is else sb.solve(network, progress=True, **choices)
    for warning in warnings_of(result, old):
        if warning not in network.warnings:  # loading gave those
            remark(warning)
    figure = leading_figure(network)
    if figure.key == "total_cost" and result.replay:
        figure = FIGURES["replay_cost"]
    found = f"{figure.label.lower()} is {figure.written(figure.of(result))}{figure.unit.suffix}"
    remark(f"The design's {in_unit(found, network)}. Running the report's studies.")
    page: dict[str, Any] = {"title": title, "tradeoffs": tradeoffs, "currency": currency}
    page["holdout"] = 0 if replay.holdout == 0 else None  # any other is in the result already
    saved = sb.report(result, path, before=old, force=force, **page, **options)
    remark(f"Saved to {saved}")
    if json:
        print_json({"report": str(path), **result.to_dict()})
    exit_if_interrupted(result)
