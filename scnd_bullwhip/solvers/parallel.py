"""Independent tasks on this process, on joblib's local workers or on a Dask cluster."""

import contextlib
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from multiprocessing import resource_tracker
from typing import Any, Self, TypeVar

import joblib
from joblib.externals.loky.backend import resource_tracker as loky_resource_tracker
from threadpoolctl import threadpool_limits

from scnd_bullwhip.network.errors import refuse, warn
from scnd_bullwhip.network.schema import require_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

CONNECT_SECONDS = 10
RETRIES = 2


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
        self._has_local_workers = False
        self.is_waiting = False
        """Whether tasks are running elsewhere, so that this process can be interrupted safely."""

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._connect(self._scheduler)
        self._stack.enter_context(threadpool_limits(1))
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._stack.close()
        if error_type is not None:
            self.kill()

    def kill(self) -> None:
        """End the local workers now, whatever they are doing."""
        if self._has_local_workers:
            from joblib.externals.loky import get_reusable_executor

            get_reusable_executor(reuse=True).shutdown(kill_workers=True)
            self._has_local_workers = False

    def map(
        self, function: Callable[[Task], Outcome], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield (position, outcome) as tasks finish.

        If a worker dies, the unfinished tasks run again. One that keeps killing its worker is
        left out with a warning.
        """
        waiting = dict(enumerate(tasks))
        is_alone = self._jobs == 1 or (len(tasks) <= 1 and not self._has_local_workers)
        if self._scheduler is None and is_alone:
            yield from ((position, function(task)) for position, task in waiting.items())
            return
        run = self._run_locally if self._scheduler is None else self._run_on_cluster
        for attempt in range(RETRIES + 1):
            # In the end each task runs alone, so that a fatal one takes no other with it.
            batches = [[one] for one in waiting] if attempt == RETRIES else [list(waiting)]
            for batch in filter(None, batches):
                with contextlib.suppress(BrokenExecutor):
                    for position, outcome in run(function, {k: waiting[k] for k in batch}):
                        del waiting[position]
                        yield position, outcome
        if waiting:
            warn(f"{len(waiting)} of {len(tasks)} tasks lost their worker, and are left out")

    def _run_locally(self, function: Callable[[Any], Any], tasks: dict[int, Any]) -> Iterator[Any]:
        self._has_local_workers = self.is_waiting = True
        call = joblib.delayed(_call)
        with (
            joblib.parallel_config("loky", n_jobs=self._jobs, inner_max_num_threads=1),
            _workers_ignore_interrupts(),
        ):
            outcomes = joblib.Parallel(
                return_as="generator_unordered", batch_size=1, max_nbytes=None
            )(call(function, position, task) for position, task in tasks.items())
        try:
            for outcome in outcomes:  # noqa: UP028 (`yield from` would close it, noisily)
                yield outcome
        finally:
            self.is_waiting = False
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on cancelled tasks
                outcomes.close()

    def _run_on_cluster(
        self, function: Callable[[Any], Any], tasks: dict[int, Any]
    ) -> Iterator[Any]:
        """Not through joblib, whose Dask back end waits for ever on a task that lost its worker."""
        from distributed import KilledWorker, as_completed

        calls = [partial(_remote_call, function, *each) for each in tasks.items()]
        futures = [self._client.submit(call, pure=False) for call in calls]
        self.is_waiting = True
        try:
            for future in as_completed(futures):
                with contextlib.suppress(KilledWorker):
                    yield future.result()
                future.release()  # or Dask would compute it again if its worker were lost
        finally:
            self.is_waiting = False
            for future in futures:
                future.release()

    def _connect(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            mend = "Install the package with its dask extra, or leave out --scheduler"
            raise refuse("Dask is not installed", mend) from None
        try:
            self._client = self._stack.enter_context(Client(address, timeout=CONNECT_SECONDS))
            self._client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            self._stack.close()
            cause = f"no Dask scheduler with a worker answers at {address!r}"
            raise refuse(cause, "Check the address, and start a worker") from error


def _call(function: Callable[[Task], Outcome], position: int, task: Task) -> tuple[int, Outcome]:
    return position, function(task)


def _remote_call(
    function: Callable[[Task], Outcome], position: int, task: Task
) -> tuple[int, Outcome]:
    with threadpool_limits(1):
        return position, function(task)


@contextlib.contextmanager
def _workers_ignore_interrupts() -> Iterator[None]:
    """Processes started here inherit the deafness, so Ctrl-C is this process's alone to handle."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    for tracker in (resource_tracker, loky_resource_tracker):
        tracker.ensure_running()  # starting one later would undo the mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
