"""`compare`: every method on the same legs."""

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from skyhaul.dynamics.fleet import equip, with_defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.files import check_owner, staging_dir
from skyhaul.planners import NoPlanError
from skyhaul.planners.activities.model import Problem, Routes, Solution, Step
from skyhaul.planners.methods import STAGES, Custom, Methods
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.paths import Sketching
from skyhaul.planners.paths.airspace import nearest_inside
from skyhaul.planners.plans.plan import Plan
from skyhaul.runs import flight
from skyhaul.runs.documents import report_document
from skyhaul.runs.picture import draw_world, drawing
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.scenario import Scenario

FIGURES = ("length_ratio", "solve_seconds", "peak_curvature", "clearance", "energy_wh", "tracking_error")
HEADER = ("method", "paths", "smoother", "tracker", "solved", *FIGURES, "note")
AMPLE = 100  # times each battery, so that no method needs a charge that another does not
MAX_SKETCHED = 4000  # shapes in a panel
_COMPARED = ("paths", "smoother", "tracker")


@dataclass
class Row:
    method: str
    methods: Methods
    failure: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    tracks: list[Array] = field(default_factory=list)
    sketch: list[shapely.Geometry] = field(default_factory=list)


def entrants(names: list[str] | None) -> list[Row]:
    """The defaults, and each method with the other stages at theirs."""
    stage_of = {name: stage for stage in _COMPARED for name in STAGES[stage] if name != getattr(Methods, stage)}
    rows = [Row("default", Methods())]
    for text in dict.fromkeys(names or stage_of):
        stage, _, name = text.partition("=") if "=" in text else (stage_of.get(text, ""), "", text)
        if stage not in _COMPARED:
            raise InputError(
                "", "--method", f"{text!r} is not a method to set beside the defaults; {suggest(text, stage_of)}"
            )
        rows.append(Row(name, Methods.of(True, None, **{stage: name})))
    return rows


@dataclass(frozen=True)
class _SameOrder:
    """An activity planner that repeats a plan's stops. It only lands where that charged."""

    plan: Plan

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        jobs, routes = {job.name: index for index, job in enumerate(problem.jobs)}, []
        for route, vehicle in zip(self.plan.routes, problem.vehicles):
            steps = []
            for stop in route.stops:
                node, action = problem.places.index(stop.site.label), "finish" if stop.finishes else "collect"
                steps.append(Step(node, action, jobs[stop.task.name]) if stop.task else Step(node, "pass"))  # type: ignore[arg-type]
            nodes = [vehicle.start, *(step.node for step in steps)]
            home = min(vehicle.ends, key=lambda end: vehicle.seconds[nodes[-1], end])
            if not np.isfinite(vehicle.seconds[nodes, [*nodes[1:], home]]).all():
                return None
            routes.append((*steps, Step(home, "pass")) if nodes[-1] not in vehicle.ends else tuple(steps))
        return Solution(tuple(routes))


def compare(scenario: Scenario, rows: list[Row], watch: Callable[[int, int], None]) -> list[Row]:
    """Fill in the rows. Each flies the default plan's order of work, with no surprises and no deadlines.

    A row is solved only if the mission succeeded and no fallback had to fly in place of the method.
    """
    plan = flight.first_plan(scenario).plans[0]
    rehearsal, order = (
        _rehearsal(with_defaults(scenario.briefing()), plan),
        Custom("same order", lambda: _SameOrder(plan)),
    )
    for index, row in enumerate(rows):
        watch(index, len(rows))
        try:
            row.methods.check(equip(rehearsal))
            flight.warm_up(rehearsal, row.methods)
            _measure(row, flight.fly(rehearsal, replan=False, methods=replace(row.methods, activities=order)))
        except (InputError, NoPlanError) as error:
            row.failure = str(error)
    return rows


def _rehearsal(scenario: Scenario, plan: Plan) -> Scenario:
    timed = {name for bound in scenario.waits for name in (bound.first, bound.then)}  # these keep a site to wait at
    done = {stop.task.name for route in plan.routes for stop in route.stops if stop.task}
    tasks = tuple(
        task.model_copy(update={"window": (max(task.opens, 1e-3 * (task.name in timed)), None)})
        for task in scenario.tasks
        if task.name in done
    )
    vehicles = tuple(
        v.model_copy(update={"charge": 0.9, "battery_wh": AMPLE * (v.battery_wh or 0)}) for v in scenario.vehicles
    )
    return scenario.model_copy(
        update={"tasks": tasks, "vehicles": vehicles, "timing": (), "choices": (), "deadline": None}
    )


