"""The no-fly zones that are in force, and whether a vehicle has violated one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import Obstacle


def _last_steps(positions: Array, displacements: Array) -> Any:
    """Return the line of each vehicle's last step, or of one vehicle's. It has some length even at rest."""
    return shapely.linestrings(np.stack([positions - displacements, positions + 1e-9], axis=-2)[..., :2])


class NoFlyZones:
    """Watches a fleet of `count` vehicles. One that a zone is announced over may stay in it until its `leave_by`."""

    def __init__(self, count: int) -> None:
        self._zones: Sequence[Obstacle] = ()
        self._index = shapely.STRtree([])
        self._leaving: list[set[int]] = [set() for _ in range(count)]  # the ids of the zones that each has yet to leave
        # For each vehicle, the centre and radius of a circle that is clear of the zones. Inside it, no check is needed.
        self._clear_circles = [((0.0, 0.0), 0.0)] * count

    def update(self, zones: Sequence[Obstacle], positions: Array, displacements: Array) -> None:
        """Put these zones in force in place of the last ones, after a step that led the vehicles to `positions`."""
        old = set(map(id, self._zones))
        self._zones = zones
        self._index = shapely.STRtree([each.shape for each in zones])
        self._clear_circles = [((0.0, 0.0), 0.0)] * len(self._leaving)
        for vehicle, zone in self._index.query(_last_steps(positions, displacements), predicate="intersects").T:
            if id(zones[zone]) not in old:
                self._leaving[vehicle].add(id(zones[zone]))

    def is_known_clear(self, vehicle: int, point: XY) -> bool:
        """Return whether a vehicle at this point is so far from every zone that `is_violated` need not be asked."""
        centre, radius = self._clear_circles[vehicle]
        return not self._zones or math.dist(centre, point) < radius

    def is_violated(self, vehicle: int, position: Array, displacement: Array, time: float) -> bool:
        """Return whether the vehicle's last step, which ended at `position`, touched a zone that it may not be in.

        This also notes the zones that it has left, which it may not enter again.
        """
        x, y, _ = position.tolist()
        _, distances = self._index.query_nearest(shapely.Point(x, y), return_distance=True)
        last_step = _last_steps(position, displacement)
        touched = [self._zones[each] for each in self._index.query(last_step, predicate="intersects")]
        self._clear_circles[vehicle] = (x, y), 0.0 if touched else distances[0]
        self._leaving[vehicle] &= set(map(id, touched))
        return any(id(each) not in self._leaving[vehicle] or time > each.leave_by for each in touched)
