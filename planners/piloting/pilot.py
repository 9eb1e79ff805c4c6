"""The base class of the pilots. A pilot commands one aircraft, and predicts its motion for conflict avoidance."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import norm, subtract, vector
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.itinerary import Itinerary
from skyhaul.planners.plans.stops import Stop
from skyhaul.planners.tracking.guard import GuardedTracker
from skyhaul.scenarios.world.geometry import XY

EVASION_ACCELERATION_FACTOR = 1.6  # times the acceleration of plans, that giving way may use
EVASION_CLIMB_SHARE = 0.7  # of the planned rate of climb, in a climbing turn
FLARE_SECONDS = 2.5  # before the ground, from which a descent that was not planned slows down
TOUCHDOWN_SHARE = 0.35  # of the planned rate of descent, with which it touches down
REJOIN_SECONDS = 2.0  # the time constant with which a vehicle is predicted to return to its reference


class Command(NamedTuple):
    """What a pilot asks of its aircraft for one period."""

    setpoint: Array | None = None  # as `Tracker.track` returns it, or None to stay parked
    yaw_rate: float = 0.0  # rad/s
    working: Stop | None = None  # the stop whose activity is requested


STAY_PARKED = Command()


class EvasionOptions(NamedTuple):
    """The manoeuvres with which an aircraft can give way. These are the last four fields of an `Encounter`."""

    scales: tuple[float, float]  # the minimum and the maximum factor on its preferred velocity
    turns: Array  # m/s, rows of the other velocities that it may fly without turning into an obstacle
    along: float  # m/s^2 at which it can change its speed
    across: float  # m/s^2 at which it can turn


def descent_velocity(aircraft: Aircraft, state: Measurement) -> Array:
    """Return the velocity with which an aircraft goes straight down to the ground, m/s."""
    descent = aircraft.airframe.envelope.descent
    height = state["position"][2] - state["surface"]
    return np.array([0.0, 0.0, -min(max(height / FLARE_SECONDS, TOUCHDOWN_SHARE * descent), descent)])


@lean_kernel
def _converge(reference: Array, position: Array, velocity: Array, times: Array, speed: float, out: Array) -> None:
    """Write the positions at `times` of an aircraft whose error from the `reference` dies away, at a limited speed."""
    offset = subtract(vector(position), vector(reference[0, 0]))
    drift = subtract(vector(velocity), vector(reference[0, 1]))
    seconds = max(REJOIN_SECONDS, norm(offset) / speed)
    for k in range(len(times)):
        decay = math.exp(-times[k] / seconds)
        for axis in range(3):
            error = offset[axis] + times[k] * (drift[axis] + offset[axis] / seconds)
            out[k, axis] = reference[k, 0, axis] + decay * error


class Instability(NamedTuple):
    """What is wrong with an approach."""

    fault: str  # such as "too low"
    severity: float  # the error over its limit, which is more than 1


class Pilot(ABC):
    """Flies one aircraft through the stops of its itinerary. It is asked for a command every `period` seconds."""

    lookahead: ClassVar[float]  # s before a conflict at which it must begin to give way, at the least

    def __init__(self, aircraft: Aircraft, guard: GuardedTracker, period: float) -> None:
        self.aircraft = aircraft
        self.guard = guard
        self.itinerary = Itinerary()
        self.tracking_error = 0.0  # m from the reference, at the last command
        self.forced_down_by = ""  # why it cannot fly on and is landing for good, as words to follow its name
        self.wind: XY = (0.0, 0.0)  # m/s, as estimated at the aircraft with its gust; the caller keeps it up to date
        self._period = period

    @abstractmethod
    def command(self, state: Measurement, time: float, avoidance_velocity: Array | None = None) -> Command:
        """Advance the itinerary by one period, and return the command that follows the leg.

        Given an `avoidance_velocity`, m/s, the aircraft flies at that instead or, if it is on the ground, stays there.
        """

    @abstractmethod
    def initial_state(self, state: Measurement) -> InitialState:
        """Return the state from which a new plan must begin."""

    @abstractmethod
    def intent(self, state: Measurement, times: Array) -> Array:
        """Return the predicted positions, shaped (n, 3), `times` seconds from now, if nothing is in the way."""

    @abstractmethod
    def preferred_velocity(self, state: Measurement) -> Array:
        """Return the velocity that the aircraft would fly if nothing were in its way, m/s."""

    @abstractmethod
    def evasion_options(self, state: Measurement, preferred: Array, airspace: Airspace) -> EvasionOptions:
        """Return the ways in which the aircraft can depart from its `preferred` velocity to give way."""

    @abstractmethod
    def reference(self, times: Array) -> Array:
        """Return the planned position, velocity and acceleration `times` seconds from now, shaped (n, 3, 3)."""

    def leave_finished_stops(self, state: Measurement) -> None:  # noqa: B027  (a pilot may do this only as it flies)
        """Drop the stops that are over, so that the next flight can be checked before `command` begins it."""

    def wait(self, command: Command, periods: int, winds: Sequence[XY]) -> None:
        """Let some periods pass on the ground, in which it would have repeated its last `command`.

        If the aircraft measures the wind there, `winds` has the estimate in each period, m/s.
        """
        for _ in range(periods if command.working else 0):
            self.itinerary.worked += self._period  # one by one, so that the sum is rounded as in `command`

    def is_on_final_approach(self, state: Measurement) -> bool:
        """Return whether the aircraft is on a final approach, which it breaks off only if it must."""
        return False

    def is_committed_to_land(self, state: Measurement) -> bool:
        """Return whether the aircraft is so low on its final approach that it cannot turn away."""
        return False

    @property
    def instability(self) -> Instability | None:
        """Why the aircraft should break off its approach, as of the last command, or None if it should not."""
        return None

    def _clear_turns(self, state: Measurement, turns: Array, seconds: float, airspace: Airspace, rejoin: bool) -> Array:
        """Return those horizontal velocities, given as complex numbers, that lead through free air for `seconds`.

        With `rejoin`, the way from there back to the reference must be free too. Each is tried level and climbing,
        and the result has a row of x, y and z for each try that is clear.
        """
        here, options = state["position"], []
        for climb in (0.0, EVASION_CLIMB_SHARE * self.aircraft.airframe.envelope.climb):
            velocities = np.column_stack([turns.real, turns.imag, np.full(len(turns), climb)])
            corners = [here + 0.15 * velocities, here + seconds * velocities]
            if rejoin:
                corners.append(np.broadcast_to(self.reference(np.array([seconds]))[0, 0], velocities.shape))
            options.append(velocities[airspace.clears(np.stack(corners, axis=1))])
        return np.vstack(options)

    def _converging_positions(self, state: Measurement, times: Array) -> Array:
        """Return the positions at `times` seconds from now, which start at 0, if the tracking error dies away.

        The error decays as in a critically damped second-order system. A large one takes longer, at a limited speed.
        """
        positions = np.empty((len(times), 3))
        motion = state["position"], state["velocity"]
        _converge(self.reference(times), *motion, times, float(self.aircraft.cruise_speed), positions)
        return positions
