"""The dynamic window approach (Fox, Burgard and Thrun, 1997) as a multirotor's tracker.

The multirotor is modelled as a differential drive. Each pair of wheel speeds that it can reach soon gives an arc. Arcs
that go too far beyond a wall of the corridor are dropped, and of the rest the one nearest the reference is flown.
"""

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kinematics import DifferentialDrive
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.tracking.steering import SteeringState
from skyhaul.planners.vehicles.multirotor.trackers import ACCELERATION_FACTOR, MultirotorSteering

WINDOW_SECONDS = 0.4  # in which a new speed is reached
CHECK_TIMES = np.array([0.4, 0.8, 1.2])  # s ahead, at which an arc is scored
WHEEL_SPEEDS = 15  # that are tried for each wheel
CLEARANCE_WEIGHT = 4.0  # on the squared distance beyond a wall, against that from the reference
MAX_INTRUSION = 0.5  # of the clearance, that an admissible arc may go beyond a wall


class DynamicWindow(MultirotorSteering):
    """A tracker whose steering law is a search of the dynamic window."""

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        super().__init__(aircraft, period, self._best_arc)
        acceleration = ACCELERATION_FACTOR * aircraft.airframe.envelope.acceleration
        even = np.linspace(-1, 1, WHEEL_SPEEDS)
        shares = even * np.abs(even)  # denser near the present speed
        self._wheel_changes = np.array(np.meshgrid(shares, shares)).reshape(2, -1) * acceleration * WINDOW_SECONDS

    def _best_arc(self, state: SteeringState, leg: Leg) -> tuple[float, float]:
        """Return the curvature, 1/m, and the forward acceleration, m/s^2, of the best arc.

        If no arc is admissible, the best is the one that goes least far beyond a wall.
        """
        (x, y, course), speed = state.pose, state.speed
        drive = DifferentialDrive(2 * WINDOW_SECONDS * speed)  # so that both limits of acceleration are the same
        speeds, rates = np.array(drive.motion(*(speed + self._wheel_changes)))[..., None]
        reference, samples = leg.trajectory.at(state.clock + CHECK_TIMES)
        turns = rates * CHECK_TIMES
        distances = speeds * CHECK_TIMES - (speeds - speed) * WINDOW_SECONDS / 2
        # Complex positions, by arc and time.
        points = x + 1j * y + distances * np.sinc(turns / (2 * np.pi)) * np.exp(1j * (course + turns / 2))
        a, b, c = np.moveaxis(leg.path.walls[samples], 2, 0)
        beyond = (points.real[..., None] * a + points.imag[..., None] * b - c).max(axis=2)
        costs = (np.abs(points - reference[:, 0, 0] - 1j * reference[:, 0, 1]) ** 2 / CHECK_TIMES**2).sum(axis=1)
        costs += CLEARANCE_WEIGHT * (np.maximum(beyond, 0.0) ** 2).sum(axis=1)
        admissible = beyond.max(axis=1) < MAX_INTRUSION * self._aircraft.clearance
        best = np.where(admissible, costs, np.inf).argmin() if admissible.any() else beyond.max(axis=1).argmin()
        return rates[best, 0] / speed, (speeds[best, 0] - speed) / WINDOW_SECONDS
