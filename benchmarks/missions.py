"""Fly generated missions through the command line's own code, and have the independent audit judge each run.

Usage: missions.py [KIND ...] [--seeds N] [--first SEED]
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import load_tool, peak_megabytes, show
from speed import bare_pybullet

from skyhaul import NoPlanError, load_scenario
from skyhaul.planners.methods import Methods
from skyhaul.runs import documents, flight, folder

KINDS = ["calm", "battery", "wind", "obstacle", "outage", "battery-no-replan"]
KINDS += ["wing", "wing-wind", "wing-obstacle", "wing-dubins"]
EVERY_KIND = [*KINDS[:5], *KINDS[6:9], "fleet", "tactic"]  # of the generator
TERRAIN_KINDS = [kind + sensors for kind in ("hills", "wing-hills", "roofs") for sensors in ("", "-realistic")]
BARE_CALLS = 300


@dataclass(frozen=True)
class Result:
    faults: list[str]
    report: dict
    megabytes: float
    step_seconds: tuple[float, ...] = ()  # of a tracker that times itself
    cpu_seconds: float = 0.0  # of planning and flight


def bare_speed() -> float:
    """The simulated seconds in a CPU second of a PyBullet loop that pushes one body at 240 Hz and reads its state."""
    call, seconds = bare_pybullet()
    start = time.process_time()
    for _ in range(BARE_CALLS):
        call()
    return BARE_CALLS * seconds / (time.process_time() - start)


def judge(scenario: dict | str, seed: int = 0, replan: bool = True, **choices) -> Result:
    loaded, methods = load_scenario(scenario), Methods.of(**choices)
    flight.warm_up(loaded, methods)
    start = time.process_time()
    try:
        flown = flight.fly(loaded, seed, replan=replan, methods=methods)
    except NoPlanError as error:
        return Result([f"no plan: {error}"], {}, 0.0)
    cpu_seconds = time.process_time() - start
    with tempfile.TemporaryDirectory() as out:
        folder.write_run(Path(out), flown, picture=False, video=False)
        faults = list(load_tool("audit_run").audit(Path(out)))
    faults += [f"a fallback flew: {reason}" for reason in flown.method_fallbacks]
    step_seconds = tuple(getattr(flown.executive.controller.pilots[0].guard.tracker, "solve_seconds", ()))
    return Result(faults, documents.report_document(flown), peak_megabytes(), step_seconds, cpu_seconds)


def fly_generated(kind: str, seed: int) -> Result:
    base = kind.removesuffix("-no-replan").removesuffix("-dubins").removesuffix("-realistic")
    load_tool("make_missions")  # the other generator imports it
    scenario = load_tool("make_missions" if base in EVERY_KIND else "make_field_missions").make(base, seed)
    if kind.endswith("-realistic"):
        scenario["vehicles"][0]["sensors"] = "realistic"
    if kind.endswith("-dubins"):
        scenario["vehicles"][0]["model"] = "dubins"
    return judge(scenario, seed, replan=not kind.endswith("-no-replan"))


def summarise(kind: str, results: list[Result]) -> None:
    reports = [result.report for result in results if result.report]
    vehicles = [vehicle for report in reports for vehicle in report["vehicles"].values()]
    if kind.endswith("-no-replan"):
        broken = sum(any("under its reserve" in fault for fault in result.faults) for result in results)
        show(f"{kind}: break the reserve", f"{broken} of {len(results)}", "many")
        return
    show(f"{kind}: pass the audit", f"{sum(not result.faults for result in results)} of {len(results)}", "all")
    speeds = [report["airborne_seconds"] / report["wall_seconds"] for report in reports]
    gap = max(abs(vehicle["planned_energy_wh"] / vehicle["energy_wh"] - 1) for vehicle in vehicles)
    fallbacks = sum(any(event["type"] == "fallback" for event in report["events"]) for report in reports)
    show(f"{kind}: planned against flown energy, worst", f"{gap:.1%}")
    show(f"{kind}: tracking error, worst RMS", f"{max(report['tracking_error_rms'] for report in reports):.2f} m")
    show(f"{kind}: times real time, median and least", f"{np.median(speeds):.0f}, {min(speeds):.0f}", "200")
    by_cpu = np.median([each.report["airborne_seconds"] / each.cpu_seconds for each in results if each.report])
    show(f"{kind}: the median in CPU time, and a bare PyBullet loop", f"{by_cpu:.0f}, {bare_speed():.0f}")
    show(f"{kind}: replans, runs with a fallback", f"{sum(report['replans'] for report in reports)}, {fallbacks}")
    show(f"{kind}: lowest charge", f"{min(vehicle['min_soc'] for vehicle in vehicles):.1%}", "15%")
    show(f"{kind}: peak memory", f"{max(result.megabytes for result in results):.0f} MB", "1 GB")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args(arguments)
    seeds = range(options.first, options.first + options.seeds)
    with ProcessPoolExecutor(options.workers) as pool:
        for kind in options.kinds:
            results = list(pool.map(fly_generated, [kind] * len(seeds), seeds))
            summarise(kind, results)
            for seed, result in zip(seeds, results):
                if result.faults and not kind.endswith("-no-replan"):
                    print(f"{kind}-{seed}: {'; '.join(result.faults)}", file=sys.stderr)


if __name__ == "__main__":
    main()
