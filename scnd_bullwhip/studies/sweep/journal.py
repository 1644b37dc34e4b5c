"""The folder of a sweep: a saved result for each point, and a journal of what is finished."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.io.formats import atomic
from scnd_bullwhip.io.formats.sizes import read_bytes, require_json_within_limits
from scnd_bullwhip.io.loading import load
from scnd_bullwhip.io.saving import FORMAT_VERSION, write_table, write_text
from scnd_bullwhip.io.sources import as_path
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InputError, quoted, refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.settings import Settings
from scnd_bullwhip.results.result import Result

JOURNAL, TABLE = "sweep.json", "sweep.csv"
_AFRESH = "Choose another --out, or add --force to start afresh there"


@dataclass
class Progress:
    """How far one point has got. ``status`` and ``reason`` say why it has no design."""

    finished: list[str] = field(default_factory=list)
    status: str = "not found"
    reason: str = ""
    converged: bool = False


class Journal:
    """Without a folder it keeps nothing.

    ``question`` holds all that decides the answer but the tables. Points are reused only if both
    are the same, so a sweep can be resumed or given further values, but never mixed with another.
    """

    def __init__(
        self, folder: str | Path | None, network: Network, question: Mapping[str, Any], force: bool
    ) -> None:
        self._folder = None if folder is None else as_path(folder)
        self._question = {**question, "tables": _digest(network), "format_version": FORMAT_VERSION}
        self._points: dict[str, Progress] = {}
        self.default_values: list[float] | None = None
        if self._folder is not None:
            if not force:
                self._resume(self._folder)
            self.write()

    def progress(self, value: float) -> Progress:
        return self._points.setdefault(self._name(value), Progress())

    def saved_result(self, value: float, network: Network) -> Result | None:
        """The point's design, verified again. One that was lost or edited is solved anew."""
        progress = self.progress(value)
        if self._folder is None or progress.status != "valid":
            return None
        try:
            saved = load(self._folder / self._name(value))
            if saved.topology.names == network.topology.names:
                times = saved.firms.forecast_time
                are_usual = np.array_equal(times, network.firms.forecast_time, equal_nan=True)
                routing = saved.lanes.share, saved.lanes.shortening
                design = Design(*routing, saved.firms.gain, None if are_usual else times)
                result = Result(Evaluation(network, design), "optimized")
                if len(design.share) == network.topology.lane_count and not result.violations:
                    return result
        except InputError:
            pass
        self._points[self._name(value)] = Progress()
        return None

    def save_result(self, value: float, result: Result) -> None:
        if self._folder is not None:
            result.save(self._folder / self._name(value), force=True)

    def save_table(self, table: pd.DataFrame) -> None:
        if self._folder is not None:
            write_table(self._folder / TABLE, table)

    def write(self) -> None:
        if self._folder is not None:
            journal = {
                "question": self._question,
                "default_values": self.default_values,
                "points": {name: asdict(progress) for name, progress in self._points.items()},
            }
            write_text(self._folder / JOURNAL, json.dumps(journal, indent=2) + "\n")

    def _name(self, value: float) -> str:
        return f"{self._question['over']}={value!r}".removesuffix(".0")

    def _resume(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise refuse("it is a file, not a folder", "Give --out a folder", str(folder))
        if not (folder / JOURNAL).is_file():
            if folder.exists() and (held := atomic.current_files(folder)):
                names = quoted(file.name for file in held)
                raise refuse(f"it holds {names}, and no earlier sweep", _AFRESH, str(folder))
            return
        text = read_bytes(folder / JOURNAL).decode(errors="replace")
        require_json_within_limits(text, str(folder / JOURNAL))
        try:
            journal = json.loads(text)
            # An earlier release knew fewer settings, and its results still load.
            asked = asdict(Settings()) | dict(journal["question"])
            if asked.get("format_version") in range(1, FORMAT_VERSION):
                asked["format_version"] = FORMAT_VERSION
            self._points = {name: Progress(**each) for name, each in journal["points"].items()}
            self.default_values = journal["default_values"]
        except (ValueError, TypeError, KeyError, AttributeError):
            raise refuse("it is damaged", _AFRESH, str(folder / JOURNAL)) from None
        if differences := [
            "other lanes or nodes" if key == "tables" else f"{key} = {asked.get(key)}"
            for key, value in self._question.items()
            if asked.get(key) != value
        ]:
            raise refuse(f"it holds a sweep with {', '.join(differences)}", _AFRESH, str(folder))


def _digest(network: Network) -> str:
    tables = network.edges.to_csv(lineterminator="\n") + network.nodes.to_csv(lineterminator="\n")
    if (history := network.history) is not None:
        tables += f"{history.row_length},{history.holdout}\n" + history.rates.to_csv(
            lineterminator="\n"
        )
    if (bom := network.bom) is not None:
        tables += bom.to_csv(lineterminator="\n")
    return hashlib.sha256(tables.encode("utf-8", "backslashreplace")).hexdigest()
