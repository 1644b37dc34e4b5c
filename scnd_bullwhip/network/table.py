"""A table under the package's column names, and where each of its rows came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.errors import Problem

# Keys of a frame's ``attrs``, which pandas keeps through copies, so that they reach a save.
TIME_UNIT = "time_unit"
CARRIED = "carried"
"""Lists the columns that are the user's own, though their headers name a field."""
DOUBTS = "doubts"
"""Lists the warnings that the table may not mean what it was read as."""

AT = " @ "
"""Between the item and the site in the name of a stock point."""


@dataclass(frozen=True, eq=False)
class Table:
    """Known columns are typed: names are str, numbers float (NaN if blank), flags bool.

    Other columns are the user's, and are carried through untouched.
    """

    frame: pd.DataFrame
    file: str
    rows: Indices
    """The row number that the user sees for each row of ``frame``."""
    reported: Mapping[str, Indices] = field(default_factory=dict)
    """By column, the rows whose cell has been refused already and needs no second message."""
    has_items: bool = False
    """Whether its nodes are stock points. If not, a column ``item`` is the user's own."""

    @classmethod
    def of(cls, frame: pd.DataFrame, file: str) -> "Table":
        """Number the rows as a spreadsheet would, under a header in row 1."""
        return cls(frame.reset_index(drop=True), file, np.arange(len(frame)) + 2)

    @property
    def time_unit(self) -> str | None:
        return self.frame.attrs.get(TIME_UNIT)

    def has(self, column: str) -> bool:
        """Whether the table gives this field, and not just a column of the same name."""
        return column in self.frame and column not in self.frame.attrs.get(CARRIED, ())

    @property
    def is_site(self) -> Flags:
        """The rows of a table of nodes that describe a site, and not one of its stock points."""
        return (self.words("item") == "") & self.has_items

    def nodes(self, column: str) -> "pd.Series[str]":
        """The node that each row names under ``column``."""
        if not (self.has_items and "item" in self.frame):
            return self.frame[column]
        return stock_points(self.frame["item"], self.frame[column])

    def numbers(self, column: str, default: Any = np.nan) -> Floats:
        blank = np.full(len(self.frame), np.nan)
        values = self.frame[column].to_numpy(float) if self.has(column) else blank
        return np.where(np.isnan(values), default, values)

    def words(self, column: str, default: str = "") -> NDArray[np.str_]:
        if not self.has(column):
            return np.full(len(self.frame), default)
        cells = self.frame[column].astype(object)
        return cells.where(cells.notna() & (cells != ""), default).to_numpy(str)

    def flags(self, column: str) -> Flags:
        return self.numbers(column, 0.0) != 0

    def is_reported(self, *columns: str) -> Flags:
        rows = [self.reported[column] for column in columns if column in self.reported]
        return np.isin(self.rows, np.concatenate(rows) if rows else [])

    def with_reported(self, rows: Indices, *columns: str) -> "Table":
        more = {column: np.append(self.reported.get(column, rows[:0]), rows) for column in columns}
        return replace(self, reported={**self.reported, **more})

    def only(self, where: Flags) -> "Table":
        return replace(self, frame=self.frame[where], rows=self.rows[where])

    def problem(self, where: Flags, cause: str, mend: str) -> Problem:
        return Problem(cause, mend, self.file, tuple(self.rows[where].tolist()))


def stock_points(items: "pd.Series[Any]", sites: "pd.Series[Any]") -> "pd.Series[str]":
    """``item @ site``, or the site alone where the item is blank."""
    pairs = zip(items.tolist(), sites.tolist(), strict=True)
    names = [
        f"{item}{AT}{site}" if isinstance(item, str) and item else site for item, site in pairs
    ]
    return pd.Series(names, sites.index, object)


def with_field(frame: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    """Fill in a field. A column of the user's own that has its name is kept, as ``_unused``."""
    if name in (carried := frame.attrs.get(CARRIED, [])):
        label = name
        while label in frame:
            label += "_unused"
        frame = frame.rename(columns={name: label})
        frame.attrs[CARRIED] = [header for header in carried if header != name]
    return frame.assign(**{name: values})
