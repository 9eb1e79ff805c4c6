"""The interface of a leg planner, which each vehicle kind implements, and the types of its arguments."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import StartPose
from skyhaul.planners.common.errors import NoPathError, TerrainError, WindError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.paths.path import Path

CATAPULT_REACH = 5.0  # m from its catapult, within which a wing on the ground is taken to be on it

# "handle" is work on the ground or at a charger, "stay" is work in the air, "pass" is work in the air that takes no
# time, "end" is the end of the mission, and "field" is its end on open ground near the place. "launch" is a charge
# before the launch of a vehicle that will not land there again.
Purpose = Literal["handle", "stay", "pass", "end", "field", "launch"]
_LABEL_SUFFIXES = {
    "handle": "",
    "stay": " (in the air)",
    "pass": " (passing)",
    "end": " (to end)",
    "field": " (nearby)",
    "launch": " (before the launch)",
}


class Site(NamedTuple):
    """The name of a place, and why a vehicle goes there. Each vehicle kind serves each purpose in its own way."""

    place: str
    purpose: Purpose

    @property
    def label(self) -> str:
        """The site as messages name it."""
        return self.place + _LABEL_SUFFIXES[self.purpose]


class Call(NamedTuple):
    """A visit to a site on a route, with the seconds of work there that are known before arriving.

    `pace` is that of the leg which leads to it, and `departure` is when that leg is expected to begin, s. The leg is
    costed in the air of that time, or of the present if that is later.
    """

    site: Site
    seconds: float = 0.0
    pace: Pace = Pace.CRUISE
    departure: float = 0.0


class UnflyableLegError(NoPathError):
    """One leg of a route has no curve that the aircraft can fly. `index` is that leg's position in the route."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True, eq=False)
class InitialState:
    """The state of a vehicle when a plan begins."""

    position: Array  # x, y and z, m
    velocity: Array  # m/s
    landed: bool
    runout: Path | None = None  # the part of its present path that a multirotor is committed to flying
    heading: float = 0.0  # rad, of a landed vehicle
    curvature: float = 0.0  # 1/m, of a fixed wing's ground track
    position_deviation: float = 0.0  # m, the standard deviation of `position`
    is_taking_off: bool = False  # whether it is still climbing over the spot that it has just left

    def is_on_catapult(self, start: StartPose) -> bool:
        """Return whether a vehicle that started the mission like this is still waiting for its launch."""
        return self.landed and start.on_rail and math.dist(self.position[:2], start.position[:2]) < CATAPULT_REACH


def route_leg_by_leg(
    leg: Callable[[InitialState | Site, Call], Leg], initial: InitialState, calls: Sequence[Call]
) -> list[Leg]:
    """Plan a route one leg at a time with `leg(start, call)`, for an aircraft whose legs are independent.

    Raises:
        UnflyableLegError: `leg` raised `NoPathError` for one of the legs.
    """
    starts: list[InitialState | Site] = [initial, *(call.site for call in calls)]
    legs = []
    for index, (start, call) in enumerate(zip(starts, calls)):
        try:
            legs.append(leg(start, call))
        except (TerrainError, WindError) as error:
            raise UnflyableLegError(f"on the way to {call.site.place}, {error}", index) from None
        except NoPathError as error:
            raise UnflyableLegError(f"the leg to {call.site.place} could not be smoothed: {error}", index) from None
    return legs


class LegPlanner(Protocol):
    """Plans one aircraft's legs for one map and one `Air`. Its methods raise `NoPathError` for what cannot be flown."""

    schedule_tolerance: float  # s by which the aircraft may be ahead of its timetable, or behind it
    costs_are_fixed: bool  # whether a leg's cost is the same in every route

    def check(self, site: Site) -> None:
        """Raise `NoPathError` if the aircraft cannot work at the site."""

    def estimate(self, start: InitialState | Site, call: Call, roughly: bool = False) -> Array:
        """Estimate `Leg.cost` from the leg's polyline, without smoothing it.

        Over level ground a multirotor's estimate is a lower bound on the true cost, unless `roughly` asks for a faster
        approximation.
        """

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        """Return the legs to fly, one to each of the `calls` in turn."""

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        """Yield other ways to fly the leg's path, so that it can be kept clear of other vehicles.

        A variant is higher by a multiple of `layer` (m), or slower. A multirotor offers slower ones only if the leg
        starts `airborne`. None rises above the aircraft's `top_altitude`.
        """

    def with_wait(self, leg: Leg, seconds: float) -> Iterator[Leg]:
        """Yield ways to fly a leg with a wait in the air of at least `seconds`, as near to its start as can be."""

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        """Return the power at the battery terminals while the aircraft waits there with this payload (kg), W."""

    def lands_at(self, site: Site) -> bool:
        """Return whether the aircraft lands at the site."""

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        """Return the name of the place to land at ("" for open ground), and the leg to it. This never raises.

        `spare_energy` is the stored energy that may be spent on reaching a runway, Wh.
        """
