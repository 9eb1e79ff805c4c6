"""The dynamic window approach (Fox, Burgard and Thrun, 1997), on a differential drive."""

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kinematics import DifferentialDrive
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.tracking.steering import Bearing
from skyhaul.planners.vehicles.multirotor.trackers import MAX_ACCELERATION, MultirotorFollower

WINDOW_SECONDS = 0.4  # in which a new speed is reached
AHEAD = np.array([0.4, 0.8, 1.2])  # s at which an arc is judged
CHOICES = 15  # speeds for each wheel
CLEARANCE_WEIGHT = 4.0  # against the squared distance from the reference
ADMISSIBLE = 0.5  # of the clearance, that an arc may use up


class DynamicWindow:
    """Tries the arcs that the wheels can reach, drops those that near a wall, and takes the best of the rest."""

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        self._most = MAX_ACCELERATION * aircraft.airframe.envelope.acceleration
        self._clearance, self.track = aircraft.clearance, MultirotorFollower(aircraft, period, self._choose).track
        fine = np.linspace(-1, 1, CHOICES)
        self._changes = np.array(np.meshgrid(*[fine * np.abs(fine)] * 2)).reshape(2, -1) * self._most * WINDOW_SECONDS

    def _choose(self, bearing: Bearing, leg: Leg) -> tuple[float, float]:
        (x, y, course), speed = bearing.pose, bearing.speed
        drive = DifferentialDrive(2 * WINDOW_SECONDS * speed)  # so that both limits of acceleration are the same
        speeds, rates = (each[:, None] for each in drive.motion(*(speed + self._changes)))  # type: ignore[index]
        reference, samples = leg.trajectory.at(bearing.clock + AHEAD)
        turns, distances = rates * AHEAD, speeds * AHEAD - (speeds - speed) * WINDOW_SECONDS / 2
        spots = x + 1j * y + distances * np.sinc(turns / (2 * np.pi)) * np.exp(1j * (course + turns / 2))
        walls = leg.path.walls[samples]
        beyond = (spots.real[..., None] * walls[..., 0] + spots.imag[..., None] * walls[..., 1] - walls[..., 2]).max(
            axis=2
        )
        costs = (np.abs(spots - reference[:, 0, 0] - 1j * reference[:, 0, 1]) ** 2 / AHEAD**2).sum(axis=1)
        costs += CLEARANCE_WEIGHT * (np.maximum(beyond, 0.0) ** 2).sum(axis=1)
        admissible = beyond.max(axis=1) < ADMISSIBLE * self._clearance
        best = np.where(admissible, costs, np.inf).argmin() if admissible.any() else beyond.max(axis=1).argmin()
        return rates[best, 0] / speed, (speeds[best, 0] - speed) / WINDOW_SECONDS
