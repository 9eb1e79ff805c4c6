"""The time that `skyhaul assess` takes, over that of the same flights flown bare in the same run.

The command is timed whole: start-up, imports, loading kernels, the journal, the statistics and the picture. The bare
flights are timed inside warm processes, as many as the command has workers, and their sum is shared evenly among those.
Half are flown before the command and half after it, so that a drift in the speed of the machine cancels.
"""

import argparse
import contextlib
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness import show

from skyhaul import NoPlanError, load_scenario
from skyhaul.assessment.draws import Draw, make_draws
from skyhaul.runs.flight import fly, warm_up
from skyhaul.workers import count_cores


def bare_flight(draw: Draw) -> tuple[float, float]:
    """The wall and CPU seconds of one of the assessment's flights."""
    scenario = draw.to_scenario()
    wall = time.perf_counter()
    cpu = time.process_time()
    with contextlib.suppress(NoPlanError):
        fly(scenario, draw.seed)
    return time.perf_counter() - wall, time.process_time() - cpu


def whole_command(name: str, runs: int, workers: int) -> tuple[float, float, list[dict]]:
    """The wall and CPU seconds of the command with its workers, and its flights."""
    with tempfile.TemporaryDirectory() as out:
        options = ["--runs", str(runs), "--workers", str(workers), "--out", out]
        before = os.times()
        subprocess.run([sys.executable, "-m", "skyhaul", "assess", name, *options], check=True, capture_output=True)
        after = os.times()
        flights = json.loads((Path(out) / "assessment.json").read_text(encoding="utf-8"))["flights"]
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return after.elapsed - before.elapsed, cpu, flights


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="delivery")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--workers", type=int, default=count_cores())
    options = parser.parse_args(arguments)
    scenario = load_scenario(options.scenario)
    fly(scenario)  # so that neither side compiles
    draws = make_draws(scenario, 0, options.runs)
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn"), warm_up, (scenario,)) as pool:
        before = list(pool.map(bare_flight, draws[::2]))
        wall, cpu, flights = whole_command(options.scenario, options.runs, options.workers)
        after = list(pool.map(bare_flight, draws[1::2]))
    assert [each["seed"] for each in flights] == [each.seed for each in draws]
    walls, cpus = zip(*before, *after)
    bare = sum(walls) / options.workers
    what = f"assess {options.scenario} --runs {options.runs} --workers {options.workers}, over its flights alone"
    show(what, f"{wall / bare:.2f} ({wall:.1f} s over {bare:.1f} s)", "1.2")
    show("the same in CPU time", f"{cpu / sum(cpus):.2f} ({cpu:.1f} s over {sum(cpus):.1f} s)", "1.2")


if __name__ == "__main__":
    main()
