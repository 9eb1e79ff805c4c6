"""Days that are spent mostly on the ground: skipping the parked time, beside stepping through it. Times are CPU time.

Usage: parked.py [flights | process]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from harness import data_folder, load_tool, show

from skyhaul import load_scenario
from skyhaul.runs import flight

HOUR = 3600


def working_day(vehicles: int = 1, sensors: str = "perfect") -> dict:
    """The case of five errands in eight hours, for so many copies of its vehicle."""
    day = yaml.safe_load((data_folder().parent / "cases/speed/working-day.yaml").read_text(encoding="utf-8"))
    return day | {"vehicles": [day["vehicles"][0] | {"name": f"q{k}", "sensors": sensors} for k in range(vehicles)]}


def closed_airspace() -> dict:
    """A wing that waits on its catapult for two hours, until a zone across its way opens."""
    zone = {"polygon": [[-100, 900], [3100, 900], [3100, 1000], [-100, 1000]], "during": [0, 2 * HOUR]}
    return {
        "version": 1,
        "world": {"bounds": [0, 0, 3000, 3000], "obstacles": [zone]},
        "places": {
            "home": {"at": [500, 500], "radius": 150, "runway": [[370, 500], [630, 500]]},
            "field": {"at": [500, 1300], "radius": 200},
        },
        "vehicles": [{"name": "w", "model": "aerosonde", "start": "home", "end": "home"}],
        "tasks": [{"name": "look", "type": "visit", "place": "field"}],
    }


def timed_flight(scenario: dict, skip_parked: bool) -> tuple[flight.FlightLog, float]:
    loaded = load_scenario(scenario)
    flight.warm_up(loaded)
    start = time.process_time()
    return flight.fly(loaded, skip_parked=skip_parked), time.process_time() - start


def result_of(log: flight.FlightLog) -> tuple:
    return log.reason, log.events, [log.track(index).tobytes() for index in range(len(log.fleet))]


def flights() -> None:
    days = {
        "a working day": working_day(),
        "with realistic sensors": working_day(sensors="realistic"),
        "with three vehicles": working_day(vehicles=3),
        "a wing on its catapult for two hours": closed_airspace(),
    }
    for name, scenario in days.items():
        (skipping, seconds), (stepping, baseline) = (timed_flight(scenario, skip) for skip in (True, False))
        share = skipping.skipped_seconds / (skipping.snapshots[-1].time - skipping.airborne_seconds)
        result = "the same flight" if result_of(skipping) == result_of(stepping) else "ANOTHER FLIGHT"
        show(name, f"{seconds:.1f} s, against {baseline:.1f} s stepped; {share:.0%} of parked time skipped; {result}")


def process() -> None:
    def children_seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder, "day.json"), Path(folder, "run")
        scenario.write_text(json.dumps(working_day()), encoding="utf-8")
        command = [sys.executable, "-m", "skyhaul", "run", scenario, "--no-video", "--out", out]
        subprocess.run(command, check=True, capture_output=True)  # so that the one that counts compiles nothing
        start = children_seconds()
        subprocess.run(command, check=True, capture_output=True)
        seconds, faults = children_seconds() - start, list(load_tool("audit_run").audit(out))
    show("`skyhaul run --no-video` of the working day, whole process", f"{seconds:.1f} s; faults {faults}", "15 s")


def main(parts: list[str] | None = None) -> None:
    for part in (flights, process):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
