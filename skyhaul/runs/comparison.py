"""The comparison of path finders, smoothers and trackers that `skyhaul compare` makes.

The default methods plan the scenario once. Every method then flies that plan's stops in the same order, with no
surprises, no deadlines and ample batteries, so that only the method differs between the flights.
"""

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.files import check_overwrite, move_into_place, staging_dir
from skyhaul.planners import NoPlanError
from skyhaul.planners.activities.model import Action, Problem, Routes, Solution, Step
from skyhaul.planners.methods import STAGES, CustomMethod, Methods
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.paths import DrawablePathFinder
from skyhaul.planners.paths.airspace import nearest_inside
from skyhaul.planners.plans.plan import Plan
from skyhaul.runs import flight
from skyhaul.runs.documents import report_document
from skyhaul.runs.picture import draw_world, plot_style
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.scenario import Scenario

METRICS = ("length_ratio", "solve_seconds", "peak_curvature", "clearance", "energy_wh", "tracking_error")
CSV_HEADER = ("method", "paths", "smoother", "tracker", "solved", *METRICS, "note")
FILES = ("compare.csv", "compare.png")
COMPARED_STAGES = ("paths", "smoother", "tracker")
BATTERY_SCALE = 100  # times each battery, so that no method needs a charge that another does not
INITIAL_SOC = 0.9
# A wing circles at a task that has timing, and flies through one that has none. The trials drop the timing, so they
# give such tasks a window that opens at this time, s. That keeps their circles, and delays nothing.
TOKEN_OPENING = 1e-3
MAX_SKETCH_SHAPES = 4000  # in a panel
MAX_PANEL_COLUMNS = 5


@dataclass
class Trial:
    """One method's flight: a row of `compare.csv` and a panel of `compare.png`."""

    name: str
    methods: Methods
    failure: str = ""  # why it counts as not solved; empty if it is solved
    metrics: dict[str, float] = field(default_factory=dict)  # by the names in METRICS; empty if not measured
    tracks: list[Array] = field(default_factory=list)  # each vehicle's flown (east, north) points, m
    sketch: list[shapely.Geometry] = field(default_factory=list)  # the path finder's regions, graph or tree


def make_trials(names: list[str] | None) -> list[Trial]:
    """Return a trial of the defaults, and one for each `NAME` or `STAGE=NAME`, or for every method if there is none."""
    stage_of = {name: stage for stage in COMPARED_STAGES for name in STAGES[stage] if name != getattr(Methods, stage)}
    trials = [Trial("default", Methods())]
    for text in dict.fromkeys(names or stage_of):
        stage, name = text.split("=", 1) if "=" in text else (stage_of.get(text, ""), text)
        if stage not in COMPARED_STAGES:
            problem = f"{text!r} is not a method to set beside the defaults; {suggest(text, stage_of)}"
            raise InputError("", "--method", problem)
        trials.append(Trial(name, Methods.of(True, None, **{stage: name})))
    return trials


@dataclass(frozen=True)
class _FixedOrderPlanner:
    """An activity planner that repeats the stops of `plan`. Where that plan charged, it only lands."""

    plan: Plan

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        jobs = {job.name: index for index, job in enumerate(problem.jobs)}
        routes = []
        for route, vehicle in zip(self.plan.routes, problem.vehicles):
            steps = []
            for stop in route.stops:
                node = problem.places.index(stop.site.label)
                action: Action = "finish" if stop.finishes else "collect"
                steps.append(Step(node, action, jobs[stop.task.name]) if stop.task else Step(node, "pass"))
            nodes = [vehicle.start, *(step.node for step in steps)]
            home = min(vehicle.ends, key=lambda end: vehicle.seconds[nodes[-1], end])
            if not np.isfinite(vehicle.seconds[nodes, [*nodes[1:], home]]).all():
                return None
            routes.append((*steps, Step(home, "pass")) if nodes[-1] not in vehicle.ends else tuple(steps))
        return Solution(tuple(routes))


def run_trials(scenario: Scenario, trials: list[Trial], on_progress: Callable[[int, int], None]) -> None:
    """Fly each trial and fill in its results. `on_progress` gets the number of trials done and in all.

    A trial is solved only if the mission succeeded and no fallback had to fly in place of the method.
    """
    plan = flight.first_plan(scenario).plans[0]
    relaxed = _relax(with_defaults(scenario.briefing()), plan)
    fixed_order = CustomMethod("same order", lambda: _FixedOrderPlanner(plan))
    for index, trial in enumerate(trials):
        on_progress(index, len(trials))
        try:
            trial.methods.check(build_fleet(relaxed))
            flight.warm_up(relaxed, trial.methods)
            _measure(trial, flight.fly(relaxed, replan=False, methods=replace(trial.methods, activities=fixed_order)))
        except (InputError, NoPlanError) as error:
            trial.failure = str(error)


