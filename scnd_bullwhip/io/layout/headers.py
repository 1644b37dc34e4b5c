"""What a header says: its words, its unit, and the field that it names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from scnd_bullwhip.io.cells.units import TIME_UNITS, is_known, standard_unit
from scnd_bullwhip.network.schema import Field

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST_HEADER = 200
"""Characters of a header that are read: more than any real one, and it bounds the matching time."""
_NOT_ALWAYS_UNITS = ("min", "y")  # a minimum, and what pandas appends in a merge
_BEFORE_GERMAN_UNIT = re.compile(r"^(liefer|transport|transit|kalender)(?=tage|wochen|stunden)")


def words_of(header: str) -> list[str]:
    """In lower case, and without what is in brackets.

    >>> words_of("leadTime_max (days)")
    ['lead', 'time', 'max']
    """
    bare = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]))
    bare = re.sub(r"(?<=\D)\.\d$", "", bare)  # pandas calls a second cost column cost.1
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def key_of(header: str) -> str:
    """A header without its case, spacing, punctuation and brackets."""
    return "".join(words_of(header))


def reads(header: str, pattern: str) -> bool:
    """Whether the header's words, in lower case and with a space between, are the pattern."""
    return re.fullmatch(pattern, " ".join(words_of(header))) is not None


def mentions(header: str, pattern: str) -> bool:
    """Whether one of the header's words is the pattern."""
    return any(re.fullmatch(pattern, word) for word in words_of(header))


def is_synonym(header: str, name: str) -> bool:
    """Whether a header of the field is other than its name, with or without a unit."""
    return key_of(name) not in (key_of(header), _split_unit(header)[0])


def _split_unit(header: str) -> tuple[str, str]:
    """The key and the unit of a header that ends in one, such as lead_time_in_days."""
    *stem, last = words_of(header) or [""]
    if not stem or last in _NOT_ALWAYS_UNITS or not is_known(standard_unit(last)):
        return key_of(header), ""
    return "".join(stem[:-1] if stem[-1] == "in" else stem), standard_unit(last)


def unit_of(header: str) -> str:
    """Blank if it names none.

    >>> [unit_of(header) for header in ("Transit (h)", "lead_time_in_days", "Cost €", "Cost (2)")]
    ['hours', 'days', '€', '']
    """
    header = unicodedata.normalize("NFKC", header)  # as in words_of: brackets may be full-width
    if "%" in header:
        return "%"
    if stated := [text for text in _BRACKETS.findall(header) if not text.isdigit()]:
        return standard_unit(stated[0])
    sign = re.search("[$€£¥₹]", header)
    return sign[0] if sign else _split_unit(header)[1]


def time_unit_of(header: str) -> str:
    """As `unit_of`, for a column of durations, whose header may name the unit anywhere.

    >>> [time_unit_of(h) for h in ("Weeks to deliver", "Hours", "Lieferwochen", "Min lead time")]
    ['weeks', 'hours', 'weeks', '']
    """
    words = [word for word in words_of(header) if len(word) > 1 and word not in _NOT_ALWAYS_UNITS]
    named = {standard_unit(_BEFORE_GERMAN_UNIT.sub("", word)) for word in words} & TIME_UNITS
    return unit_of(header) or (named.pop() if len(named) == 1 else "")


class Vocabulary:
    """The headers that one kind of table answers to: names, synonyms and ``--column``."""

    def __init__(self, fields: Mapping[str, Field], columns: Mapping[str, str]) -> None:
        # A period may take several columns, such as a year and a week, and is found by its cells.
        self.fields = {name: field for name, field in fields.items() if field.kind != "period"}
        self.required = [name for name, field in self.fields.items() if field.required]
        self.chosen = {name: str(header) for name, header in columns.items() if name in fields}
        self._chosen_keys = {key_of(header): name for name, header in self.chosen.items() if header}
        periods = [field for field in fields.values() if field.kind == "period"]
        self.is_series = bool(periods)
        self._period_keys = {word for field in periods for word in (field.name, *field.synonyms)}
        self.keys: dict[str, str] = {}
        for name, field in self.fields.items():
            self.keys |= dict.fromkeys(map(key_of, (name, *field.synonyms)), name)

    def field_of(self, header: str) -> str | None:
        if name := self.keys.get(key_of(header)):
            return name
        name = self.keys.get(_split_unit(header)[0])
        return name if name and self.fields[name].range else None

    def tells_period(self, header: str) -> bool:
        return key_of(header) in self._period_keys

    def fields_named(self, row: Sequence[object]) -> set[str]:
        cells = [cell for cell in row if isinstance(cell, str) and cell]
        found = (self._chosen_keys.get(key_of(cell)) or self.field_of(cell) for cell in cells)
        return set(filter(None, found))

    def likeness(self, row: Sequence[object]) -> tuple[int, bool]:
        """How many required fields a row names, and whether that can hardly be chance.

        (0, False) unless it names over half of them.
        """
        found = self.fields_named(row)
        required = len(found.intersection(self.required))
        if 2 * required <= len(self.required):
            return 0, False
        return required, len(found) > 1 or all(name in row for name in self.required)


def find_header(wanted: str, headers: Sequence[str]) -> str | None:
    """The header that ``--column`` means: as typed, or the only one in other case or spacing."""
    if wanted in headers:
        return wanted
    alike = [header for header in headers if key_of(header) == key_of(wanted) != ""]
    if len(alike) > 1:
        alike = [header for header in alike if unit_of(header) == unit_of(wanted)]
    return alike[0] if len(alike) == 1 else None


def find_headers(wanted: Iterable[str], headers: Sequence[str]) -> list[str]:
    """As `find_header`, for each of several that is there."""
    return [header for name in wanted if (header := find_header(str(name), headers))]
