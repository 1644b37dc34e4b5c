"""Draw the manual's pictures: ``python docs/images/draw.py [NAME ...]``, by default all of them.

Each function under ``@picture`` makes the file of its name. The report's needs Chromium.
"""

import io
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import scnd_bullwhip as sb

FOLDER = Path(__file__).parent
PICTURES: dict[str, Callable[[], Figure | bytes]] = {}
QUICK = {"solver": "sqp", "starts": 1, "jobs": 1}


def picture(draw: Callable[[], Figure | bytes]) -> Callable[[], Figure | bytes]:
    PICTURES[draw.__name__] = draw
    return draw


def panels(width: float = 7.5, height: float = 4, **grid: int) -> tuple[Figure, Axes]:
    figure = Figure((width, height), dpi=110, layout="constrained")
    axes = figure.subplots(**grid)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


@cache
def paper_designs() -> dict[str, sb.Result]:
    network = sb.load("europe14")
    baselines = {kind: sb.baseline(network, kind) for kind in ("cost-minimal", "naive")}
    return {"optimized": sb.solve(network, jobs=1), **baselines}


@cache
def company_designs() -> dict[str, sb.Result]:
    network = sb.load("distributor")
    redesigned = sb.solve(network, objective="cost", jobs=1)
    return {"redesigned": redesigned, "today": sb.evaluate(network)}


def worst_stock(design: sb.Result) -> tuple[str, str, pd.Series]:
    """The demand node whose unit step moves some stock furthest, that firm, and its history."""
    cases = []
    for shop in design.network.demand_nodes:
        run = sb.simulate(design, "step", swing=1, demand_nodes=[shop], duration=250)
        step = run.nodes.set_index("node").loc[shop, "mean_demand"]
        change = (run.inventory - run.inventory.iloc[0]) / step
        cases += [(shop, firm, change[firm]) for firm in change]
    return max(cases, key=lambda case: case[2].abs().max())


@picture
def europe14() -> Figure:
    designs = paper_designs()
    optimized = designs["optimized"]
    figure = Figure((12.5, 6.4), dpi=110, layout="constrained")
    figure.suptitle("europe14, a reconstruction of the paper's network")
    axes = figure.subplot_mosaic("ab;ac")
    for ax in axes.values():
        ax.spines[["top", "right"]].set_visible(False)
    sb.plot_network(optimized, ax=axes["a"]).set_title("The optimized design", pad=32)
    sb.plot_response(designs, ax=axes["b"]).set_title("How much a wave in demand grows")
    curves, _ = axes["b"].get_legend_handles_labels()
    for curve, (name, design) in zip(curves, designs.items(), strict=True):
        shop, firm, stock = worst_stock(design)
        label = f"{name}: {stock.abs().max():.1f} at {firm}, step at {shop}"
        axes["c"].plot(stock, label=label, color=curve.get_color(), linestyle=curve.get_linestyle())
    axes["c"].set(
        title="Each design's worst stock after a unit step in demand",
        xlabel="Time (in the unit of the lead times)",
        ylabel="Change in stock (goods)",
    )
    axes["c"].legend(frameon=False, fontsize="small")
    return figure


@picture
def bullwhip() -> Figure:
    figure, ax = panels()
    network = sb.load("beer_game")
    run = sb.simulate(network, "step", duration=60)
    sb.plot_simulation(run, nodes=network.ordering_nodes, ax=ax)
    return figure


@picture
def response() -> Figure:
    figure, ax = panels()
    sb.plot_response(paper_designs(), ax=ax)
    return figure


@picture
def network() -> Figure:
    figure, ax = panels(9, 6)
    sb.plot_network(company_designs()["today"], ax=ax)
    return figure


@picture
def items() -> Figure:
    figure, axes = panels(12.5, 6, ncols=2)
    for item, ax in zip((None, "Wheel"), axes, strict=True):
        sb.plot_network(sb.load("ebikes"), item=item, ax=ax)
    return figure


@picture
def difference() -> Figure:
    figure, ax = panels(9, 6)
    sb.plot_difference(company_designs()["today"], company_designs()["redesigned"], ax=ax)
    return figure


@picture
def simulation() -> Figure:
    figure, ax = panels()
    runs = {name: sb.simulate(design, "step") for name, design in company_designs().items()}
    sb.plot_simulation(runs, nodes=["Hub Rotterdam"], ax=ax)
    return figure


@picture
def replay() -> Figure:
    figure, ax = panels()
    network = sb.load("distributor", demand_history="seasonal_demand.csv", objective="cost")
    sb.plot_replay(sb.solve(network, holdout="25%", **QUICK), ax=ax)
    return figure


