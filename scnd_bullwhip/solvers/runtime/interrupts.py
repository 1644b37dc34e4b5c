"""Around a long search: its deadline, its progress bar, and an interrupt that loses nothing."""

import contextlib
import importlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from scnd_bullwhip.formulations.objectives import Objective
from scnd_bullwhip.network.schema import POSITIVE

if TYPE_CHECKING:
    from scnd_bullwhip.solvers.runtime.workers import Workers


@dataclass
class Clock:
    """A deadline in wall time, which is the only time that processes share."""

    deadline: float = math.inf
    began: float = field(default_factory=time.time)
    was_interrupted: bool = False
    cause: str = "time limit"

    @classmethod
    def allowing(cls, time_limit: float | None) -> "Clock":
        if time_limit is None:
            return cls()
        POSITIVE.require("time_limit", time_limit)
        return cls(time.time() + time_limit)

    def first_part(self, parts: int) -> "Clock":
        """A clock for the first of so many equal parts of the time that is left."""
        return Clock(time.time() + (self.deadline - time.time()) / parts)

    def interrupt(self) -> None:
        self.deadline, self.was_interrupted = -math.inf, True

    @property
    def expired(self) -> bool:
        return time.time() >= self.deadline

    @property
    def reason(self) -> str | None:
        """Why the work was cut short, if it was."""
        return "interrupted" if self.was_interrupted else self.cause if self.expired else None


@contextlib.contextmanager
def progress_bar(
    shown: bool, label: str, total: int, objective: Objective | None = None
) -> Iterator[Callable[[float | None], None]]:
    """Yields a function that counts one step, and takes the best level of ``objective`` so far."""
    if not shown:
        yield lambda level: None
        return
    from rich import console, progress

    def best(level: float | None) -> str:
        return f"best {objective.written(level, 3)}" if objective and level is not None else ""

    terminal = console.Console(stderr=True)
    if terminal.is_jupyter:
        with _notebook_progress(label, total) as count:
            yield lambda level: count(best(level))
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
        yield lambda level: bar.update(row, advance=1, description=best(level))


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
def stopped_by_interrupt(clock: Clock, workers: "Workers") -> Iterator[None]:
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
