"""The wing's receding-horizon tracker.

The cross-track error is a double integrator, driven by the sideways acceleration that banking gives less the one that
the path needs. The variables are that acceleration at each step, to the left, and then the airspeed at each step.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import VehicleParams
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, bank_and_pitch, clip, heading
from skyhaul.planners.common.errors import SolverError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.tracking.prediction import prediction
from skyhaul.planners.tracking.program import Program

STEPS = 12
STEP_SECONDS = 0.3
RESPONSE_SECONDS = 0.35  # of the roll loop
DISTURBANCE_SECONDS = 4.0
OFFSET_WEIGHT, DRIFT_WEIGHT, EFFORT_WEIGHT = 0.5, 0.6, 1.0
MAX_OFFSET = 25.0  # m; a larger error is closed no faster, so that the linear model stays true
HEIGHT_GAIN = 0.7  # 1/s
CLIMB_LEAD = 0.45  # s
AIRSPEED_SLEW = 2.0  # m/s^2
BANK_PER_METRE = math.radians(4)  # of height, which keeps a wing tip off the ground

_FREE, (_TO_OFFSET, _TO_DRIFT) = prediction(STEPS, STEP_SECONDS, RESPONSE_SECONDS)
_FINE = np.arange(2 * STEPS + 1) * STEP_SECONDS / 2  # the ends and middles of the steps
_INTEGRAL = np.tril(np.ones((STEPS, STEPS))) * STEP_SECONDS
_DOUBLE_INTEGRAL = _INTEGRAL @ _INTEGRAL - _INTEGRAL * STEP_SECONDS / 2
_CHANGES = np.eye(STEPS) - np.eye(STEPS, k=-1)
_LEAD = round(2 * RESPONSE_SECONDS / STEP_SECONDS)
_AHEAD = np.minimum(np.arange(1, 2 * STEPS, 2) + _LEAD, 2 * STEPS)


def _banking(params: VehicleParams, state: Measurement) -> tuple[float, float]:
    """The sideways acceleration for each tangent of bank, which is less when it crabs, and the steepest bank."""
    crab = math.atan2(state["velocity"][1], state["velocity"][0]) - heading(tuple(state["attitude"].tolist()))
    return GRAVITY * max(math.cos(crab), 0.5), min(
        params["max_tilt"], BANK_PER_METRE * (1 + state["position"][2] - state["ground"])
    )


def setpoint_for(
    params: VehicleParams, state: Measurement, leg: Leg, clock: float, sideways: float, airspeed: float | None = None
) -> Array:
    """The bank for an acceleration to the left, with the leg's climb, and its airspeed unless one is given."""
    now, soon = leg.trajectory.at(clock + np.array([0.0, CLIMB_LEAD]))[0]
    (per_tangent, steepest), most = _banking(params, state), params["max_climb"]
    climb = soon[1, 2] + HEIGHT_GAIN * (now[0, 2] - state["position"][2])
    bank = clip(-math.atan(sideways / per_tangent), -steepest, steepest)
    return np.array([bank, clip(climb, -most, most), airspeed or leg.airspeeds[leg.trajectory.row(clock + CLIMB_LEAD)]])


class WingMpc:
    """Follows the path within the limits of bank, roll rate and airspeed."""

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        self._params, self._period = aircraft.params[0], period
        sideways = EFFORT_WEIGHT * np.eye(STEPS) + OFFSET_WEIGHT * _TO_OFFSET.T @ _TO_OFFSET
        sideways += DRIFT_WEIGHT * _TO_DRIFT.T @ _TO_DRIFT
        limited = np.vstack([np.eye(STEPS), _CHANGES])
        self._program = Program(block_diag(sideways, np.eye(STEPS)), block_diag(limited, limited))
        self._disturbance = 0.0
        self._last: tuple[float, float] | None = None  # course and sideways acceleration

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        reference, samples = leg.trajectory.at(clock + _FINE)
        (x, y, _), (vx, vy, _) = (state["position"] - reference[0, 0]).tolist(), state["velocity"].tolist()
        attitude, speed, course = tuple(state["attitude"].tolist()), math.hypot(vx, vy), math.atan2(vy, vx)
        along = math.atan2(reference[0, 1, 1], reference[0, 1, 0])
        per_tangent, steepest = _banking(self._params, state)
        turning = -per_tangent * math.tan(bank_and_pitch(attitude)[0])
        self._observe(course, speed, turning, bool(state["grounded"]))

        offset = clip(y * math.cos(along) - x * math.sin(along), -MAX_OFFSET, MAX_OFFSET)
        now = np.array([offset, speed * math.remainder(course - along, math.tau), turning, self._disturbance])
        speeds = np.hypot(reference[:, 1, 0], reference[:, 1, 1])
        needed = (speeds + speed - speeds[0]) ** 2 * leg.path.curvatures[samples]
        airspeed = clip(state["airspeed"], self._params["least_speed"], self._params["max_speed"])
        planned = leg.airspeeds[leg.trajectory.rows(clock + _FINE[_AHEAD])]
        answer = self.solve(now, needed, planned, airspeed, per_tangent * math.tan(steepest))
        if answer is None:
            raise SolverError("OSQP found no answer")
        return setpoint_for(self._params, state, leg, clock, *answer)

    def solve(
        self, now: Array, needed: Array, airspeeds: Array, airspeed: float, most: float
    ) -> tuple[float, float] | None:
        """The first acceleration and airspeed. `now` is offset, drift, acceleration and disturbance."""
        linear, _, lower, upper = self._program.data
        (offsets, drifts), path = _FREE @ now, needed[1::2]
        linear[:STEPS] = OFFSET_WEIGHT * _TO_OFFSET.T @ (offsets - _DOUBLE_INTEGRAL @ path)
        linear[:STEPS] += DRIFT_WEIGHT * _TO_DRIFT.T @ (drifts - _INTEGRAL @ path) - EFFORT_WEIGHT * (
            needed[_AHEAD] - now[3]
        )
        linear[STEPS:] = -airspeeds
        rolling, slew = GRAVITY * self._params["max_roll_rate"] * STEP_SECONDS, AIRSPEED_SLEW * STEP_SECONDS
        lower.reshape(4, STEPS).T[:] = -most, -rolling, self._params["least_speed"], -slew
        upper.reshape(4, STEPS).T[:] = most, rolling, self._params["max_speed"], slew
        turning, speeding = clip(now[2], -most, most), AIRSPEED_SLEW / self._params["velocity_gain"]
        lower[STEPS], upper[STEPS] = turning - rolling, turning + rolling
        lower[3 * STEPS], upper[3 * STEPS] = airspeed - speeding, airspeed + speeding
        solution = self._program.solve()
        return None if solution is None else (solution[0], solution[STEPS])

    def _observe(self, course: float, speed: float, turning: float, grounded: bool) -> None:
        """Whatever turned the course that the bank does not explain is disturbance."""
        if self._last and not grounded:
            measured = speed * math.remainder(course - self._last[0], math.tau) / self._period
            unexplained = measured - (turning + self._last[1]) / 2 - self._disturbance
            self._disturbance += unexplained * self._period / DISTURBANCE_SECONDS
        self._last = None if grounded else (course, turning)
