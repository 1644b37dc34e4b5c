"""Independent tasks on this process, on local workers or on a Dask cluster."""

import contextlib
import math
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from typing import Any, Self, TypeVar

import joblib

from scnd_bullwhip.network.errors import refuse, warn
from scnd_bullwhip.network.schema import require_count
from scnd_bullwhip.solvers.runtime import pools
from scnd_bullwhip.solvers.runtime.blas import one_blas_thread
from scnd_bullwhip.solvers.runtime.interrupts import Clock

Job = TypeVar("Job")
Answer = TypeVar("Answer")

CONNECT_SECONDS = 10
"""How long a Dask scheduler may take to answer before it counts as absent."""
RETRIES = 2
"""After a worker dies: once for all unfinished tasks together, then once for each alone."""
POLL_SECONDS = 0.1
"""Between checks for Ctrl-C and a lost cluster. Short enough to feel immediate."""
OVERDUE_SECONDS = 60
"""How long a cluster may be silent past the time limit. A start on 100,000 lanes ends in 10 s."""


class _ClusterLostError(Exception):
    """There is no use in waiting for the cluster. The message says why."""


class Workers:
    """A pool for a ``with`` block. ``jobs=None`` uses every core.

    Every task runs on one BLAS thread, wherever it runs: workers then do not fight for cores,
    and the arithmetic is the same for any number of them.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None:
            require_count("jobs", jobs)
        self._jobs = jobs or joblib.cpu_count()
        self._scheduler = scheduler
        self._stack = contextlib.ExitStack()
        self._client: Any = None
        self._pool: Any = None
        self.clock = Clock()
        """That of the search under way. It ends a wait for workers, and a lost cluster ends it."""

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._connect(self._scheduler)
        self._stack.enter_context(one_blas_thread())
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is not None:
            self.kill()
        elif self._pool is not None:
            pools.keep_warm(self._pool, self._jobs)
            self._pool = None
        self._stack.close()

    def kill(self) -> None:
        """End the local workers now, whatever they are doing."""
        pool, self._pool = self._pool, None
        if pool is not None:
            pools.kill(pool)

    def map(
        self, function: Callable[[Job], Answer], tasks: Sequence[Job]
    ) -> Iterator[tuple[int, Answer]]:
        """Yield (position, outcome) as tasks finish.

        If a worker dies, the unfinished tasks run again. One that keeps killing its worker is
        left out with a warning, and so are all that remain when a cluster is lost.
        """
        waiting = dict(enumerate(tasks))
        if self._runs_here(len(tasks)):
            yield from ((position, function(task)) for position, task in waiting.items())
            return
        run = self._run_locally if self._scheduler is None else self._run_on_cluster
        try:
            for attempt in range(RETRIES + 1):
                # In the end each task runs alone, so that a fatal one takes no other with it.
                batches = [[one] for one in waiting] if attempt == RETRIES else [list(waiting)]
                for batch in filter(None, batches):
                    for position, outcome in run(function, {k: waiting[k] for k in batch}):
                        del waiting[position]
                        yield position, outcome
        except _ClusterLostError as loss:
            if not self.clock.expired:
                self.clock.deadline, self.clock.cause = -math.inf, "scheduler lost"
            warn(f"The Dask scheduler at {self._scheduler} {loss}. Unfinished work is left out.")
            return
        if waiting:
            warn(f"{len(waiting)} of {len(tasks)} tasks lost their worker, and are left out")

    def _runs_here(self, count: int) -> bool:
        if self._scheduler is not None or self._pool is not None:
            return False
        with joblib.parallel_config("loky"):  # it knows where no process can be started
            return count <= 1 or joblib.effective_n_jobs(self._jobs) == 1

    def _run_locally(self, function: Callable[[Any], Any], tasks: dict[int, Any]) -> Iterator[Any]:
        futures, left = {}, len(tasks)
        try:
            with pools.starting_workers(), contextlib.suppress(BrokenExecutor):
                self._pool = self._pool or pools.borrow_pool(self._jobs)
                for position, task in tasks.items():
                    futures[self._pool.submit(function, task)] = position
            for future in self._as_finished(list(futures)):
                if isinstance(future.exception(), BrokenExecutor):
                    return
                left -= 1
                yield futures[future], future.result()
        finally:
            if left:  # the pool is broken, or busy with tasks that nobody waits for
                self.kill()

    def _run_on_cluster(
        self, function: Callable[[Any], Any], tasks: dict[int, Any]
    ) -> Iterator[Any]:
        """Not through joblib, whose Dask back end waits for ever on a task that lost its worker."""
        from distributed import KilledWorker

        try:
            executor = self._client.get_executor(pure=False)
            futures = {
                executor.submit(partial(_remote_call, function, task)): position
                for position, task in tasks.items()
            }
        finally:  # without a scheduler, Dask fails here in several ways
            self._check_cluster(time.time())
        for future in self._as_finished(list(futures), self._check_cluster):
            if not future.cancelled() and not isinstance(future.exception(), KilledWorker):
                yield futures[future], future.result()

    def _as_finished(
        self, futures: list[Future[Any]], on_silence: Callable[[float], None] = lambda since: None
    ) -> Iterator[Future[Any]]:
        """Workers cannot see an interrupt, so it is raised here, once what is finished is in."""
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        left, since = len(futures), time.time()
        while left:
            if self.clock.was_interrupted and finished.empty():
                raise KeyboardInterrupt
            try:
                future = finished.get(timeout=POLL_SECONDS)
            except queue.Empty:
                on_silence(since)
            else:
                yield future
                left, since = left - 1, time.time()

    def _check_cluster(self, silent_since: float) -> None:
        """Until the time is up, a cluster without workers may yet get new ones."""
        if self._client.status != "running":
            raise _ClusterLostError("was lost")
        if self.clock.was_interrupted or not self.clock.expired:
            return
        try:
            has_workers = bool(self._client.nthreads(callback_timeout=CONNECT_SECONDS))
        except OSError:
            raise _ClusterLostError("was lost") from None
        if not has_workers:
            raise _ClusterLostError("had no worker left at the time limit")
        if time.time() > max(silent_since, self.clock.deadline) + OVERDUE_SECONDS:
            raise _ClusterLostError(f"sent nothing for {OVERDUE_SECONDS} s past the time limit")

    def _connect(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            mend = "Install the package with its dask extra, or leave out --scheduler"
            raise refuse("Dask is not installed", mend) from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            self._stack.callback(self._disconnect)
            self._client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            self._stack.close()
            cause = f"no Dask scheduler with a worker answers at {address!r}"
            raise refuse(cause, "Check the address, and start a worker") from error

    def _disconnect(self) -> None:
        with contextlib.suppress(OSError):  # a scheduler that is gone must not cost the result
            self._client.close(timeout=CONNECT_SECONDS)


def _remote_call(function: Callable[[Job], Answer], task: Job) -> Answer:
    with one_blas_thread():
        return function(task)
