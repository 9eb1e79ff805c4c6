"""The base of every task type, and the steps of work that a task consists of."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skyhaul.scenarios.format.values import Name
from skyhaul.scenarios.sections import NonNegative, Section, field_error
from skyhaul.scenarios.world.places import Place


@dataclass(frozen=True)
class WorkStep:
    """One piece of a task's work: a vehicle stays in a place for some time.

    Args:
        activity: the step's name in events, plans, `trajectory.csv` and pictures. It is one word, such as "pickup".
        places: the names of the places where the step can be done. The planner chooses one of them. A task's last
            step has exactly one.
        seconds: how long the vehicle must stay, s.
        airborne: True if the work is done in the air, and False if the vehicle lands for it. A vehicle that cannot
            land vertically does every step from the air. It circles inside the place, but flies straight through for
            an airborne step of no time.
        mass: the cargo that the first of two steps takes aboard, kg. The second step unloads it.
        colour: the colour of the step in the Gantt chart and the replay, as "#rrggbb".
    """

    activity: str
    places: Sequence[str]
    seconds: float = 0.0
    airborne: bool = False
    mass: float = 0.0
    colour: str = "#0c8599"


class Task(Section):
    """The keys that every task has. A task type is a subclass that adds its own keys and says what its steps are.

    The subclass declares `type: Literal["its name"]`, and its other keys as Pydantic fields.

    Attributes:
        name: the task's name, which is unique in its scenario.
        window: the earliest and the latest time at which the last step may finish, s. Either may be None.
        service_seconds: how long the work takes, s. Each type decides which of its steps take this long.
        priority: if not all tasks can be done, one task outweighs any number of tasks of a lower priority.
        vehicles: the names of the vehicles that may do the task, or None for all.
        ready: the earliest time at which the first step may finish, such as a parcel's pick-up, s.
        late: "allowed" if missing the window is only reported, and by default "fails", which fails the mission.
        type: the name of the task's type in a scenario file.
        opens: the start of `window`, s, or 0 if it has none.
        closes: the end of `window`, s, or infinity if it has none.
    """

    name: Name
    window: tuple[NonNegative | None, NonNegative | None] | None = None
    service_seconds: NonNegative = 0.0
    priority: Annotated[int, Field(ge=-(10**9), le=10**9)] | None = None
    vehicles: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    ready: NonNegative = 0.0
    late: Literal["fails", "allowed"] = "fails"
    type: str

    @abstractmethod
    def steps(self, places: Mapping[str, Place]) -> Sequence[WorkStep]:
        """Say what work the task consists of.

        Args:
            places: the scenario's places, by name.

        Returns:
            One step, or two steps that the same vehicle does in this order. It may do other work between them.
        """

    def problems(self, places: Mapping[str, Place]) -> Iterator[tuple[str, str]]:
        """Check the task against the places, as the scenario loads. Unknown places are refused in any case.

        Args:
            places: the scenario's places, by name.

        Yields:
            For each fault, the key that is wrong and a sentence that says how to fix it.
        """
        yield from ()

    def allows(self, vehicle: str) -> bool:
        """Say whether a vehicle may do the task.

        Args:
            vehicle: the vehicle's name.

        Returns:
            True unless the task lists its `vehicles` and this one is not among them.
        """
        return self.vehicles is None or vehicle in self.vehicles

    @property
    def opens(self) -> float:
        """The earliest time at which the task may be finished, s."""
        return (self.window and self.window[0]) or 0.0

    @property
    def closes(self) -> float:
        """The latest time at which the task may be finished, s. It is infinite if there is none."""
        return float("inf") if self.window is None or self.window[1] is None else self.window[1]

    @property
    def may_be_late(self) -> bool:
        return self.late == "allowed"

    def earliest(self, finishing: bool) -> float:
        """Return the earliest time at which a step may end, s: the last step if `finishing`, and else the first."""
        return max(self.opens, self.ready) if finishing else self.ready

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.closes < self.opens:
            raise field_error("window", "closes before it opens; write [earliest, latest]")
        if self.closes < self.ready and not self.may_be_late:
            raise field_error("ready", f"is after its window closes at {self.closes:g} s; change one, or allow `late`")
        return self
