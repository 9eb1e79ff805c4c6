"""A horizontal path, stored as closely spaced samples."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from skyhaul.dynamics.kernel import Array

SPACING = 1.0  # m; the maximum distance between samples
WALLS_PER_POINT = 3  # half-planes of the corridor that are kept for each sample
NO_WALL = (0.0, 0.0, 1e6)  # a half-plane that every point satisfies
MIN_SMOOTH_COSINE = 0.999  # of the angle at which two paths meet; under this, the joint is a corner


@dataclass(frozen=True, eq=False)
class Path:
    """A sampled ground track, with the safe corridor round it.

    Attributes:
        points: x and y, shaped (n, 2), m.
        tangents: unit vectors along the path, shaped (n, 2).
        curvatures: 1/m, positive in a left turn and infinite at a corner.
        walls: the corridor's nearest sides at each point, shaped (n, `WALLS_PER_POINT`, 3). Each row (a, b, c) is the
            half-plane a x + b y <= c, with a unit normal.
    """

    points: Array
    tangents: Array
    curvatures: Array
    walls: Array

    @cached_property
    def arc_lengths(self) -> Array:
        """The distance along the path of each point, m."""
        return distances_along(self.points)

    @property
    def length(self) -> float:
        return float(self.arc_lengths[-1])

    def __getitem__(self, samples: slice | Array) -> "Path":
        return Path(*(getattr(self, field.name)[samples] for field in fields(self)))

    def then(self, other: "Path") -> "Path":
        """Return this path followed by one that starts at its end. The joint is a corner unless they are tangent."""
        if len(self.points) < 2 or len(other.points) < 2:
            return other if len(self.points) < 2 else self
        joined = Path(*(np.concatenate([getattr(self, f.name)[:-1], getattr(other, f.name)]) for f in fields(self)))
        if self.tangents[-1] @ other.tangents[0] < MIN_SMOOTH_COSINE:
            joined.curvatures[len(self.points) - 1] = np.inf
        return joined


def segment_lengths(points: Array) -> Array:
    """Return the distance from each point of a polyline to the next."""
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def distances_along(points: Array) -> Array:
    """Return the distance along a polyline from its first point to each."""
    return np.append(0.0, np.cumsum(segment_lengths(points)))


def headings_of(vectors: Array) -> Array:
    """Return the direction of each row of x and y, unwrapped so that it never jumps by a full turn, rad."""
    return np.unwrap(np.arctan2(vectors[:, 1], vectors[:, 0]))


def path_without_corridor(points: Array, tangents: Array, curvatures: Array) -> Path:
    """Return a path that has no corridor."""
    return Path(points, tangents, curvatures, np.tile(NO_WALL, (len(points), WALLS_PER_POINT, 1)))


def sample_polyline(corners: Array, spacing: float = SPACING) -> Path:
    """Sample a polyline evenly, at most `spacing` (m) apart, with zero curvature everywhere.

    A vehicle is thus timed as if it took the corners at full speed, which is a lower bound for any curve that is flown.
    """
    corners = np.asarray(corners, dtype=float)
    lengths = segment_lengths(corners)
    if lengths.sum() < 1e-6:
        return path_without_corridor(corners[:1], np.array([[1.0, 0.0]]), np.zeros(1))
    at_corners = np.append(0.0, np.cumsum(lengths))
    arc_lengths = np.linspace(0, at_corners[-1], max(int(at_corners[-1] / spacing) + 2, 5))
    segment = np.clip(np.searchsorted(at_corners, arc_lengths, side="right") - 1, 0, len(lengths) - 1)
    tangents = np.diff(corners, axis=0)[segment] / np.maximum(lengths[segment, None], 1e-12)
    points = corners[segment] + tangents * (arc_lengths - at_corners[segment])[:, None]
    return path_without_corridor(points, tangents, np.zeros(len(points)))


def path_from_points(points: Array) -> Path:
    """Resample points evenly, and estimate the tangents and the curvatures by finite differences."""
    path = sample_polyline(points)
    if len(path.points) < 3:
        return path
    headings = headings_of(np.gradient(path.points, axis=0))
    curvatures = np.gradient(headings) / max(path.length / (len(headings) - 1), 1e-9)
    return path_without_corridor(path.points, np.column_stack([np.cos(headings), np.sin(headings)]), curvatures)
