"""Flights over terrain: energy against a grid search, climbs on real files, a whole tile, and the speed of simulation.

Usage: terrain.py [energy] [files] [tile] [speed]
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import grid_search
import numpy as np
import rasterio
from harness import data_folder, load_tool, peak_megabytes, show
from missions import judge
from pyproj import Transformer
from scipy.ndimage import binary_erosion, morphological_gradient
from scipy.spatial import cKDTree

import skyhaul
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.situation import Situation

HILLS = 40
ENDS = {"west": (-400, 0), "east": (400, 0)}
FILES = ["vinschgau_utm.tif", "luxembourg_30s_deg_nodata.tif", "N44W072.hgt", "colorado_srtm3_deg.asc"]
CLIMB = 300.0  # m
SPEED_SEEDS = 10


def hills(seed: int, is_flat: bool = False) -> dict:
    """One way across a kilometre of one to five hills and ridges, up to 300 m high, with level ground at the ends."""
    random = np.random.default_rng(seed)
    x, y = np.meshgrid(*[np.linspace(-520, 520, 131)] * 2)
    heights = random.uniform(-0.1, 0.1) * x
    for _ in range(random.integers(1, 6)):
        (east, north), width, angle = random.uniform(-220, 220, 2), random.uniform(60, 160), random.uniform(0, np.pi)
        turned = ((x - east) + 1j * (y - north)) * np.exp(1j * angle)
        spread = (turned.real / width) ** 2 + (turned.imag / (width * random.uniform(1, 3))) ** 2
        heights += random.uniform(-0.5, 1.5) * width * np.exp(-spread)
    for east, north in ENDS.values():
        distance = np.hypot(x - east, y - north)
        heights += np.clip((60 - distance) / 40, 0, 1) * (heights.flat[distance.argmin()] - heights)
    bounds = [-520, -520, 520, 520]
    terrain = {"bounds": bounds, "heights": heights * (not is_flat)}
    return {
        "version": 1,
        "world": {"bounds": bounds, "terrain": terrain, "ceiling": 120},
        "places": {name: {"at": at, "radius": 5} for name, at in ENDS.items()},
        "vehicles": [{"name": "q", "start": "west", "end": "east"}],
    }


def planned(document: dict) -> tuple[float, float]:
    """The stored energy of the planner's one leg, Wh, and its length, m."""
    (stop,) = first_stops(skyhaul.load_scenario(document))
    return stop.leg.energy(0.0)[1], stop.leg.path.length


def searched(document: dict, end_height: float) -> float:
    scenario = skyhaul.load_scenario(document)
    return grid_search.least_energy(scenario.world, *build_fleet(scenario), *ENDS.values(), end_height)


def first_stops(scenario):
    fleet = build_fleet(scenario)
    return MissionPlanner(scenario, fleet, Methods()).plan(Situation.at_start(scenario, fleet)).routes[0].stops


def energy() -> None:
    """The grid's flight gets the take-off, the landing and the change of speed that the planner's has on flat ground.

    It is searched twice: with both ends at the cruise altitude, and with both at half of that, which is its floor.
    """
    energies, lengths = np.array([planned(hills(seed)) for seed in range(HILLS)]).T
    show("legs that go round by more than 2%", f"{(lengths > 816).sum()} of {HILLS}")
    for end_height, target in ((25, "3%"), (13, "")):
        flat = hills(0, is_flat=True)
        lower = flat | {"vehicles": [flat["vehicles"][0] | {"cruise_altitude": end_height}]}
        ends = planned(lower)[0] - searched(lower, end_height)
        excess = energies / [searched(hills(seed), end_height) + ends for seed in range(HILLS)] - 1
        on_the_flat = planned(flat)[0] / planned(lower)[0] - 1
        figure = f"{excess.mean():+.1%}, {excess.min():+.1%}, {excess.max():+.1%}; on flat ground {on_the_flat:+.1%}"
        show(f"energy over the grid's from and to {end_height} m: mean, least and worst", figure, target)


def level_cells(name: str) -> np.ndarray:
    """Rows of the longitude, latitude and height of a real file's cells that are level and well inside known ground."""
    with rasterio.open(data_folder() / "terrain" / name) as file:
        heights = file.read(1, masked=True)
        spacing = file.res[1] * (1 if file.crs and file.crs.is_projected else 80e3)  # m, the lesser side
        filled = heights.filled(0).astype(float)
        is_level = morphological_gradient(filled, footprint=[[0, 1, 0], [1, 1, 1], [0, 1, 0]]) < 0.25 * spacing
        rows, columns = np.nonzero(is_level & binary_erosion(~np.ma.getmaskarray(heights), iterations=3))
        x, y = file.transform * (columns + 0.5, rows + 0.5)
        lon, lat = Transformer.from_crs(file.crs or "EPSG:4326", "EPSG:4326", always_xy=True).transform(x, y)
    return np.column_stack([lon, lat, filled[rows, columns]])


