"""The multirotor's default tracker, a linear model predictive controller (MPC). `MultirotorMpc` states its problem."""

import math

import numpy as np
from scipy.linalg import block_diag

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, dot, vector
from skyhaul.planners.common.errors import SolverError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.paths.path import WALLS_PER_POINT
from skyhaul.planners.tracking.prediction import prediction_matrices
from skyhaul.planners.tracking.program import ProgramData, QuadraticProgram

STEPS = 8
STEP_SECONDS = 0.25
RESPONSE_SECONDS = 0.15  # the time constant of the inner loops
DISTURBANCE_SECONDS = 1.5  # the time constant of the disturbance observer
POSITION_WEIGHT, VELOCITY_WEIGHT, EFFORT_WEIGHT, SLACK_WEIGHT = 6.0, 2.0, 1.0, 300.0  # on squares in SI units
TILT_SHARE = 0.8  # of the acceleration at the autopilot's tilt limit; the rest leans against drag
VERTICAL_ACCELERATION = 3.0  # m/s^2
CORRIDOR_SHARE = 0.25  # of the clearance, that tracking errors may use

# Speed and acceleration are limited both ways along these directions: four that make an octagon, and the vertical.
_DIRECTIONS = np.array([*([math.cos(a), math.sin(a), 0.0] for a in np.arange(4) * math.pi / 4), [0.0, 0.0, 1.0]])
_APOTHEM = math.cos(math.pi / 8)  # of the octagon inside a unit circle
_FREE, (_TO_POSITION, _TO_VELOCITY) = prediction_matrices(STEPS, STEP_SECONDS, RESPONSE_SECONDS)
_TIMES = np.arange(STEPS + 1) * STEP_SECONDS
# The rows of the constraints are those for acceleration, then speed, then the walls of the corridor.
_LIMIT_ROWS = np.vstack([np.kron(_DIRECTIONS, np.eye(STEPS)), np.kron(_DIRECTIONS, _TO_VELOCITY)])
_SPEED_ROW, _WALL_ROW = len(_LIMIT_ROWS) // 2, len(_LIMIT_ROWS)
_POSITION, _VELOCITY, _ACCELERATION, _DISTURBANCE = range(4)  # the rows of the model's state


@kernel
def _assemble(now: Array, reference: Array, walls: Array, leeway: float, max_speeds: Array, data: ProgramData) -> None:
    """Fill in what depends on the state `now`: the linear cost, and the rows for speed and for the corridor."""
    linear, constraints, lower, upper = data
    linear[:] = 0.0
    free = np.empty((2, 3))  # the position and the velocity after step k, if all commands are zero
    for k in range(STEPS):
        for axis in range(3):
            for order in (_POSITION, _VELOCITY):
                free[order, axis] = 0.0
                for j in range(len(now)):
                    free[order, axis] += _FREE[order, k, j] * now[j, axis]
            feedforward = (reference[k, _ACCELERATION, axis] + reference[k + 1, _ACCELERATION, axis]) / 2
            linear[axis * STEPS + k] -= EFFORT_WEIGHT * (feedforward - now[_DISTURBANCE, axis])
            position_term = POSITION_WEIGHT * (free[_POSITION, axis] - reference[k + 1, _POSITION, axis])
            velocity_term = VELOCITY_WEIGHT * (free[_VELOCITY, axis] - reference[k + 1, _VELOCITY, axis])
            for j in range(STEPS):
                linear[axis * STEPS + j] += position_term * _TO_POSITION[k, j] + velocity_term * _TO_VELOCITY[k, j]
        for side in range(len(_DIRECTIONS)):
            row = _SPEED_ROW + side * STEPS + k
            speed = dot(vector(_DIRECTIONS[side]), vector(free[_VELOCITY]))
            limit = max(max_speeds[side], abs(speed))  # so that a vehicle that is already too fast stays feasible
            lower[row], upper[row] = -limit - speed, limit - speed
        for wall in range(WALLS_PER_POINT):
            row = _WALL_ROW + k * WALLS_PER_POINT + wall
            a, b, c = vector(walls[k, wall])
            upper[row] = c + leeway - a * free[_POSITION, 0] - b * free[_POSITION, 1]
            for j in range(STEPS):
                constraints[row, j], constraints[row, STEPS + j] = a * _TO_POSITION[k, j], b * _TO_POSITION[k, j]


@kernel
def _observe(now: Array, position: Array, velocity: Array, command: Array, seconds: float) -> None:
    """Update the state `now` in place, `seconds` after the last command.

    Any change of velocity that the commands do not explain goes into the disturbance, through a low-pass filter.
    """
    for axis in range(3):
        gained = (command[axis] - now[_ACCELERATION, axis]) * -math.expm1(-seconds / RESPONSE_SECONDS)
        expected = now[_ACCELERATION, axis] + gained / 2 + now[_DISTURBANCE, axis]
        now[_DISTURBANCE, axis] += (velocity[axis] - now[_VELOCITY, axis] - expected * seconds) / DISTURBANCE_SECONDS
        now[_ACCELERATION, axis] += gained
        now[_POSITION, axis], now[_VELOCITY, axis] = position[axis], velocity[axis]


