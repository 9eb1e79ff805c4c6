"""The tasks, and how they relate in time."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from skyhaul.scenarios.format.values import Name, Seconds
from skyhaul.scenarios.sections import NonNegative, Section, refuse


class _Task(Section):
    name: Name
    window: tuple[NonNegative | None, NonNegative | None] | None = None
    service_seconds: NonNegative = 0.0
    priority: Annotated[int, Field(ge=-(10**9), le=10**9)] | None = None
    vehicles: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None

    def allows(self, vehicle: str) -> bool:
        return self.vehicles is None or vehicle in self.vehicles

    @property
    def opens(self) -> float:
        """The earliest moment at which the task may be finished."""
        return (self.window and self.window[0]) or 0.0

    @property
    def closes(self) -> float:
        return float("inf") if self.window is None or self.window[1] is None else self.window[1]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.closes < self.opens:
            raise refuse("window", "closes before it opens; write [earliest, latest]")
        return self


class Delivery(_Task):
    """Pick a parcel up at one place and hand it over at another."""

    type: Literal["delivery"]
    source: Name = Field(alias="from")
    place: Name = Field(alias="to")
    mass: NonNegative = 0.0


class Visit(_Task):
    """Stay in a place for `service_seconds`."""

    type: Literal["visit"]
    place: Name

    @property
    def mass(self) -> float:
        return 0.0


class Drop(_Task):
    """Load a resource at any place that supplies it, and drop it from the air."""

    type: Literal["drop"]
    resource: Name
    place: Name = Field(alias="to")
    mass: NonNegative = 0.0


Task = Annotated[Delivery | Visit | Drop, Field(discriminator="type")]

# For each type of task, the activity that takes its cargo aboard and the one that finishes it.
ACTIVITIES = {"delivery": ("pickup", "deliver"), "visit": ("", "visit"), "drop": ("load", "drop")}
COLLECTING, FINISHING = (frozenset(pair[end] for pair in ACTIVITIES.values()) for end in (0, 1))


def _in_order(field: str, interval: tuple[float | None, float | None]) -> None:
    if interval[0] is not None and interval[1] is not None and interval[0] > interval[1]:
        raise refuse(field, "ends before it begins; write [least, most]")


class Timing(Section):
    """If both tasks are done, `then` finishes between the two ends of `gap` after `first`."""

    first: Name
    then: Name
    gap: tuple[Seconds | None, Seconds | None] = (0.0, None)

    @property
    def interval(self) -> tuple[float, float]:
        least, most = self.gap
        return -math.inf if least is None else least, math.inf if most is None else most

    @model_validator(mode="after")
    def _check(self) -> Self:
        _in_order("gap", self.gap)
        if self.first == self.then:
            raise refuse("then", "is the same task as first; name another")
        return self


class Tactic(Section):
    """A task's name, or parts in a `sequence`, in `parallel`, or to `choose` one of. `within` bounds its duration."""

    task: Name | None = None
    sequence: tuple["Tactic", ...] = ()
    parallel: tuple["Tactic", ...] = ()
    choose: tuple["Tactic", ...] = ()
    within: tuple[NonNegative | None, NonNegative | None] | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        node = validate({"task": given} if isinstance(given, str | int) else given)
        if sum(map(bool, (node.task, node.sequence, node.parallel, node.choose))) != 1:
            raise ValueError("give exactly one of task, sequence, parallel and choose")
        _in_order("within", node.within or (None, None))
        return node
