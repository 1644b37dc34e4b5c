"""Which column holds which field."""

import re
import shlex
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from scnd_bullwhip.io.cells.contents import could_hold, sample
from scnd_bullwhip.io.cells.units import is_known, standard_unit
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import Problem, closest, quoted
from scnd_bullwhip.network.schema import EDGE_FIELDS, NODE_FIELDS, Field

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST_HEADER = 200
"""Characters of a header that are read: more than any real one, and it bounds the matching time."""
_NOT_ALWAYS_UNITS = ("min", "y")  # a minimum, and what pandas appends in a merge
_OF_NODES = {  # what does not belong among the lanes, and the format version that added it
    name.replace("_", ""): field.since
    for name, field in NODE_FIELDS.items()
    if name not in (*EDGE_FIELDS, "node", "latitude", "longitude")
}
_TELLING_WORDS = {  # enough to suggest a column, never enough to take it
    "customer": r"cust.*|dest.*|dst|to|buyer|receiv.*|consignee|target",
    "supplier": r"supp.*|orig.*|src|from|source|vendor|seller|shipper",
    "lead_time": r"lead.*|transit|lt|duration|time|days?|hours?|weeks?",
    "cost": r"rate|price|costs?|tariff|freight",
    "node": r"node|name|id|code|site|firm|location|city|facility",
}
_FAINT_WORDS = {  # suggest a column only where no telling word does
    "customer": r"plant|store|warehouse|dc|client|country|market|site",
    "supplier": r"manufactur.*|factory|mill",
}


def words_of(header: str) -> list[str]:
    bare = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]))
    bare = re.sub(r"(?<=\D)\.\d$", "", bare)  # pandas calls a second cost column cost.1
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def key_of(header: str) -> str:
    """A header without its case, spacing, punctuation and brackets."""
    return "".join(words_of(header))


def _split_unit(header: str) -> tuple[str, str]:
    """The key and the unit of a header that ends in one, such as lead_time_in_days."""
    *stem, last = words_of(header) or [""]
    if not stem or last in _NOT_ALWAYS_UNITS or not is_known(standard_unit(last)):
        return key_of(header), ""
    return "".join(stem[:-1] if stem[-1] == "in" else stem), standard_unit(last)


def unit_of(header: str) -> str:
    header = unicodedata.normalize("NFKC", header)  # as in _words: brackets may be full-width
    if "%" in header:
        return "%"
    stated = [text for text in _BRACKETS.findall(header) if not text.isdigit()]
    sign = re.search("[$€£¥₹]", header)
    return standard_unit(stated[0]) if stated else sign[0] if sign else _split_unit(header)[1]


def shell_word(text: str) -> str:
    """Double quotes work in Windows' shells too, but let the others expand $ and the like."""
    return f'"{text}"' if re.fullmatch(r"[\w=./-]* [\w ()=./-]*", text) else shlex.quote(text)


def column_flag(name: str, header: str) -> str:
    pair = f"{name}={header if header.isprintable() else ' '.join(words_of(header))}"
    return f"--column {shell_word(pair)}"


@dataclass(frozen=True)
class Match:
    """The header of each field, and the headers that the user turned down."""

    taken: dict[str, str]
    guessed: dict[str, str]
    switched_off: list[str]
    carried: Sequence[str] = ()
    """Headers that name a field, but hold the user's own data."""
    by_synonym: Sequence[str] = ()
    """The fields that were taken neither by their own name nor by ``--column``."""
    rivals: Mapping[str, list[str]] = field(default_factory=dict)
    """By field, the spare headers that a word suggests and whose cells fit, the best first."""


