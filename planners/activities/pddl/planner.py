"""An activity planner that runs the temporal planner LPG-td (Gerevini, Saetti and Serina, 2006) as a subprocess."""

import importlib.util
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Action, Problem, Routes, Solution, Step, positions
from skyhaul.planners.activities.pddl.writing import domain_text, problem_text, symbol_tables
from skyhaul.planners.common.errors import BrokenPlanError
from skyhaul.scenarios.extras import require_extra

MAX_RUNS = 20  # each with its own seed, because LPG-td's local search gives plans of very different quality
MAX_CPU_SECONDS = 10  # for each run
MAX_WALL_SECONDS = 3 * MAX_CPU_SECONDS
_JOB_ACTIONS: dict[str, Action] = {"pickup": "collect", "deliver": "finish", "visit": "finish"}  # by PDDL action


class PddlPlanner:
    """Runs LPG-td several times, and takes the plan of minimum makespan among those that pass the checker.

    It does every job or none, and always recharges in full.
    """

    def __init__(self) -> None:
        require_extra("pddl")
        package = importlib.util.find_spec("up_lpg")  # only its binary is needed, and importing its wrapper fails
        assert package and package.origin
        self._program = Path(package.origin).with_name("winlpg.exe" if sys.platform == "win32" else "lpg")

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        """Return the best plan found, or None. With no `effort`, `start` is kept if it is still valid."""
        problem = replace(problem, may_skip=False, objective="makespan")
        if start and not effort and (kept := _best_valid(problem, [Solution(start)])):
            return kept
        plans: list[Solution] = []
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "domain.pddl").write_text(domain_text(problem), encoding="ascii")
            Path(folder, "problem.pddl").write_text(problem_text(problem), encoding="ascii")
            while len(plans) < MAX_RUNS and (text := self._run(Path(folder), seed=len(plans) + 1)):
                plans.append(read_plan(problem, text))
        return _best_valid(problem, [*map(_without_idle_flights, plans), *plans])

    def _run(self, folder: Path, seed: int) -> str | None:
        """Run LPG-td on the files in `folder`, and return the text of its plan, or None if it found none."""
        files = ["-o", "domain.pddl", "-f", "problem.pddl", "-out", f"plan{seed}"]
        command = [str(self._program), *files, "-n", "1", "-seed", str(seed), "-cputime", str(MAX_CPU_SECONDS)]
        try:
            subprocess.run(command, cwd=folder, capture_output=True, timeout=MAX_WALL_SECONDS, check=False)
            text = (folder / f"plan{seed}").read_text(encoding="ascii", errors="replace")
        except (subprocess.TimeoutExpired, FileNotFoundError):
            return None
        return None if "no solution" in text else text


def read_plan(problem: Problem, text: str) -> Solution:
    """Parse a temporal plan, whose lines look like `12.5: (navigate v0 p1 p2) [40.0]`."""
    vehicles, places, tasks = map(positions, symbol_tables(problem).values())
    routes: list[list[Step]] = [[] for _ in vehicles]
    lines = re.findall(r"^\s*([\d.]+):\s*\(([^)]*)\)", text.lower(), re.MULTILINE)
    now = min(each.ready for each in problem.vehicles)
    for time, words in sorted(lines, key=lambda line: float(line[0])):
        action, symbol, *arguments = words.split()
        vehicle, route = problem.vehicles[vehicles[symbol]], routes[vehicles[symbol]]
        node = places[arguments[-1]]
        if route[-1:] == [Step(node, "pass")]:  # a flight and the action at its end are one step
            route.pop()
        if action == "recharge":
            not_before = now + float(time) if vehicle.chargers[node].slots else 0.0
            route.append(Step(node, "charge", None, vehicle.battery, not_before))
        elif action in _JOB_ACTIONS:
            route.append(Step(node, _JOB_ACTIONS[action], tasks[arguments[0]]))
        else:
            route.append(Step(node, "pass"))
    return Solution(tuple(map(tuple, routes)))


def _without_idle_flights(plan: Solution) -> Solution:
    """Return the plan without its flights to places where nothing is done, which a local search tends to leave in."""
    return Solution(tuple((*(s for s in route[:-1] if s.action != "pass"), *route[-1:]) for route in plan.routes))


def _best_valid(problem: Problem, plans: list[Solution]) -> Solution | None:
    """Return the valid plan of minimum makespan, or None. The domain omits the energy of waiting, so plans can fail."""
    valid = []
    for plan in plans:
        with suppress(BrokenPlanError):
            valid.append((check(problem, plan).makespan, plan))
    return min(valid, key=lambda pair: pair[0])[1] if valid else None