def real_delivery(name: str) -> dict:
    """A delivery between about the nearest two level cells of the file that differ in height by the climb."""
    level = np.random.default_rng(0).permutation(level_cells(name))[:20_000]
    metres = level[:, :2] * 111e3 * (np.cos(np.radians(level[0, 1])), 1)
    best = np.inf, None, None
    for split in np.quantile(level[:, 2], np.linspace(0.002, 0.9, 40)):
        lows, highs = np.flatnonzero(level[:, 2] <= split), np.flatnonzero(level[:, 2] >= split + 1.03 * CLIMB)
        if len(highs):
            distances, nearest = cKDTree(metres[highs]).query(metres[lows])
            best = min(best, (distances.min(), lows[distances.argmin()], highs[nearest[distances.argmin()]]))
    places = {
        place: {"lon": level[index, 0], "lat": level[index, 1], "radius": 60, "charger": {"swap_seconds": 30}}
        for place, index in zip(("valley", "hut"), best[1:])
    }
    return {
        "version": 1,
        "world": {"terrain": {"file": str(data_folder() / "terrain" / name)}, "ceiling": 120},
        "places": places,
        "vehicles": [{"name": "q", "start": "valley", "end": "valley", "battery_wh": 100 + round(best[0] / 30)}],
        "tasks": [{"name": "supplies", "type": "delivery", "from": "valley", "to": "hut", "mass": 0.3}],
    }


def files() -> None:
    for name in FILES:
        document = real_delivery(name)
        scenario = skyhaul.load_scenario(document)
        low, high = (place.centre for place in scenario.places.values())
        climb, distance = np.diff(scenario.world.ground([low, high]))[0], np.hypot(*np.subtract(high, low))
        result = judge(document)
        flown = result.report.get("vehicles", {}).get("q", {})
        energies = f"{flown['planned_energy_wh']:.1f} Wh planned, {flown['energy_wh']:.1f} flown" if flown else ""
        outcome = "; ".join(result.faults) or f"passes the audit; {energies}"
        show(
            f"{name}: {climb:.0f} m up in {distance / 1000:.1f} km, from {scenario.world.datum:.0f} m",
            outcome,
            "passes",
        )


def plan_on_the_tile(model: str, share: float) -> tuple[float, float, float]:
    """Load and plan visits to ten places that are spread over this share of the tile's side. Return s, MB and km."""
    cells = level_cells("N44W072.hgt")
    cells = cells[np.abs(cells[:, :2] - (-71.5, 44.5)).max(axis=1) < 0.47 * share]
    chosen = cells[np.random.default_rng(0).choice(len(cells), 10, replace=False)]
    document = {
        "version": 1,
        "world": {"terrain": {"file": str(data_folder() / "terrain" / "N44W072.hgt")}, "ceiling": 300},
        "places": {f"p{k}": {"lon": lon, "lat": lat, "radius": 250} for k, (lon, lat, *_) in enumerate(chosen)},
        "vehicles": [{"name": "v", "model": model, "start": "p0", "end": "p0", "battery_wh": 20_000}],
        "tasks": [{"name": f"t{k}", "type": "visit", "place": f"p{k}"} for k in range(1, 10)],
    }
    skyhaul.plan(document | {"tasks": document["tasks"][:1]})  # loads the kernels
    start = time.process_time()
    stops = first_stops(skyhaul.load_scenario(document))
    return time.process_time() - start, peak_megabytes(), sum(stop.leg.path.length for stop in stops) / 1000


def tile() -> None:
    for model, share in (("m100", 0.1), ("m100", 1.0), ("aerosonde", 1.0)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, megabytes, kilometres = pool.submit(plan_on_the_tile, model, share).result()
        what = f"ten places on a 1201 x 1201 tile, {model}, {kilometres:.0f} km: loading and planning"
        show(what, f"{seconds:.1f} s, {megabytes:.0f} MB", "5 s, 1 GB")


def speed() -> None:
    """Each generated mission is flown with its terrain and as it was before it got that, in turns."""
    flat_generator, generator = load_tool("make_missions"), load_tool("make_field_missions")
    for kind in ("hills", "wing-hills"):
        totals = np.zeros((2, 2))
        for seed in range(SPEED_SEEDS):
            flat = flat_generator.make(generator.KINDS[kind][0], seed) | {"surprises": []}
            results = judge(generator.make(kind, seed)), judge(flat)
            totals += [(each.report["airborne_seconds"], each.cpu_seconds) for each in results]
        over_hills, over_flat = totals[:, 0] / totals[:, 1]
        figure = f"{over_hills:.0f} against {over_flat:.0f}: {over_hills / over_flat:.0%}"
        show(f"{kind}: times real time in CPU time, planning included, against flat ground", figure, "70%")


def main(names: list[str] | None = None) -> None:
    parts = {part.__name__: part for part in (energy, files, tile, speed)}
    for name in (sys.argv[1:] if names is None else names) or parts:
        parts[name]()


if __name__ == "__main__":
    main()
