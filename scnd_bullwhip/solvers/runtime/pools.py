"""Pools of local workers. Each serves one search at a time, and the last is kept warm.

Not joblib's own pool, of which a process has one: a search in another thread would resize it, or
shut it down.
"""

import contextlib
import importlib
import os
import queue
import signal
import threading
import time
from collections.abc import Iterator
from multiprocessing import resource_tracker
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

IDLE_SECONDS = 300
"""An idle worker ends after this long, as joblib's do."""
_LOKY_TRACKER = "joblib.externals.loky.backend.resource_tracker"
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)

_lock = threading.Lock()
_warm: dict[int, Any] = {}
"""At most one pool, by its number of workers."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_warm.clear)


def borrow_pool(jobs: int) -> Any:
    with _lock:
        return _warm.pop(jobs, None) or ProcessPoolExecutor(
            jobs,
            timeout=IDLE_SECONDS,
            initializer=_end_with_parent,
            initargs=(os.getpid(),),
            env=dict.fromkeys(_THREAD_COUNTS, "1"),
        )


def keep_warm(pool: Any, jobs: int) -> None:
    with _lock:
        for older in _warm.values():
            older.shutdown(wait=False)
        _warm.clear()
        _warm[jobs] = pool


def kill(pool: Any) -> None:
    """Empty the backlog first: loky looks up tasks that it has just dropped, with a traceback."""
    with contextlib.suppress(queue.Empty, AttributeError):  # the backlog is private to loky
        while True:
            pool._work_ids.get_nowait()
    pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def starting_workers() -> Iterator[None]:
    """Processes started here are deaf to Ctrl-C and SIGHUP, which this process alone handles."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    try:
        resource_tracker.ensure_running()  # starting a tracker later would unblock SIGINT
        with contextlib.suppress(ImportError, AttributeError):  # loky's own is private to it
            importlib.import_module(_LOKY_TRACKER).ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _end_with_parent(parent: int) -> None:
    """Runs in each worker, so that none outlives a process that is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
