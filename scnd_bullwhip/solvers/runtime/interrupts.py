"""What surrounds a long search: its progress bar, and an interrupt that loses nothing."""

import contextlib
import importlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from scnd_bullwhip.formulations.objectives import COST, objective_of
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.solvers.local.method import Clock
from scnd_bullwhip.solvers.runtime.workers import Workers


@contextlib.contextmanager
def progress_bar(
    shown: bool, label: str, total: int, network: Network | None = None
) -> Iterator[Callable[[float | None], None]]:
    """Yields a function that counts one step, and takes the best figure so far in dB.

    It is shown as money if the objective of ``network`` is the cost.
    """
    if not shown:
        yield lambda best_db: None
        return
    from rich import console, progress

    def best(db: float | None) -> str:
        if db is None:
            return ""
        is_money = network is not None and objective_of(network) is COST
        return f"best cost {COST.value(db):,.6g}" if is_money else f"best {db:.3f} dB"

    terminal = console.Console(stderr=True)
    if terminal.is_jupyter:
        with _notebook_progress(label, total) as count:
            yield lambda best_db: count(best(best_db))
        return
    columns = (
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}"),
    )
    is_hidden = not terminal.is_terminal
    with progress.Progress(*columns, console=terminal, transient=True, disable=is_hidden) as bar:
        row = bar.add_task("", total=total)
        yield lambda best_db: bar.update(row, advance=1, description=best(best_db))


@contextlib.contextmanager
def _notebook_progress(label: str, total: int) -> Iterator[Callable[[str], None]]:
    """A bar that is redrawn in place, and gone at the end. Rich's own would need ipywidgets."""
    display = importlib.import_module("IPython.display")  # there wherever a notebook runs
    done = 0

    def bar(best: str) -> dict[str, str]:
        figures = f"{done}/{total} {best}"
        drawn = f'{label} <progress value="{done}" max="{total}"></progress> {figures}'
        return {"text/html": drawn, "text/plain": f"{label} {figures}"}

    def count(best: str) -> None:
        nonlocal done
        done = min(done + 1, total)
        handle.update(bar(best), raw=True)

    handle = display.display(bar(""), raw=True, display_id=True)
    try:
        yield count
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


@contextlib.contextmanager
def stopped_by_interrupt(clock: Clock, workers: Workers) -> Iterator[None]:
    """Turn Ctrl-C or SIGTERM into the end of ``clock``. A further Ctrl-C is raised as usual.

    A solver in this process sees the clock at its next iteration, and returns what it has.
    Workers cannot, so the wait for them is broken off and they are killed.
    """

    def on_signal(number: int, _: object) -> None:
        # SIGTERM often comes twice: to the process, and to its group.
        is_insistent = clock.was_interrupted and number == signal.SIGINT
        clock.interrupt()
        if is_insistent:
            raise KeyboardInterrupt

    handlers = _default_handlers()
    earlier_clock, workers.clock = workers.clock, clock
    try:
        for number in handlers:
            signal.signal(number, on_signal)
        yield
    except KeyboardInterrupt:
        clock.interrupt()
    finally:
        if clock.was_interrupted:
            workers.kill()
        workers.clock = earlier_clock
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _default_handlers() -> dict[signal.Signals, Any]:
    """Of the signals that would end the program. One that it handles or ignores is left to it."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    return {
        number: handler
        for number, handler in handlers.items()
        if handler is signal.default_int_handler
        or (number, handler) == (signal.SIGTERM, signal.SIG_DFL)
    }
