"""The heights along a wing's route: over the roofs, and along the ground at its cruise altitude."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs import profile
from skyhaul.planners.legs.heights import UNBOUNDED, HeightBand, HeightLimits, min_height
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path
from skyhaul.planners.paths.relief import ground_near
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.passages import Passage
from skyhaul.planners.vehicles.fixed_wing.slopes import Slopes
from skyhaul.planners.vehicles.fixed_wing.tunnel import Tunnel
from skyhaul.scenarios.world.geometry import XY, blocks

HEIGHT_TOLERANCE = 2.5  # m by which a gust may hold a wing off a height that it is still taken to have
GROUND_SECONDS = 12.0  # of cruise to each side, over which the ground that a wing follows is averaged
ROUNDING_SECONDS = 2.0  # to each side of a change of slope, over which that is spread
CHECK_SPACING = 10.0  # m between the points at which a track is checked before it is smoothed
DRAFT_SPREAD = 10.0  # m round those points, that the smooth curve and the squares round its own points lie within
ORBIT_SHARE = 0.5  # of the cruise altitude, by which an orbit may be raised to suit the ground before or after it
LOW_JOINT_SHARE = 0.25  # of the way from the floor to the base, where a short climb-out or approach joins the cruise
RECOVERY_SECONDS = 40.0  # in which a wing that is outside its band when it replans has to be back inside


class Level(NamedTuple):
    """What z a level circle may be flown at, and the z that is preferred, m."""

    lowest: float
    preferred: float
    highest: float


@dataclass(frozen=True)
class Outline:
    """What the heights of a route depend on, besides its track."""

    passages: Sequence[Passage]  # the start, and then one for each site
    entries: Sequence[float]  # m along the track at which each passage begins
    first_z: float  # m, unless the start is a climb-out
    cruise_heights: Sequence[float]  # m above the ground, that the leg to each site prefers

    def leg_at(self, distance: float) -> int:
        """Return the index of the leg that holds a distance, m. A leg ends with the passage that it leads to."""
        exits = [entry + passage.length for passage, entry in zip(self.passages[1:-1], self.entries[1:-1])]
        return int(np.searchsorted(exits, distance))


class Heights:
    """Chooses z for tracks that keep clear of the tall obstacles of one airspace.

    Attributes:
        cruises: whether these are the heights of the cruise, and not of a low circuit.
        slopes: the limits on climbs and descents.
        base: the height above the ground at which the wing cruises where nothing is beneath it, m.
        top: the height that takes it over every obstacle that is not tall in this airspace, m.
        floor: the least height above the terrain at which it may cruise, m.
        ceiling: the greatest, which may be infinite.
    """

    def __init__(self, aircraft: Aircraft, airspace: Airspace, base: float, slopes: Slopes) -> None:
        clearance = airspace.clearance
        roofs = [each.height or 0.0 for each in airspace.obstacles if not blocks(each, airspace.altitude, clearance)]
        over = np.minimum(np.array(roofs) + clearance + aircraft.stack_offset, aircraft.top_cruise_altitude)
        self._aircraft = replace(aircraft, cruise_altitude=base)
        self.world = airspace.world
        self.cruises = base >= aircraft.cruise_altitude
        self.slopes = slopes
        self.base = base
        self.top = float(over.max(initial=base))
        self.floor = min_height(self._aircraft)
        self.ceiling = max(aircraft.top_altitude, base)
        self._limits = HeightLimits(self._aircraft, airspace)
        self._has_tall_roofs = any(each.height for each in airspace.tall)
        self._rounding = ROUNDING_SECONDS * aircraft.cruise_speed if self.world.terrain else 0.0  # m along the track
        self._rounding_margin = (slopes.climb + slopes.descent) * self._rounding / aircraft.cruise_speed / 5  # m of z

    @property
    def low_joints(self) -> list[float]:
        """The heights under the base at which a climb-out may end, or an approach begin, among hills, m."""
        return [self.floor + LOW_JOINT_SHARE * (self.base - self.floor)] if self.world.terrain and self.cruises else []

    def band(self, points: Array, spread: Array | float = flying.SPACING) -> HeightBand:
        """Return the band at rows of x and y. It holds for all the ground within `spread` m of each."""
        ground, lowest, highest = self._limits.along(points)
        if self.world.terrain:
            low, high = ground_near(self.world, points, spread)
            lowest = lowest + (high - ground) + self._rounding_margin
            highest = highest - (ground - low) - self._rounding_margin
        return HeightBand(ground, lowest, np.minimum(highest, UNBOUNDED))

    def room(self, point: Array, centre: XY, spread: float = DRAFT_SPREAD) -> Level:
        """Return the z that are in the band all the way round a circle through a point."""
        spacing = CHECK_SPACING if spread >= CHECK_SPACING else flying.SPACING
        ground, lowest, highest = self.band(flying.circle(point, centre, 1.0, spacing).points, spread)
        reference = ground.min() if self._aircraft.is_stacked else ground.mean()
        return Level(float(lowest.max()), float(reference) + self.base, float(highest.min()))

    def level(self, point: Array, centre: XY, spread: float = DRAFT_SPREAD) -> Level:
        """Return the z for an orbit through a point. Wings that share a place keep the gaps of their stack."""
        room = self.room(point, centre, spread)
        if self.world.terrain is None:
            return room
        lowest, preferred, highest = self.room(point, centre)
        if not self._aircraft.is_stacked:
            return room._replace(highest=min(room.highest, max(preferred, lowest) + ORBIT_SHARE * self.base))
        z = min(max(preferred, lowest + self._aircraft.stack_offset), highest)
        return Level(max(z - HEIGHT_TOLERANCE, room.lowest), z, min(z + HEIGHT_TOLERANCE, room.highest))

    def holds(self, points: Array, z: Array) -> bool:
        """Return whether a track keeps the floor and the ceiling that the terrain sets, if there is any."""
        if self.world.terrain is None:
            return True
        _, lowest, highest = self.band(points)
        return bool(((lowest - self._rounding_margin <= z) & (z <= highest + self._rounding_margin)).all())

    def can_follow(self, points: Array, z: float) -> bool:
        """Return whether a wing that begins at `z`, m, can keep its band along these rows of x and y."""
        if self.world.terrain is None or not np.ptp(points, axis=0).any():
            return True
        tunnel = self.tunnel(flying.path_through(points), self.base)
        self._begin_at(tunnel, z, HEIGHT_TOLERANCE)
        return not tunnel.shortfalls().any()

    def tunnel(
        self, track: Path, height: float, spread: Array | float = flying.SPACING, distances: Array | None = None
    ) -> Tunnel:
        """Return the tunnel along a track that is to be flown `height` m above the ground."""
        distances = track.arc_lengths if distances is None else distances
        ground, lowest, highest = self.band(track.points, spread)
        preferred = ground + height
        if self.world.terrain:
            preferred = _smoothed(preferred, distances, GROUND_SECONDS * self._aircraft.cruise_speed)
        steps = self.slopes.steps(track.tangents, track.arc_lengths if self.world.terrain else distances)
        return Tunnel(track.points, distances, ground, preferred, lowest, highest, *steps)

    def route_tunnel(self, track: Path, distances: Array, outline: Outline, is_draft: bool = False) -> Tunnel:
        """Return the tunnel of a whole route. It is level on the circles, and joins the climb-out and the approach.

        That of a draft, whose points are `CHECK_SPACING` apart, is narrower, so that the smooth curve's will be open.
        """
        spread = DRAFT_SPREAD if is_draft else flying.SPACING
        spreads = np.interp(distances, [0.0, self._recovery], [flying.SPACING, spread])  # the start cannot be moved
        tunnel = self.tunnel(track, self.base, spreads, distances)
        passages, entries = outline.passages, outline.entries
        for index, height in enumerate(outline.cruise_heights):
            first = entries[index] + passages[index].length
            tunnel.preferred[tunnel.between(first, entries[index + 1])] += height - self.base
        start, end = passages[0], passages[-1]
        if start.profile:
            last = min(int(np.searchsorted(distances, start.length)), len(distances) - 1)
            self._join(tunnel, slice(0, last), last, float(start.profile(np.array([start.length]))[0][0]))
        else:
            self._begin_at(tunnel, outline.first_z, HEIGHT_TOLERANCE / (2 if is_draft else 1))
            if self._has_tall_roofs or self.world.terrain is None:  # the start may pass over what the rest goes round
                committed = tunnel.between(0.0, start.length)
                held = np.minimum(outline.first_z, tunnel.highest[committed])
                tunnel.lowest[committed] = np.maximum(tunnel.lowest[committed], held)
        for passage, part in self._circles(tunnel, outline):
            assert passage.centre is not None
            lowest, tunnel.preferred[part], highest = self.level(np.array(passage.entry[:2]), passage.centre, spread)
            tunnel.level(part)
            tunnel.narrow(part, lowest, highest)
        if end.profile:
            first = int(np.searchsorted(distances, entries[-1]))
            self._join(tunnel, slice(first + 1, None), first, float(end.profile(np.zeros(1))[0][0]))
        if self.world.terrain is None:
            self._tolerate_roofs(tunnel, outline)
        return tunnel

    def profile(self, tunnel: Tunnel, outline: Outline) -> Array:
        """Return z along a `route_tunnel` that has no shortfalls. It means nothing on a climb-out or an approach."""
        circles = [part for _, part in self._circles(tunnel, outline)]
        if self.world.terrain is None:
            return tunnel.profile(circles)
        z = tunnel.with_spare().profile(circles)
        cruise = self._cruise(tunnel, outline)
        if len(z[cruise]) > 2:  # this rounds each corner by less than the margin that `band` keeps for it
            z[cruise] = _smoothed(z[cruise], tunnel.distances[cruise], self._rounding - 3 * flying.SPACING)
        return z

    def limits_to_prove(self, tunnel: Tunnel, outline: Outline) -> tuple[Array, Array]:
        """Return the least and the greatest height above the ground that a route must be proved to keep, m."""
        aircraft, distances = self._aircraft, tunnel.distances
        least = np.full(len(distances), self.floor - aircraft.headroom)
        most = np.full(len(distances), aircraft.max_altitude)
        if not outline.passages[0].profile:
            _, lowest, highest = self.band(tunnel.points[:1])
            recovering = tunnel.between(0.0, self._recovery)
            least[recovering] -= max(lowest[0] - outline.first_z, 0.0) + HEIGHT_TOLERANCE
            most[recovering] += max(outline.first_z - highest[0], 0.0)
        for passage, entry in zip(outline.passages, outline.entries):
            if passage.min_heights:
                part = tunnel.between(entry, math.inf if passage is outline.passages[-1] else passage.length)
                least[part] = passage.min_heights(distances[part] - entry)
        return least, most

    @property
    def _recovery(self) -> float:
        return RECOVERY_SECONDS * self._aircraft.cruise_speed

    def _circles(self, tunnel: Tunnel, outline: Outline) -> list[tuple[Passage, slice]]:
        """Return each passage that is a circle, and the points at which the wing is level for it."""
        circles = []
        for passage, entry in zip(outline.passages, outline.entries):
            end = math.inf if passage is outline.passages[-1] else entry + passage.length
            if passage.centre is not None:
                circles.append((passage, tunnel.between(entry - self._rounding, end + self._rounding)))
        return circles

    @staticmethod
    def _cruise(tunnel: Tunnel, outline: Outline) -> slice:
        """Return the points from the end of any climb-out to the beginning of any approach."""
        start, end = outline.passages[0], outline.passages[-1]
        first = np.searchsorted(tunnel.distances, start.length) if start.profile else 0
        last = np.searchsorted(tunnel.distances, outline.entries[-1]) if end.profile else len(tunnel.distances)
        return slice(int(first), int(last) + 1)

    @staticmethod
    def _join(tunnel: Tunnel, outside: slice, joint: int, z: float) -> None:
        """Make a tunnel meet a passage that has its own profile at one point, and leave the points `outside` free."""
        tunnel.lowest[outside], tunnel.highest[outside] = -UNBOUNDED, UNBOUNDED
        tunnel.narrow(joint, z, z)

    def _begin_at(self, tunnel: Tunnel, z: float, tolerance: float) -> None:
        """Make a tunnel begin at `z`, m. Over terrain a wing that is outside it has time to return at its best rate."""
        if self.world.terrain:
            part = tunnel.between(0.0, self._recovery)
            lowest, highest = tunnel.lowest[part], tunnel.highest[part]
            climbing = z + np.append(0.0, np.cumsum(tunnel.rises[: part.stop - 1]))
            descending = z - np.append(0.0, np.cumsum(tunnel.falls[: part.stop - 1]))
            under = max(lowest[0] - z, 0.0) + tolerance
            over = max(z - highest[0], 0.0) + min(tolerance, self._aircraft.headroom / 2)
            lowest[:] = np.clip(climbing, lowest - under, lowest)
            highest[:] = np.clip(descending, highest, highest + over)
        tunnel.narrow(0, z, z)

    def _tolerate_roofs(self, tunnel: Tunnel, outline: Outline) -> None:
        """Let the two ends of the cruise be up to `HEIGHT_TOLERANCE` higher, if the roofs near them need that."""
        cruise, needed = self._cruise(tunnel, outline), tunnel.reachable()[0]
        for joint in {cruise.start, cruise.stop - 1} - {len(needed)}:
            highest = tunnel.highest[joint]
            tunnel.highest[joint] = np.clip(needed[joint], highest, highest + HEIGHT_TOLERANCE)


def _smoothed(z: Array, distances: Array, reach: float) -> Array:
    """Return a moving average of z that reaches so many metres to each side. The points need not be evenly spaced."""
    even, step = np.linspace(distances[0], distances[-1], len(distances), retstep=True)
    return np.interp(distances, even, profile.smoothed(np.interp(even, distances, z), reach / step))
