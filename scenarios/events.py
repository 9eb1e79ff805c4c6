"""What happens in a mission. The env's `info` holds events as dicts; everything inside Skyhaul uses these values."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.tasks import parse_task
from skyhaul.scenarios.tasks.task import Task


class EventType(StrEnum):
    TAKEOFF = "takeoff"
    LAND = "land"
    LEAVE = "leave"
    CHARGE = "charge"
    WORK = "work"  # a step of a task is finished; in a dict, the step's activity stands in its place
    CHARGER_OUTAGE = "charger_outage"
    VEHICLE_FAILURE = "vehicle_failure"
    NEW_TASK = "task"
    OBSTACLE = "obstacle"


_TYPES = {each.value: each for each in EventType if each is not EventType.WORK}


@dataclass(frozen=True)
class Event:
    """Something that has just happened, at `time` seconds. Vehicles, tasks and places go by their names."""

    time: float
    type: EventType
    vehicle: str | None = None
    task: str | None = None
    place: str | None = None
    activity: str = ""  # the charge or the step of work that it ends
    start: float | None = None  # when a charge began
    definition: Task | None = None  # of a new task
    obstacle: NewObstacle | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the event as JSON values, as `info["events"]` and `report.json` hold it."""
        name = self.activity or self.type.value
        values = {"t": self.time, "vehicle": self.vehicle, "type": name, "task": self.task, "place": self.place}
        if self.start is not None:
            values["start"] = self.start
        for key, section in (("definition", self.definition), ("obstacle", self.obstacle)):
            if section:
                values[key] = section.model_dump(mode="json", by_alias=True, exclude_none=True)  # type: ignore[assignment]
        return values

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> "Event":
        event_type = _TYPES.get(values["type"], EventType.WORK)
        activity = values["type"] if event_type in (EventType.CHARGE, EventType.WORK) else ""
        obstacle = NewObstacle.model_validate(values["obstacle"]) if "obstacle" in values else None
        details = values.get("start"), parse_task(values.get("definition")), obstacle
        return Event(values["t"], event_type, values["vehicle"], values["task"], values["place"], activity, *details)


class NoticeType(StrEnum):
    REPLAN = "replan"
    FALLBACK = "fallback"
    ABORT = "abort"
    SKIP = "skip"
    AVOID = "avoid"


@dataclass(frozen=True)
class Notice:
    """A decision of the planner that the report shows. `method_failed` marks a fallback that stood in for a method."""

    time: float
    type: NoticeType
    reason: str
    task: str | None = None
    method_failed: bool = False

    def to_dict(self, vehicle: str | None) -> dict[str, Any]:
        event = {"t": self.time, "vehicle": vehicle, "type": self.type.value, "task": self.task, "place": None}
        return event | {"reason": self.reason}
