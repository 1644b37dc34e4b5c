"""The commands as an analyst runs them, with start-up, on every core."""

from pathlib import Path

import numpy as np
import pandas as pd
from measuring import BUDGET, command


def default_solves(effort):
    rows = []
    for instance in effort.instances():
        runs = [
            command("solve", instance, "--budget", BUDGET, "--seed", seed, "--json")
            for seed in effort.seeds(10 if instance == "europe14" else 3)
        ]
        results, seconds, megabytes = zip(*runs, strict=True)
        rows.append(
            {
                "instance": Path(instance).name,
                "peaks_db": " ".join(f"{result['peak_db']:.3f}" for result in results),
                "median_db": np.median([result["peak_db"] for result in results]),
                "starts": results[0]["search"]["starts"],
                "failed": sum(result["search"]["failures"] for result in results),
                "seconds": np.median(seconds),
                "peak_mb": max(megabytes),
            }
        )
    return pd.DataFrame(rows)


def workers(effort):
    lengths = [20] if effort.is_quick else [1000, 3000]
    return pd.DataFrame(_on_one_and_two(starts) for starts in lengths for _ in effort.seeds(3))


def _on_one_and_two(starts):
    """One straight after the other, because the speed of a shared machine drifts."""
    line = ["solve", "europe14", "--starts", starts, "--json", "--jobs"]
    (alone, one_worker, _), (shared, two_workers, _) = command(*line, 1), command(*line, 2)
    return {
        "starts": starts,
        "one_worker": one_worker,
        "two_workers": two_workers,
        "speed_up": one_worker / two_workers,
        "same_peak": alone["peak_db"] == shared["peak_db"],
    }


def short_commands(effort):
    lines = ["--help", "validate europe14", "evaluate europe14"]
    seconds = [np.median([command(*line.split())[1] for _ in effort.seeds(5)]) for line in lines]
    return pd.DataFrame({"command": lines, "seconds": seconds})
