"""A table under the package's column names, and where each of its rows came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.errors import Problem


@dataclass(frozen=True, eq=False)
class Table:
    """Known columns are typed: names are str, numbers float (NaN if blank), flags bool.

    Other columns are the user's, and are carried through untouched.
    """

    frame: pd.DataFrame
    file: str
    rows: Indices
    """The row number that the user sees for each row of ``frame``."""

    @classmethod
    def of(cls, frame: pd.DataFrame, file: str) -> "Table":
        """Number the rows as a spreadsheet would, under a header in row 1."""
        return cls(frame.reset_index(drop=True), file, np.arange(len(frame)) + 2)

    def numbers(self, column: str, default: Any = np.nan) -> Floats:
        blank = np.full(len(self.frame), np.nan)
        values = self.frame[column].to_numpy(float) if column in self.frame else blank
        return np.where(np.isnan(values), default, values)

    def flags(self, column: str) -> Flags:
        return self.numbers(column, 0.0) != 0

    def problem(self, where: Flags, cause: str, mend: str) -> Problem:
        return Problem(cause, mend, self.file, tuple(self.rows[where].tolist()))
