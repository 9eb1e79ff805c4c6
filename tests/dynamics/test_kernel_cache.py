"""A cached kernel is reused while nothing that went into it has changed, and never after."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from skyhaul.dynamics import kernel, kernel_compiler

FILES = {
    "__init__.py": "",
    "limits.py": "import numpy as np\nGAIN = 2.0\nTABLE = np.array([10.0, 20.0])\n",
    "inner.py": """
from skyhaul.dynamics import kernel
from . import limits
@kernel.lean_kernel
def scaled(x):
    return limits.GAIN * x + 0.0
""",
    "outer.py": """
import toy.inner
from skyhaul.dynamics.kernel import kernel
from .limits import (  # not (GAIN)
    TABLE as OFFSETS,
)
@kernel
def total(x):
    return toy.inner.scaled(x) + OFFSETS[1]
""",
}


def toy_package(folder):
    (folder / "toy").mkdir()
    for name, text in FILES.items():
        (folder / "toy" / name).write_text(text)


def result_and_cache_hits(folder):
    code = "from toy.outer import total; print(total(3.0), len(total.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run([sys.executable, "-Bc", code], capture_output=True, text=True, cwd=folder, env=environment)
    assert not done.stderr
    return done.stdout.split()


def test_a_change_in_any_file_that_a_kernel_draws_on_recompiles_it(tmp_path):
    toy_package(tmp_path)
    assert result_and_cache_hits(tmp_path) == ["26.0", "0"]
    assert result_and_cache_hits(tmp_path) == ["26.0", "1"]
    for name, old, new, expected in [
        ("inner.py", "+ 0.0", "+ 1.0", ["27.0", "0"]),  # the code of a kernel that it calls
        ("limits.py", "2.0", "4.0", ["33.0", "0"]),  # a constant that only that kernel reads
        ("limits.py", "20.0", "30.0", ["43.0", "0"]),  # an array imported under another name
        ("limits.py", "GAIN =", "# A remark.\nGAIN =", ["43.0", "1"]),
    ]:
        path = tmp_path / "toy" / name
        path.write_text(path.read_text().replace(old, new))
        assert result_and_cache_hits(tmp_path) == expected, (name, new)


def test_processes_that_start_together_compile_each_signature_once(tmp_path):
    toy_package(tmp_path)
    code = (
        "import sys, numpy as np; from toy.outer import total\n"
        "print('ready', flush=True); sys.stdin.readline()\n"
        "results = {each: total(np.dtype(each).type(3)) for each in sys.argv[1:]}\n"
        "print(set(results.values()), len(total.stats.cache_misses))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    processes = [
        subprocess.Popen([sys.executable, "-Bc", code, *order], cwd=tmp_path, env=environment, **pipes)
        for order in (("i8", "f8"), ("f8", "i8"), ("i8", "f8"))
    ]
    assert [each.stdout.readline() for each in processes] == ["ready\n"] * 3
    for each in processes:
        print(file=each.stdin, flush=True)
    results, misses = zip(*(each.communicate()[0].split() for each in processes))
    assert set(results) == {"{26.0}"} and sum(map(int, misses)) == 2
    assert result_and_cache_hits(tmp_path) == ["26.0", "1"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cache_file_that_was_cut_short_is_replaced(tmp_path, suffix, kept):
    toy_package(tmp_path)
    result_and_cache_hits(tmp_path)
    (path,) = tmp_path.rglob(f"*.{suffix}")  # the kernel that is only called by the other has no file of its own
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert [result_and_cache_hits(tmp_path) for _ in range(2)] == [["26.0", "0"], ["26.0", "1"]]


def test_the_cache_does_not_depend_on_the_process_or_on_what_was_imported_first():
    def folders(first, seed):
        code = (
            f"import skyhaul.{first}, gc, skyhaul.envs.tasks.batch, skyhaul.planners.activities.search\n"
            "import skyhaul.envs.mission.env, skyhaul.planners.execution.executive\n"
            "kernels = [each for each in gc.get_objects() if type(each) is skyhaul.dynamics.kernel.Kernel]\n"
            "print(*{k.stats.cache_path for k in kernels if k.__module__.startswith('skyhaul')}, sep='\\n')"
        )
        environment = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run([sys.executable, "-Pc", code], capture_output=True, text=True, env=environment)
        return set(done.stdout.splitlines())

    one = folders("envs.mission.env", "1")
    assert len(one) > 20 and one == folders("planners.activities.search", "2")


@pytest.mark.parametrize("option", [kernel._NO_REFERENCE_COUNTS, {}])
def test_a_lean_kernel_works_with_or_without_numbas_private_option(monkeypatch, tmp_path, option):
    monkeypatch.setattr(kernel, "_NO_REFERENCE_COUNTS", option)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert kernel.lean_kernel(lambda values: values[0] + values[1])(np.array([1.0, 2.0])) == 3.0


def test_this_numba_still_lets_reference_counting_be_turned_off():
    assert kernel._NO_REFERENCE_COUNTS


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    def read_only(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("os.makedirs", read_only)
    doubled = kernel.kernel(lambda x: 2 * x)
    assert doubled(2.0) == 4.0 and doubled.stats.cache_path is None


def test_the_stopwatch_stands_still_while_a_kernel_compiles(monkeypatch, tmp_path):
    clock = [0.0]
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_compiler, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    monkeypatch.setattr(kernel_compiler, "_pauses", [])
    monkeypatch.setattr(kernel_compiler, "_announce", lambda _: clock.__setitem__(0, 60.0))
    assert kernel.kernel(lambda x: 3 * x)(2.0) == 6.0
    clock[0] += 1
    assert (clock[0], kernel_compiler.stopwatch()) == (61.0, 1.0)
