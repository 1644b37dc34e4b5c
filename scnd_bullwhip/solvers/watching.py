"""What surrounds a long search: its progress bar, and a Ctrl-C that loses nothing."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

from scnd_bullwhip.solvers.method import Clock
from scnd_bullwhip.solvers.parallel import Workers


@contextlib.contextmanager
def progress_bar(shown: bool, label: str, total: int) -> Iterator[Callable[[float | None], None]]:
    """Yields a function that counts one step, and takes the best figure so far in dB."""
    if not shown:
        yield lambda best_db: None
        return
    from rich import console, progress

    terminal = console.Console(stderr=True)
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
        yield lambda best_db: bar.update(
            row, advance=1, description="" if best_db is None else f"best {best_db:.3f} dB"
        )


@contextlib.contextmanager
def stopped_by_interrupt(clock: Clock, workers: Workers) -> Iterator[None]:
    """Turn the first Ctrl-C into the end of ``clock``. A second one is raised as usual.

    A solver in this process sees the clock at its next iteration, and returns what it has.
    Workers cannot, so the wait for them is broken off and they are killed.
    """

    def on_interrupt(*_: object) -> None:
        is_repeated = clock.was_interrupted
        clock.interrupt()
        if is_repeated or workers.is_waiting:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    takes_over = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if takes_over:
        signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    except KeyboardInterrupt:
        clock.interrupt()
        workers.kill()
    finally:
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)
