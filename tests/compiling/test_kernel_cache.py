"""Compiled code on disk saves time, and nothing that befalls it stops a run."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import scnd_bullwhip as sb

PACKAGE = Path(sb.__file__).parent
KERNEL = """
from scnd_bullwhip.compiling.kernels import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Imports a kernel anew, as the next run would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "doubling.py").write_text(KERNEL)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        return module.double

    return load


def was_loaded(double):
    assert double(21) == 42
    return bool(double.stats.cache_hits)


def with_machine_code_zeroed(data):
    middle = len(data) // 8
    return data[:middle] + bytes(64) + data[middle + 64 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbi", lambda data: data[:-20]),
        ("*.nbc", lambda data: b""),
        ("*.nbc", lambda data: b"not a pickle"),
        ("*.nbc", with_machine_code_zeroed),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(fresh_kernel, tmp_path, files, damage):
    assert not was_loaded(fresh_kernel())
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert not was_loaded(fresh_kernel())
    assert was_loaded(fresh_kernel())


def test_a_cache_that_can_no_longer_be_written_is_done_without(fresh_kernel, tmp_path):
    double = fresh_kernel()
    shutil.rmtree(tmp_path / "__pycache__")
    (tmp_path / "__pycache__").touch()
    assert not was_loaded(double)


@pytest.fixture
def install(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / PACKAGE.name


def printed_by(program, install, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command, env = [sys.executable, "-c", program], inherited | variables
    done = subprocess.run(command, cwd=install.parent, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_kernels_run_where_no_folder_can_be_written(install):
    # A file in each folder's place stops root too, which permissions would not.
    for package in list(install.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    nowhere = str(install / "__pycache__" / "home")
    program = (
        "from scnd_bullwhip.simulation import stepping\n"
        "from scnd_bullwhip.compiling.kernels import squared\n"
        "print(squared(3 + 4j), stepping.advance.stats.cache_path)"
    )
    assert printed_by(program, install, HOME=nowhere, XDG_CACHE_HOME=nowhere) == "25.0 None"


def test_a_kernel_follows_a_change_in_one_that_it_calls_from_another_file(install):
    (install / "callee.py").write_text(KERNEL)
    caller = KERNEL.replace("double", "call").replace("2 * x", "double(x)")
    (install / "caller.py").write_text("from scnd_bullwhip.callee import double" + caller)
    program = "from scnd_bullwhip.caller import call; print(call(1))"
    assert printed_by(program, install) == "2"
    (install / "callee.py").write_text(KERNEL.replace("2 * x", "20 * x"))
    assert printed_by(program, install) == "20"


@pytest.mark.parametrize("name", ["FunctionCache", "CompileResultCacheImpl"])
def test_kernels_run_uncached_on_a_numba_without_the_private_names(fresh_kernel, monkeypatch, name):
    monkeypatch.delitem(sys.modules, "scnd_bullwhip.compiling.cache", raising=False)
    monkeypatch.delattr(f"numba.core.caching.{name}")
    assert not was_loaded(fresh_kernel())
    assert not was_loaded(fresh_kernel())


def test_no_code_is_cached_if_numba_would_not_check_its_seal(fresh_kernel, monkeypatch):
    unsealed = numba.core.caching.CompileResultCacheImpl
    monkeypatch.setattr("scnd_bullwhip.compiling.cache.SealedCache._impl_class", unsealed)
    assert not was_loaded(fresh_kernel())
    assert not was_loaded(fresh_kernel())