class Vocabulary:
    """The headers that one kind of table answers to: names, synonyms and ``--column``."""

    def __init__(self, fields: Mapping[str, Field], columns: Mapping[str, str]) -> None:
        self.fields = fields
        self.required = [name for name, field in fields.items() if field.required]
        self.chosen = {name: str(header) for name, header in columns.items() if name in fields}
        self._chosen_keys = {key_of(header): name for name, header in self.chosen.items() if header}
        self._keys = {
            key_of(word): name for name, field in fields.items() for word in (name, *field.synonyms)
        }

    def field_of(self, header: str) -> str | None:
        if name := self._keys.get(key_of(header)):
            return name
        name = self._keys.get(_split_unit(header)[0])
        return name if name and self.fields[name].range else None

    def likeness(self, row: Sequence[object]) -> tuple[int, bool]:
        """How much a row looks like the header. (0, False) if there is no telling."""
        cells = [cell for cell in row if isinstance(cell, str) and cell]
        found = {self._chosen_keys.get(key_of(cell)) or self.field_of(cell) for cell in cells}
        required = len(found.intersection(self.required))
        if 2 * required <= len(self.required):
            return 0, False
        return required, len(found - {None}) > 1 or set(self.required) <= set(cells)

    def match(
        self,
        headers: list[str],
        file: str,
        is_saved: bool,
        findings: Findings,
        cells: pd.DataFrame | None = None,
    ) -> Match:
        """In a saved result the choice was made before, and the package's own names stand.

        Given the ``cells``, a synonym or a guess must fit them.
        """

        def fits(name: str, header: str) -> bool:
            return cells is None or could_hold(self.fields[name], cells[header])

        taken: dict[str, str] = {}
        for name, wanted in self.chosen.items():
            found = find_header(wanted, headers)
            if found in taken.values():
                cause = f"--column names {found!r} for two fields"
                findings.problems.append(Problem(cause, "Give each field its own column", file))
            elif found:
                taken[name] = found
        candidates: dict[str | None, list[str]] = {}
        misfits = {}
        for header in headers:
            if header in taken.values():
                continue
            meant = self.field_of(header)
            if meant and _is_synonym(header, meant) and not fits(meant, header):
                misfits[header] = meant
            else:
                candidates.setdefault(meant, []).append(header)
        switched_off = []
        for name in self.fields:
            rivals = candidates.get(name, [])
            if self.chosen.get(name) == "":
                switched_off += rivals
            elif rivals and name not in taken:
                taken[name] = name if name in rivals else rivals[0]
                if len(rivals) > 1 and not (is_saved and name in rivals):
                    flags = " or ".join(column_flag(name, header) for header in rivals[:5])
                    cause = f"{quoted(rivals)} could each be the {name} column"
                    findings.problems.append(Problem(cause, f"Add {flags} to choose", file))
        spare = candidates.get(None, [])
        for header, name in misfits.items():
            if cells is not None and name not in taken and name not in self.chosen:
                held = quoted(sample(cells[header]))
                cause = f"the column {header!r} was not read as the {name}, as it holds {held}"
                mend = f"Add {column_flag(name, header)} if that is what it is"
                findings.warnings.append(Problem(cause, mend, file))
        likely = {
            name: [header for header in _suggested(name, spare) if fits(name, header)]
            for name in _TELLING_WORDS
            if name in self.fields and self.chosen.get(name) != ""
        }
        guessed: dict[str, str] = {}
        for name in likely:
            free = [header for header in likely[name] if header not in guessed.values()]
            if free and name not in taken:
                guessed[name] = free[0]
        suggested = [guessed.get(name) for name in self.required]  # the refusal names these
        unexplained = [header for header in spare if header not in suggested]
        self._warn_of_near_misses(taken, unexplained, fits, file, findings)
        by_synonym = [n for n, h in taken.items() if n not in self.chosen and _is_synonym(h, n)]
        return Match(taken, guessed, switched_off, by_synonym=by_synonym, rivals=likely)

    def _warn_of_near_misses(
        self,
        taken: Mapping[str, str],
        spare: list[str],
        fits: Callable[[str, str], bool],
        file: str,
        findings: Findings,
    ) -> None:
        open_keys = {key: name for key, name in self._keys.items() if name not in taken}
        version = max(field.since for field in self.fields.values())
        for header in spare:
            key = key_of(header)
            near = closest(key, open_keys)
            name = open_keys[near] if near else self._named_within(header)
            if name and name not in taken and fits(name, header):
                mend = (
                    f"If you meant {name}, rename it or add {column_flag(name, header)} to use it"
                )
            elif key in _OF_NODES and _OF_NODES[key] <= version and "node" not in self.fields:
                mend = "To use it, move it to the nodes table"
            else:
                continue
            findings.doubt(Problem(f"the column {header!r} is not used", mend, file))

    def _named_within(self, header: str) -> str | None:
        """The field whose name a longer header holds, such as share in "Share today"."""
        words = set(words_of(header))
        held = [name for name in self.fields if words.issuperset(name.split("_"))]
        name = max(held, key=len, default=None)
        # A label changes no figure, and the telling fields are suggested once they are needed.
        if name is None or self.fields[name].kind == "text" or name in _TELLING_WORDS:
            return None
        return name


def _is_synonym(header: str, name: str) -> bool:
    return key_of(name) not in (key_of(header), _split_unit(header)[0])


def _suggested(name: str, headers: list[str]) -> list[str]:
    """The headers that are the field's name misspelt or have a word for it, the best first."""
    fit = {}
    for header in headers:
        words = words_of(header)
        telling, faint = (
            sum(bool(re.fullmatch(patterns.get(name, ""), word)) for word in words)
            for patterns in (_TELLING_WORDS, _FAINT_WORDS)
        )
        is_misspelt = closest(key_of(header), [key_of(name)]) is not None
        if telling or faint or is_misspelt:
            fit[header] = (is_misspelt, telling / len(words), faint / len(words))
    return sorted(fit, key=fit.__getitem__, reverse=True)


def find_header(wanted: str, headers: Sequence[str]) -> str | None:
    """The header that ``--column`` means: as typed, or the only one in other case or spacing."""
    if wanted in headers:
        return wanted
    alike = [header for header in headers if key_of(header) == key_of(wanted) != ""]
    if len(alike) > 1:
        alike = [header for header in alike if unit_of(header) == unit_of(wanted)]
    return alike[0] if len(alike) == 1 else None
