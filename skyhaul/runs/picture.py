"""`map.png`: the world with the planned and flown paths, any height profiles, the charge, and the time windows."""

import contextlib
import math
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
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
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.planners.plans.plan import Plan
from skyhaul.runs.estimates import ChargeHistory
from skyhaul.runs.flight import FlightLog, FlightRecord
from skyhaul.runs.height_profiles import HeightProfile, flown_profile, has_profiles, planned_profile
from skyhaul.runs.labels import PlaceNames
from skyhaul.runs.route_curves import charge_curve
from skyhaul.runs.terrain_plots import draw_profile, draw_relief
from skyhaul.scenarios.events import NoticeType
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle, Traffic
from skyhaul.scenarios.world.geometry import blocks
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

STYLE: dict[Any, Any] = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
PLAN_LINE: dict[str, Any] = {"color": "#212529", "ls": (0, (3, 3)), "lw": 0.9, "zorder": 3}
REPLAN_MARKER: dict[str, Any] = {"ls": "", "marker": "*", "color": "#fff3bf", "mec": "k", "ms": 13, "zorder": 6}
ROOF_MARKER: dict[str, Any] = {"ls": "", "marker": "^", "color": "white", "mec": "k", "ms": 6, "zorder": 4}
MAX_LABELS = 40  # of places on the map, and of tasks in the panel of time windows
MAX_PROFILES = 8  # a larger fleet has those of the first vehicles that move
PROFILE_INCHES = 2.3
MAX_TITLE_LINES = 3
MAX_REASONS = 5  # of replans, in the title of the charge panel


