"""The columns that no field took, beside the lanes that they describe."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.text import as_written, each_distinct
from scnd_bullwhip.io.layout.headers import Match, words_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.network.arrays import Flags, Indices


def reads(header: str, pattern: str) -> bool:
    """Whether the header's words, in lower case and with a space between, are the pattern."""
    return re.fullmatch(pattern, " ".join(words_of(header))) is not None


def varies_within(groups: Indices, values: Indices) -> Flags:
    """By row, whether its group has more than one value. A value below 0 does not count."""
    counted = pd.Series(values).where(values >= 0)
    return counted.groupby(groups).transform("nunique").to_numpy() > 1


@dataclass(frozen=True)
class Spare:
    """A sheet whose fields have been matched."""

    sheet: Sheet
    match: Match
    _distinct: dict[str, tuple[Indices, list[str]]] = field(default_factory=dict, init=False)

    def distinct(self, header: str) -> tuple[Indices, list[str]]:
        """As `each_distinct`, worked out once for all the checks."""
        if header not in self._distinct:
            self._distinct[header] = each_distinct(self.sheet.cells[header], as_written)
        return self._distinct[header]

    @cached_property
    def headers(self) -> list[str]:
        used = {*self.match.taken.values(), *self.match.switched_off, *self.match.carried}
        return [header for header in self.sheet.headers if header not in used]

    def named(self, pattern: str) -> Iterator[str]:
        return (header for header in self.headers if reads(header, pattern))

    def groups(self, *names: str) -> Indices:
        """A number for each row, shared by the rows that agree in those of the fields given."""
        groups = np.zeros(len(self.sheet.cells), np.intp)
        for header in filter(None, map(self.match.taken.get, names)):
            codes, texts = self.distinct(header)
            codes = pd.factorize(np.array(texts, object))[0][codes]  # tidied, some texts coincide
            groups = pd.factorize(groups * len(texts) + codes)[0]
        return groups

    @cached_property
    def customers(self) -> Indices:
        return self.groups("customer")

    @cached_property
    def lanes(self) -> Indices:
        return self.groups("customer", "supplier", "mode")
