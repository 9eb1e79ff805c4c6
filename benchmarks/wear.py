"""Fly worn aircraft with realistic sensors, and have the independent audit judge each run.

Usage: wear.py [KIND ...] [--seeds N] [--first SEED]

`worn` and `wing-worn` are the field generator's, and are flown with perfect sensors too. `fleet` and `tactic` get the
same wear on every vehicle, and two further surprises.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import shapely
from harness import load_tool, show
from missions import Result, judge

SINGLE = ["worn", "wing-worn"]
TEAMS = ["fleet", "tactic"]


def further_surprises(rng: np.random.Generator, scenario: dict) -> list[dict]:
    """Two of: a charger's outage, an unseen obstacle, a new task, an intruder, and the failure of a vehicle."""
    generator = load_tool("make_missions")
    places = {name: np.array(place["at"]) for name, place in scenario["places"].items()}
    customers = [name for name in places if name.startswith("c")]
    source, target = (str(name) for name in rng.choice(customers, 2, replace=False))
    parcel = {"name": "extra", "type": "delivery", "from": source, "to": target, "mass": 0.25, "service_seconds": 5}
    direction = np.exp(1j * rng.uniform(0, 2 * np.pi))
    ends = (rng.uniform(-200, 200) * 1j + np.array([-600, 600])) * direction
    crossing = {"from": [ends[0].real, ends[0].imag], "to": [ends[1].real, ends[1].imag], "altitude": 25, "speed": 12}
    options = [
        {"type": "charger_outage", "at": round(rng.uniform(10, 300)), "place": "pad2"},
        {"type": "task", "at": round(rng.uniform(30, 300)), "task": parcel},
        {"type": "traffic", "at": round(rng.uniform(20, 300)), **crossing},
    ]
    taken = [shapely.Point(at).buffer(generator.QUAD.place_radius) for at in places.values()]
    taken += [shapely.Polygon(each["polygon"]).convex_hull for each in scenario["world"]["obstacles"]]
    taken.append(shapely.Point(places["depot"]).buffer(generator.QUAD.sensor_range))
    legs = [np.array([places[one], places[other]]) for one in places for other in customers if one != other]
    if shape := generator.blocking_shape(rng, generator.QUAD, legs, taken):
        options.append({"type": "obstacle", "sensed_within": 100, "polygon": generator.outline(shape)})
    if len(scenario["vehicles"]) > 2:  # the tactic needs both of its vehicles
        options.append({"type": "vehicle_failure", "at": round(rng.uniform(30, 300)), "vehicle": "v1"})
    return [options[k] for k in rng.choice(len(options), 2, replace=False)]


def make(kind: str, seed: int) -> dict:
    generator = load_tool("make_missions")  # first, as the field generator imports it
    field = load_tool("make_field_missions")
    if kind in SINGLE:
        return field.make(kind, seed)
    scenario = generator.make(kind, seed)
    rng = np.random.default_rng([seed, 200 + TEAMS.index(kind)])
    surprises = []
    for vehicle in scenario["vehicles"]:
        alone = {"vehicles": [vehicle], "world": scenario["world"]}
        field.wear(rng, alone)
        *own, wind = alone["surprises"]
        surprises += [each | {"vehicle": vehicle["name"]} for each in own]
    return scenario | {"surprises": [*surprises, wind, *further_surprises(rng, scenario)]}


def fly(kind: str, sensors: str, seed: int) -> Result:
    scenario = make(kind, seed)
    for vehicle in scenario["vehicles"]:
        vehicle["sensors"] = sensors
    return judge(scenario, seed)


def summarise(kind: str, results: list[Result]) -> None:
    reports = [result.report for result in results if result.report]
    crashes = sum(report["reason"].startswith(("crash", "empty battery")) for report in reports)
    sound = sum(not result.faults for result in results)
    show(f"{kind}: pass the audit; crash", f"{sound} of {len(results)}; {crashes}", "99%; 0" if kind in SINGLE else "")
    estimates = [each for report in reports for each in report["estimates"].values()]
    shares, seconds = np.array([(each["share_in_band"], each["flying_seconds"]) for each in estimates]).T
    show(f"{kind}: flying time with the truth in the band", f"{np.average(shares, weights=seconds):.1%}", "90 to 99%")
    speeds = [report["airborne_seconds"] / report["wall_seconds"] for report in reports]
    target = "100" if kind in SINGLE else ""
    show(f"{kind}: times real time, median and least", f"{np.median(speeds):.0f}, {min(speeds):.0f}", target)
    lowest = min(vehicle["min_soc"] for report in reports for vehicle in report["vehicles"].values())
    fallbacks = sum(any(event["type"] == "fallback" for event in report["events"]) for report in reports)
    show(f"{kind}: lowest charge; runs with a fallback", f"{lowest:.1%}; {fallbacks}")


def compare_times(kind: str, realistic: list[Result], perfect: list[Result]) -> None:
    pairs = [pair for pair in zip(realistic, perfect) if not any(result.faults for result in pair)]
    seconds = np.array([[result.report["sim_seconds"] for result in pair] for pair in pairs])
    mean, worst = seconds[:, 0].sum() / seconds[:, 1].sum(), (seconds[:, 0] / seconds[:, 1]).max()
    show(f"{kind}: time over that with perfect sensors, in all and worst", f"{mean:.3f}, {worst:.2f}", "1.25 in all")
    show(
        f"{kind}: pass the audit with perfect sensors", f"{sum(not each.faults for each in perfect)} of {len(perfect)}"
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=SINGLE + TEAMS)
    parser.add_argument("--seeds", type=int, help="by default 200 of a single vehicle and 100 of a team")
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args(arguments)
    with ProcessPoolExecutor(2) as pool:
        for kind in options.kinds:
            seeds = range(options.first, options.first + (options.seeds or (200 if kind in SINGLE else 100)))
            results = list(pool.map(partial(fly, kind, "realistic"), seeds))
            summarise(kind, results)
            for seed, result in zip(seeds, results):
                if result.faults:
                    print(f"{kind}-{seed}: {'; '.join(result.faults)}", file=sys.stderr)
            if kind in SINGLE:
                compare_times(kind, results, list(pool.map(partial(fly, kind, "perfect"), seeds)))


if __name__ == "__main__":
    main()
