"""A space-time reservation table: the flights that are scheduled, and the delays that keep a new one clear of them.

A flight is sampled as a track of positions on a time grid that all flights share. Delaying it by some steps only
shifts its rows, so one pass over the pairs of rows of two tracks counts the conflicts for every delay.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.encounters import closest_approach, relative_position
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.vectors import norm
from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.legs.leg import Orbit
from skyhaul.planners.plans.stops import Stop

STEP = 0.5  # s between the rows of a track
TRACKING_ERROR_FACTOR = (
    3.5  # multiples of each vehicle's `typical_tracking_error` that a plan keeps beyond the separation
)
CRUISE_MARGIN = 12.0  # s at each end of a leg's horizontal flight that do not count as cruise
EXPIRY_STEPS = 10  # after the end of a track, for which it is still checked
SPARE_DELAY_STEPS = 20  # of delay that are tried beyond the end of the last track, so that some delay is free
MIN_STRIDE = 0.01  # m, which stands in for the stride of an aircraft that does not move


def typical_tracking_error(aircraft: Aircraft) -> float:
    """Return how far the aircraft typically strays from its reference trajectory, m."""
    return min(aircraft.clearance / 8, 1.0)


def required_separation(fleet: Sequence[Aircraft], separation: float) -> float:
    """Return the distance to keep between aircraft, m: the separation, but at least four radii of the largest."""
    return max(separation, 4 * max(each.airframe.radius for each in fleet))


class Track(NamedTuple):
    """A flight, sampled every `STEP` seconds."""

    aircraft: Aircraft
    tolerance: float  # s by which it may be early or late
    first_step: int  # the time of its first row, in steps from the start of the mission
    positions: Array  # m, shape (rows, 3)
    deferred: Array  # for each row; a conflict between two deferred rows is left to in-flight avoidance

    @property
    def end_step(self) -> int:
        return self.first_step + len(self.positions)


def sample_track(
    stops: Sequence[Stop], forecasts: Sequence[StopForecast], start: float, tolerance: float, defer_to_tactical: bool
) -> Track:
    """Sample a flight through these stops, with its waits in the air, from the time `start`, s.

    If `defer_to_tactical`, the rows in which an aircraft that can hover is cruising are marked as deferred.
    """
    first_step = math.ceil(start / STEP)
    times = np.arange(first_step, max(math.ceil(forecasts[-1].leaves / STEP), first_step) + 1) * STEP
    positions = np.empty((len(times), 3))
    deferred = np.zeros(len(times), dtype=bool)
    for stop, forecast in zip(stops, forecasts):
        leg, trajectory = stop.leg, stop.leg.trajectory
        rows = times >= start
        positions[rows] = trajectory.at(np.maximum(times[rows] - forecast.departs, 0.0))[0][:, 0]
        if isinstance(leg.hold, Orbit):
            circling = times > forecast.arrives
            positions[circling] = leg.hold.positions(times[circling] - forecast.arrives)
        horizontal = np.flatnonzero(trajectory.velocities[:, :2].any(axis=1)) * leg.seconds / len(trajectory.samples)
        if defer_to_tactical and len(horizontal) and leg.aircraft.capabilities.can_hover:
            begins, ends = forecast.departs + horizontal[[0, -1]]
            deferred |= (times > begins + CRUISE_MARGIN) & (times < ends - CRUISE_MARGIN)
        start = forecast.leaves
    return Track(stops[0].leg.aircraft, tolerance, first_step, positions, deferred)


@lean_kernel
def _count_conflicts(
    own: Array, deferred: Array, other: Array, other_deferred: Array, lag: int, distance: float, pad: int, counts: Array
) -> None:
    """Add to `counts[d]` the pairs of rows that come within `distance` if the `own` track is delayed by d steps.

    The `other` track begins `lag` steps after the own one. Each conflict also counts for the delays within `pad` steps
    of its own, to allow for errors in timing.
    """
    stride = MIN_STRIDE  # the farthest that the other aircraft moves in one step, m
    for j in range(1, len(other)):
        stride = max(stride, norm(relative_position(other[j - 1], other[j])))
    for i in range(len(own)):
        j = max(i - lag - pad, 0)
        while j < min(len(other), len(counts) + i - lag + pad):
            gap = closest_approach(
                relative_position(own[max(i - 1, 0)], other[max(j - 1, 0)]), relative_position(own[i], other[j])
            )
            if gap < distance and not (deferred[i] and other_deferred[j]):
                delay = lag + j - i
                for near in range(max(delay - pad, 0), min(delay + pad + 1, len(counts))):
                    counts[near] += 1
            j += max(int((gap - distance) / stride), 1)  # it cannot close the gap in fewer steps


class ReservationTable:
    """The tracks that are reserved so far. A new one must keep `distance` from them, m, plus a tracking margin."""

    def __init__(self, distance: float) -> None:
        self._distance = distance
        self._tracks: list[Track] = []

    def reserve(self, track: Track) -> None:
        self._tracks.append(track)

    def conflicts(self, track: Track, may_wait: bool) -> Array:
        """Count the track's conflicts with other aircraft, for each delay in steps from 0.

        If it `may_wait`, the last delay is always free of conflicts. If not, only the delay 0 is counted.
        """
        recent = (each for each in self._tracks if each.end_step + EXPIRY_STEPS > track.first_step)
        others = [each for each in recent if each.aircraft is not track.aircraft]
        max_delay = max([0, *(each.end_step - track.first_step for each in others)])
        counts = np.zeros(max_delay + SPARE_DELAY_STEPS if may_wait else 1, dtype=np.int64)
        for other in others:
            distance = self._distance + TRACKING_ERROR_FACTOR * (
                typical_tracking_error(track.aircraft) + typical_tracking_error(other.aircraft)
            )
            pad = round((track.tolerance + other.tolerance) / STEP)
            rows = track.positions, track.deferred, other.positions, other.deferred
            _count_conflicts(*rows, other.first_step - track.first_step, distance, pad, counts)
        return counts
