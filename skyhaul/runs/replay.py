"""`report.html`: an interactive replay of the run, in one file that needs no network.

The file is the template `replay.html` with Plotly's library and the flight's data put in at its two markers.
"""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.meshes import building_meshes
from skyhaul.envs.core.snapshot import GONE
from skyhaul.envs.rendering import palette
from skyhaul.runs.estimates import ChargeHistory
from skyhaul.runs.flight import FlightLog
from skyhaul.runs.gantt import activity_colours, route_bars
from skyhaul.runs.picture import map_layers
from skyhaul.scenarios.format.surprises import NewObstacle

MAX_SAMPLES = 60_000  # of all vehicles together
MAX_BUILDINGS = 6000  # in the 3D view, which shows those nearest to the flights
MIN_STRIDE = 5  # snapshots from one sample to the next


def write_replay(path: Path, flight: FlightLog) -> None:
    """Write the page. No name can inject markup: `<` is escaped in the data, and the page sets names only as text."""
    data = json.dumps(_page_data(flight), separators=(",", ":")).replace("<", "\\u003c")
    page = files(__package__).joinpath("replay.html").read_text(encoding="utf-8")
    library = files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    before, between, after = page.split("/*INSERT*/")
    path.write_text(before + library + between + data + after, encoding="utf-8")


def _page_data(flight: FlightLog) -> dict[str, Any]:
    """Return the object that the template's script calls `run`."""
    scenario = flight.scenario
    count = len(flight.snapshots)
    rows = np.unique([*range(0, count, max(MIN_STRIDE, count * len(flight.fleet) // MAX_SAMPLES)), count - 1])
    return {
        "name": scenario.name,
        "outcome": flight.summary,
        "bounds": scenario.world.bounds,
        "t": [round(time, 2) for time in flight.snapshots.times[rows].tolist()],
        "layers": [
            {"name": name, "colour": colour, **_line_trace(shapely.get_rings(shapely.orient_polygons(shapes)))}
            for (name, colour), shapes in map_layers(scenario, flight.fleet[0]).items()
        ],
        "places": [{"name": name, "at": place.centre} for name, place in scenario.places.items()],
        "solids": _building_mesh(flight, rows),
        "vehicles": [_vehicle_data(flight, index, rows) for index in range(len(flight.fleet))],
        "colours": activity_colours(flight.executive.plans[0]),
        "notes": flight.executive.notice_dicts(),
    }


def _vehicle_data(flight: FlightLog, index: int, rows: Array) -> dict[str, Any]:
    """Return one vehicle's first plan, and its position (m), charge (%), power (W) and speed (m/s) at the `rows`.

    With realistic sensors it also has the gauge, and the estimate with the ends of its band (%).
    """
    plan = flight.executive.plans[0]
    route = plan.routes[index]
    states = flight.track(index)[rows]
    activities = flight.snapshots.activities(index)[rows].tolist()
    gone = np.array(activities) == GONE
    series = dict(zip("xyz", states["position"].T), soc=100 * states["soc"])
    series["power"] = np.where(gone, 0.0, states["voltage"] * states["current"])
    series["speed"] = np.where(gone, 0.0, np.linalg.norm(states["velocity"], axis=1))
    if flight.fleet[index].has_realistic_sensors:
        history = ChargeHistory.of(flight, index)._asdict()
        series |= {key: 100 * history[key][rows] for key in ("gauge", "estimate", "low", "high")}
    legs = [stop.leg.trajectory.positions for stop in route.stops]
    return {
        "name": route.pack.aircraft.name,
        "colour": palette.of_vehicle(index),
        "reserve": 100 * route.pack.aircraft.reserve,
        "activity": activities,
        "planned": _line_trace(shapely.simplify(shapely.LineString(leg), 0.1) for leg in legs if len(leg) > 1),
        "bars": [bar for bar in route_bars(route, plan.time) if bar.end > bar.start or bar.label],
        **{key: values.round(1).tolist() for key, values in series.items()},
    }


def _line_trace(shapes: Any) -> dict[str, list[float | None]]:
    """Return the coordinates of all the shapes as one Plotly trace, with a gap (None) after each."""
    points = [xy for shape in shapes for xy in (*shapely.get_coordinates(shape).round(1).tolist(), (None, None))]
    return {"x": [x for x, _ in points], "y": [y for _, y in points]}


def _building_mesh(flight: FlightLog, rows: Array) -> dict[str, Any]:
    """Return the buildings as a Plotly mesh: the vertices in x, y and z, and the triangles' indices in i, j and k."""
    surprises = [each for each in flight.scenario.surprises if isinstance(each, NewObstacle)]
    solids = [each for each in (*flight.scenario.world.obstacles, *surprises) if each.height]
    if len(solids) > MAX_BUILDINGS:
        flown = np.concatenate([flight.track(index)["position"][rows[::10], :2] for index in range(len(flight.fleet))])
        tree = shapely.STRtree(shapely.points(flown))
        _, distances = tree.query_nearest([each.shape for each in solids], return_distance=True, all_matches=False)
        solids = [solids[index] for index in np.argsort(distances)[:MAX_BUILDINGS]]
    triangles = np.concatenate([np.empty((0, 3, 3)), *building_meshes(flight.scenario.world, solids)])
    vertices, faces = np.unique(triangles.reshape(-1, 3).round(1), axis=0, return_inverse=True)
    return dict(zip("xyzijk", [*vertices.T.tolist(), *faces.reshape(-1, 3).T.tolist()]))
