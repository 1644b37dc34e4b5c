"""Where a command's answer goes: to the terminal, to JSON, and to files."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scnd_bullwhip.cli import INTERRUPTED
from scnd_bullwhip.cli.flags import flag
from scnd_bullwhip.cli.terminal import remark, show_assumptions

if TYPE_CHECKING:
    import pandas as pd

    from scnd_bullwhip.network.network import Network
    from scnd_bullwhip.results.result import Result

Json = Annotated[bool, flag("Output", "Print one JSON document and nothing else.", "--json")]
Force = Annotated[bool, flag("Output", "Let --out overwrite what is there.", "--force")]


def print_json(document: Any) -> None:
    """A table prints as a list of rows, and a number that is not finite as null."""
    from scnd_bullwhip.network.display import plain

    print(json.dumps(plain(document), indent=2, allow_nan=False), flush=True)


def exit_if_interrupted(*results: "Result") -> None:
    if any(result.search and result.search.cut_short == "interrupted" for result in results):
        raise typer.Exit(INTERRUPTED)


@dataclass(frozen=True)
class DesignOutput:
    """For a command whose answer is a design. Call `check` before the work, `deliver` after."""

    out: Annotated[
        str | None, flag("Output", "Save to this folder or .xlsx workbook.", metavar="PATH")
    ] = None
    force: Force = False
    json: Json = False

    def check(self, network: "Network") -> None:
        if self.out is not None:
            from scnd_bullwhip.io.saving import check_destination

            check_destination(self.out, inputs=network.read_from, force=self.force)

    def deliver(self, result: "Result", steps: "pd.DataFrame | None" = None) -> None:
        """Save, then print, with a plan's ``steps``. Exit with 130 after an interrupted search."""
        from scnd_bullwhip.cli.summaries.design import show_design
        from scnd_bullwhip.cli.summaries.studies import show_steps

        def show() -> None:
            show_design(result)
            if steps is not None:
                show_steps(steps)
            show_assumptions(result.assumptions)

        more = {} if steps is None else {"steps": steps}
        self.save_and_print(result, lambda: result.to_dict() | more, show)
        exit_if_interrupted(result)

    def save_and_print(
        self, answer: Any, document: Callable[[], Any], show: Callable[[], None], what: str = ""
    ) -> None:
        """Save ``answer`` if there is one, and say ``what`` it is. Then print JSON, or text."""
        try:
            if answer is not None and self.out is not None:
                answer.save(self.out, force=self.force)
                remark(f"Saved {what} to {self.out}" if what else f"Saved to {self.out}")
        finally:  # a full disk must not cost the analyst the figures too
            if self.json:
                print_json(document())
            else:
                show()


@dataclass(frozen=True)
class TableOutput:
    """For a command whose answer is a table. In a folder, it is saved as ``name``.csv."""

    out: Annotated[
        str | None,
        flag("Output", "Save to this .csv or .xlsx file, or in this folder.", metavar="PATH"),
    ] = None
    force: Force = False
    json: Json = False

    def check(self, name: str, network: "Network | None" = None) -> None:
        if path := self._path(name):
            from scnd_bullwhip.io.saving import check_file_destination

            inputs = network.read_from if network else ()
            check_file_destination(path, inputs=inputs, force=self.force)

    def save(self, name: str, table: "pd.DataFrame") -> None:
        if path := self._path(name):
            from scnd_bullwhip.io.saving import write_table

            write_table(path, table)
            remark(f"Saved to {path}")

    def _path(self, name: str) -> str | None:
        if self.out is None:
            return None
        from scnd_bullwhip.io.sources import as_path

        is_file = as_path(self.out).suffix.lower() in {".csv", ".xlsx"}
        return self.out if is_file else os.path.join(self.out, f"{name}.csv")
