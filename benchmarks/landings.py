"""Launch wings and land them in turbulence, in a wind whose speed and direction vary with the seed.

Usage: landings.py [WING ...] [--seeds N] [--first SEED]
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from harness import data_folder, show

from skyhaul import load_scenario
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.runs.flight import FlightLog, fly

FOAM_WING = Path(__file__).parent / "airframes" / "foam_wing.yaml"
TURBULENCE = {"aerosonde": "moderate", "x8": "light", "foam": "light", "small-x8": "light"}
MAX_WIND = 0.4  # of the wing's least airspeed
ALTITUDE = 30.0  # m, which keeps the circuit short


class Landing(NamedTuple):
    failure: str  # the reason, or "" after a success
    go_arounds: int
    sink: float  # m/s, the fastest within a metre of the ground
    overshoot: float  # m over the cruise altitude


def small_x8(x8: Path, folder: Path) -> Path:
    """Write the X8 scaled to 1.1 kg and a span of 1.3 m, with a least airspeed only a tenth over its stall."""
    wing = yaml.safe_load(x8.read_text(encoding="utf-8"))
    length, mass = 1.3 / wing["span"], 1.1 / wing["mass"]
    wing |= {"mass": 1.1, "span": 1.3, "inertia": [each * mass * length**2 for each in wing["inertia"]]}
    wing["aerodynamics"]["area"] *= length**2
    wing["aerodynamics"]["chord"] *= length
    wing["propulsion"] |= {"rpm_per_volt": 950, "diameter": 0.2, "resistance": 0.1, "idle_current": 0.5}
    wing["limits"] |= {"least_speed": 9, "speed": 20}
    wing["envelope"] |= {"least_airspeed": 9.7, "airspeed": 17}
    wing["defaults"] |= {"capacity": 0.1, "cruise_speed": 13, "battery_wh": 30}
    (path := folder / "small_x8.yaml").write_text(yaml.safe_dump(wing), encoding="utf-8")
    return path


def model_of(wing: str, folder: Path) -> str:
    if wing in ("aerosonde", "foam"):
        return str(FOAM_WING) if wing == "foam" else wing
    x8 = data_folder().parent / "cases/decisions/x8.airframe.yaml"
    return str(x8 if wing == "x8" else small_x8(x8, folder))


def circuit(model: str, turbulence: str, seed: int) -> dict:
    """A launch, a pass over a point beside the runway, and a landing."""
    random = np.random.default_rng(seed)
    airframe = load_airframe(model)
    speed = random.uniform(0, MAX_WIND * airframe.envelope.least_airspeed)
    direction = random.uniform(0, math.tau)
    wind = {"velocity": [speed * math.cos(direction), speed * math.sin(direction)], "turbulence": turbulence}
    beside = [0, 2 * airframe.turn_radius(airframe.defaults.cruise_speed, speed)]
    return {
        "version": 1,
        "world": {"bounds": [-2000, -2000, 2000, 2000], "wind": wind},
        "places": {
            "field": {"at": [0, 0], "radius": 110, "runway": [[-100, 0], [100, 0]]},
            "mark": {"at": beside, "radius": 30},
        },
        "vehicles": [{"name": "w", "model": model, "start": "field", "end": "field", "cruise_altitude": ALTITUDE}],
        "tasks": [{"name": "look", "type": "visit", "place": "mark"}],
    }


def measure(flight: FlightLog) -> Landing:
    track = flight.track(0)
    heights = track["position"][:, 2] - track["ground"]
    go_arounds = sum(event["type"] == "decision" and "goes around" in event["reason"] for event in flight.events)
    sink = -track["velocity"][heights < 1, 2].min()
    return Landing("" if flight.success else flight.reason, go_arounds, sink, heights.max() - ALTITUDE)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wings", nargs="*", default=list(TURBULENCE))
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first", type=int, default=4000)
    options = parser.parse_args(arguments)
    seeds = range(options.first, options.first + options.seeds)
    for wing in options.wings:
        with tempfile.TemporaryDirectory() as folder:
            model = model_of(wing, Path(folder))
            landings = [measure(fly(load_scenario(circuit(model, TURBULENCE[wing], seed)), seed)) for seed in seeds]
        failures, go_arounds, sinks, overshoots = zip(*landings)
        name = f"{wing} in {TURBULENCE[wing]} turbulence"
        crashes = sum("crash" in each for each in failures)
        show(
            f"{name}: crashes, other failures", f"{crashes}, {sum(map(bool, failures)) - crashes} of {len(seeds)}", "0"
        )
        show(f"{name}: go-arounds, most in one flight", f"{sum(go_arounds)}, {max(go_arounds)}")
        show(f"{name}: touchdown, median and hardest", f"{np.median(sinks):.2f}, {max(sinks):.2f} m/s", "2.5 m/s")
        show(f"{name}: most over the cruise altitude", f"{max(overshoots):.1f} m")
        for seed, failure in zip(seeds, failures):
            if failure:
                print(f"{wing}-{seed}: {failure}", file=sys.stderr)


if __name__ == "__main__":
    main()
