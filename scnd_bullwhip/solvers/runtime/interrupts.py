"""Around a long search: its deadline, its progress bar, and an interrupt that loses nothing."""

import contextlib
import importlib
import math
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from scnd_bullwhip.network.schema import POSITIVE

if TYPE_CHECKING:  # the command line loads this module for `--help` too
    from scnd_bullwhip.formulations.objectives import Objective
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
    shown: bool, label: str, total: int, objective: "Objective | None" = None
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


@dataclass(eq=False)
class Interrupts:
    """A handler of signals. Once a search has begun, only a repeated Ctrl-C is raised.

    The first signal ends the searches under way, and any later ones as they begin. What follows
    a search, from its verification to its save, goes on.
    """

    announce: Callable[[], None]
    clocks: list[Clock] = field(default_factory=list)
    has_searched: bool = False
    was_signalled: bool = False

    def __call__(self, number: int, _: object) -> None:
        is_first, self.was_signalled = not self.was_signalled, True
        for clock in self.clocks:
            clock.interrupt()
        # SIGTERM often comes twice: to the process, and to its group.
        if not self.has_searched or (number == signal.SIGINT and not is_first):
            raise KeyboardInterrupt
        if is_first:
            self.announce()


@contextlib.contextmanager
def handling_signals(
    numbers: Collection[int] = (signal.SIGINT, signal.SIGTERM),
    announce: Callable[[], None] = lambda: None,
) -> Iterator[Interrupts]:
    """Take over those that would end the program. One that it handles or ignores is left to it.

    Inside another such block, this yields the handler of that one.
    """
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in numbers if is_main}
    outer = next((each for each in handlers.values() if isinstance(each, Interrupts)), None)
    interrupts = outer or Interrupts(announce)
    taken = [
        number
        for number, handler in handlers.items()
        if handler is signal.default_int_handler
        or (handler is signal.SIG_DFL and number != signal.SIGINT)
    ]
    try:
        for number in taken:
            signal.signal(number, interrupts)
        yield interrupts
    finally:
        for number in taken:
            signal.signal(number, handlers[number])


@contextlib.contextmanager
def stopped_by_interrupt(clock: Clock, workers: "Workers") -> Iterator[None]:
    """Turn Ctrl-C or SIGTERM into the end of ``clock``. A further Ctrl-C ends the block at once.

    A solver in this process sees the clock at its next iteration, and returns what it has.
    Workers cannot, so the wait for them is broken off and they are killed.
    """
    with handling_signals() as interrupts:
        earlier_clock, workers.clock = workers.clock, clock
        interrupts.clocks.append(clock)
        interrupts.has_searched = True
        try:
            if interrupts.was_signalled:
                clock.interrupt()
            yield
        except KeyboardInterrupt:
            clock.interrupt()
        finally:
            interrupts.clocks.pop()
            workers.clock = earlier_clock
            if clock.was_interrupted:
                workers.kill()
