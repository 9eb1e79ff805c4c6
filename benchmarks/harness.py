"""What the benchmarks share: the data folder, timing, and the table of figures."""

import csv
import functools
import importlib.util
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np


def data_folder() -> Path:
    """The folder of measurements and published results, named by SKYHAUL_DATA. The tools lie beside it."""
    if not os.environ.get("SKYHAUL_DATA"):
        sys.exit("Set SKYHAUL_DATA to the data folder; docs/benchmarks.md says what it holds.")
    return Path(os.environ["SKYHAUL_DATA"])


@functools.cache
def load_tool(name: str) -> ModuleType:
    """The mission generator or the audit."""
    spec = importlib.util.spec_from_file_location(name, data_folder().parent / "tools" / f"{name}.py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def read_rows(path: Path, delimiter: str = ",") -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def read_numbers(path: Path) -> np.ndarray:
    """A CSV file as a structured array, with NaN for whatever is not a number."""
    return np.genfromtxt(path, delimiter=",", names=True)


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of a few runs, after one that warms the caches."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes() -> float:
    """This process's own peak of resident memory, on Linux. `ru_maxrss` would include its parent's."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def show(what: str, figure: str, target: str = "") -> None:
    print(f"| {what} | {figure} | {target} |", flush=True)
