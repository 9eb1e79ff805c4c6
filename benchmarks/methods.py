"""Each method in flight, and those of the 2014 paper on its own map.

Usage: methods.py [paper | NAME ...]
"""

import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import shapely
from harness import data_folder, load_tool, read_rows, show
from missions import judge

from skyhaul.planners.methods import STAGES
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.region_graph import RegionGraph
from skyhaul.planners.smoothing import SMOOTHERS
from skyhaul.scenarios.world.world import Obstacle, World

WINGED = ("rrt-dubins", "bernstein", "spiral", "pure-pursuit", "stanley")
SEEDS = 10


def paper() -> None:
    """In the paper's units, with no clearance."""
    world = json.loads((data_folder() / "delivery2014/map.json").read_text())
    obstacles = [Obstacle(polygon=polygon) for polygon in world["obstacles"]]
    centres = {name: shapely.box(*box).centroid.coords[0] for name, box in world["regions"].items()}
    legs = [
        (centres[row["start"]], centres[row["goal"]])
        for row in read_rows(data_folder() / "delivery2014/published_legs.csv")
    ]
    airspace, start = (
        Airspace(World(bounds=world["bounds"], obstacles=obstacles), 1, 0, RegionGraph),
        time.perf_counter(),
    )
    shapes, seconds = list(airspace.finder.sketch), time.perf_counter() - start
    covered = shapely.union_all(shapes)
    figure = f"{covered.area / airspace.free.area:.1%} in {len(shapes)} regions, {seconds:.2f} s"
    show("IRIS", f"{figure}; area in obstacles {covered.difference(airspace.free).area:.0e}", "90% in 25, 3 s")
    for name, target in (("bezier2014", "320.01 in 2 s"), ("misocp", "295.13 in 788 s")):
        smoother, start = SMOOTHERS[name](), time.perf_counter()
        airspace = Airspace(World(bounds=world["bounds"], obstacles=obstacles), 1, 0, RegionGraph)
        length = sum(smoother.smooth(airspace.polyline(*leg), airspace, 1.0).length for leg in legs)
        remarks = getattr(smoother, "remarks", "")
        show(f"{name}, nine legs", f"{length:.2f} in {time.perf_counter() - start:.2f} s with IRIS {remarks}", target)


def fly(job: tuple[str | int, dict[str, str]]):
    scenario, choice = job
    return judge(load_tool("make_missions").make("calm", scenario) if isinstance(scenario, int) else scenario, **choice)


def energy(result) -> float:
    return sum(each["energy_wh"] for each in result.report["vehicles"].values())


def main(names: list[str] | None = None) -> None:
    if not names or "paper" in names:
        paper()
    with ProcessPoolExecutor(2) as pool:
        for stage in ("paths", "smoother", "tracker"):
            for name in (name for name in list(STAGES[stage])[1:] if not names or name in names):
                seeds = [] if name == "misocp" else list(range(SEEDS))
                scenarios = ["delivery", *["delivery-wing"] * (name in WINGED), *seeds]
                results = list(pool.map(fly, [(scenario, {stage: name}) for scenario in scenarios]))
                faults = [f"{scenario}: {each.faults[0]}" for scenario, each in zip(scenarios, results) if each.faults]
                show(name, f"{len(results) - len(faults)} of {len(results)} pass the audit {faults or ''}", "all")
                if name == "trajopt" and not faults:
                    guesses = pool.map(fly, [(scenario, {}) for scenario in scenarios])
                    savings = [1 - energy(ours) / energy(guess) for ours, guess in zip(results, guesses)]
                    show(
                        "trajopt's saving in flight",
                        f"{np.mean(savings):.1%}, least {min(savings):.1%}",
                        "none under 0",
                    )


if __name__ == "__main__":
    main(sys.argv[1:])
