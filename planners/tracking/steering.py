"""Two geometric steering laws, pure pursuit and Stanley. Each gives the curvature that leads back onto the path."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kinematics import Bicycle, Unicycle
from skyhaul.dynamics.vectors import clip
from skyhaul.planners.legs.leg import Leg

LOOKAHEAD_SECONDS, LOOKAHEAD_LAGS = 0.4, 3.0  # pure pursuit aims this long ahead, plus so many of the vehicle's lags
WHEELBASE_SECONDS, WHEELBASE_LAGS = 0.3, 1.5  # likewise, the time in which Stanley's bicycle covers its wheelbase
STANLEY_GAIN = 0.6  # 1/s
MAX_STEERING = math.radians(50)


class SteeringState(NamedTuple):
    """A vehicle's motion over the ground, as a steering law sees it."""

    pose: tuple[float, float, float]  # x and y, m, and the course, rad
    speed: float  # m/s
    clock: float  # s, the time on the leg at which the reference is abreast of the vehicle
    lag: float  # s before a commanded turn takes effect


# Returns a curvature, 1/m to the left, and a forward acceleration, m/s^2, or None to keep to the leg's timing.
SteeringLaw = Callable[[SteeringState, Leg], tuple[float, float | None]]


def pure_pursuit(state: SteeringState, leg: Leg) -> tuple[float, None]:
    """Return the curvature of a unicycle's arc to the point of the path that is a set time ahead (Coulter, 1992)."""
    ahead = state.clock + LOOKAHEAD_SECONDS + LOOKAHEAD_LAGS * state.lag
    return Unicycle().curvature_to(state.pose, leg.trajectory.now(ahead)[0].tolist()), None


def stanley(state: SteeringState, leg: Leg) -> tuple[float, None]:
    """Return the curvature of a bicycle whose front wheel steers along the path and towards it (Hoffmann et al., 2007).

    The path for the front axle is that of a bicycle whose rear axle is on the planned one.
    """
    x, y, course = state.pose
    model = Bicycle(state.speed * (WHEELBASE_SECONDS + WHEELBASE_LAGS * state.lag))
    reference, samples = leg.trajectory.at(state.clock + np.array([0.0, state.lag]))
    position, velocity, _ = reference[0]
    path_course = math.atan2(velocity[1], velocity[0])
    course_error = math.remainder(path_course - course, math.tau)
    rear_error = (position[1] - y) * math.cos(path_course) - (position[0] - x) * math.sin(path_course)
    front_error = rear_error + model.wheelbase * math.sin(course_error)
    feedforward = model.steering(leg.path.curvatures[samples[1]])
    steering = feedforward + course_error + math.atan2(STANLEY_GAIN * front_error, state.speed)
    return model.curvature(clip(steering, -MAX_STEERING, MAX_STEERING)), None