def _relax(scenario: Scenario, plan: Plan) -> Scenario:
    """Return the scenario with only the plan's tasks, with large batteries, and with no deadlines or timing."""
    openings = dict.fromkeys(scenario.timed_tasks, TOKEN_OPENING)
    planned = {stop.task.name for route in plan.routes for stop in route.stops if stop.task}
    tasks = tuple(
        task.model_copy(update={"window": (max(task.opens, openings.get(task.name, 0.0)), None)})
        for task in scenario.tasks
        if task.name in planned
    )
    vehicles = tuple(
        vehicle.model_copy(update={"charge": INITIAL_SOC, "battery_wh": BATTERY_SCALE * (vehicle.battery_wh or 0)})
        for vehicle in scenario.vehicles
    )
    changes = {"tasks": tasks, "vehicles": vehicles, "timing": (), "choices": (), "deadline": None}
    return scenario.model_copy(update=changes)


def _measure(trial: Trial, log: flight.FlightLog) -> None:
    """Fill in the trial's results from its flight. Length, curvature and clearance are those of the planned paths."""
    trial.tracks = [log.track(index)["position"][:, :2] for index in range(len(log.fleet))]
    if log.method_fallbacks:  # the metrics would be the fallback's
        trial.failure = log.method_fallbacks[0]
        return
    length = shortest = curvature = 0.0
    clearance = math.inf
    reference = CostModel(log.scenario, Methods())  # the default path finder gives the shortest paths
    for aircraft, route in zip(log.fleet, log.executive.plans[0].routes):
        airspace = reference.airspace(aircraft, log.scenario.world)
        walls = shapely.union_all([shapely.box(*airspace.bounds).exterior, *(each.shape for each in airspace.tall)])
        for path in (stop.leg.path for stop in route.stops if stop.leg.path.length > 0):
            ends = (nearest_inside(airspace.inner, tuple(point)) for point in path.points[[0, -1]].tolist())
            length += path.length
            shortest += shapely.LineString(airspace.polyline(*ends)).length
            curvature = max(curvature, np.abs(path.curvatures).max())
            clearance = min(clearance, walls.distance(shapely.LineString(path.points)))
    report = report_document(log)
    energy = sum(each["energy_wh"] for each in report["vehicles"].values())
    length_ratio = length / shortest if shortest else 1.0
    values = (length_ratio, report["plan_seconds"], curvature, clearance, energy, report["tracking_error_rms"])
    trial.metrics = dict(zip(METRICS, values))
    trial.failure = "" if log.success else log.reason
    finder = log.executive.planner.costs.first_airspace.finder
    trial.sketch = finder.sketch if isinstance(finder, DrawablePathFinder) else []


def check_destination(folder: Path) -> None:
    """Raise `InputError` for a folder that cannot be written, or whose comparison files are not Skyhaul's."""
    check_overwrite(folder, FILES, "compare.csv", ",".join(CSV_HEADER[:5]).encode())


def write_comparison(folder: Path, scenario: Scenario, trials: list[Trial]) -> None:
    """Write `compare.csv` and `compare.png`."""
    with staging_dir(folder) as staging:
        with (staging / "compare.csv").open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(CSV_HEADER)
            for trial in trials:
                methods = map(trial.methods.name, COMPARED_STAGES)
                metrics = [f"{trial.metrics[name]:.6g}" if trial.metrics else "" for name in METRICS]
                # The note never starts with a user's name, which a spreadsheet could take for a formula.
                note = f"not solved: {trial.failure}" if trial.failure else ""
                table.writerow([trial.name, *methods, not trial.failure, *metrics, note])
        _draw_panels(staging / "compare.png", scenario.briefing(), trials)
        move_into_place(staging, folder, FILES)


@plot_style()
def _draw_panels(path: Path, scenario: Scenario, trials: list[Trial]) -> None:
    columns = min(len(trials), MAX_PANEL_COLUMNS)
    rows = math.ceil(len(trials) / columns)
    figure = Figure(figsize=(3.4 * columns, 3.6 * rows + 0.4), layout="constrained")
    for index, trial in enumerate(trials):
        axes = figure.add_subplot(rows, columns, index + 1)
        draw_world(axes, scenario, build_fleet(scenario)[0], labelled=False)
        shapes = trial.sketch[:: len(trial.sketch) // MAX_SKETCH_SHAPES + 1]
        areas = [shapely.get_coordinates(shape) for shape in shapes if shape.area > 0]
        edges = [shapely.get_coordinates(shape) for shape in shapes if shape.area == 0]
        axes.add_collection(PolyCollection(areas, facecolor="#4dabf722", edgecolor="#1c7ed6", linewidth=0.4, zorder=0))
        axes.add_collection(LineCollection(edges, color="#74c0fc", linewidth=0.4, zorder=0))
        for vehicle, track in enumerate(trial.tracks):
            axes.plot(*track.T, color=palette.of_vehicle(vehicle), linewidth=1.3)
        result = "not solved" if trial.failure else "{length_ratio:.3f} of the shortest, {energy_wh:.1f} Wh"
        axes.set(title=f"{trial.name[:40]}\n{result.format(**trial.metrics)}", xticks=[], yticks=[])
        axes.set(xlabel="", ylabel="")
    title = f"{scenario.name[:80]}: flown paths, with each method's regions, graph or largest tree in blue"
    figure.suptitle(title, size=12)
    figure.savefig(path, dpi=110)
