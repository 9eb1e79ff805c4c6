"""LPG-td (Gerevini, Saetti and Serina, 2006) as the activity planner."""

import importlib.util
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Action, Problem, Routes, Solution, Step
from skyhaul.planners.activities.pddl.writing import Symbols, domain_text, problem_text
from skyhaul.planners.common.errors import BrokenPlanError
from skyhaul.scenarios.extras import require

SEEDS = 20  # its search is local, and its plans differ much
MAX_SECONDS = 10  # for each
_ACTIONS: dict[str, Action] = {"pickup": "collect", "deliver": "finish", "visit": "finish"}


class PddlPlanner:
    """The quickest of a few runs that passes the checker. It does every job or none, and always recharges in full."""

    def __init__(self) -> None:
        require("pddl")
        package = importlib.util.find_spec("up_lpg")  # not imported: its wrapper is not needed, and fails
        assert package and package.origin
        self._program = Path(package.origin).with_name("winlpg.exe" if sys.platform == "win32" else "lpg")

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        problem = replace(problem, may_skip=False, objective="makespan")
        if start and not effort and (kept := _best(problem, [Solution(start)])):
            return kept
        plans: list[Solution] = []
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "domain.pddl").write_text(domain_text(problem), encoding="ascii")
            Path(folder, "problem.pddl").write_text(problem_text(problem), encoding="ascii")
            while len(plans) < SEEDS and (text := self._run(Path(folder), len(plans) + 1)):
                plans.append(read_plan(problem, text))
        return _best(problem, [*map(_without_strolls, plans), *plans])

    def _run(self, folder: Path, seed: int) -> str | None:
        files = ["-o", "domain.pddl", "-f", "problem.pddl", "-out", f"plan{seed}"]
        command = [str(self._program), *files, "-n", "1", "-seed", str(seed), "-cputime", str(MAX_SECONDS)]
        try:
            subprocess.run(command, cwd=folder, capture_output=True, timeout=3 * MAX_SECONDS, check=False)
            text = (folder / f"plan{seed}").read_text(encoding="ascii", errors="replace")
        except (subprocess.TimeoutExpired, FileNotFoundError):
            return None
        return None if "no solution" in text else text


def read_plan(problem: Problem, text: str) -> Solution:
    """From lines such as `12.5: (navigate v0 p1 p2) [40.0]`."""
    vehicles, places, tasks = ({symbol: index for index, symbol in enumerate(each)} for each in Symbols.of(problem))
    routes: list[list[Step]] = [[] for _ in vehicles]
    lines = re.findall(r"^\s*([\d.]+):\s*\(([^)]*)\)", text.lower(), re.MULTILINE)
    now = min(each.ready for each in problem.vehicles)
    for time, words in sorted(lines, key=lambda line: float(line[0])):
        action, vehicle, *rest = words.split()
        route, vehicle_type, step = (
            routes[vehicles[vehicle]],
            problem.vehicles[vehicles[vehicle]],
            Step(places[rest[-1]], "pass"),
        )
        if action == "recharge":
            queues = vehicle_type.chargers[step.node].slots
            step = Step(step.node, "charge", None, vehicle_type.battery, now + float(time) if queues else 0.0)
        elif action in _ACTIONS:
            step = Step(step.node, _ACTIONS[action], tasks[rest[0]])
        arrival = bool(route) and route[-1] == Step(step.node, "pass")
        route[len(route) - arrival :] = [step]
    return Solution(tuple(map(tuple, routes)))


def _without_strolls(plan: Solution) -> Solution:
    """A local search leaves in flights to places where nothing is done."""
    return Solution(tuple((*(s for s in route[:-1] if s.action != "pass"), *route[-1:]) for route in plan.routes))


def _best(problem: Problem, plans: list[Solution]) -> Solution | None:
    """PDDL leaves out the energy of waiting, so a plan can fail here."""
    sound = []
    for plan in plans:
        try:
            sound.append((check(problem, plan).makespan, plan))
        except BrokenPlanError:
            continue
    return min(sound, key=lambda pair: pair[0])[1] if sound else None
