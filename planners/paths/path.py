"""A horizontal path, sampled."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from skyhaul.dynamics.kernel import Array

SPACING = 1.0  # m between samples, at most
WALLS = 3  # half-planes kept for each sample
NO_WALL = (0.0, 0.0, 1e6)


@dataclass(frozen=True, eq=False)
class Path:
    """Points with their unit tangents and curvatures (left turns positive, infinite at a corner).

    `walls`, shaped (n, WALLS, 3), are the nearest sides of the corridor at each point: rows (a, b, c) of
    a x + b y <= c with unit normals.
    """

    points: Array
    tangents: Array
    curvatures: Array
    walls: Array

    @cached_property
    def arc_lengths(self) -> Array:
        """The distance along the path of each point."""
        return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))])

    @property
    def length(self) -> float:
        return float(self.arc_lengths[-1])

    def __getitem__(self, samples: slice | Array) -> "Path":
        return Path(*(getattr(self, field.name)[samples] for field in fields(self)))

    def then(self, other: "Path") -> "Path":
        """This path and one that starts at its end, with a corner between them unless they are tangent."""
        if len(self.points) < 2 or len(other.points) < 2:
            return other if len(self.points) < 2 else self
        joined = Path(*(np.concatenate([getattr(self, f.name)[:-1], getattr(other, f.name)]) for f in fields(self)))
        if self.tangents[-1] @ other.tangents[0] < 0.999:
            joined.curvatures[len(self.points) - 1] = np.inf
        return joined


def open_path(points: Array, tangents: Array, curvatures: Array) -> Path:
    """A path without a corridor."""
    return Path(points, tangents, curvatures, np.tile(NO_WALL, (len(points), WALLS, 1)))


def straight_through(corners: Array, spacing: float = SPACING) -> Path:
    """The polyline as a path whose corners are taken at speed: a lower bound on any curve that is flown."""
    corners = np.asarray(corners, dtype=float)
    steps = np.diff(corners, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    if lengths.sum() < 1e-6:
        return open_path(corners[:1], np.array([[1.0, 0.0]]), np.zeros(1))
    ends = np.concatenate([[0.0], np.cumsum(lengths)])
    arc_lengths = np.linspace(0, ends[-1], max(int(ends[-1] / spacing) + 2, 5))
    side = np.clip(np.searchsorted(ends, arc_lengths, side="right") - 1, 0, len(steps) - 1)
    tangents = steps[side] / np.maximum(lengths[side, None], 1e-12)
    return open_path(
        corners[side] + tangents * (arc_lengths - ends[side])[:, None], tangents, np.zeros(len(arc_lengths))
    )


def path_through(points: Array) -> Path:
    """Bare points, evenly resampled, with the tangents and curvatures that they show."""
    path = straight_through(points)
    if len(path.points) < 3:
        return path
    steps = np.gradient(path.points, axis=0)
    headings = np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
    curvatures = np.gradient(headings) / max(path.length / (len(headings) - 1), 1e-9)
    return open_path(path.points, np.column_stack([np.cos(headings), np.sin(headings)]), curvatures)
