"""What the benchmarks share: their instances, and fresh processes whose memory is watched."""

import json
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryFile

import psutil
from threadpoolctl import threadpool_limits

import scnd_bullwhip as sb

BUDGET = 6


@dataclass(frozen=True)
class Effort:
    chains: Path
    is_quick: bool

    def seeds(self, count):
        return range(1 if self.is_quick else count)

    def instances(self, *chains):
        """europe14, and those of the chains that are there. Without names, all of them."""
        found = [] if self.is_quick else sorted(self.chains.glob("[0-9][0-9]"))
        return ["europe14", *(str(path) for path in found if not chains or path.name in chains)]


def load(instance):
    return sb.load(instance).with_settings(budget=BUDGET)


def on_one_core(function, *arguments):
    """The function's dictionary of figures from a fresh process, with its peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        future, peak = pool.submit(_single_threaded, function, *arguments), 0.0
        while not future.done():
            peak = max([peak, *map(_megabytes, psutil.Process().children())])
            time.sleep(0.05)
        return {**future.result(), "peak_mb": peak}


def command(*arguments):
    """Run the command as an analyst would: (its output, seconds, megabytes with its workers)."""
    with TemporaryFile() as output:
        began, peak = time.perf_counter(), 0.0
        line = [sys.executable, "-m", "scnd_bullwhip", *map(str, arguments)]
        process = psutil.Popen(line, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(map(_megabytes, [process, *process.children(True)])))
            time.sleep(0.01 if time.perf_counter() < began + 2 else 0.2)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, line)
        output.seek(0)
        return json.load(output) if "--json" in arguments else None, seconds, peak


def _single_threaded(function, *arguments):
    with threadpool_limits(1):
        return function(*arguments)


def _megabytes(process):
    with suppress(psutil.Error):
        return process.memory_info().rss / 1e6
    return 0.0
