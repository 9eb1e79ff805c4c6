"""What every pilot offers: its commands, and where it means to be."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.itinerary import Itinerary
from skyhaul.planners.plans.stops import Stop
from skyhaul.planners.tracking.guard import GuardedTracker

AGILITY = 1.6  # times the acceleration of plans, that giving way may use
REJOINING = 2.0  # s in which a vehicle gets back to its reference


@dataclass(frozen=True)
class Command:
    """The tracker's setpoint and a yaw rate, or None to stay parked; and the stop whose activity is asked for."""

    setpoint: Array | None = None
    yaw_rate: float = 0.0
    working: Stop | None = None


class Evasions(NamedTuple):
    """What an aircraft can do to give way, without turning into a building."""

    scales: tuple[float, float]  # the least and the greatest factor on its pace
    turns: Array  # rows of the velocities that it may turn to
    along: float  # m/s^2 at which it can change its speed
    across: float  # m/s^2 at which it can turn


class Pilot(ABC):
    """Takes one aircraft through the stops of its itinerary. It is asked for a command every `period` seconds."""

    lookahead: ClassVar[float]  # s before a conflict at which it must begin to give way

    def __init__(self, aircraft: Aircraft, guard: GuardedTracker, period: float) -> None:
        self.aircraft = aircraft
        self.guard = guard
        self.itinerary = Itinerary()
        self.tracking_error = 0.0  # m from the reference, at the last command
        self._period = period

    @abstractmethod
    def command(self, state: Measurement, time: float, avoidance_velocity: Array | None = None) -> Command:
        """Follow the leg, or fly at the avoidance velocity if there is one. On the ground, that means staying there."""

    @abstractmethod
    def initial_state(self, state: Measurement) -> InitialState:
        """Return the state from which a new plan must begin."""

    @abstractmethod
    def intent(self, state: Measurement, times: Array) -> Array:
        """Return the positions that it will have, so many seconds from now, if nothing is in its way."""

    @abstractmethod
    def preferred(self, state: Measurement) -> Array:
        """Return the velocity that it would fly at if nothing were in its way."""

    @abstractmethod
    def evasions(self, state: Measurement, preferred: Array, airspace: Airspace) -> Evasions: ...

    @abstractmethod
    def reference(self, times: Array) -> Array:
        """Return the planned states so many seconds from now, as `Trajectory.at` gives them."""

    def is_committed(self, state: Measurement) -> bool:
        """Whether it is on a final approach, which only an obstacle is worth breaking off."""
        return False

    def _clear_turns(self, state: Measurement, turns: Array, seconds: float, airspace: Airspace, rejoin: bool) -> Array:
        """Keep the level velocities, given as complex numbers, that lead through free air for `seconds`.

        With `rejoin`, the way from there back to the reference must be free too. Each is kept level, and climbing.
        """
        level, here = np.column_stack([turns.real, turns.imag]), state["position"][:2]
        if airspace.world.height(state["position"]) < airspace.altitude - self.aircraft.clearance / 2:
            airspace = airspace.at_ground
        corners = [here + 0.15 * level, here + seconds * level]
        if rejoin:
            corners.append(np.broadcast_to(self.reference(np.array([seconds]))[0, 0, :2], level.shape))
        level = level[airspace.hold_each(np.stack(corners, axis=1))]
        climbs = (0.0, 0.7 * self.aircraft.airframe.envelope.climb)
        return np.vstack([np.column_stack([level, np.full(len(level), climb)]) for climb in climbs])


def converging(state: Measurement, reference: Array, times: Array) -> Array:
    """The positions of a vehicle that gets back to its reference, whose rows are as `Trajectory.at` gives them."""
    fading = np.exp(-times / REJOINING)[:, None]
    offset, drift = state["position"] - reference[0, 0], state["velocity"] - reference[0, 1]
    return reference[:, 0] + fading * (offset + times[:, None] * (drift + offset / REJOINING))
