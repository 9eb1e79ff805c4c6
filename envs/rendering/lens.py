"""`Lens`: the pose and the field of view of a pinhole camera."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skyhaul.dynamics.kernel import Array

UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Lens:
    """Where a picture is taken from, m, and in which direction, rad. `pitch` is downwards, and `bank` to the right."""

    eye: Array
    yaw: float
    pitch: float
    fov: float  # vertical, degrees
    size: tuple[int, int]  # width and height, pixels
    bank: float = 0.0
    focus: float = 0.0  # the distance of a far scene, m, up to which there is no haze

    @property
    def is_far(self) -> bool:
        """Whether it looks on from afar, and does not fly with a vehicle."""
        return self.focus > 0

    @cached_property
    def focal_length(self) -> float:
        """The distance from the eye to the picture, in pixels."""
        return self.size[1] / 2 / math.tan(math.radians(self.fov / 2))

    @cached_property
    def forward(self) -> Array:
        return direction(self.yaw, -self.pitch)

    @cached_property
    def axes(self) -> Array:
        """The unit vectors that point right, down and forward in the picture, as rows."""
        level_right = direction(self.yaw - math.pi / 2, 0.0)
        level_down = direction(self.yaw, -self.pitch - math.pi / 2)
        cosine, sine = math.cos(self.bank), math.sin(self.bank)
        return np.array(
            [cosine * level_right + sine * level_down, cosine * level_down - sine * level_right, self.forward]
        )

    @property
    def sides(self) -> Array:
        """The four planes that bound the view, as rows a, b, c and d. Inside them, a x + b y + c z + d > 0."""
        edges = np.outer(np.divide(self.size, 2 * self.focal_length), self.forward)
        normals = np.concatenate([edges + self.axes[:2], edges - self.axes[:2]])
        return np.column_stack([normals, -normals @ self.eye])

    def project(self, points: Array) -> tuple[Array, Array]:
        """Return the pixels at which points appear, and their depths, m. A point of depth 0 or less is not seen."""
        local = (points - self.eye) @ self.axes.T
        depths = local[..., 2]
        return self.focal_length * local[..., :2] / np.maximum(depths[..., None], 1e-9) + np.divide(
            self.size, 2
        ), depths


def direction(yaw: float, elevation: float) -> Array:
    """Return the unit vector with these angles from the east and above the level, rad."""
    return np.array([math.cos(yaw) * math.cos(elevation), math.sin(yaw) * math.cos(elevation), math.sin(elevation)])
