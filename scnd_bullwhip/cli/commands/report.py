"""The commands that stress a design, report on it, and make an instance to try them on."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.cli import INTERRUPTED
from scnd_bullwhip.cli.caveats import show_assumptions
from scnd_bullwhip.cli.flags import (
    Instance,
    Jobs,
    Scheduler,
    SearchFlags,
    Seed,
    SettingsFlags,
    Solver,
    flag,
    fraction,
)
from scnd_bullwhip.cli.output import Force, Json, TableOutput, print_json
from scnd_bullwhip.cli.terminal import remark, say, show_table, stdout_on_stderr

if TYPE_CHECKING:
    import pandas as pd

    from scnd_bullwhip.studies.stress.stressing import Stress

ROWS_SHOWN = 5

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
    network = instance.load()
    output.check("stress", network)
    effort: dict[str, Any] = {"draws": draws, "busiest": busiest, "jobs": jobs}
    result = sb.evaluate(network)
    found = sb.stress(result, spread=spread, seed=seed, scheduler=scheduler, **effort)
    output.save("stress", found.cases)
    if output.json:
        print_json({**found.to_dict(), "assumptions": result.assumptions})
    else:
        _show_stress(network.name, found)
        show_assumptions(result.assumptions)


def report(
    instance: Instance,
    search: SearchFlags,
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
    force: Force = False,
    json: Json = False,
) -> None:
    """Solve, and explain the design in one HTML file that can be mailed."""
    from scnd_bullwhip.io.sources import as_path
    from scnd_bullwhip.reporting.report.earlier import judged_alike, warnings_of
    from scnd_bullwhip.reporting.report.page import check_report_destination
    from scnd_bullwhip.reporting.wording import number
    from scnd_bullwhip.studies.stress.stressing import StressOptions, check_stress_options

    network, path = instance.load(), as_path(out)
    if path.suffix.lower() not in {".html", ".htm"}:
        path /= "report.html"
    check_report_destination(path, network, force=force)
    check_stress_options(spread, draws, search.seed)
    old = None if before is None else judged_alike(replace(instance, source=before).load(), network)
    options = StressOptions(
        spread=spread, draws=draws, seed=search.seed, jobs=search.jobs, scheduler=search.scheduler
    )
    choices: dict[str, Any] = {"solver": solver, **search.keywords()}
    with stdout_on_stderr():
        result = sb.evaluate(network) if as_is else sb.solve(network, progress=True, **choices)
    for warning in warnings_of(result, old):
        if warning not in network.warnings:  # loading gave those
            remark(warning)
    found = f"peak is {result.peak_db:.2f} dB"
    if result.settings.objective == "cost":
        found = f"total cost is {number(result.total_cost, 4)}"
    remark(f"The design's {found}. Running the report's studies.")
    saved = sb.report(
        result, path, before=old, title=title, tradeoffs=tradeoffs, force=force, **options
    )
    remark(f"Saved to {saved}")
    if json:
        print_json({"report": str(path), **result.to_dict()})
    if result.search and result.search.cut_short == "interrupted":
        raise typer.Exit(INTERRUPTED)


def generate(
    out: Annotated[str, flag("Output", "Save to this folder or .xlsx workbook.", metavar="PATH")],
    settings: SettingsFlags,
    lanes: Annotated[int, flag("Shape", "How many lanes.", metavar="N")] = 100,
    kind: Annotated[
        str, flag("Shape", "Even tiers, or hubs and sole suppliers.", metavar="tiered|irregular")
    ] = "tiered",
    tiers: Annotated[int, flag("Shape", "Nodes on the longest path.", metavar="N")] = 5,
    demand_nodes: Annotated[int | None, flag("Shape", "Nodes with demand.", metavar="N")] = None,
    seed: Annotated[int, flag("Shape", "Seed of the random draws.", metavar="N")] = 0,
    stock: Annotated[
        bool, flag("Shape", "Add varying demand, stock costs and today's rules.", "--stock")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Make a random instance of any size, with costs."""
    from scnd_bullwhip.io.saving import check_destination, save_instance

    check_destination(out, force=force)
    shape: dict[str, Any] = {"kind": kind, "tiers": tiers, "demand_nodes": demand_nodes}
    if stock:
        shape["stock"] = True
    network = sb.generate(lanes, seed=seed, **shape, **settings.keywords())
    record = {"generated": {"lanes": lanes, **shape}, "seed": seed}
    path = save_instance(out, network.edges, network.nodes, network.settings, record, force=force)
    remark(f"Saved {len(network.nodes):,} nodes and {lanes:,} lanes to {path}")
    if json:
        print_json(sb.validate(network).to_dict())


def _show_stress(name: str, found: "Stress") -> None:
    from scnd_bullwhip.reporting.wording import counted, decibels, percent

    say(f"Stress of the design in {name}: {decibels(found.peak_db)} as planned", "bold")
    show_table(
        ["Least", "5%", "Median", "95%", "Most", "Unstable"],
        [[*map(decibels, found.percentiles_db.values()), percent(found.unstable_share)]],
        title=f"{counted(len(found.draws), 'draw')} of all lead times, ±{percent(found.spread)}",
        text_columns=(),
    )
    ends = {"peak_db_if_faster": "If faster", "peak_db_if_slower": "If slower"}
    outcome = {"peak_db": "Peak", "stranded_demand": "Stranded demand"}
    _show_worst("Lead times that matter most", found.lanes, ends)
    _show_worst("Lanes whose loss is worst", found.lost_lanes, outcome)
    _show_worst("Suppliers whose loss is worst", found.lost_suppliers, outcome)
    for note in found.notes:
        say(note + " --busiest N tries more." * note.endswith("in use."))


def _show_worst(title: str, table: "pd.DataFrame", figures: dict[str, str]) -> None:
    from scnd_bullwhip.reporting.wording import decibels, number

    if table.empty:
        return
    worst = table.head(ROWS_SHOWN)
    names = worst.filter(["supplier", "customer", "mode"]).fillna("")
    cells = {key: worst[key].map(decibels if "_db" in key else number) for key in figures}
    show_table(
        [*map(str.capitalize, names.columns), *figures.values()],
        names.assign(**cells).to_numpy().tolist(),
        title=f"{title} ({len(worst)} of {len(table):,})",
        text_columns=range(names.shape[1]),
    )
