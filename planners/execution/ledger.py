"""What the events have told the planner so far."""

from typing import Any

from pydantic import TypeAdapter

from skyhaul.scenarios.format import COLLECTING, FINISHING, NewObstacle, Scenario, Task

Event = dict[str, Any]

_TASK: TypeAdapter[Task] = TypeAdapter(Task)


class Ledger:
    def __init__(self, briefing: Scenario) -> None:
        self.tasks = {task.name: task for task in briefing.tasks}  # in the order of the env's requests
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
            self.tasks[task] = _TASK.validate_python(event["definition"])
        elif kind == "vehicle_failure":
            self.failed.add(vehicle)
            self.aboard[vehicle].clear()
        elif kind == "leave":
            self.gone.add(vehicle)
        elif kind in COLLECTING:
            self.aboard[vehicle][task] = self.tasks[task].mass
        elif kind in FINISHING:
            self.aboard[vehicle].pop(task, None)
            self.done[task] = event["t"]
