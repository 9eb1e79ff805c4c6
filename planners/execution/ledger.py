"""What the events have told the planner so far."""

from typing import Any

from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.tasks import parse_task

Event = dict[str, Any]


class Ledger:
    def __init__(self, briefing: Scenario) -> None:
        self.tasks = {task.name: task for task in briefing.tasks}  # in the order of the env's requests
        self._places = briefing.places
        self.obstacles = briefing.world.obstacles
        self.outages: frozenset[str] = frozenset()
        self.done: dict[str, float] = {}  # from task to time
        self.aboard: dict[str, dict[str, float]] = {each.name: {} for each in briefing.vehicles}  # from task to mass
        self.failed: set[str] = set()
        self.gone: set[str] = set()

    def note(self, event: Event) -> None:
        kind, vehicle, task = event["type"], event["vehicle"], event["task"]
        if kind == "obstacle":
            self.obstacles = (*self.obstacles, NewObstacle.model_validate(event["obstacle"]))
        elif kind == "charger_outage":
            self.outages |= {event["place"]}
        elif kind == "task":
            self.tasks[task] = parse_task(event["definition"])
        elif kind == "vehicle_failure":
            self.failed.add(vehicle)
            self.aboard[vehicle].clear()
        elif kind == "leave":
            self.gone.add(vehicle)
        elif task and kind != (steps := self.tasks[task].steps(self._places))[-1].activity:
            self.aboard[vehicle][task] = steps[0].mass
        elif task:
            self.aboard[vehicle].pop(task, None)
            self.done[task] = event["t"]
