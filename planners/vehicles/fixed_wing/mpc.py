"""The wing's default tracker, a linear model predictive controller (MPC). `WingMpc` states its problem."""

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
from skyhaul.planners.tracking.prediction import prediction_matrices
from skyhaul.planners.tracking.program import QuadraticProgram

STEPS = 12
STEP_SECONDS = 0.3
RESPONSE_SECONDS = 0.35  # the time constant of the roll loop
DISTURBANCE_SECONDS = 4.0  # the time constant of the disturbance observer
OFFSET_WEIGHT, DRIFT_WEIGHT, EFFORT_WEIGHT = 0.5, 0.6, 1.0  # on squares in SI units
MAX_OFFSET = 25.0  # m; a larger error is closed no faster, so that the linear model stays true
HEIGHT_GAIN = 0.7  # 1/s
CLIMB_LEAD = 0.45  # s ahead on the leg, at which its rate of climb is taken
MAX_GROUND_SINK, SINK_PER_METRE = 0.35, 0.35  # m/s at the ground, and 1/s more with height, that it may ask for
SLOPE_HEIGHT = 15.0  # m, under which that sink is reckoned from the slope of the terrain ahead
AIRSPEED_SLEW = 2.0  # m/s^2
BANK_PER_METRE = math.radians(4)  # of height, which keeps a wing tip off the ground

_FREE, (_TO_OFFSET, _TO_DRIFT) = prediction_matrices(STEPS, STEP_SECONDS, RESPONSE_SECONDS)
_HALF_STEPS = np.arange(2 * STEPS + 1) * STEP_SECONDS / 2  # s, the ends and the middles of the steps
_INTEGRAL = np.tril(np.ones((STEPS, STEPS))) * STEP_SECONDS  # of a value that is held over each step
_DOUBLE_INTEGRAL = _INTEGRAL @ _INTEGRAL - _INTEGRAL * STEP_SECONDS / 2
_DIFFERENCES = np.eye(STEPS) - np.eye(STEPS, k=-1)
# For each step, the index of the half step that is about one roll lag after its middle.
_FEEDFORWARD = np.minimum(np.arange(1, 2 * STEPS, 2) + round(2 * RESPONSE_SECONDS / STEP_SECONDS), 2 * STEPS)

_AHEAD = _HALF_STEPS[_FEEDFORWARD]  # s
_NOW_AND_SOON = np.array([0.0, CLIMB_LEAD])  # s


def _cost_gradients() -> tuple[Array, Array]:
    """Return the matrices that give the linear cost of the lateral inputs: from the state, and from the path's c."""
    half_steps = np.eye(len(_HALF_STEPS))
    by_offset, by_drift = OFFSET_WEIGHT * _TO_OFFSET.T, DRIFT_WEIGHT * _TO_DRIFT.T
    from_state = by_offset @ _FREE[0] + by_drift @ _FREE[1]
    from_state[:, 3] += EFFORT_WEIGHT
    from_path = -(by_offset @ _DOUBLE_INTEGRAL + by_drift @ _INTEGRAL) @ half_steps[1::2]
    return from_state, from_path - EFFORT_WEIGHT * half_steps[_FEEDFORWARD]


_COST_FROM_STATE, _COST_FROM_PATH = _cost_gradients()


def _bank_gain_and_limit(params: VehicleParams, state: Measurement) -> tuple[float, float]:
    """Return the lateral acceleration for each unit of tan(bank), m/s^2, and the steepest bank allowed, rad.

    The first is less than gravity when the wing crabs, and the second shrinks near the ground.
    """
    east, north, _ = state["velocity"].tolist()
    crab = math.atan2(north, east) - heading(tuple(state["attitude"].tolist()))
    max_bank = min(float(params["max_tilt"]), BANK_PER_METRE * (1 + state["position"].item(2) - float(state["ground"])))
    return GRAVITY * max(math.cos(crab), 0.5), max_bank


