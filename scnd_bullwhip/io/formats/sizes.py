"""How large an input may be: well above any real network, and below what exhausts memory."""

import functools
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from scnd_bullwhip.network.errors import refuse

MOST = {
    "bytes": 256_000_000,
    "bytes when unpacked": 1_000_000_000,
    "rows": 2_000_000,
    "columns": 16_384,
    "cells": 40_000_000,
    "entries besides its cells": 1_000_000,
    "bytes of settings": 1_000_000,
}
"""Entries are what a parser keeps whole, such as a workbook's styles, at up to 1 kB each."""
_MENDS = {
    "entries besides its cells": "Copy the tables' values into a new workbook or folder",
    "bytes of settings": "Keep one setting a line, and nothing else",
}
BLOCK_BYTES = 1 << 20


def require_within_limit(count: int, what: str, file: str) -> None:
    if count > MOST[what]:
        usual = "Remove the rows and columns that you do not need, or split the network"
        mend = _MENDS.get(what, usual)
        raise refuse(f"it has more than {MOST[what]:,} {what}, which is the limit", mend, file)


def require_json_within_limits(text: str, file: str) -> None:
    """Parsed, a list or a record takes thirty times the room of its brackets."""
    require_within_limit(text.count("[") + text.count("{"), "entries besides its cells", file)
    require_within_limit(text.count(","), "cells", file)


@dataclass
class Tally:
    """Counts rows as they are read. A workbook stores a text once, however many cells show it."""

    file: str
    cells: int = 0
    characters: int = 0

    def add(self, row: Sequence[Any], times: int = 1) -> None:
        self.cells += times * len(row)
        self.characters += times * sum([len(cell) for cell in row if isinstance(cell, str)])
        require_within_limit(self.cells, "cells", self.file)
        require_within_limit(self.characters, "bytes when unpacked", self.file)


@contextmanager
def within_memory(file: str) -> Iterator[None]:
    """A table below the limits can still be too much for a small machine."""
    try:
        yield
    except MemoryError:
        mend = "Remove the rows and columns that you do not need"
        raise refuse("it does not fit in this machine's memory", mend, file) from None


def is_standard_input(path: Path) -> bool:
    return str(path) == "-" and not path.is_file()


def read_bytes(path: Path, limit: str = "bytes") -> bytes:
    try:
        if is_standard_input(path):
            return _piped(sys.stdin)
        require_within_limit(path.stat().st_size, limit, str(path))
        with path.open("rb") as stream:
            return joined(blocks_of(stream), str(path), limit)
    except OSError as error:
        mend = "Check the path and its permissions, and close the file in other programs"
        raise refuse(f"it cannot be read: {error.strerror}", mend, str(path)) from None


def blocks_of(stream: IO[bytes] | io.BufferedIOBase, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    return iter(functools.partial(stream.read, size), b"")


def joined(blocks: Iterable[bytes], file: str, limit: str = "bytes") -> bytes:
    """Block by block, since a pipe or a compressed file does not tell its size."""
    data = io.BytesIO()
    with within_memory(file):
        for block in blocks:
            require_within_limit(data.tell() + len(block), limit, file)
            data.write(block)
    return data.getvalue()


@functools.lru_cache(maxsize=1)  # a pipe can be read only once
def _piped(stream: IO[str] | None) -> bytes:
    if stream is None or stream.isatty():
        raise refuse("nothing is piped to standard input", "Pipe a table in, or name a file", "-")
    blocks = blocks_of(stream.buffer) if hasattr(stream, "buffer") else [stream.read().encode()]
    return joined(blocks, "-")
