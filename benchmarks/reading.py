"""Time and peak memory of validating a table of lanes, at two sizes a factor of ten apart."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import pandas as pd
from measuring import Effort

import scnd_bullwhip as sb

REPEATS = 3


def seconds_to_validate(path: Path) -> float:
    start = time.perf_counter()
    sb.validate(path)
    return time.perf_counter() - start


def peak_megabytes(path: Path) -> float:
    """What validating allocates, without the interpreter and libraries. Tracing slows it."""
    tracemalloc.start()
    try:
        sb.validate(path)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def validation(effort: Effort) -> pd.DataFrame:
    """A row for each size, with the best time of a few runs and the ratios to the first row."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        for lanes in (200, 2000) if effort.is_quick else (20_000, 200_000):
            sb.generate(lanes).edges.to_csv(path, index=False)
            rows.append(
                {
                    "lanes": lanes,
                    "file_mb": path.stat().st_size / 1e6,
                    "seconds": min(seconds_to_validate(path) for _ in range(REPEATS)),
                    "peak_mb": peak_megabytes(path),
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(
        time_ratio=table["seconds"] / table["seconds"][0],
        memory_ratio=table["peak_mb"] / table["peak_mb"][0],
    )