def setpoint_for(
    params: VehicleParams, state: Measurement, leg: Leg, clock: float, lateral: float, airspeed: float | None = None
) -> Array:
    """Return the setpoint of bank (rad), climb and airspeed (m/s) for a `lateral` acceleration, m/s^2 to the left.

    The climb is the leg's, plus feedback on the height. The airspeed is the leg's, unless one is given.
    """
    bank_gain, max_bank = _bank_gain_and_limit(params, state)
    bank = clip(-math.atan(lateral / bank_gain), -max_bank, max_bank)
    airspeed = airspeed or leg.airspeeds[leg.trajectory.row(clock + CLIMB_LEAD)]
    return np.array([bank, _climb(state, leg, clock, float(params["max_climb"])), airspeed])


def _climb(state: Measurement, leg: Leg, clock: float, max_climb: float) -> float:
    """Return the leg's rate of climb plus feedback on the height, m/s."""
    reference = leg.trajectory.at(clock + _NOW_AND_SOON)[0]
    z = state["position"].item(2)
    climb = clip(reference.item(1, 1, 2) + HEIGHT_GAIN * (reference.item(0, 0, 2) - z), -max_climb, max_climb)
    height = max(z - float(state["ground"]), 0.0)
    least = -MAX_GROUND_SINK - SINK_PER_METRE * height
    if height < SLOPE_HEIGHT and leg.air and leg.air.world.terrain:
        here, ahead = leg.air.world.ground(state["position"] + np.outer(_NOW_AND_SOON, state["velocity"]))
        least += (ahead - here) / CLIMB_LEAD
    return min(max(climb, least), max_climb)


