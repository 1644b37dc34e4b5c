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
    rows = []
    for jobs in (1, 2):
        starts = 20 if effort.is_quick else 800
        result, seconds, _ = command(
            "solve", "europe14", "--starts", starts, "--jobs", jobs, "--json"
        )
        rows.append({"jobs": jobs, "seconds": seconds, "peak_db": repr(result["peak_db"])})
    return pd.DataFrame(rows).assign(speed_up=lambda table: table["seconds"][0] / table["seconds"])


def short_commands(effort):
    lines = ["--help", "validate europe14", "evaluate europe14"]
    seconds = [np.median([command(*line.split())[1] for _ in effort.seeds(5)]) for line in lines]
    return pd.DataFrame({"command": lines, "seconds": seconds})
