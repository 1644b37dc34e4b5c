"""Text for people. Whatever a name holds, it prints as text and never as markup or control."""

import io
import logging
import os
import sys
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from scnd_bullwhip.cli import BAD_INPUT, INTERRUPTED, NO_DESIGN
from scnd_bullwhip.network.errors import BullwhipError, BullwhipWarning, InputError

WIDTH_OF_A_FILE = 200
"""Characters in a line of redirected output: wide, so that tables do not wrap."""
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"  # letters' glue in several scripts


def printable(value: object) -> str:
    """With control characters written as escapes."""
    return "".join(ascii(each)[1:-1] if _is_control(each) else each for each in str(value))


def say(line: object = "", style: str = "") -> None:
    """One line on standard output."""
    _console().print(Text(printable(line), style), soft_wrap=True)


def remark(line: object, label: str = "", style: str = "") -> None:
    """One line on standard error."""
    text = Text.assemble((label and f"{label}: ", style), printable(line))
    _console(stderr=True).print(text, soft_wrap=True)


def show_table(
    headers: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    title: str = "",
    text_columns: Collection[int] = (0,),
    widest: int | None = None,
) -> None:
    """Columns other than ``text_columns`` hold numbers, and are set flush right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        is_text = position in text_columns
        table.add_column(
            Text(printable(header)), justify="left" if is_text else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    say()
    if title:
        say(title, "bold")
    _console().print(table, width=widest)


def show_columns(
    columns: Mapping[str, Iterable[object]], title: str = "", text_columns: int = 1
) -> None:
    """A table from its columns by header, of which the first ``text_columns`` hold words."""
    rows = zip(*columns.values(), strict=True)
    show_table(list(columns), rows, title=title, text_columns=range(text_columns))


def show_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        say(warning, "yellow")
    if warnings:
        say()


def show_assumptions(assumptions: Sequence[str]) -> None:
    if assumptions:
        say()
        say("Assumed", "bold")
    for assumption in assumptions:
        say(f"  {assumption}")


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Print notes, warnings and errors plainly, and turn each error into its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # the terminal may lack a name's letters
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("scnd_bullwhip"), _Remarks()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="default", category=BullwhipWarning):
            warnings.showwarning = lambda message, *_, **__: remark(message, "Warning", "yellow")
            yield
    except InputError as error:
        raise _failure(error.problems, BAD_INPUT) from None
    except BullwhipError as error:
        raise _failure(str(error).splitlines(), NO_DESIGN) from None
    except MemoryError:
        raise _failure(
            ["Out of memory. Use fewer --jobs, or a larger machine."], NO_DESIGN
        ) from None
    except BrokenPipeError:  # as after `| head`, which typer ends quietly
        raise
    except OSError as error:
        raise _failure([error], BAD_INPUT) from None
    except KeyboardInterrupt:
        remark("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def warnings_kept() -> Iterator[list[str]]:
    """Yields a list that gathers the warnings as they are printed."""
    kept, show = [], warnings.showwarning

    def keep_and_show(message: Warning | str, *where: Any, **more: Any) -> None:
        kept.append(str(message))
        show(message, *where, **more)

    with warnings.catch_warnings():
        warnings.showwarning = keep_and_show
        yield kept


@contextmanager
def stdout_on_stderr() -> Iterator[None]:
    """Keep a solver's log off standard output, even if it is written from C."""
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        remark(record.getMessage())


def _failure(reasons: Iterable[object], status: int) -> typer.Exit:
    for reason in reasons:
        remark(reason, "Error", "bold red")
    return typer.Exit(status)


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr)
    if not console.is_terminal:
        console.width = WIDTH_OF_A_FILE
    return console


def _is_control(character: str) -> bool:
    is_unseen = unicodedata.category(character) in {"Cc", "Cf", "Cs", "Zl", "Zp"}
    return is_unseen and character not in _JOINERS