class MultirotorMpc:
    """Tracks the leg's timed reference, inside its corridor and within the limits of speed and acceleration.

    Each call solves this quadratic program over N = STEPS steps of T = STEP_SECONDS, and flies the first input.
    Vectors are east, north and up.

    State:
        p, v    position, m, and velocity, m/s, both measured
        a       the acceleration that the inner loops deliver, m/s^2, estimated from the past commands
        d       a constant disturbance, such as drag, m/s^2, estimated by `_observe`

    Variables:
        u_k     the input: the acceleration commanded during step k = 0..N-1, m/s^2
        s       one slack that softens the corridor, m
    The model eliminates the states, which leaves all the inputs along x, then those along y and z, and then s.

    Model, on each axis, with tau = RESPONSE_SECONDS and the input held over each step:
        dp/dt = v,    dv/dt = a + d,    da/dt = (u - a) / tau

    Cost, with W_x for the constant X_WEIGHT:
        sum over k = 1..N of  W_position |p_k - p_ref,k|^2 + W_velocity |v_k - v_ref,k|^2
        + sum over k = 0..N-1 of  W_effort |u_k + d - (a_ref,k + a_ref,k+1) / 2|^2
        + W_slack s^2
    Here p_ref,k, v_ref,k and a_ref,k are the leg's position, velocity and acceleration k steps from now.

    Constraints at each step, where n is each of the horizontal unit vectors at 0, 45, 90 and 135 degrees:
        tilt        |n . u_k| <= cos(pi / 8) TILT_SHARE g tan(tilt_max)
        thrust      |u_k,z| <= VERTICAL_ACCELERATION
        speed       |n . v_k| <= cos(pi / 8) speed_max
        climb       |v_k,z| <= climb_max
        corridor    m . p_k <= c + CORRIDOR_SHARE clearance + s, for each wall m . p <= c of the path at step k
    The limits tilt_max (rad), speed_max and climb_max (m/s) are the airframe's, g is gravity and the clearance is in
    metres. A limit on speed or climb is widened to whatever zero inputs would give, so the program is always feasible.
    """

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        limits = aircraft.airframe.limits
        self._period = period
        self._leeway = CORRIDOR_SHARE * aircraft.clearance
        self._max_speeds = np.array([*[_APOTHEM * limits.speed] * 4, limits.climb])
        hessian = EFFORT_WEIGHT * np.eye(STEPS) + POSITION_WEIGHT * _TO_POSITION.T @ _TO_POSITION  # of one axis
        hessian += VELOCITY_WEIGHT * _TO_VELOCITY.T @ _TO_VELOCITY
        walls = np.kron([1.0, 1.0, 0.0], np.repeat(_TO_POSITION, WALLS_PER_POINT, axis=0))  # only the sparsity pattern
        constraints = np.block([[_LIMIT_ROWS, np.zeros((_WALL_ROW, 1))], [walls, -np.ones((len(walls), 1))]])
        self._program = QuadraticProgram(block_diag(hessian, hessian, hessian, SLACK_WEIGHT), constraints)
        horizontal = _APOTHEM * TILT_SHARE * GRAVITY * math.tan(math.radians(limits.tilt_degrees))
        max_inputs = np.repeat([*[horizontal] * 4, VERTICAL_ACCELERATION], STEPS)
        self._program.data.lower[:_SPEED_ROW], self._program.data.upper[:_SPEED_ROW] = -max_inputs, max_inputs
        self._now = np.zeros((4, 3))
        self._command = np.zeros(3)

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        """Return the acceleration to command, m/s^2. Raises `SolverError` if the program is not solved."""
        _observe(self._now, state["position"], state["velocity"], self._command, self._period)
        if state["grounded"]:
            self._now[_ACCELERATION:] = 0.0
        reference, samples = leg.trajectory.at(clock + _TIMES)
        command = self.solve(self._now, reference, leg.path.walls.take(samples[1:], axis=0))
        if command is None:
            raise SolverError("OSQP found no answer")
        self._command = command
        return command

    def solve(self, now: Array, reference: Array, walls: Array) -> Array | None:
        """Return the first input of the optimal sequence, m/s^2, or None if the solver fails.

        Args:
            now: the state, as the rows p, v, a and d, shaped (4, 3).
            reference: the leg's position, velocity and acceleration at steps 0..N, shaped (N + 1, 3, 3).
            walls: the corridor at steps 1..N, shaped (N, WALLS_PER_POINT, 3), as in `Path.walls`.
        """
        _assemble(now, reference, walls, self._leeway, self._max_speeds, self._program.data)
        solution = self._program.solve()
        return None if solution is None else solution[:-1:STEPS].copy()
