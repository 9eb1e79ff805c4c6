"""Nonholonomic kinematic models in the plane. Each step is exact for controls that are held constant.

A pose is (x, y, heading), in m and rad. Headings and turns are positive anticlockwise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from skyhaul.dynamics.kernel import kernel

Pose = tuple[float, float, float]


@kernel
def advance_along_arc(pose: Pose, distance: float, turn: float) -> Pose:
    """Return the pose at the end of a circular arc that is `distance` metres long and turns through `turn` radians."""
    chord = distance if abs(turn) < 1e-12 else 2 * distance * math.sin(turn / 2) / turn
    course = pose[2] + turn / 2
    return pose[0] + chord * math.cos(course), pose[1] + chord * math.sin(course), pose[2] + turn


@dataclass(frozen=True)
class Unicycle:
    """The unicycle model, whose controls are the speed and the turn rate."""

    def step(self, pose: Sequence[float], speed: float, turn_rate: float, seconds: float) -> Pose:
        """Advance a pose with the controls held constant.

        Args:
            pose: x and y, m, and the heading, rad.
            speed: the forward speed, m/s.
            turn_rate: the rate of turn to the left, rad/s.
            seconds: the length of the step, s.

        Returns:
            The new pose.
        """
        x, y, heading = map(float, pose)
        return advance_along_arc((x, y, heading), float(speed * seconds), float(turn_rate * seconds))

    def curvature_to(self, pose: Sequence[float], point: Sequence[float]) -> float:
        """Find the circular arc that leaves a pose along its heading and passes through a point.

        Args:
            pose: x and y, m, and the heading, rad.
            point: x and y, m.

        Returns:
            The arc's curvature, positive to the left, 1/m.
        """
        east, north = point[0] - pose[0], point[1] - pose[1]
        return 2 * (north * math.cos(pose[2]) - east * math.sin(pose[2])) / max(east**2 + north**2, 1e-12)


@dataclass(frozen=True)
class DifferentialDrive:
    """The differential-drive model, whose controls are the ground speeds of two wheels.

    Args:
        track: the distance between the wheels, m.
    """

    track: float

    def step(self, pose: Sequence[float], left: float, right: float, seconds: float) -> Pose:
        """Advance a pose with the controls held constant.

        Args:
            pose: x and y of the point midway between the wheels, m, and the heading, rad.
            left: the ground speed of the left wheel, m/s.
            right: the ground speed of the right wheel, m/s.
            seconds: the length of the step, s.

        Returns:
            The new pose.
        """
        return Unicycle().step(pose, *self.motion(left, right), seconds)

    def motion(self, left: float, right: float) -> tuple[float, float]:
        """Convert wheel speeds to the controls of a `Unicycle`.

        Args:
            left: the ground speed of the left wheel, m/s.
            right: the ground speed of the right wheel, m/s.

        Returns:
            The forward speed, m/s, and the rate of turn to the left, rad/s.
        """
        return (left + right) / 2, (right - left) / self.track

    def wheels(self, speed: float, turn_rate: float) -> tuple[float, float]:
        """Convert the controls of a `Unicycle` to wheel speeds. This is the inverse of `motion`.

        Args:
            speed: the forward speed, m/s.
            turn_rate: the rate of turn to the left, rad/s.

        Returns:
            The ground speeds of the left and the right wheel, m/s.
        """
        return speed - turn_rate * self.track / 2, speed + turn_rate * self.track / 2


@dataclass(frozen=True)
class Bicycle:
    """The kinematic bicycle model, whose controls are the speed of the rear axle and the steering angle.

    Args:
        wheelbase: the distance between the axles, m.
    """

    wheelbase: float

    def step(self, pose: Sequence[float], speed: float, steering: float, seconds: float) -> Pose:
        """Advance a pose with the controls held constant.

        Args:
            pose: x and y of the rear axle, m, and the heading, rad.
            speed: the forward speed of the rear axle, m/s.
            steering: the angle of the front wheel to the left, rad.
            seconds: the length of the step, s.

        Returns:
            The new pose.
        """
        return Unicycle().step(pose, speed, speed * self.curvature(steering), seconds)

    def curvature(self, steering: float) -> float:
        """Convert a steering angle to the curvature of the rear axle's path.

        Args:
            steering: the angle of the front wheel to the left, rad.

        Returns:
            The curvature, positive to the left, 1/m.
        """
        return math.tan(steering) / self.wheelbase

    def steering(self, curvature: float) -> float:
        """Convert the curvature of the rear axle's path to a steering angle.

        Args:
            curvature: the curvature, positive to the left, 1/m.

        Returns:
            The angle of the front wheel to the left, rad.
        """
        return math.atan(curvature * self.wheelbase)
