"""The command line. Its modules import nothing heavy until a command runs."""

import atexit
import gc
import os
import signal
from collections.abc import Sequence

from scnd_bullwhip.solvers.runtime.interrupts import handling_signals

NO_DESIGN, BAD_INPUT, INTERRUPTED = 1, 2, 130
NEW_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""At Python's default of 700 or 2,000, loading the libraries sets off hundreds of vain searches for
garbage. Found by trial."""
_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]
"""Windows has no SIGHUP, which says that the terminal was closed."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run ``scnd-bullwhip``, and exit with its status. SIGTERM and SIGHUP do what Ctrl-C does."""
    if arguments is None:  # the process is ours
        gc.set_threshold(NEW_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # nor need it look for garbage as it ends
    try:
        with handling_signals(_SIGNALS, _announce_interrupt) as interrupts:
            from scnd_bullwhip.cli.app import app

            app(arguments, prog_name="scnd-bullwhip")
    except KeyboardInterrupt:  # before any command began
        raise SystemExit(INTERRUPTED) from None
    except SystemExit as end:
        if interrupts.was_signalled and not end.code:  # the signal waited for the save
            raise SystemExit(INTERRUPTED) from None
        raise


def _announce_interrupt() -> None:
    """Not through `sys.stderr`, which the signal may have caught in the middle of a write."""
    try:
        os.write(2, b"\nStopping, and keeping what was found. Repeat Ctrl-C to quit without it.\n")
    except OSError:  # the terminal is gone, and a message that fails must not cost the result
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
