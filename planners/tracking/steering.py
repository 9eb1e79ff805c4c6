"""Two geometric steering laws."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kinematics import Bicycle, Unicycle
from skyhaul.dynamics.vectors import clip
from skyhaul.planners.legs.leg import Leg

LOOK_AHEAD = 0.4, 3.0  # seconds, and so many lags more
WHEELBASE = 0.3, 1.5  # the same
STANLEY_GAIN = 0.6  # 1/s
MAX_STEERING = math.radians(50)


class Bearing(NamedTuple):
    """Its motion over the ground. At `clock` the reference is abreast of it; turning takes `lag` to begin."""

    pose: tuple[float, float, float]
    speed: float
    clock: float
    lag: float


Law = Callable[[Bearing, Leg], tuple[float, float | None]]  # a curvature, and an acceleration unless the timetable's


def pure_pursuit(bearing: Bearing, leg: Leg) -> tuple[float, None]:
    """Coulter (1992): the arc of a unicycle to the point of the path that is a set time ahead."""
    ahead = bearing.clock + LOOK_AHEAD[0] + LOOK_AHEAD[1] * bearing.lag
    return Unicycle().curvature_to(bearing.pose, leg.trajectory.now(ahead)[0].tolist()), None


def stanley(bearing: Bearing, leg: Leg) -> tuple[float, None]:
    """Hoffmann et al. (2007): steer a bicycle's front wheel along the path, and towards it.

    The path for the front axle is that of a bicycle whose rear axle is on the planned one.
    """
    model, (x, y, course) = Bicycle(bearing.speed * (WHEELBASE[0] + WHEELBASE[1] * bearing.lag)), bearing.pose
    (now, _), (_, soon) = leg.trajectory.at(bearing.clock + np.array([0.0, bearing.lag]))
    along = math.atan2(now[1, 1], now[1, 0])
    askew = math.remainder(along - course, math.tau)
    offset = (now[0, 1] - y) * math.cos(along) - (now[0, 0] - x) * math.sin(along) + model.wheelbase * math.sin(askew)
    steering = model.steering(leg.path.curvatures[soon]) + askew + math.atan2(STANLEY_GAIN * offset, bearing.speed)
    return model.curvature(clip(steering, -MAX_STEERING, MAX_STEERING)), None
