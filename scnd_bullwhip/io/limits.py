"""How large an input may be: well above any real network, and below what exhausts memory."""

from pathlib import Path

from scnd_bullwhip.network.errors import refuse

MOST = {
    "bytes": 256_000_000,
    "bytes when unpacked": 1_000_000_000,
    "rows": 2_000_000,
    "columns": 16_384,
    "cells": 40_000_000,
}


def require_within_limit(count: int, what: str, file: str) -> None:
    if count > MOST[what]:
        mend = "Remove the rows and columns that you do not need, or split the network"
        raise refuse(f"it has more than {MOST[what]:,} {what}, which is the limit", mend, file)


def read_bytes(path: Path) -> bytes:
    try:
        require_within_limit(path.stat().st_size, "bytes", str(path))
        with path.open("rb") as stream:
            data = stream.read(MOST["bytes"] + 1)  # a pipe does not tell its size
    except OSError as error:
        mend = "Check the path and its permissions, and close the file in other programs"
        raise refuse(f"it cannot be read: {error.strerror}", mend, str(path)) from None
    require_within_limit(len(data), "bytes", str(path))
    return data