class WingMpc:
    """Follows the leg's path within the limits of bank, roll rate and airspeed.

    Each call solves this quadratic program over N = STEPS steps of T = STEP_SECONDS, and flies the first inputs.
    Lateral quantities are positive to the left. Height is not part of the program: `_climb` controls it.

    State:
        e       the offset (cross-track error), m, clipped to MAX_OFFSET
        r       the drift (its rate), m/s: the ground speed times the course error
        a       the lateral acceleration that the measured bank gives, -G tan(bank), m/s^2
        d       a constant lateral disturbance, m/s^2, estimated by `_observe`
    Here G = g max(cos(crab angle), 0.5), with g for gravity.

    Variables, for k = 0..N-1, in this order once the model has eliminated the states:
        u_k     the lateral acceleration commanded during step k, m/s^2
        V_k     the airspeed commanded during step k, m/s

    Model, with tau = RESPONSE_SECONDS:
        de/dt = r,    dr/dt = a + d - c,    da/dt = (u - a) / tau
    The path needs the acceleration c(t), m/s^2: its curvature times the square of the planned ground speed, corrected
    by the present error in that speed. Over each step u is held, and so is c at its value in the middle.

    Cost, with W_x for the constant X_WEIGHT:
        sum over k = 1..N of  W_offset e_k^2 + W_drift r_k^2
        + sum over k = 0..N-1 of  W_effort (u_k + d - c(t_k))^2 + (V_k - V_ref(t_k))^2
    V_ref is the leg's airspeed. The time t_k is the middle of step k plus tau, to the nearest half step and within the
    horizon, so that the wing rolls ahead of a turn.

    Constraints:
        bank          |u_k| <= G tan(bank_max)
        roll rate     |u_k - u_(k-1)| <= g roll_rate_max T, where u_(-1) is a, clipped to the limit above
        airspeed      V_min <= V_k <= V_max
        slew          |V_k - V_(k-1)| <= AIRSPEED_SLEW T from k = 1, and |V_0 - V| <= AIRSPEED_SLEW / K
    V is the measured airspeed, clipped to its limits, and K is the autopilot's gain on airspeed, 1/s. The limits
    bank_max (rad), roll_rate_max (rad/s), V_min and V_max (m/s) are the airframe's; bank_max is less near the ground.
    """

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        self._params = aircraft.params[0]
        self._period = period
        hessian = EFFORT_WEIGHT * np.eye(STEPS) + OFFSET_WEIGHT * _TO_OFFSET.T @ _TO_OFFSET  # of the lateral inputs
        hessian += DRIFT_WEIGHT * _TO_DRIFT.T @ _TO_DRIFT
        rows = np.vstack([np.eye(STEPS), _DIFFERENCES])  # each input is limited in its value and in its change
        self._program = QuadraticProgram(block_diag(hessian, np.eye(STEPS)), block_diag(rows, rows))
        params = self._params
        self._max_climb = float(params["max_climb"])
        self._airspeed_limits = float(params["least_speed"]), float(params["max_speed"])
        self._max_speed_error = AIRSPEED_SLEW / float(params["velocity_gain"])
        self._max_roll = GRAVITY * float(params["max_roll_rate"]) * STEP_SECONDS  # m/s^2 in one step
        max_slew = AIRSPEED_SLEW * STEP_SECONDS
        self._program.data.lower[STEPS:] = np.repeat([-self._max_roll, params["least_speed"], -max_slew], STEPS)
        self._program.data.upper[STEPS:] = np.repeat([self._max_roll, params["max_speed"], max_slew], STEPS)
        self._disturbance = 0.0
        self._last: tuple[float, float] | None = None  # the course and the lateral acceleration at the last call

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        """Return the bank, the rate of climb and the airspeed. Raises `SolverError` if the program is not solved."""
        reference, samples = leg.trajectory.at(clock + _HALF_STEPS)
        (path_x, path_y, _), (path_vx, path_vy, _), _ = reference[0].tolist()
        (x, y, _), (vx, vy, _) = state["position"].tolist(), state["velocity"].tolist()
        speed, course = math.hypot(vx, vy), math.atan2(vy, vx)
        bank_gain, max_bank = _bank_gain_and_limit(self._params, state)
        lateral = -bank_gain * math.tan(bank_and_pitch(tuple(state["attitude"].tolist()))[0])
        self._observe(course, speed, lateral, bool(state["grounded"]))

        path_course = math.atan2(path_vy, path_vx)
        offset = (y - path_y) * math.cos(path_course) - (x - path_x) * math.sin(path_course)
        offset = clip(offset, -MAX_OFFSET, MAX_OFFSET)
        now = np.array([offset, speed * math.remainder(course - path_course, math.tau), lateral, self._disturbance])
        speeds = np.hypot(reference[:, 1, 0], reference[:, 1, 1])
        needed = np.square(speeds + (speed - speeds.item(0))) * leg.path.curvatures[samples]
        airspeed = clip(float(state["airspeed"]), *self._airspeed_limits)
        planned = leg.airspeeds[leg.trajectory.rows(clock + _AHEAD)]
        inputs = self.solve(now, needed, planned, airspeed, bank_gain * math.tan(max_bank))
        if inputs is None:
            raise SolverError("OSQP found no answer")
        bank = clip(-math.atan(inputs[0] / bank_gain), -max_bank, max_bank)
        return np.array([bank, _climb(state, leg, clock, self._max_climb), inputs[1]])

    def solve(
        self, now: Array, needed: Array, airspeeds: Array, airspeed: float, max_lateral: float
    ) -> tuple[float, float] | None:
        """Return the first lateral acceleration, m/s^2, and the first airspeed, m/s, or None if the solver fails.

        Args:
            now: the state (e, r, a, d).
            needed: the path's lateral acceleration c at each of the 2 N + 1 half steps, m/s^2.
            airspeeds: the airspeed V_ref to aim for at each of the N steps, m/s.
            airspeed: the present airspeed V, m/s.
            max_lateral: the lateral acceleration at the steepest bank, m/s^2.
        """
        linear, _, lower, upper = self._program.data
        linear[:STEPS] = _COST_FROM_STATE.dot(now) + _COST_FROM_PATH.dot(needed)
        linear[STEPS:] = -airspeeds
        lower[:STEPS], upper[:STEPS] = -max_lateral, max_lateral
        # The first change of each input is from the present state.
        lateral = clip(now.item(2), -max_lateral, max_lateral)
        lower[STEPS], upper[STEPS] = lateral - self._max_roll, lateral + self._max_roll
        lower[3 * STEPS], upper[3 * STEPS] = airspeed - self._max_speed_error, airspeed + self._max_speed_error
        solution = self._program.solve()
        return None if solution is None else (solution.item(0), solution.item(STEPS))

    def _observe(self, course: float, speed: float, lateral: float, grounded: bool) -> None:
        """Update the disturbance: the turning of the course that the bank does not explain, low-pass filtered."""
        if self._last and not grounded:
            measured = speed * math.remainder(course - self._last[0], math.tau) / self._period
            unexplained = measured - (lateral + self._last[1]) / 2 - self._disturbance
            self._disturbance += unexplained * self._period / DISTURBANCE_SECONDS
        self._last = None if grounded else (course, lateral)
