"""The flights that have been granted, and the delays that would keep a new one clear of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.encounters import closest_approach, offset
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.legs.leg import Orbit
from skyhaul.planners.plans.stops import Stop

STEP = 0.5  # s between the rows of a track
SLACKS = 3.5  # of each vehicle's, that plans keep beyond the separation
CRUISING = 12.0  # s from either end of a level flight


def slack_of(aircraft: Aircraft) -> float:
    """How far it strays from its reference, as a rule."""
    return min(aircraft.clearance / 8, 1.0)


def least_distance(fleet: Sequence[Aircraft], separation: float) -> float:
    return max(separation, 4 * max(each.airframe.radius for each in fleet))


class Track(NamedTuple):
    """Positions from the step `first` on. In the rows that are `excused`, it may meet another that is too."""

    aircraft: Aircraft
    tolerance: float  # s by which it may be early or late
    first: int
    positions: Array
    excused: Array


def track_of(
    stops: Sequence[Stop], forecasts: Sequence[StopForecast], start: float, tolerance: float, defer_to_tactical: bool
) -> Track:
    """A flight through these stops, with its waits in the air."""
    first = math.ceil(start / STEP)
    times = np.arange(first, max(math.ceil(forecasts[-1].leaves / STEP), first) + 1) * STEP
    positions, excused = np.empty((len(times), 3)), np.zeros(len(times), dtype=bool)
    for stop, expected in zip(stops, forecasts):
        leg, rows = stop.leg, times >= start
        positions[rows] = leg.trajectory.at(np.maximum(times[rows] - expected.departs, 0.0))[0][:, 0]
        if isinstance(leg.hold, Orbit):
            circling = times > expected.arrives
            positions[circling] = leg.hold.positions(times[circling] - expected.arrives)
        level = np.flatnonzero(leg.trajectory.velocities[:, :2].any(axis=1)) * leg.seconds / len(leg.trajectory.samples)
        if defer_to_tactical and len(level) and leg.aircraft.capabilities.can_hover:
            excused |= (times > expected.departs + level[0] + CRUISING) & (
                times < expected.departs + level[-1] - CRUISING
            )
        start = expected.leaves
    return Track(stops[0].leg.aircraft, tolerance, first, positions, excused)


@kernel
def _mark(
    own: Array, excused: Array, theirs: Array, also: Array, ahead: int, distance: float, blur: int, barred: Array
) -> None:
    """Count, for each delay, the pairs of rows that would be too near. Theirs begin `ahead` steps after ours."""
    for i in range(len(own)):
        for j in range(max(i - ahead - blur, 0), min(len(theirs), len(barred) + i - ahead + blur)):
            gap = closest_approach(offset(own[max(i - 1, 0)], theirs[max(j - 1, 0)]), offset(own[i], theirs[j]))
            if gap < distance and not (excused[i] and also[j]):
                delay = ahead + j - i
                barred[max(delay - blur, 0) : max(delay + blur + 1, 0)] += 1


class ReservationTable:
    def __init__(self, distance: float) -> None:
        self._distance, self._tracks = distance, list[Track]()

    def reserve(self, track: Track) -> None:
        self._tracks.append(track)

    def clashes(self, track: Track, may_wait: bool) -> Array:
        """For each delay in steps, how much it would clash. If it may wait, the last is always free."""
        others = [
            each
            for each in self._tracks
            if each.aircraft is not track.aircraft and each.first + len(each.positions) + 10 > track.first
        ]
        last = max((each.first + len(each.positions) for each in others), default=track.first)
        barred = np.zeros(max(last - track.first, 0) + 20 if may_wait else 1, dtype=np.int64)
        for other in others:
            distance = self._distance + SLACKS * (slack_of(track.aircraft) + slack_of(other.aircraft))
            blur = round((track.tolerance + other.tolerance) / STEP)
            _mark(*track[-2:], *other[-2:], other.first - track.first, distance, blur, barred)
        return barred
