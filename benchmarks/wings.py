"""Dubins lengths against a published solver's, and a wing's legs against Dubins paths."""

import math

import numpy as np
from harness import data_folder, read_numbers, show

from skyhaul import load_scenario
from skyhaul.planners import dubins_path
from skyhaul.runs.documents import plan_document
from skyhaul.runs.flight import first_plan


def dubins_errors() -> np.ndarray:
    """In radii, for each query that OMPL answered."""
    rows = read_numbers(data_folder() / "dubins/dubins.csv")
    paths = [dubins_path((r["x0"], r["y0"], r["th0"]), (r["x1"], r["y1"], r["th1"]), r["radius"]) for r in rows]
    return np.abs([path.length for path in paths] - rows["length"]) / rows["radius"]


def over_dubins(seed: int) -> list[float]:
    """Each long leg of a random mission in open air, over the Dubins path between its ends."""
    random = np.random.default_rng(seed)
    places = {f"p{i}": {"at": random.uniform(-1500, 1500, 2).tolist(), "radius": 300} for i in range(4)}
    scenario = {
        "version": 1,
        "world": {"bounds": [-4000, -4000, 4000, 4000], "wind": {"velocity": [5 * (seed % 2), 0]}},
        "places": places,
        "vehicles": [{"name": "w", "model": "aerosonde", "start": "p0", "end": "p0"}],
        "tasks": [
            {"name": f"t{i}", "type": "visit", "place": f"p{i}", "service_seconds": 5 * (i - 1)} for i in (1, 2, 3)
        ],
    }
    ratios = []
    for leg in plan_document(first_plan(load_scenario(scenario)))["legs"]:
        points = np.array(leg["points"])
        if math.dist(points[0], points[-1]) > 10 * leg["turn_radius"]:
            start = (*points[0], math.atan2(*(points[1] - points[0])[::-1]))
            goal = (*points[-1], math.atan2(*(points[-1] - points[-2])[::-1]))
            ratios.append(leg["length"] / dubins_path(start, goal, leg["turn_radius"]).length)
    return ratios


def main() -> None:
    errors = dubins_errors()
    show(
        "Dubins lengths within 1e-6 radii", f"{(errors < 1e-6).sum()} of {len(errors)}, worst {errors.max():.0e}", "all"
    )
    ratios = [ratio for seed in range(100) for ratio in over_dubins(seed)]
    show(
        f"{len(ratios)} legs over their Dubins paths, median and worst",
        f"{np.median(ratios):.3f}, {max(ratios):.3f}",
        "1.05",
    )


if __name__ == "__main__":
    main()
