"""What only a real process shows: its imports, its signals, and the wheel that it runs from."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
import zipfile

import psutil
import pytest
from networks import ROOT

import scnd_bullwhip as sb

PROGRAM = [sys.executable, "-m", "scnd_bullwhip"]
SOLVERS = {"casadi", "cyipopt", "pyomo", "highspy", "numba", "matplotlib"}
LONG_SEARCH = ["--starts", "1000", "--jobs", "2"]
PATIENCE = 300
needs_process_groups = pytest.mark.skipif(os.name != "posix", reason="needs process groups")


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stderr
    return done


def wait_until(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("-m scnd_bullwhip --help", SOLVERS | {"numpy", "pandas", "scipy"}),
        ("-m scnd_bullwhip validate europe14", SOLVERS | {"scipy", "networkx"}),
        ("-m scnd_bullwhip evaluate europe14 --max-cost 30", SOLVERS),
    ],
)
def test_commands_import_only_what_they_use(arguments, unwanted):
    log = output_of(sys.executable, "-X", "importtime", *arguments.split()).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted


def test_pyomo_is_not_imported_without_a_flow_limit():
    script = (
        "import sys, scnd_bullwhip as sb\n"
        "from scnd_bullwhip.solvers.linear.feasibility import with_feasible_limits\n"
        "with_feasible_limits(sb.load('europe14', min_crossover=0.1))\n"
        "print('pyomo' in sys.modules)"
    )
    assert output_of(sys.executable, "-c", script).stdout.strip() == "False"


def test_a_terminal_without_a_names_letters_gets_escapes(lanes_file):
    path = lanes_file("Łódź,b,1", "Łódź,c,2")
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = output_of(*PROGRAM, "baseline", path, "--kind", "naive", env=ascii_only)
    assert r"\u0141" in done.stdout


def heed_ctrl_c():
    """Tests that run as a background job inherit ignored signals, and would pass that on."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


class LongSearch:
    """A search in a process group of its own, as a terminal starts it."""

    def __init__(self, folder, *flags, command=("solve", "europe14", "--solver", "sqp")):
        self.saved, self.log = folder / "result", folder / "stderr.txt"
        command = [*PROGRAM, *command, *LONG_SEARCH, "--json", "--out", self.saved, *flags]
        with_progress_bar = {**os.environ, "FORCE_COLOR": "1", "TERM": "xterm"}
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                stdout=subprocess.PIPE,
                stderr=log,
                env=with_progress_bar,
                process_group=0,
                preexec_fn=heed_ctrl_c,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for member in self.members():
            member.kill()

    def members(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if os.getpgid(process.pid) == self.process.pid and process.status() != "zombie":
                    found.append(process)
        return found

    def stderr(self):
        return self.log.read_text(errors="replace")

    def has_workers(self):
        assert self.process.poll() is None, self.stderr()
        return len(self.members()) >= 5  # itself, two resource trackers and two workers

    def shows_a_design(self):
        assert self.process.poll() is None, self.stderr()
        return re.search(r"best [\d.]+ dB", self.stderr())

    def whole_result(self, status):
        """Wait for the end, check that it was clean, and return the record of the search."""
        printed = self.process.communicate(timeout=PATIENCE)[0]
        assert self.process.returncode == status, self.stderr()
        assert "Traceback" not in self.stderr()
        wait_until(lambda: not self.members())
        summary = json.loads((self.saved / "summary.json").read_text())
        assert summary["search"] == json.loads(printed)["search"]
        result = sb.evaluate(sb.load(self.saved))
        assert result.violations == ()
        assert result.peak_db == pytest.approx(summary["peak_db"], abs=1e-9)
        assert result.peak_db <= min(summary["search"]["baseline_peaks_db"].values()) + 1e-9
        return summary["search"]


@needs_process_groups
def test_ctrl_c_saves_the_best_design_so_far(tmp_path):
    with LongSearch(tmp_path) as search:
        wait_until(search.shows_a_design)
        assert len(search.members()) >= 3
        os.killpg(search.process.pid, signal.SIGINT)
        record = search.whole_result(status=130)
    assert (record["cut_short"], record["found_by"]) == ("interrupted", "sqp")


@needs_process_groups
@pytest.mark.parametrize(
    ("send", "name"), [("kill", "SIGTERM"), ("killpg", "SIGTERM"), ("killpg", "SIGHUP")]
)
def test_sigterm_or_sighup_saves_the_best_design_so_far(tmp_path, send, name):
    with LongSearch(tmp_path) as search:
        wait_until(search.shows_a_design)
        getattr(os, send)(search.process.pid, signal.Signals[name])
        record = search.whole_result(status=130)
    assert (record["cut_short"], record["found_by"]) == ("interrupted", "sqp")


@needs_process_groups
@pytest.mark.parametrize("command", ["plan", "sweep", "compare"])
def test_sigterm_ends_a_study_and_its_workers(tmp_path, command):
    today = sb.evaluate(sb.load("europe14")).save(tmp_path / "today")
    with LongSearch(tmp_path, command=(command, today)) as search:
        wait_until(search.has_workers)
        search.process.terminate()
        assert search.process.wait(PATIENCE) == 130, search.stderr()
        wait_until(lambda: not search.members())
    assert "Traceback" not in search.stderr()
    if command == "plan":
        assert sb.evaluate(sb.load(search.saved)).stable


@needs_process_groups
def test_workers_do_not_outlive_a_search_that_is_killed(tmp_path):
    with LongSearch(tmp_path) as search:
        wait_until(search.shows_a_design)
        search.process.kill()
        wait_until(lambda: not search.members(), patience=60)


@needs_process_groups
def test_a_time_limit_saves_the_best_design_so_far(tmp_path):
    with LongSearch(tmp_path, "--time-limit", "3") as search:
        assert search.whole_result(status=0)["cut_short"] == "time limit"


def test_the_wheel_is_complete_and_runs_outside_the_checkout(tmp_path):
    output_of(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for source, packed in [("instances", "scnd_bullwhip/instances"), ("scnd_bullwhip",) * 2]:
        for path in (ROOT / source).rglob("*.*"):
            if path.suffix in {".csv", ".toml", ".md", ".pyi", ".html", ".css", ".js"}:
                assert (site / packed / path.relative_to(ROOT / source)).is_file()

    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    done = output_of(*PROGRAM, "baseline", "europe14", "--kind", "naive", "--json", **outside)
    assert json.loads(done.stdout)["peak_db"] == pytest.approx(35.668, abs=1e-3)
    script = "import scnd_bullwhip as sb; print(sb.load('europe14').read_from[0])"
    assert output_of(sys.executable, "-c", script, **outside).stdout.startswith(str(site))
