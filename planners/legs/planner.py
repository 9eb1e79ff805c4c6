"""What a leg planner is asked, and what it answers. Each vehicle kind has one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.paths.path import Path

# Work on the ground or at a charger; work in the air; the same for no time; and the end of the mission.
Purpose = Literal["handle", "stay", "pass", "end"]


class Site(NamedTuple):
    """A place, and what a vehicle is there for. Each kind of aircraft has its own way to do each of these."""

    place: str
    purpose: Purpose

    @property
    def label(self) -> str:
        return (
            self.place + {"handle": "", "stay": " (in the air)", "pass": " (passing)", "end": " (to end)"}[self.purpose]
        )


class Call(NamedTuple):
    """A site on a route, and the seconds of work there that are known before arriving."""

    site: Site
    seconds: float = 0.0


class UnflyableLegError(NoPathError):
    """The leg to the call of this index has no curve that the aircraft can fly."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True, eq=False)
class InitialState:
    """How a vehicle stands when a plan begins.

    `runout` is the stretch of its path that a multirotor is committed to. `heading` is a landed vehicle's, and
    `curvature` that of a wing's track.
    """

    position: Array
    velocity: Array
    landed: bool
    runout: Path | None = None
    heading: float = 0.0
    curvature: float = 0.0


def route_by(
    leg: Callable[[InitialState | Site, Site], Leg], initial: InitialState, calls: Sequence[Call]
) -> list[Leg]:
    """For an aircraft whose legs do not depend on one another."""
    starts: list[InitialState | Site] = [initial, *(call.site for call in calls)]
    legs = []
    for index, (start, (goal, _)) in enumerate(zip(starts, calls)):
        try:
            legs.append(leg(start, goal))
        except NoPathError as error:
            raise UnflyableLegError(f"the leg to {goal.place} could not be smoothed: {error}", index) from None
    return legs


class LegPlanner(Protocol):
    """Makes one aircraft's legs for one map and one wind. Whatever cannot be flown raises `NoPathError`."""

    schedule_tolerance: float  # s by which the aircraft may be ahead of its timetable, or behind it
    costs_are_fixed: bool  # whether a leg's price is the same in every route

    def check(self, site: Site) -> None:
        """Raise if the aircraft cannot work at the site."""

    def estimate(self, start: InitialState | Site, goal: Site, roughly: bool = False) -> Array:
        """The leg's `cost` along its polyline. Unless `roughly`, a multirotor's is never over the true one."""

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        """The legs to fly, one to each call in turn."""

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        """Other ways to fly the leg's path, to keep clear of others: some `layer`s higher, or if `airborne` slower."""

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        """Watts at the terminals while it stays there."""

    def lands_at(self, site: Site) -> bool: ...

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        """The way down, and the name of the place if it is one. Never raises."""
