"""Fleets: the audit, the cost of keeping apart, the gain of more vehicles, and scale.

Usage: fleets.py [generated | crossing | sharing | scale ...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from harness import load_tool, show
from missions import Result, bare_speed, judge

from skyhaul import load_scenario
from skyhaul.planners.avoidance import AVOIDERS
from skyhaul.planners.methods import Methods
from skyhaul.runs.flight import first_plan

SEEDS = range(20)


def mission(seed: int, wind: bool = False, vehicles: int = 4) -> dict:
    scenario, angle = load_tool("make_missions").make("fleet", seed), 2.4 * seed
    gust = {"type": "wind", "at": 20 + 9 * (seed % 20), "velocity": [4 * np.cos(angle), 4 * np.sin(angle)]}
    return scenario | {"vehicles": scenario["vehicles"][:vehicles], "surprises": [gust] * wind}


def crowd(vehicles: int) -> dict:
    """A generated town with four deliveries for each vehicle. The places keep their size, so they get crowded."""
    scenario, random = mission(0), np.random.default_rng(0)
    fleet = [scenario["vehicles"][0] | {"name": f"v{i}", "charge": random.uniform(0.6, 0.9)} for i in range(vehicles)]
    pairs = [random.choice(7, 2, replace=False) for _ in range(4 * vehicles)]
    tasks = [
        scenario["tasks"][i % 12] | {"name": f"t{i}", "from": f"c{a}", "to": f"c{b}"} for i, (a, b) in enumerate(pairs)
    ]
    return scenario | {"vehicles": fleet, "tasks": tasks}


def fly(job: tuple[dict | str, dict]):
    return judge(job[0], **job[1])


def makespan(scenario: dict, deconflict: bool = True) -> float:
    return first_plan(load_scenario(scenario), Methods.of(deconflict)).plans[0].makespan


def generated(pool: ProcessPoolExecutor) -> None:
    for wind in (False, True):
        results = list(pool.map(fly, [(mission(seed, wind), {}) for seed in SEEDS]))
        faults = {seed: each.faults[0] for seed, each in zip(SEEDS, results) if each.faults}
        show(
            f"fleet, wind {wind}",
            f"{len(results) - len(faults)} of {len(results)} pass the audit {faults or ''}",
            "all",
        )


def crossing(pool: ProcessPoolExecutor) -> None:
    alone = load_scenario("crossing").to_document()
    seconds = judge(alone | {"vehicles": alone["vehicles"][:1]}).report["sim_seconds"]
    choices = [{}, *({"avoidance": name, "deconflict": False} for name in AVOIDERS)]
    for choice, result in zip(choices, pool.map(fly, [("crossing", choice) for choice in choices])):
        figure = (
            result.faults[0]
            if result.faults
            else f"passes in {result.report['sim_seconds'] / seconds:.2f} of one's time"
        )
        show(f"crossing {choice or ''}", figure, "1.25")


def sharing(pool: ProcessPoolExecutor) -> None:
    missions = [mission(seed) for seed in SEEDS]
    apart, blind = (np.array(list(pool.map(makespan, missions, [flag] * len(missions)))) for flag in (True, False))
    alone = np.array(list(pool.map(makespan, [mission(seed, vehicles=1) for seed in SEEDS])))
    show("planned makespan over that with no deconfliction", f"{np.mean(apart / blind):.3f}", "1.1")
    show("4 vehicles over 1", f"{np.mean(apart / alone):.3f}", "0.4")


def fleet_figures(result: Result) -> str:
    """The speed, planning included, beside a bare PyBullet loop's; the memory, with the audit's; and any faults."""
    report = result.report
    if not report:
        return f"faults {result.faults}"
    speed, by_cpu = (report["sim_seconds"] / seconds for seconds in (report["wall_seconds"], result.cpu_seconds))
    figures = f"{speed:.1f} times real time, or {by_cpu:.1f} in CPU time against {bare_speed():.0f} for a bare loop"
    figures += f"; plans {report['plan_seconds']:.0f} s of {report['wall_seconds']:.0f}; {result.megabytes:.0f} MB"
    return f"{figures}; faults {result.faults[:2]}"


def scale(pool: ProcessPoolExecutor) -> None:
    for vehicles in (5, 15, 50):
        result = pool.submit(fly, (crowd(vehicles), {})).result()
        show(f"{vehicles} vehicles, {4 * vehicles} tasks", fleet_figures(result), "30, 2 GB")


def main(parts: list[str] | None = None) -> None:
    with ProcessPoolExecutor(2) as pool:
        for part in (crossing, generated, sharing, scale):
            if not parts or part.__name__ in parts:
                part(pool)


if __name__ == "__main__":
    main(sys.argv[1:])
