"""This checkout against an earlier one, by wall time. Nothing else should run meanwhile.

git worktree add ../earlier COMMIT
python benchmarks/releases.py ../earlier
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

FOUR_LANES = """customer,supplier,lead_time,cost
shop,near,2,4
shop,far,7,1
near,mill,3,2
far,mill,5,1
"""
COMMANDS = {
    "solve-four": "solve four.csv",
    "solve-five-node": "solve five_node",
    "report-four": "report four.csv",
    "report-europe14": "report europe14",
    "solve-europe14": "solve europe14",
    "cost-distributor": "solve distributor --objective cost",
    "levers-distributor": "levers distributor",
    "ipopt": "solve europe14 --solver ipopt --jobs 1",
    "ipopt-starts": "solve europe14 --solver ipopt --jobs 1",
}


def timed(checkout, line, folder):
    """(seconds, what the command printed) in a fresh process that imports ``checkout``."""
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    # An installed package has its bytecode, so neither side is timed compiling Python.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    environment["PYTHONPYCACHEPREFIX"] = str(Path(folder, "bytecode"))
    command = [sys.executable, "-m", "scnd_bullwhip", *line.split(), "--json"]
    began = time.perf_counter()
    ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=False)
    if ended.returncode:
        sys.exit(f"{line} failed in {checkout}:\n{ended.stderr.decode()}")
    return time.perf_counter() - began, json.loads(ended.stdout)


def side_by_side(part, checkouts, seeds, folder):
    """Medians over the seeds. The checkouts alternate, because a machine's speed drifts."""
    runs = {name: [] for name in checkouts}
    line = COMMANDS[part]
    for checkout in checkouts.values():  # untimed, to fill the caches of Python and Numba
        timed(checkout, f"{line} --starts 2", folder)
    for seed in range(seeds):
        for name in list(checkouts)[:: -1 if seed % 2 else 1]:
            seconds, result = timed(checkouts[name], f"{line} --seed {seed}", folder)
            if part == "ipopt":  # for each start, with the last refinement and without start-up
                seconds = result["search"]["seconds"] / result["search"]["starts"]
            if part == "ipopt-starts":  # the starts alone
                starts = [run for run in result["search"]["runs"] if run["start"] != "best"]
                seconds = np.mean([run["seconds"] for run in starts])
            if part == "levers-distributor":
                result = result["results"]["both"]
            runs[name].append((seconds, result["peak_db"]))
    row = {"part": "ipopt, per start" if part == "ipopt" else part}
    for name, figures in runs.items():
        row[f"{name}_seconds"], row[f"{name}_peak_db"] = np.median(figures, axis=0)
    return row | {"time_ratio": row["this_seconds"] / row["earlier_seconds"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("earlier", type=Path, help="a folder that holds scnd_bullwhip/")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(COMMANDS)}; by default all")
    parser.add_argument("--seeds", type=int, default=5, help="runs of each checkout")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(COMMANDS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not (arguments.earlier / "scnd_bullwhip/__main__.py").is_file():
        parser.error(f"{arguments.earlier} holds no scnd_bullwhip/")
    checkouts = {
        "earlier": arguments.earlier.resolve(),
        "this": Path(__file__).resolve().parents[1],
    }
    with TemporaryDirectory() as folder:
        Path(folder, "four.csv").write_text(FOUR_LANES)
        for part in arguments.parts or COMMANDS:
            row = side_by_side(part, checkouts, arguments.seeds, folder)
            print(pd.DataFrame([row]).round(3).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
