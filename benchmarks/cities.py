"""Real cities, a large fleet in one, the cost of many buildings, and the roadmap on a game map.

Usage: cities.py [deliveries | fleet | growth | roadmap ...]
"""

import json
import math
import sys
from pathlib import Path

import numpy as np
import pyproj
import shapely
from fleets import fleet_figures
from harness import best_seconds, data_folder, read_rows, show
from missions import judge
from tactics import read_map, read_queries

from skyhaul import load_scenario
from skyhaul.planners import Roadmap
from skyhaul.runs import flight
from skyhaul.scenarios.world.geometry import free_space

ALTITUDE = 10  # m, under the default height


def open_spots(world: dict, count: int, room: float, reach: float = 400, apart: float = 0, seed: int = 0) -> list:
    """Points with this much `room` round them, within `reach` of the middle of the buildings, and this far `apart`."""
    empty = {
        "version": 1,
        "world": world,
        "places": {"x": {"at": [0, 0], "radius": 1}},
        "vehicles": [{"name": "q", "start": "x"}],
    }
    loaded, random = load_scenario(empty).world, np.random.default_rng(seed)
    middle = np.median([each.polygon[0] for each in loaded.obstacles] or [(0, 0)], axis=0)
    points = middle + random.uniform(-reach, reach, (3000, 2))
    streets = max(shapely.get_parts(free_space(loaded.bounds, loaded.obstacles, 4)), key=shapely.area)
    is_open = shapely.contains_xy(streets, points)
    is_open &= shapely.contains_xy(free_space(loaded.bounds, loaded.obstacles, room), points)
    spots = []
    for point in points[is_open].tolist():
        if len(spots) < count and all(math.dist(point, other) >= apart for other in spots):
            spots.append(point)
    return spots


def with_deliveries(world: dict, places: int = 10, seed: int = 0) -> dict:
    """Five deliveries between open spots within 400 m of the middle of the buildings."""
    spots = {f"p{k}": {"at": at, "radius": 3} for k, at in enumerate(open_spots(world, places, 4, seed=seed))}
    for name in ("p0", "p3", "p6"):
        spots[name]["charger"] = {"swap_seconds": 60}
    tasks = [
        {"name": f"t{k}", "type": "delivery", "from": f"p{2 * k}", "to": f"p{2 * k + 1}", "mass": 0.25}
        for k in range(5)
    ]
    return {
        "version": 1,
        "world": world,
        "places": spots,
        "tasks": tasks,
        "vehicles": [{"name": "q", "start": "p0", "end": "p0", "cruise_altitude": ALTITUDE}],
    }


def busy_town(vehicles: int, town: str = "nantes_overpass") -> dict:
    """A fleet among a real town's buildings, with five vehicles to each square, and two deliveries for each vehicle."""
    world, random = {"buildings": {"file": str(data_folder() / f"cities/{town}.geojson")}}, np.random.default_rng(0)
    spots = open_spots(world, vehicles // 5, room=15, reach=600, apart=60)
    places = {f"p{k}": {"at": at, "radius": 14, "charger": {"swap_seconds": 60}} for k, at in enumerate(spots)}
    homes = [f"p{k % len(spots)}" for k in range(vehicles)]
    fleet = [{"name": f"v{k}", "start": home, "end": home, "cruise_altitude": ALTITUDE} for k, home in enumerate(homes)]
    pairs = [random.choice(len(spots), 2, replace=False) for _ in range(2 * vehicles)]
    tasks = [
        {"name": f"t{k}", "type": "delivery", "from": f"p{a}", "to": f"p{b}", "mass": 0.25, "service_seconds": 5}
        for k, (a, b) in enumerate(pairs)
    ]
    return {"version": 1, "world": world, "places": places, "vehicles": fleet, "tasks": tasks}


def true_area(path: Path) -> float:
    """On the ellipsoid, with none of Skyhaul's code."""
    document = json.loads(path.read_text(encoding="utf-8"))
    crs = document.get("crs", {}).get("properties", {}).get("name", "OGC:CRS84")
    to_degrees = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform
    shapes = shapely.transform(
        [shapely.geometry.shape(f["geometry"]) for f in document["features"]], to_degrees, interleaved=False
    )
    return sum(
        pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shape)[0] for shape in shapely.orient_polygons(shapes)
    )


def deliveries() -> None:
    for path in sorted(data_folder().glob("cities/*.geojson")):
        scenario = with_deliveries({"buildings": {"file": str(path)}})
        result, area = judge(scenario), sum(each.shape.area for each in load_scenario(scenario).world.obstacles)
        figure = f"faults {result.faults}, planned in {result.report.get('plan_seconds', np.nan):.1f} s"
        show(path.stem, f"{figure}, area off by {area / true_area(path) - 1:.4%}", "none, 10 s, 0.5%")


def fleet(vehicles: int = 200) -> None:
    result = judge(busy_town(vehicles))
    show(f"{vehicles} vehicles and {2 * vehicles} deliveries in Nantes", fleet_figures(result), "1, 2 GB")


def blocks(count: int) -> dict:
    """Boxes at any angle, one to a plot of 40 m, in a square that is never under a kilometre wide."""
    random, side = np.random.default_rng(0), max(int(np.ceil(np.sqrt(count))), 1)
    centres = (np.mgrid[:side, :side].reshape(2, -1).T[:count] - side / 2) @ [40, 40j]
    corners = centres[:, None] + (
        random.uniform(5, 12, (count, 1)) * [1, -1, -1, 1] + 9j * np.array([1, 1, -1, -1])
    ) * np.exp(1j * random.uniform(0, 3, (count, 1)))
    half = max(20 * side + 60, 500)
    return {
        "bounds": [-half, -half, half, half],
        "obstacles": [{"polygon": np.column_stack([c.real, c.imag]).tolist(), "height": 30} for c in corners],
    }


def growth() -> None:
    figures = {}
    for count in (0, 300, 3000):
        scenario = load_scenario(with_deliveries(blocks(count)))
        flight.warm_up(scenario)
        flown = flight.fly(scenario)
        planning = flown.executive.contingency.seconds
        figures[count] = planning, flown.airborne_seconds / (flown.wall_seconds - planning)
    show(
        "3,000 buildings: planning",
        f"{figures[3000][0]:.1f} s, {figures[3000][0] / figures[300][0]:.1f} times that of 300",
        "10 s, 15",
    )
    show("3,000 buildings: flight", f"{figures[3000][1] / figures[0][1]:.2f} of the speed of an empty world", "0.5")


def roadmap() -> None:
    rows, columns = np.nonzero(~read_map("AR0500SR"))
    paths = Roadmap(shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1)))
    published = read_rows(data_folder() / "movingai/any_angle/polyanya_AR0500SR_result.csv", ";")
    ends = [(start[::-1], goal[::-1]) for start, goal, _ in read_queries("AR0500SR")]
    error = max(abs(paths.shortest_path(*pair).length - float(row["length"])) for pair, row in zip(ends, published))
    median = np.median([best_seconds(lambda pair=pair: paths.shortest_path(*pair), 1) for pair in ends])
    show("Roadmap on AR0500SR", f"worst error {error:.0e}, median query {1000 * median:.2f} ms", "1e-6, 5 ms")


def main(parts: list[str] | None = None) -> None:
    for part in (deliveries, growth, roadmap, fleet):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
