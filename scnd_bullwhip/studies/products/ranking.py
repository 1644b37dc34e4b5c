"""The ranked table of products, and how it is saved."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from scnd_bullwhip.io.saving import check_file_destination, write_table
from scnd_bullwhip.io.sources import Source, as_path
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.studies.products.one import Outcome

TABLE = "products.csv"
_LONGEST_NAME = 60
"""Characters in a folder's name. At four bytes each they fit the usual limit of 255."""
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\w", re.IGNORECASE)


@displayed
@dataclass(frozen=True, eq=False, repr=False)
class Products:
    """The answer of `each`.

    Attributes
    ----------
    table
        A row for each product, with the largest ``ranked_by`` first. Those whose ``status`` is
        not ``ok`` come last, with a ``reason`` and no ``rank``.
    results
        By product, for those that were evaluated or solved.
    """

    column: str
    command: str
    ranked_by: str
    table: pd.DataFrame
    results: Mapping[str, Result]
    interrupted: bool
    _read_from: Sequence[str]

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Those made for every product. Each result has its own in full."""
        first, *others = [result.assumptions for result in self.results.values()] or [()]
        return tuple(text for text in first if all(text in other for other in others))

    def to_dict(self) -> dict[str, Any]:
        names = ("column", "command", "ranked_by", "interrupted", "assumptions")
        return plain({name: getattr(self, name) for name in names} | {"products": self.table})

    def save(self, path: Source, *, force: bool = False) -> Path:
        """Save the table as a .csv or .xlsx file, or in a folder beside each product's result."""
        file = table_file(path, self._read_from, force)
        table = self.table.copy()
        for name in table.columns.intersection(["violations", "warnings"]):
            table[name] = table[name].map(" ".join, na_action="ignore")
        folders = {} if file == as_path(path) else _folder_names(self.results)
        write_table(file, table.assign(folder=table["product"].map(folders)) if folders else table)
        for product, folder in folders.items():
            self.results[product].save(file.with_name(folder), force=force)
        return as_path(path)

    def _heading(self) -> str:
        counts = self.table["status"].value_counts().items()
        return f"Products by {self.column!r}: {', '.join(f'{n:,} {s}' for s, n in counts)}"

    def _view(self) -> View:
        figures = {
            "command": self.command,
            "ranked by": self.ranked_by,
            "interrupted": self.interrupted or None,
        }
        columns = ["rank", "product", "status", self.ranked_by, "peak_db", "lanes", "reason"]
        return View(figures, self.table.filter(list(dict.fromkeys(columns))), "Products (.table)")


def ranked(
    column: str,
    command: str,
    outcomes: Mapping[str, Outcome],
    interrupted: bool,
    read_from: Sequence[str],
) -> Products:
    key = next((each.ranked_by for each in outcomes.values() if each.ranked_by), "")
    table = pd.DataFrame([each.figures for each in outcomes.values()], index=range(len(outcomes)))
    counts = [
        name for name in table.columns if re.search("nodes|lanes|tiers|sources|items|sites", name)
    ]
    table = table.astype(dict.fromkeys(counts, "Int64"))
    table.insert(0, "product", list(outcomes))
    table.insert(1, "status", [each.status for each in outcomes.values()])
    table["reason"] = [each.reason for each in outcomes.values()]
    table["warnings"] = [each.warnings for each in outcomes.values()]
    is_ok = table["status"] == "ok"
    good = table[is_ok].sort_values(key or "status", ascending=False, kind="stable")
    table = table.loc[[*good.index, *table.index[~is_ok]]].reset_index(drop=True)
    table.insert(0, "rank", pd.Series(range(1, len(good) + 1), dtype="Int64"))
    results = {name: result for name in good["product"] if (result := outcomes[name].result)}
    return Products(column, command, key, table, results, interrupted, read_from)


def table_file(path: Source, inputs: Sequence[str], force: bool) -> Path:
    """Where the table would be saved. Raises `InputError` if it may not or cannot be."""
    path = as_path(path)
    if path.suffix.lower() not in {".csv", ".xlsx"}:
        if path.is_dir() and not force and any(path.iterdir()):
            mend = "Choose another --out, or add --force to write there and keep the rest"
            raise refuse("the folder is not empty", mend, str(path))
        path /= TABLE
    check_file_destination(path, inputs=inputs, force=force)
    return path


def _folder_names(products: Iterable[str]) -> dict[str, str]:
    """Names that are safe on every system, and that differ even where case does not count."""
    folders, taken = {}, set()
    for product in sorted(products):
        stem = re.sub(r"[^\w-]+", "_", product)[:_LONGEST_NAME].strip("_-") or "product"
        if _WINDOWS_DEVICE.fullmatch(stem):
            stem += "_"
        name, number = stem, 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        folders[product] = name
    return folders
