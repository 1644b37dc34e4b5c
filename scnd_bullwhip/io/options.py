"""What the user tells the reader, and what the reader has to tell the user."""

import logging
import re
import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, get_args

from scnd_bullwhip.network.errors import (
    BullwhipWarning,
    InputError,
    Problem,
    closest,
    refuse,
    require_choice,
)

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]
DemandAs = Literal["totals", "rates"]
Constants = Mapping[str, object]
"""By field, the value that every row has."""
Where = Mapping[str, object]
"""By header, the value that a row must have, or a list of values of which it must have one. After
a header that ends in ``!``, the values that it must not have."""
_MOST_LISTED = 30
"""Headers or values in a message: enough for a whole export's headers, and still a paragraph."""
_LONGEST_LISTED = 300
"""Characters of each. They are to be typed again, so only what is no header or label is cut."""


@dataclass(frozen=True)
class Options:
    """The reader's flags."""

    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: DecimalMark | None = None
    encoding: str | None = None
    drop_unusable: bool = False
    _: KW_ONLY
    sheet: str | None = None
    where: Where = field(default_factory=dict)
    break_cycles: bool = False
    date_order: DateOrder | None = None
    constants: Constants = field(default_factory=dict)
    demand_as: DemandAs | None = None
    fill_gaps: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise refuse(f"decimal is {self.decimal!r}", "Use --decimal . or --decimal , instead")
        if not isinstance(self.columns, Mapping):
            raise refuse("columns is not a mapping", "Give it as {'lead_time': 'your header'}")
        if not isinstance(self.where, Mapping):
            raise refuse("where is not a mapping", "Give it as {'your header': 'value'}")
        if self.date_order is not None:
            require_choice("date_order", self.date_order, get_args(DateOrder))
        if not isinstance(self.constants, Mapping):
            raise refuse("constants is not a mapping", "Give it as {'customer': 'your site'}")
        if self.demand_as is not None:
            require_choice("demand_as", self.demand_as, get_args(DemandAs))


@dataclass
class Findings:
    """Everything noticed while reading, held back so that one run can report all of it."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[Problem] = field(default_factory=list)
    """The warnings that stay with the network, since its figures may rest on a misreading."""
    flags: list[str] = field(default_factory=list)
    """Flags that would settle problems, as the user would type them."""

    def doubt(self, *doubts: Problem) -> None:
        self.warnings += doubts
        self.doubts += doubts

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the problems of a step that fails, and go on after it."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def report(self, stacklevel: int) -> None:
        """Log the notes, give the warnings, and raise the problems as one error."""
        for note in self.notes:
            logging.getLogger("scnd_bullwhip").info("%s", note)
        mends = {problem.mend for problem in self.problems}
        for warning in dict.fromkeys(self.warnings):
            if warning in self.doubts and warning.mend in mends:  # a refusal asks for the same
                continue
            warnings.warn(str(warning), BullwhipWarning, stacklevel=stacklevel + 1)
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def shell_word(text: str) -> str:
    """Double quotes work in Windows' shells too, but let the others expand $ and the like."""
    if re.fullmatch(r"[\w=./-]+", text):  # shlex would quote an accent
        return text
    return f'"{text}"' if re.fullmatch(r"[\w=./-]* [\w ()=./-]*", text) else shlex.quote(text)


def column_flag(name: str, header: str) -> str:
    return _pair_flag("--column", name, header)


def where_flag(header: str, value: str) -> str:
    return _pair_flag("--where", header, value)


def set_flag(name: str, value: object) -> str:
    return _pair_flag("--set", name, str(value))


def _pair_flag(flag: str, key: str, value: str) -> str:
    """A line break in a header becomes a space, which matches it as well and can be typed."""
    pair = f"{key}={value}"
    if not pair.isprintable():
        pair = " ".join(pair.split())
    return f"{flag} {shell_word(pair if pair.isprintable() else 'NAME=VALUE')}"


def listed(texts: Sequence[str]) -> str:
    shown = ", ".join(repr(text[:_LONGEST_LISTED]) for text in texts[:_MOST_LISTED])
    return f"{shown}, ..." if len(texts) > _MOST_LISTED else shown


def nearest_or_all(wanted: str, texts: Sequence[str]) -> str:
    """What to offer in place of a header or title that does not exist."""
    guess = closest(wanted, texts)
    return repr(guess) if guess else f"one of {listed(texts)}"
