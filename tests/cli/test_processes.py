"""What only a real process shows: its imports, its signals, and the wheel that it runs from."""

import contextlib
import json
import os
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
ENDLESS_SEARCH = ["solve", "europe14", "--solver", "sqp", "--starts", "20000", "--jobs", "2"]
PATIENCE = 300


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stderr
    return done


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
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
        "from scnd_bullwhip.solvers.feasibility import with_feasible_limits\n"
        "with_feasible_limits(sb.load('europe14', min_crossover=0.1))\n"
        "print('pyomo' in sys.modules)"
    )
    assert output_of(sys.executable, "-c", script).stdout.strip() == "False"


def test_a_terminal_without_a_names_letters_gets_escapes(lanes_file):
    path = lanes_file("Łódź,b,1", "Łódź,c,2")
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = output_of(*PROGRAM, "baseline", path, "--kind", "naive", env=ascii_only)
    assert r"\u0141" in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
class TestCutShort:
    @pytest.fixture
    def start(self, tmp_path):
        """Start a search in a process group of its own, as a terminal does."""
        started = []

        def start(*flags):
            command = [*PROGRAM, *ENDLESS_SEARCH, "--json", "--out", tmp_path / "out", *flags]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            started.append(subprocess.Popen(command, process_group=0, **pipes))
            return started[-1]

        yield start
        for process in started:
            for member in self.group_of(process):
                member.kill()

    @staticmethod
    def group_of(leader):
        members = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if os.getpgid(process.pid) == leader.pid and process.status() != "zombie":
                    members.append(process)
        return members

    def check_ending(self, process, folder, status, reason):
        out, err = process.communicate(timeout=PATIENCE)
        assert process.returncode == status, err
        assert "Traceback" not in err
        wait_until(lambda: not self.group_of(process))
        summary = json.loads((folder / "summary.json").read_text())
        assert summary["search"]["cut_short"] == json.loads(out)["search"]["cut_short"] == reason
        saved = sb.evaluate(sb.load(folder))
        assert saved.violations == ()
        assert saved.peak_db == pytest.approx(summary["peak_db"], abs=1e-9)
        assert saved.peak_db <= min(summary["search"]["baseline_peaks_db"].values()) + 1e-9

    def test_ctrl_c_saves_the_best_design_so_far(self, start, tmp_path):
        process = start()

        def has_busy_workers():
            assert process.poll() is None, process.communicate()
            workers = psutil.Process(process.pid).children()
            return sum(worker.cpu_times().user > 2 for worker in workers) >= 2

        wait_until(has_busy_workers)
        os.killpg(process.pid, signal.SIGINT)
        self.check_ending(process, tmp_path / "out", 130, "interrupted")

    def test_a_time_limit_saves_the_best_design_so_far(self, start, tmp_path):
        self.check_ending(start("--time-limit", "4"), tmp_path / "out", 0, "time limit")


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
