"""The package's exceptions and its one warning category."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

MOST_LISTED = 5


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input: where it is, why, and how to mend it."""

    cause: str
    mend: str
    file: str | None = None
    rows: tuple[int, ...] = ()

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.rows:
            place.append(f"row{'s' * (len(self.rows) > 1)} {first_few(self.rows)}")
        prefix = f"{', '.join(place)}: " if place else ""
        return f"{prefix}{self.cause}. {self.mend}." if self.mend else f"{prefix}{self.cause}."


class BullwhipError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(BullwhipError, ValueError):
    """The input cannot be used. ``problems`` lists every reason found. Exit status 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InfeasibleError(InputError):
    """It is proven that no design meets the limits. Exit status 2."""


class NoDesignError(BullwhipError):
    """The search found no valid design, though one may exist. Exit status 1."""


class BullwhipWarning(UserWarning):
    """Something that the analyst should know, and that does not stop the work."""


def refuse(cause: str, mend: str, file: str | None = None) -> InputError:
    """The error for a single problem."""
    return InputError(Problem(cause, mend, file))


def warn(message: str | Problem) -> None:
    warnings.warn(str(message), BullwhipWarning, stacklevel=3)


@contextmanager
def ignoring_warnings(module: str, message: str = "") -> Iterator[None]:
    """Hide a library's warnings, whose module and message begin with these regular expressions.

    This adds one filter and takes it out again. `warnings.catch_warnings` puts back the whole
    list as it found it, and so keeps for good what another thread had in it at the time.
    """
    ignored = ("ignore", re.compile(message), Warning, re.compile(module), 0)
    filters: Any = warnings.filters
    filters.insert(0, ignored)
    try:
        yield
    finally:
        with suppress(ValueError):  # the program has reset its filters
            filters.remove(ignored)


def first_few(items: Sequence[object]) -> str:
    listed = ", ".join(map(str, items[:MOST_LISTED]))
    rest = len(items) - MOST_LISTED
    return f"{listed} and {rest:,} more" if rest > 0 else listed


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(names: Iterable[object]) -> str:
    """Users' text for a message: quoted, control characters escaped, long lists cut."""
    return first_few([repr(str(name)) for name in names])


def closest(word: str, known: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(word, list(known), n=1, cutoff=0.8)), None)


def mend_for_unknown(name: str, known: Iterable[str]) -> str:
    """The closest of the known names, or else a list of them."""
    guess = closest(name, names := list(dict.fromkeys(known)))
    return f"Write {guess!r} if you meant that" if guess else f"Use one of {quoted(names)}"


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise refuse(f"{name} is {value!r}", f"Use one of {', '.join(choices)}")