def _measure(row: Row, flown: flight.FlightLog) -> None:
    executive, report = flown.executive, report_document(flown)
    row.tracks = [flown.track(index)["position"][:, :2] for index in range(len(flown.fleet))]
    if flown.method_fallbacks:  # the figures would be the fallback's
        row.failure = flown.method_fallbacks[0]
        return
    length = shortest = curvature = 0.0
    clearance, exact = math.inf, CostModel(flown.scenario, flown.fleet, Methods())
    for aircraft, route in zip(flown.fleet, executive.plans[0].routes):
        airspace = exact.airspace(aircraft, flown.scenario.world)
        walls = shapely.union_all([shapely.box(*airspace.bounds).exterior, *(each.shape for each in airspace.tall)])
        for path in (stop.leg.path for stop in route.stops if stop.leg.path.length > 0):
            ends = (nearest_inside(airspace.inner, tuple(point)) for point in path.points[[0, -1]].tolist())
            length, shortest = length + path.length, shortest + shapely.LineString(airspace.polyline(*ends)).length
            curvature = max(curvature, np.abs(path.curvatures).max())
            clearance = min(clearance, walls.distance(shapely.LineString(path.points)))
    energy = sum(each["energy_wh"] for each in report["vehicles"].values())
    values = length / shortest if shortest else 1.0, report["plan_seconds"], curvature, clearance, energy
    row.figures = dict(zip(FIGURES, (*values, report["tracking_error_rms"])))
    row.failure = "" if flown.success else flown.reason
    finder = executive.planner.costs.airspace(flown.fleet[0], executive.belief.world).finder
    row.sketch = finder.sketch if isinstance(finder, Sketching) else []


def check_destination(folder: Path) -> None:
    check_owner(folder, ("compare.csv", "compare.png"), "compare.csv", ",".join(HEADER[:5]).encode())


def write_comparison(folder: Path, scenario: Scenario, rows: list[Row]) -> None:
    with staging_dir(folder) as stage:
        with (stage / "compare.csv").open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(HEADER)
            for row in rows:
                figures = [f"{row.figures[name]:.6g}" if row.figures else "" for name in FIGURES]
                note = row.failure and f"not solved: {row.failure}"  # never a name first, which could be a formula
                table.writerow([row.method, *map(row.methods.name, _COMPARED), not row.failure, *figures, note])
        _draw(stage / "compare.png", scenario.briefing(), rows)
        for name in ("compare.csv", "compare.png"):
            (stage / name).replace(folder / name)


def _draw(path: Path, scenario: Scenario, rows: list[Row]) -> None:
    columns = min(len(rows), 5)
    lines = math.ceil(len(rows) / columns)
    with drawing():
        figure = Figure(figsize=(3.4 * columns, 3.6 * lines + 0.4), layout="constrained")
        for index, row in enumerate(rows):
            axes = figure.add_subplot(lines, columns, index + 1)
            draw_world(axes, scenario, equip(scenario)[0], labelled=False)
            shapes = row.sketch[:: len(row.sketch) // MAX_SKETCHED + 1]
            areas, edges = (
                [shapely.get_coordinates(s) for s in shapes if (s.area > 0) == flat] for flat in (True, False)
            )
            axes.add_collection(
                PolyCollection(areas, facecolor="#4dabf722", edgecolor="#1c7ed6", linewidth=0.4, zorder=0)
            )
            axes.add_collection(LineCollection(edges, color="#74c0fc", linewidth=0.4, zorder=0))
            for vehicle, track in enumerate(row.tracks):
                axes.plot(*track.T, color=palette.of_vehicle(vehicle), linewidth=1.3)
            result = (
                "not solved"
                if row.failure
                else "{length_ratio:.3f} of the shortest, {energy_wh:.1f} Wh".format(**row.figures)
            )
            axes.set(title=f"{row.method[:40]}\n{result}", xticks=[], yticks=[], xlabel="", ylabel="")
        figure.suptitle(
            f"{scenario.name[:80]}: flown paths, with each method's regions, graph or largest tree in blue", size=12
        )
        figure.savefig(path, dpi=110)
