import contextlib
import os
import socket
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import LocalCluster
from small_network import small_network, solved

import scnd_bullwhip as sb
from scnd_bullwhip.solvers.runtime import pools, workers
from scnd_bullwhip.solvers.runtime.workers import Workers

FATAL = 3


@pytest.fixture(scope="module")
def scheduler():
    # With no failures allowed the package, and not Dask, must run a lost task again.
    options = {"dashboard": False, "allowed_failures": 0}
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, scheduler_kwargs=options, **addresses
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(params=["loky", "dask"])
def elsewhere(request):
    if request.param == "loky":
        return {"jobs": 2}
    return {"scheduler": request.getfixturevalue("scheduler")}


def test_the_same_seed_gives_the_same_design_wherever_the_starts_run(elsewhere):
    here, there = (
        solved(small_network(), "auto", starts=10, seed=3, **where) for where in ({}, elsewhere)
    )
    assert [run.objective_db for run in there.search.runs] == [
        run.objective_db for run in here.search.runs
    ]
    for part in ("share", "shortening", "gain"):
        np.testing.assert_array_equal(getattr(there.design, part), getattr(here.design, part))


def test_the_design_does_not_depend_on_where_arrays_lie_in_memory():
    network, clutter, peaks = sb.generate(120, budget=6), [], set()
    for size in (7, 300, 2000):
        clutter += [np.empty(size + k) for k in range(50)]
        peaks.add(sb.solve(network, solver="large", starts=1, jobs=1).peak_db)
    assert len(peaks) == 1


def test_another_seed_gives_other_starts():
    first, second = (solved(small_network(), seed=seed).search.runs[1] for seed in (0, 1))
    assert first.start == second.start == "random"
    assert first.history != second.history


def squares_with_a_fatal_task(where, folder, deaths):
    """The outcomes, and how often each task began. One kills its worker ``deaths`` times."""

    def square(number):
        with (folder / f"began {number}").open("a") as tally:
            tally.write("|")
        if number == FATAL and (folder / f"began {number}").stat().st_size <= deaths:
            deadline = time.time() + 60
            while len(list(folder.glob("received *"))) < 5 and time.time() < deadline:
                time.sleep(0.01)
            os._exit(1)
        return number**2

    outcomes = []
    with Workers(**where) as workers:
        for position, outcome in workers.map(square, range(6)):
            outcomes.append((position, outcome))
            (folder / f"received {position}").touch()
    return sorted(outcomes), [(folder / f"began {k}").stat().st_size for k in range(6)]


def test_a_lost_worker_loses_no_finished_work_and_its_task_runs_again(elsewhere, tmp_path):
    outcomes, begun = squares_with_a_fatal_task(elsewhere, tmp_path, deaths=1)
    assert outcomes == [(k, k**2) for k in range(6)]
    assert begun == [1 + (k == FATAL) for k in range(6)]


def test_a_task_that_always_kills_its_worker_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(sb.BullwhipWarning, match="1 of 6 tasks lost their worker"):
        outcomes, _ = squares_with_a_fatal_task({"jobs": 2}, tmp_path, deaths=99)
    assert outcomes == [(k, k**2) for k in range(6) if k != FATAL]


def test_an_error_in_a_task_is_raised_and_not_taken_for_a_lost_worker(elsewhere):
    with pytest.raises(ZeroDivisionError), Workers(**elsewhere) as workers:
        list(workers.map(lambda number: 1 / number, [1, 0]))


def test_a_scheduler_that_does_not_answer_is_refused(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with contextlib.closing(socket.socket()) as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(sb.InputError, match="no Dask scheduler"):
            solved(small_network(), scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_workers_start_and_end_on_a_loky_without_the_private_names(monkeypatch):
    monkeypatch.setitem(sys.modules, "joblib.externals.loky.backend.resource_tracker", None)
    ended = []
    with pools.starting_workers():
        pools.kill(SimpleNamespace(shutdown=lambda kill_workers: ended.append(kill_workers)))
    assert ended == [True]
