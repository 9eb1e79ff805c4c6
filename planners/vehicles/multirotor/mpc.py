"""The multirotor's receding-horizon tracker.

Each axis is a double integrator whose acceleration lags its command and is pushed by a constant disturbance. The
variables are the commands over the horizon, x then y then z, and one slack that softens the corridor.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, dot, vector
from skyhaul.planners.common.errors import SolverError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.paths.path import WALLS
from skyhaul.planners.tracking.prediction import prediction
from skyhaul.planners.tracking.program import Data, Program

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


_FREE, (_TO_POSITION, _TO_VELOCITY) = prediction(STEPS, STEP_SECONDS, RESPONSE_SECONDS)
_TIMES = np.arange(STEPS + 1) * STEP_SECONDS
_LIMITS = np.vstack([np.kron(_DIRECTIONS, np.eye(STEPS)), np.kron(_DIRECTIONS, _TO_VELOCITY)])
_SPEED_ROW, _WALL_ROW = len(_LIMITS) // 2, len(_LIMITS)
_POSITION, _VELOCITY, _ACCELERATION, _DISTURBANCE = range(4)


@kernel
def _assemble(now: Array, reference: Array, walls: Array, leeway: float, most_speed: Array, program: Data) -> None:
    """Fill in what depends on the state: the linear cost, and the rows for speed and for the corridor."""
    linear, constraints, lower, upper = program
    linear[:] = 0.0
    coasting = np.empty((2, 3))  # position and velocity with no command
    for k in range(STEPS):
        for axis in range(3):
            for order in (_POSITION, _VELOCITY):
                coasting[order, axis] = 0.0
                for j in range(len(now)):
                    coasting[order, axis] += _FREE[order, k, j] * now[j, axis]
            wanted = (reference[k, _ACCELERATION, axis] + reference[k + 1, _ACCELERATION, axis]) / 2
            linear[axis * STEPS + k] -= EFFORT_WEIGHT * (wanted - now[_DISTURBANCE, axis])
            off_course = POSITION_WEIGHT * (coasting[_POSITION, axis] - reference[k + 1, _POSITION, axis])
            off_speed = VELOCITY_WEIGHT * (coasting[_VELOCITY, axis] - reference[k + 1, _VELOCITY, axis])
            for j in range(STEPS):
                linear[axis * STEPS + j] += off_course * _TO_POSITION[k, j] + off_speed * _TO_VELOCITY[k, j]
        for side in range(len(_DIRECTIONS)):
            speed, row = dot(vector(_DIRECTIONS[side]), vector(coasting[_VELOCITY])), _SPEED_ROW + side * STEPS + k
            limit = max(most_speed[side], abs(speed))  # what it cannot help is never infeasible
            lower[row], upper[row] = -limit - speed, limit - speed
        for wall in range(WALLS):
            (a, b, c), row = vector(walls[k, wall]), _WALL_ROW + k * WALLS + wall
            upper[row] = c + leeway - a * coasting[_POSITION, 0] - b * coasting[_POSITION, 1]
            for j in range(STEPS):
                constraints[row, j], constraints[row, STEPS + j] = a * _TO_POSITION[k, j], b * _TO_POSITION[k, j]


@kernel
def _observe(now: Array, position: Array, velocity: Array, command: Array, seconds: float) -> None:
    """Whatever changed the velocity that the commands do not explain is disturbance."""
    for axis in range(3):
        gained = (command[axis] - now[_ACCELERATION, axis]) * -math.expm1(-seconds / RESPONSE_SECONDS)
        expected = now[_ACCELERATION, axis] + gained / 2 + now[_DISTURBANCE, axis]
        now[_DISTURBANCE, axis] += (velocity[axis] - now[_VELOCITY, axis] - expected * seconds) / DISTURBANCE_SECONDS
        now[_ACCELERATION, axis] += gained
        now[_POSITION, axis], now[_VELOCITY, axis] = position[axis], velocity[axis]


class MultirotorMpc:
    """Stays on the timetable, inside the corridor, and within the limits of speed and acceleration."""

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        limits = aircraft.airframe.limits
        self._period, self._leeway = period, CORRIDOR_SHARE * aircraft.clearance
        self._most_speed = np.array([*[_APOTHEM * limits.speed] * 4, limits.climb])
        axis = EFFORT_WEIGHT * np.eye(STEPS) + POSITION_WEIGHT * _TO_POSITION.T @ _TO_POSITION
        axis += VELOCITY_WEIGHT * _TO_VELOCITY.T @ _TO_VELOCITY
        corridor = np.kron([1.0, 1.0, 0.0], np.repeat(_TO_POSITION, WALLS, axis=0))
        constraints = np.block([[_LIMITS, np.zeros((len(_LIMITS), 1))], [corridor, -np.ones((len(corridor), 1))]])
        self._program = Program(block_diag(axis, axis, axis, SLACK_WEIGHT), constraints)
        sideways = _APOTHEM * TILT_SHARE * GRAVITY * math.tan(math.radians(limits.tilt_degrees))
        most = np.repeat([*[sideways] * 4, VERTICAL_ACCELERATION], STEPS)
        self._program.data.lower[:_SPEED_ROW], self._program.data.upper[:_SPEED_ROW] = -most, most
        self._now, self._command = np.zeros((4, 3)), np.zeros(3)

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        _observe(self._now, state["position"], state["velocity"], self._command, self._period)
        if state["grounded"]:
            self._now[_ACCELERATION:] = 0.0
        reference, samples = leg.trajectory.at(clock + _TIMES)
        command = self.solve(self._now, reference, leg.path.walls[samples[1:]])
        if command is None:
            raise SolverError("OSQP found no answer")
        self._command = command
        return command

    def solve(self, now: Array, reference: Array, walls: Array) -> Array | None:
        """The first command, from the rows (position, velocity, acceleration, disturbance) of `now`."""
        _assemble(now, reference, walls, self._leeway, self._most_speed, self._program.data)
        solution = self._program.solve()
        return None if solution is None else solution[:-1:STEPS].copy()