@picture
def margin() -> Figure:
    figure, ax = panels()
    lane = pd.DataFrame({"customer": ["Shop"], "supplier": ["Mill"], "lead_time": [5]})
    runs = {}
    for disk_margin in (0.2, 0.5, 1.0):
        shop = sb.evaluate(sb.from_frames(lane), disk_margin=disk_margin)
        label = f"margin {disk_margin}, gain {shop.design.gain[0]:.2f}"
        runs[label] = sb.simulate(shop, "step", duration=100)
    sb.plot_simulation(runs, ax=ax)
    return figure


@picture
def bode() -> Figure:
    figure, axes = panels(height=5, nrows=2, sharex=True)
    loops = {
        "one lane of 7": sb.margins(lead_times=[7]),
        "lanes of 2 and 7": sb.margins(lead_times=[2, 7]),
    }
    sb.plot_bode(loops, ax=axes)
    return figure


@picture
def pareto() -> Figure:
    figure, ax = panels()
    front = sb.pareto(lead_times=[2, 7], disk_margin=np.linspace(0.2, 1, 9))
    sb.plot_pareto(front, others={"even split": sb.margins(lead_times=[2, 7])}, ax=ax)
    return figure


@picture
def stress() -> Figure:
    figure, ax = panels()
    found = {name: sb.stress(design, draws=100, jobs=1) for name, design in paper_designs().items()}
    sb.plot_stress(found, ax=ax)
    return figure


@picture
def gradient() -> Figure:
    figure, ax = panels(height=6)
    sb.plot_gradient(sb.sensitivity(paper_designs()["cost-minimal"], prices=False), ax=ax)
    return figure


@picture
def sweep() -> Figure:
    figure, ax = panels()
    sb.plot_sweep(sb.sweep(paper_designs()["optimized"], "budget", [0, 2, 4, 6, 9], **QUICK), ax=ax)
    return figure


@picture
def plan() -> Figure:
    figure, ax = panels()
    sb.plot_plan(sb.plan(paper_designs()["cost-minimal"], 3, **QUICK), ax=ax)
    return figure


@picture
def convergence() -> Figure:
    figure, ax = panels()
    instance = sb.load("five_node")
    results = [sb.solve(instance, solver=name, starts=3, jobs=1) for name in ("sqp", "ipopt")]
    sb.plot_convergence(*results, ax=ax)
    return figure


@picture
def profile() -> Figure:
    figure, ax = panels()
    table = sb.compare(sb.load("five_node"), solvers=["ipopt", "sqp", "large"], starts=12, jobs=1)
    sb.plot_profile(table, "iterations", ax=ax)
    return figure


@picture
def lead_times() -> Figure:
    figure, ax = panels()
    days = np.random.default_rng(0).gamma(9, 12 / 9, 300).round()
    shipments = pd.DataFrame({"supplier": "Mill", "customer": "Shop", "lead_time": days})
    sb.plot_lead_times(sb.fit(shipments), ax=ax)
    return figure


@picture
def fitted_orders() -> Figure:
    """An invented shop that smooths its demand, closes 30% of its gap a week, and errs a little."""
    random = np.random.default_rng(0)
    on_the_way, stock, forecast, rows = [100.0] * 3, 40.0, 100.0, []
    for week, demand in enumerate(random.normal(100, 12, 70)):
        stock += on_the_way.pop(0) - demand
        forecast += (demand - forecast) / 4
        gap = 40 - stock + 0.6 * (200 - sum(on_the_way))
        on_the_way.append(forecast + 0.3 * gap + random.normal(0, 3))
        rows.append((week, "Shop", demand, on_the_way[-1], stock))
    history = pd.DataFrame(rows, columns=["week", "node", "demand", "orders", "inventory"])
    figure, ax = panels()
    sb.plot_fitted_orders(sb.fit(history=history), ax=ax)
    return figure


@picture
def report() -> bytes:
    from playwright.sync_api import sync_playwright

    redesigned, today = company_designs().values()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        path = Path(scratch, "report.html")
        sb.report(redesigned, path, before=today, tradeoffs=False, draws=20, jobs=1)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 895})
        page.goto(path.as_uri())
        return page.screenshot()


def save(drawn: Figure | bytes, path: Path) -> None:
    """As a PNG with a palette, which takes about a third of the space."""
    if isinstance(drawn, Figure):
        drawn.savefig(stream := io.BytesIO(), format="png")
        drawn = stream.getvalue()
    image = Image.open(io.BytesIO(drawn)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        print(name, flush=True)
        save(PICTURES[name](), FOLDER / f"{name}.png")
