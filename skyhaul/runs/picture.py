"""`map.png`: the world with planned and flown paths, and charge over time."""

import contextlib
import math
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from shapely.plotting import patch_from_polygon

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.envs.rendering import palette
from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.runs.flight import FlightLog
from skyhaul.scenarios.events import NoticeType
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle, Traffic
from skyhaul.scenarios.world.geometry import blocks

STYLE = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
REPLAN_MARK: dict[str, Any] = {
    "ls": "",
    "marker": "*",
    "color": "#fff3bf",
    "mec": "k",
    "ms": 13,
    "label": "replan",
    "zorder": 6,
    "clip_on": False,
}
MAX_LABELS = 40  # of places
MAX_REASONS = 5  # of replans


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """The style of every picture, in which users' names are plain text."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def charge_curve(route: Route, start: float) -> tuple[list[float], list[float]]:
    """The times and the states of charge that a route is planned with."""
    times, levels = [start], [route.soc]
    for stop, outcome in zip(route.stops, route.forecasts):
        swap = stop.charger and stop.charger.swap_seconds is not None
        before = outcome.on_arrival - stop.idle[1] * (outcome.starts - outcome.arrives) / 3600
        energies = (outcome.on_arrival, before, outcome.lowest if swap else outcome.stored, outcome.stored)
        times += [outcome.departs, outcome.arrives, outcome.starts, outcome.finishes, outcome.finishes]
        levels += [levels[-1], *map(route.pack.soc, energies)]
    return times, levels


def draw_map(path: Path, scenario: Scenario, plan: Plan, flight: FlightLog | None = None) -> None:
    with drawing():
        x_min, y_min, x_max, y_max = scenario.world.bounds
        height = 7.5 * min(max((y_max - y_min) / (x_max - x_min), 0.35), 1.2)
        finishes = flight.finishes if flight else plan.finishes
        windows = _windows(scenario, finishes)
        heights = [height, 2.2, *([0.5 + 0.25 * len(windows)] if windows else [])]
        figure = Figure(figsize=(9.6, sum(heights) + 1), layout="constrained")
        world, charge, *timing = figure.subplots(len(heights), height_ratios=heights)
        draw_world(world, scenario, plan.routes[0].pack.aircraft)
        _draw_plan(world, charge, plan)
        outcome = f"planned to take {plan.makespan:.0f} s"
        if flight:
            _draw_flight(world, charge, flight)
            outcome = f"{flight.reason} (after {flight.snapshots[-1].time:.0f} s)"
        figure.suptitle(textwrap.fill(f"{scenario.name}: {outcome}", 110), fontsize=11)
        charge.set(xlabel="time (s)", ylabel="state of charge", ylim=(0, 1.03), xlim=(0, None))
        charge.yaxis.set_major_formatter(PercentFormatter(1.0))
        for axes in timing:
            _draw_windows(axes, windows, finishes, charge.get_xlim()[1])
        for axes in (world, charge, *timing):
            handles, labels = axes.get_legend_handles_labels()
            unique = dict(zip(labels, handles))
            axes.legend(unique.values(), unique.keys(), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
        figure.savefig(path, dpi=120)


def map_layers(scenario: Scenario, aircraft: Aircraft) -> dict[tuple[str, str], list[shapely.Polygon]]:
    """The shapes on a map, by their label and colour."""
    layers: dict[tuple[str, str], list[shapely.Polygon]] = {}
    for obstacle in scenario.world.obstacles:
        tall = blocks(obstacle, aircraft.cruise_altitude, aircraft.clearance)
        layer = ("obstacle", palette.ROOF) if tall else ("low, flown over", palette.LOW_ROOF)
        layers.setdefault(layer if obstacle.height else ("no-fly zone", palette.NO_FLY), []).append(obstacle.shape)
    for surprise in scenario.surprises:
        if isinstance(surprise, NewObstacle):
            layers.setdefault(("not in the briefing", palette.NEW_OBSTACLE), []).append(surprise.shape)
    for place in scenario.places.values():
        label = "charger" if place.charger else "supplies" if place.supplies else "place"
        layers.setdefault((label, palette.of_place(place)), []).append(place.shape)
    return layers


def draw_world(axes: Axes, scenario: Scenario, aircraft: Aircraft, labelled: bool = True) -> None:
    if labelled and len(scenario.places) <= MAX_LABELS:
        for name, place in scenario.places.items():
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.75}
            top = (place.centre[0], place.shape.bounds[3])
            axes.annotate(name[:24], top, (0, 4), textcoords="offset points", ha="center", bbox=box, zorder=5)
    for (label, colour), shapes in map_layers(scenario, aircraft).items():
        merged = shapely.orient_polygons(shapely.MultiPolygon(shapes))
        axes.add_patch(patch_from_polygon(merged, facecolor=colour, edgecolor="none", label=label))
    for runway in filter(None, (place.runway for place in scenario.places.values())):
        axes.plot(*np.transpose(runway), color=palette.CARBON, linewidth=4, label="runway")
    x_min, y_min, x_max, y_max = scenario.world.bounds
    axes.set(xlim=(x_min, x_max), ylim=(y_min, y_max), aspect="equal", xlabel="east (m)", ylabel="north (m)")
    axes.spines[:].set_visible(True)


def _windows(scenario: Scenario, finishes: dict[str, float]) -> dict[str, tuple[float, float]]:
    """When each task was allowed to finish, given when the others did. Empty if nothing bounds any."""
    windows = {
        t.name: (t.opens, min(t.closes, scenario.deadline or math.inf))
        for t in scenario.all_tasks
        if t.name in finishes
    }
    for bound in (each for each in scenario.timing if each.first in finishes and each.then in finishes):
        (least, most), first, then = bound.interval, finishes[bound.first], finishes[bound.then]
        for name, opens, closes in (
            (bound.then, first + least, first + most),
            (bound.first, then - most, then - least),
        ):
            windows[name] = max(windows[name][0], opens), min(windows[name][1], closes)
    bounded = any(window != (0.0, math.inf) for window in windows.values())
    return {name: windows[name] for name in sorted(windows, key=finishes.__getitem__)[: MAX_LABELS * bounded]}


def _draw_windows(axes: Axes, windows: dict[str, tuple[float, float]], finishes: dict[str, float], end: float) -> None:
    for row, (name, (opens, closes)) in enumerate(windows.items()):
        axes.barh(row, min(closes, end) - opens, 0.6, opens, color="#d0ebff", edgecolor="#74c0fc", label="window")
        axes.plot(finishes[name], row, "D", color=palette.CARBON, ms=5, label="finished")
    axes.set_yticks(range(len(windows)), [name[:20] for name in windows])
    axes.set(xlim=(0, end), ylim=(len(windows) - 0.4, -0.6), xlabel="time (s)")


def _draw_plan(world: Axes, charge: Axes, plan: Plan) -> None:
    style = {"color": "#212529", "linestyle": (0, (3, 3)), "linewidth": 0.9, "label": "first plan", "zorder": 3}
    for route in plan.routes:
        for stop in route.stops:
            world.plot(*np.vstack([path.points for path in stop.paths]).T, **style)  # type: ignore[arg-type]
        charge.plot(*charge_curve(route, plan.time), **style)  # type: ignore[arg-type]
        charge.axhline(route.pack.aircraft.reserve, color=palette.NO_FLY, linewidth=1, label="reserve")


def _draw_flight(world: Axes, charge: Axes, flight: FlightLog) -> None:
    times = np.array([snapshot.time for snapshot in flight.snapshots])
    replans = [notice for notice in flight.executive.notices if notice.type is NoticeType.REPLAN]
    for index, aircraft in enumerate(flight.fleet):
        states = flight.track(index)
        style = {
            "color": palette.of_vehicle(index),
            "linewidth": 1.8,
            "label": f"flown by {aircraft.name[:20]}" if index < len(palette.VEHICLES) else "_",
        }
        world.plot(*states["position"][:, :2].T, **style)  # type: ignore[arg-type]
        charge.plot(times, states["soc"], **style)  # type: ignore[arg-type]
        moments = np.searchsorted(times, [each.time for each in replans]).clip(max=len(times) - 1)
        if replans and index == 0:
            if len(flight.fleet) == 1:
                world.plot(*states["position"][moments, :2].T, **REPLAN_MARK)
            charge.plot(times[moments], states["soc"][moments] ** (len(flight.fleet) == 1), **REPLAN_MARK)
    for traffic in (each for each in flight.scenario.surprises if isinstance(each, Traffic)):
        world.plot(*zip(traffic.start, traffic.end), color=palette.NO_FLY, linestyle="-.", label="intruder")
    lines = [textwrap.shorten(f"Replan at {each.time:.0f} s: {each.reason}", 130) for each in replans[:MAX_REASONS]]
    charge.set_title("\n".join(lines), loc="left", fontsize=9)