@contextlib.contextmanager
def plot_style() -> Iterator[None]:
    """Apply the Matplotlib style of a run's pictures, in which users' names are plain text and never TeX."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@plot_style()
def draw_map(path: Path, scenario: Scenario, plan: Plan, flight: FlightRecord | None = None) -> None:
    """Save the picture of a plan, and of its flight if there was one."""
    finish_times = flight.finish_times if flight else plan.finishes
    fleet = [route.pack.aircraft for route in plan.routes]
    profiles: dict[int, HeightProfile] = {}
    for index, route in enumerate(plan.routes if has_profiles(scenario) else ()):
        if len(profiles) < MAX_PROFILES and (flight or route.stops):
            profile = flown_profile(flight, index) if flight else planned_profile(scenario.world, route)
            if profile.distances[-1] > fleet[index].airframe.radius:
                profiles[index] = profile
    with _map_figure(path, scenario, fleet, flight, finish_times, profiles) as (figure, world, charge):
        _draw_plan(world, charge, plan, is_flown=flight is not None)
        _add_title(figure, scenario, f"planned to take {plan.makespan:.0f} s")


@plot_style()
def draw_route_map(path: Path, flight: FlightRecord, route: Array) -> None:
    """Save the picture of a flight along a route that was not planned, given as rows of x, y and z, m."""
    profiles = {0: flown_profile(flight, 0, route)} if has_profiles(flight.scenario) else {}
    with _map_figure(path, flight.scenario, flight.fleet, flight, {}, profiles) as (_, world, charge):
        world.plot(*route[:, :2].T, label="the file's route", **PLAN_LINE)
        charge.axhline(flight.fleet[0].reserve, color=palette.NO_FLY, linewidth=1, label="reserve")


@contextlib.contextmanager
def _map_figure(
    path: Path,
    scenario: Scenario,
    fleet: Sequence[Aircraft],
    flight: FlightRecord | None,
    finish_times: dict[str, float],
    profiles: dict[int, HeightProfile],
) -> Iterator[tuple[Figure, Axes, Axes]]:
    """Yield the figure with its world and its charge, for what was meant to be flown. Then add any flight, and save.

    The `profiles` are by the indices of their vehicles in the `fleet`.
    """
    x_min, y_min, x_max, y_max = scenario.world.bounds
    map_height = 7.5 * min(max((y_max - y_min) / (x_max - x_min), 0.35), 1.2)  # inches
    windows = _time_windows(scenario, finish_times)
    heights = [map_height, *[PROFILE_INCHES] * len(profiles)]
    heights += [3.2 if flight and any(each.has_realistic_sensors for each in flight.fleet) else 2.2]
    if windows:
        heights.append(0.5 + 0.25 * len(windows))
    figure = Figure(figsize=(9.6, sum(heights) + 1), layout="constrained")
    panels = figure.subplots(len(heights), height_ratios=heights)
    world, charge = panels[0], panels[1 + len(profiles)]
    draw_world(world, scenario, fleet[0])
    for axes, (index, profile) in zip(panels[1:], profiles.items()):
        style = PLAN_LINE | {
            "label": "planned" if flight is None or isinstance(flight, FlightLog) else "the file's route"
        }
        draw_profile(axes, scenario.world, profile, fleet[index].name, palette.of_vehicle(index), style)
    yield figure, world, charge
    if flight:
        _draw_flight(world, charge, flight)
        _add_title(figure, scenario, f"after {flight.snapshots[-1].time:.0f} s, {flight.reason}")
    charge.set(xlabel="time (s)", ylabel="state of charge", ylim=(0, 1.03), xlim=(0, None))
    charge.yaxis.set_major_formatter(PercentFormatter(1.0))
    if windows:
        _draw_windows(panels[-1], windows, finish_times, charge.get_xlim()[1])
    for axes in panels:
        axes.legend(handles=legend_handles(axes), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    figure.savefig(path, dpi=120)


def _add_title(figure: Figure, scenario: Scenario, outcome: str) -> None:
    figure.suptitle(textwrap.fill(f"{scenario.name}: {outcome}", 110, max_lines=MAX_TITLE_LINES), fontsize=11)


def legend_handles(axes: Axes) -> list[Any]:
    """Return one legend handle for each distinct label on the axes."""
    return list({label: handle for handle, label in zip(*axes.get_legend_handles_labels())}.values())


def map_layers(scenario: Scenario, aircraft: Aircraft) -> dict[tuple[str, str], list[shapely.Polygon]]:
    """Return the shapes of the obstacles and the places on a map, grouped by label and colour."""
    layers = {key: [each.shape for each in group] for key, group in obstacle_layers(scenario, aircraft).items()}
    for place in scenario.places.values():
        layers.setdefault((place_label(place), palette.of_place(place)), []).append(place.shape)
    return layers


def obstacle_layers(scenario: Scenario, aircraft: Aircraft) -> dict[tuple[str, str], list[Obstacle]]:
    """Return the obstacles, grouped by label and colour. Buildings count as low if `aircraft` flies over them."""
    layers = defaultdict(list)
    surprises = [each for each in scenario.surprises if isinstance(each, NewObstacle)]
    timed = {(each.begins, each.ends) for each in (*scenario.world.obstacles, *surprises) if each.during}
    for obstacle in scenario.world.obstacles:
        tall = blocks(obstacle, aircraft.cruise_altitude, aircraft.clearance)
        layer = ("obstacle", palette.ROOF) if tall else ("low, flown over", palette.LOW_ROOF)
        layer = layer if obstacle.height else ("no-fly zone", palette.NO_FLY)
        layers[_period_layer(obstacle, timed) if obstacle.during else layer].append(obstacle)
    for surprise in surprises:
        period = f",\n{_period_layer(surprise, timed)[0]}" if surprise.during else ""
        layers[f"not in the briefing{period}", palette.NEW_OBSTACLE].append(surprise)
    return layers


def place_label(place: Place) -> str:
    """Return what a legend calls a place, which says whether it has a charger, supplies or neither."""
    return "charger" if place.charger else "supplies" if place.supplies else "place"


def _period_layer(obstacle: Obstacle, periods: Collection[object]) -> tuple[str, str]:
    """Return the label and the colour of a timed obstacle. The label has its period, if all share that."""
    period = (
        f"{obstacle.begins:g} to {obstacle.ends:g} s" if obstacle.ends < math.inf else f"from {obstacle.begins:g} s"
    )
    return f"closed {period}" if len(periods) == 1 else "closed at times", palette.TIMED_OBSTACLE


def draw_world(axes: Axes, scenario: Scenario, aircraft: Aircraft, labelled: bool = True) -> None:
    """Draw the terrain, obstacles, places and runways from above. If `labelled`, a few places have their names."""
    if scenario.world.terrain:
        draw_relief(axes, scenario.world, labelled)
    if labelled and len(scenario.places) <= MAX_LABELS:
        axes.add_artist(PlaceNames(scenario.places))
    for (label, colour), shapes in map_layers(scenario, aircraft).items():
        merged = shapely.orient_polygons(shapely.MultiPolygon(shapes))
        edge = palette.CARBON if scenario.world.terrain else "none"  # without which pale shapes are lost in the relief
        axes.add_patch(patch_from_polygon(merged, facecolor=colour, edgecolor=edge, linewidth=0.3, label=label))
    if on_roofs := [place.centre for place in scenario.places.values() if place.roof]:
        axes.plot(*np.transpose(on_roofs), label="on a roof", **ROOF_MARKER)
    for runway in filter(None, (place.runway for place in scenario.places.values())):
        axes.plot(*np.transpose(runway), color=palette.CARBON, linewidth=4, label="runway")
    x_min, y_min, x_max, y_max = scenario.world.bounds
    axes.set(xlim=(x_min, x_max), ylim=(y_min, y_max), aspect="equal", xlabel="east (m)", ylabel="north (m)")
    axes.spines[:].set_visible(True)


def _time_windows(scenario: Scenario, finish_times: dict[str, float]) -> dict[str, tuple[float, float]]:
    """Return when each finished task was allowed to finish, given when the others did; nothing if none was bounded."""
    deadline = scenario.deadline or math.inf
    windows = {t.name: (t.opens, min(t.closes, deadline)) for t in scenario.all_tasks if t.name in finish_times}

    def narrow(name: str, opens: float, closes: float) -> None:
        windows[name] = max(windows[name][0], opens), min(windows[name][1], closes)

    for bound in scenario.timing:
        if bound.first in finish_times and bound.then in finish_times:
            min_gap, max_gap = bound.interval
            narrow(bound.then, finish_times[bound.first] + min_gap, finish_times[bound.first] + max_gap)
            narrow(bound.first, finish_times[bound.then] - max_gap, finish_times[bound.then] - min_gap)
    if all(window == (0.0, math.inf) for window in windows.values()):
        return {}
    return {name: windows[name] for name in sorted(windows, key=finish_times.__getitem__)[:MAX_LABELS]}


def _draw_windows(axes: Axes, windows: dict[str, tuple[float, float]], finished: dict[str, float], end: float) -> None:
    """Draw a bar for each task's window, up to the time `end`, with a mark at the time when the task was finished."""
    for row, (name, (opens, closes)) in enumerate(windows.items()):
        axes.barh(row, min(closes, end) - opens, 0.6, opens, color="#d0ebff", edgecolor="#74c0fc", label="window")
        axes.plot(finished[name], row, "D", color=palette.CARBON, ms=5, label="finished")
    axes.set_yticks(range(len(windows)), [name[:20] for name in windows])
    axes.set(xlim=(0, end), ylim=(len(windows) - 0.4, -0.6), xlabel="time (s)")


