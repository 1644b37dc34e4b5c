"""Save a result again and again, in processes that are killed one step later each time.

    python killed_saves.py ROOT

Each folder of ROOT holds one destination, or none. It is copied to NAME-1, NAME-2 and so on, and
the save into NAME-k is killed just before its k-th write to the disk, until one save ends.
"""

import io
import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

import scnd_bullwhip as sb

WRITES = {os.mkdir, os.rename, os.replace, os.unlink, os.rmdir, os.fsync}


def die_at(step):
    steps = itertools.count(1)

    def watch(frame, event, function):
        if event != "c_call":
            return
        is_file = isinstance(getattr(function, "__self__", None), io.BufferedWriter)
        if (function in WRITES or (is_file and function.__name__ == "write")) and (
            next(steps) == step
        ):
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)


def survives(result, path, step):
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status == 0
    die_at(step)
    result.save(path, force=True)
    os._exit(0)


if __name__ == "__main__":
    root = Path(sys.argv[1])
    result = sb.evaluate(sb.load("five_node", budget=2))
    for start in sorted(root.iterdir()):
        name = "out.xlsx" if start.name == "workbook" else "out"
        result.save(root / f"whole-{start.name}" / name)  # which also does all imports
        for step in itertools.count(1):
            copy = shutil.copytree(start, root / f"{start.name}-{step}")
            if survives(result, copy / name, step):
                break
