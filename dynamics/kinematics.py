"""Planar kinematics that cannot move sideways. A pose is (x, y, heading), and each step is exact for held controls."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from skyhaul.dynamics.kernel import kernel

Pose = tuple[float, float, float]


@kernel
def moved(pose: Pose, distance: float, turn: float) -> Pose:
    """Along an arc of that length, which turns the heading by that angle."""
    chord = distance if abs(turn) < 1e-12 else 2 * distance * math.sin(turn / 2) / turn
    course = pose[2] + turn / 2
    return pose[0] + chord * math.cos(course), pose[1] + chord * math.sin(course), pose[2] + turn


@dataclass(frozen=True)
class Unicycle:
    """Its controls are the speed and the rate of turn, to the left."""

    def step(self, pose: Sequence[float], speed: float, turn_rate: float, seconds: float) -> Pose:
        x, y, heading = map(float, pose)
        return moved((x, y, heading), float(speed * seconds), float(turn_rate * seconds))

    def curvature_to(self, pose: Sequence[float], point: Sequence[float]) -> float:
        """Of the one arc from the pose through the point."""
        east, north = point[0] - pose[0], point[1] - pose[1]
        return 2 * (north * math.cos(pose[2]) - east * math.sin(pose[2])) / max(east**2 + north**2, 1e-12)


@dataclass(frozen=True)
class DifferentialDrive:
    """Its controls are the speeds over the ground of two wheels, `track` apart."""

    track: float

    def step(self, pose: Sequence[float], left: float, right: float, seconds: float) -> Pose:
        return Unicycle().step(pose, *self.motion(left, right), seconds)

    def motion(self, left: float, right: float) -> tuple[float, float]:
        """The speed and the rate of turn."""
        return (left + right) / 2, (right - left) / self.track

    def wheels(self, speed: float, turn_rate: float) -> tuple[float, float]:
        """The inverse of `motion`."""
        return speed - turn_rate * self.track / 2, speed + turn_rate * self.track / 2


@dataclass(frozen=True)
class Bicycle:
    """Its pose is that of the rear axle, and its controls are the speed there and the steering angle."""

    wheelbase: float

    def step(self, pose: Sequence[float], speed: float, steering: float, seconds: float) -> Pose:
        return Unicycle().step(pose, speed, speed * self.curvature(steering), seconds)

    def curvature(self, steering: float) -> float:
        return math.tan(steering) / self.wheelbase

    def steering(self, curvature: float) -> float:
        return math.atan(curvature * self.wheelbase)