def _draw_plan(world: Axes, charge: Axes, plan: Plan, is_flown: bool) -> None:
    """Draw each route and its charge. A fleet's routes have their vehicles' colours, and a lone vehicle's is dark."""
    is_fleet = len(plan.routes) > 1
    if is_flown or not is_fleet:
        for axes in (world, charge):
            axes.plot([], [], label="first plan", **PLAN_LINE)
    for index, route in enumerate(plan.routes):
        style = (PLAN_LINE | {"color": palette.of_vehicle(index)}) if is_fleet else PLAN_LINE
        if is_fleet and not is_flown and index < len(palette.VEHICLES):
            style["label"] = f"plan of {route.pack.aircraft.name[:20]}"
        for stop in route.stops:
            world.plot(*np.vstack([path.points for path in stop.paths]).T, **style)
        charge.plot(*charge_curve(route, plan.time), **style)
        charge.axhline(route.pack.aircraft.reserve, color=palette.NO_FLY, linewidth=1, label="reserve")


def _draw_estimate(axes: Axes, history: ChargeHistory, colour: str) -> None:
    """Draw what the gauge read, and the policy's estimate with its band."""
    axes.plot(history.t, history.gauge, color=colour, linestyle=":", linewidth=1.5, label="gauge")
    axes.plot(history.t, history.estimate, color=palette.CARBON, linewidth=0.7, label="estimate", zorder=4)
    axes.fill_between(history.t, history.low, history.high, color=colour, alpha=0.3, linewidth=0, label="its 95% band")


def _draw_flight(world: Axes, charge: Axes, flight: FlightRecord) -> None:
    """Draw each vehicle's track and state of charge, the replans and the intruders."""
    times = flight.snapshots.times
    replans = [notice for notice in flight.notices if notice["type"] == NoticeType.REPLAN]
    for index, aircraft in enumerate(flight.fleet):
        states = flight.track(index)
        label = f"flown by {aircraft.name[:20]}" if index < len(palette.VEHICLES) else "_"  # "_" is not in the legend
        world.plot(*states["position"][:, :2].T, color=palette.of_vehicle(index), linewidth=1.8, label=label)
        if aircraft.has_realistic_sensors:
            _draw_estimate(charge, ChargeHistory.of(flight, index), palette.of_vehicle(index))
            label = label.replace("flown by", "true charge of", 1)
        charge.plot(times, states["soc"], color=palette.of_vehicle(index), linewidth=1.8, label=label)
        if replans and index == 0:
            rows = np.searchsorted(times, [each["t"] for each in replans]).clip(max=len(times) - 1)
            socs = np.ones(len(rows))  # a fleet's replans belong to no one curve, and are marked along the top
            if len(flight.fleet) == 1:
                socs = states["soc"][rows]
                world.plot(*states["position"][rows, :2].T, label="replan", clip_on=False, **REPLAN_MARKER)
            charge.plot(times[rows], socs, label="replan", clip_on=False, **REPLAN_MARKER)
    for traffic in (each for each in flight.scenario.surprises if isinstance(each, Traffic)):
        world.plot(*zip(traffic.start, traffic.end), color=palette.NO_FLY, linestyle="-.", label="intruder")
    lines = [textwrap.shorten(f"Replan at {each['t']:.0f} s: {each['reason']}", 230) for each in replans[:MAX_REASONS]]
    lines = [textwrap.fill(line, 120, subsequent_indent="    ") for line in lines]
    charge.set_title("\n".join(lines), loc="left", fontsize=9)
