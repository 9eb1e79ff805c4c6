"""Events, which the simulation reports, and notices, which record the planner's decisions.

An environment's `info` holds them as dicts. Code inside Skyhaul uses the classes here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.tasks import parse_task
from skyhaul.scenarios.tasks.task import Task


class EventType(StrEnum):
    """The types of event. Each value is the `type` of the event as a dict."""

    TAKEOFF = "takeoff"
    LAND = "land"
    LEAVE = "leave"
    CHARGE = "charge"
    WORK = "work"  # a step of a task is finished; in a dict, the step's activity stands in its place
    PUT_BACK = "put_back"  # a task's cargo is left where it came from, to be collected again
    CHARGER_OUTAGE = "charger_outage"
    VEHICLE_FAILURE = "vehicle_failure"
    NEW_TASK = "task"
    OBSTACLE = "obstacle"


_TYPES = {each.value: each for each in EventType if each is not EventType.WORK}


@dataclass(frozen=True)
class Event:
    """Something that happened at `time`, s. Vehicles, tasks and places are given by name."""

    time: float
    type: EventType
    vehicle: str | None = None
    task: str | None = None
    place: str | None = None
    activity: str = ""  # what has just ended: "charge", or the activity of a work step
    start: float | None = None  # s, when a charge began
    definition: Task | None = None  # the task that a NEW_TASK event announces
    obstacle: NewObstacle | None = None  # the obstacle that an OBSTACLE event announces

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
        """Invert `to_dict`. A `type` that is not in `EventType` is the activity of a work step."""
        event_type = _TYPES.get(values["type"], EventType.WORK)
        activity = values["type"] if event_type in (EventType.CHARGE, EventType.WORK) else ""
        obstacle = NewObstacle.model_validate(values["obstacle"]) if "obstacle" in values else None
        details = values.get("start"), parse_task(values.get("definition")), obstacle
        return Event(values["t"], event_type, values["vehicle"], values["task"], values["place"], activity, *details)


class NoticeType(StrEnum):
    """The decisions of the planner that the report shows, and the findings of a check."""

    REPLAN = "replan"
    FALLBACK = "fallback"
    ABORT = "abort"
    SKIP = "skip"
    AVOID = "avoid"
    DECISION = "decision"  # to fly faster, wait, be late, divert, go around or stay down
    WARNING = "warning"  # in the check of a mission file: a fence, an obstacle or the reserve is met


@dataclass(frozen=True)
class Notice:
    """A decision that the planner took at `time`, s, with the `reason` that the report shows.

    `method_failed` is True for a fallback that stood in for a planning or tracking method that failed.
    """

    time: float
    type: NoticeType
    reason: str
    task: str | None = None
    method_failed: bool = False

    def to_dict(self, vehicle: str | None) -> dict[str, Any]:
        """Return the notice in the dict form of an event, with its `reason` added."""
        event = {"t": self.time, "vehicle": vehicle, "type": self.type.value, "task": self.task, "place": None}
        return event | {"reason": self.reason}
