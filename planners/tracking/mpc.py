"""The multirotor's receding-horizon tracker.

Each axis is a double integrator whose acceleration lags its command and is pushed by a constant disturbance. The
variables are the commands over the horizon, x then y then z, and one slack that softens the corridor.
"""

import math

import numpy as np
from scipy.linalg import block_diag, expm

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, Record
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.planners.legs.model import Leg
from skyhaul.planners.smoothing.path import WALLS
from skyhaul.planners.tracking.program import Program

STEPS = 8
STEP_SECONDS = 0.25
RESPONSE_SECONDS = 0.15  # of the inner loops
DISTURBANCE_SECONDS = 1.5
POSITION_WEIGHT, VELOCITY_WEIGHT, EFFORT_WEIGHT, SLACK_WEIGHT = 6.0, 2.0, 1.0, 300.0
TILT_SHARE = 0.8  # of the autopilot's limit; the rest leans against drag
VERTICAL_ACCELERATION = 3.0  # m/s^2
CORRIDOR_SHARE = 0.25  # of the clearance, that tracking errors may use
_OCTAGON = np.array([[math.cos(a), math.sin(a), 0.0] for a in np.arange(4) * math.pi / 4])
_DIRECTIONS = np.vstack([_OCTAGON, [0.0, 0.0, 1.0]])
_APOTHEM = math.cos(math.pi / 8)


def _prediction() -> tuple[Array, Array]:
    """Position and velocity at each step, from (position, velocity, acceleration, disturbance) and from the commands."""
    rates = np.zeros((5, 5))
    rates[0, 1] = rates[1, 2] = rates[1, 3] = 1.0
    rates[2, 2], rates[2, 4] = -1 / RESPONSE_SECONDS, 1 / RESPONSE_SECONDS
    step = expm(rates * STEP_SECONDS)
    powers = [np.linalg.matrix_power(step[:4, :4], k) for k in range(STEPS + 1)]
    forced = np.zeros((2, STEPS, STEPS))
    for k, j in zip(*np.tril_indices(STEPS)):
        forced[:, k, j] = (powers[k - j] @ step[:4, 4])[:2]
    return np.array(powers[1:])[:, :2].transpose(1, 0, 2), forced


class RecedingHorizon:
    """Stays on the timetable, inside the corridor, and within the limits of speed and acceleration."""

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        limits = aircraft.airframe.limits
        self._period, self._leeway = period, CORRIDOR_SHARE * aircraft.clearance
        sideways = TILT_SHARE * GRAVITY * math.tan(math.radians(limits.tilt_degrees))
        self._most_acceleration = np.repeat([*[_APOTHEM * sideways] * 4, VERTICAL_ACCELERATION], STEPS)
        self._most_speed = np.array([*[_APOTHEM * limits.speed] * 4, limits.climb])[:, None]
        self._times = np.arange(STEPS + 1) * STEP_SECONDS
        self._free, (self._to_position, self._to_velocity) = _prediction()
        axis = EFFORT_WEIGHT * np.eye(STEPS) + POSITION_WEIGHT * self._to_position.T @ self._to_position
        axis += VELOCITY_WEIGHT * self._to_velocity.T @ self._to_velocity
        limited = np.vstack([np.kron(_DIRECTIONS, np.eye(STEPS)), np.kron(_DIRECTIONS, self._to_velocity)])
        self._constraints = np.zeros((len(limited) + WALLS * STEPS, 3 * STEPS + 1))
        self._constraints[: len(limited), :-1] = limited
        self._corridor = self._constraints[len(limited) :].reshape(STEPS, WALLS, -1)
        self._corridor[..., -1] = -1.0
        self._set_walls(np.ones((STEPS, WALLS, 3)))
        self._program = Program(block_diag(axis, axis, axis, SLACK_WEIGHT), self._constraints)
        self._acceleration, self._disturbance, self._command = np.zeros((3, 3))
        self._last_velocity = np.zeros(3)
        self.failures = 0

    def track(self, state: Record, leg: Leg, clock: float) -> Array:
        self._observe(state)
        now = np.array([state["position"], state["velocity"], self._acceleration, self._disturbance])
        command = self.solve(now, leg.trajectory.at(clock + self._times), leg.walls(clock + self._times[1:]))
        if command is None:
            self.failures += 1
            command = -state["velocity"] - self._disturbance  # brake to a hover until the solver answers again
        self._command = command
        return command

    def solve(self, now: Array, reference: Array, walls: Array) -> Array | None:
        """The first command, from the rows (position, velocity, acceleration, disturbance) of `now`."""
        positions, velocities = self._free @ now
        wanted = (reference[:-1, 2] + reference[1:, 2]) / 2 - now[3]
        linear = POSITION_WEIGHT * self._to_position.T @ (positions - reference[1:, 0]) - EFFORT_WEIGHT * wanted
        linear += VELOCITY_WEIGHT * self._to_velocity.T @ (velocities - reference[1:, 1])
        coasting = _DIRECTIONS @ velocities.T
        most_speed = np.maximum(self._most_speed, np.abs(coasting))  # what it cannot help is never infeasible
        room = walls[..., 2] + self._leeway - np.einsum("kwd,kd->kw", walls[..., :2], positions[:, :2])
        self._set_walls(walls)
        solution = self._program.solve(
            np.append(linear.T, 0.0),
            np.concatenate([-self._most_acceleration, (-most_speed - coasting).ravel(), np.full(room.size, -np.inf)]),
            np.concatenate([self._most_acceleration, (most_speed - coasting).ravel(), room.ravel()]),
            self._constraints,
        )
        return None if solution is None else solution[:-1:STEPS].copy()

    def _set_walls(self, walls: Array) -> None:
        rows = walls[..., :2, None] * self._to_position[:, None, None, :]
        self._corridor[..., : 2 * STEPS] = rows.reshape(STEPS, WALLS, -1)

    def _observe(self, state: Record) -> None:
        """Whatever changed the velocity that the commands do not explain is disturbance."""
        before = self._acceleration
        self._acceleration = before + (self._command - before) * -math.expm1(-self._period / RESPONSE_SECONDS)
        measured = (state["velocity"] - self._last_velocity) / self._period
        unexplained = measured - (before + self._acceleration) / 2 - self._disturbance
        self._disturbance = self._disturbance + unexplained * self._period / DISTURBANCE_SECONDS
        self._last_velocity = state["velocity"].copy()
        if state["grounded"]:
            self._acceleration, self._disturbance = np.zeros((2, 3))
