"""The command line. Its modules import nothing heavy until a command runs."""

from collections.abc import Sequence

NO_DESIGN, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> None:
    """Run ``scnd-bullwhip``, and exit with its status."""
    try:
        from scnd_bullwhip.cli.app import app

        app(arguments, prog_name="scnd-bullwhip")
    except KeyboardInterrupt:  # before any command began
        raise SystemExit(INTERRUPTED) from None
