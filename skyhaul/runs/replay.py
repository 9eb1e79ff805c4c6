"""`report.html`: the run in a browser, in one file that needs no network."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.meshes import buildings
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.snapshot import GONE
from skyhaul.runs.flight import FlightLog
from skyhaul.runs.gantt import bars_of, colours_of
from skyhaul.runs.picture import map_layers
from skyhaul.scenarios.format.surprises import NewObstacle

MAX_SAMPLES = 60_000  # of all vehicles together
MAX_SOLIDS = 6000  # in the 3D view: those nearest to the flights
STRIDE = 5  # snapshots, at least


def write_replay(path: Path, flight: FlightLog) -> None:
    """The data is JSON in which nothing can end its script element, and the page sets names only as text."""
    data = json.dumps(_data(flight), separators=(",", ":")).replace("<", "\\u003c")
    page = files(__package__).joinpath("replay.html").read_text(encoding="utf-8")
    library = files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    before, between, after = page.split("/*INSERT*/")
    path.write_text(before + library + between + data + after, encoding="utf-8")


def _data(flight: FlightLog) -> dict[str, Any]:
    scenario, plan, count = flight.scenario, flight.executive.plans[0], len(flight.snapshots)
    rows = np.unique([*range(0, count, max(STRIDE, count * len(flight.fleet) // MAX_SAMPLES)), count - 1])
    vehicles = []
    for index, route in enumerate(plan.routes):
        states, activities = flight.track(index)[rows], [flight.snapshots[row].vehicles[index].activity for row in rows]
        here = np.array(activities) != GONE
        series = {
            "soc": 100 * states["soc"],
            "power": here * states["voltage"] * states["current"],
            "speed": here * np.linalg.norm(states["velocity"], axis=1),
        }
        legs = [
            shapely.simplify(shapely.LineString(p), 0.1)
            for s in route.stops
            if len(p := s.leg.trajectory.positions) > 1
        ]
        vehicles.append(
            {
                "name": route.pack.aircraft.name,
                "colour": palette.of_vehicle(index),
                "reserve": 100 * route.pack.aircraft.reserve,
                "activity": activities,
                "planned": _lines(legs),
                "bars": [bar for bar in bars_of(route, plan.time) if bar.end > bar.start or bar.label],
                **{
                    key: values.round(1).tolist()
                    for key, values in (dict(zip("xyz", states["position"].T)) | series).items()
                },
            }
        )
    flown = np.concatenate([flight.track(index)["position"][rows[::10], :2] for index in range(len(vehicles))])
    layers, verdict = map_layers(scenario, flight.fleet[0]).items(), "Success" if flight.success else "Failed"
    return {
        "name": scenario.name,
        "outcome": f"{verdict} after {flight.snapshots[-1].time:.0f} s: {flight.reason}",
        "bounds": scenario.world.bounds,
        "t": [round(flight.snapshots[row].time, 2) for row in rows],
        "layers": [
            {"name": name, "colour": colour, **_lines(shapely.get_rings(shapely.orient_polygons(shapes)))}
            for (name, colour), shapes in layers
        ],
        "places": [{"name": name, "at": place.centre} for name, place in scenario.places.items()],
        "solids": _solids(flight, flown),
        "vehicles": vehicles,
        "colours": colours_of(plan),
        "notes": flight.executive.notice_dicts(),
    }


def _lines(shapes: Any) -> dict[str, list[float | None]]:
    """One trace of them all, with a gap after each."""
    parts = [row for shape in shapes for row in (*shapely.get_coordinates(shape).round(1).tolist(), (None, None))]
    return {"x": [x for x, _ in parts], "y": [y for _, y in parts]}


def _solids(flight: FlightLog, flown: Array) -> dict[str, Any]:
    obstacles = [
        *flight.scenario.world.obstacles,
        *(each for each in flight.scenario.surprises if isinstance(each, NewObstacle)),
    ]
    solid = [each for each in obstacles if each.height]
    if len(solid) > MAX_SOLIDS:
        gaps = shapely.STRtree(shapely.points(flown)).query_nearest(
            [each.shape for each in solid], return_distance=True, all_matches=False
        )[1]
        solid = [solid[index] for index in np.argsort(gaps)[:MAX_SOLIDS]]
    triangles = np.concatenate([np.empty((0, 3, 3)), *buildings(flight.scenario.world, solid)])
    corners, faces = np.unique(triangles.reshape(-1, 3).round(1), axis=0, return_inverse=True)
    return dict(zip("xyzijk", [*corners.T.tolist(), *faces.reshape(-1, 3).T.tolist()]))
