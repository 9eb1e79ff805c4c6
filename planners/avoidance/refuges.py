"""Refuges: the points at which a vehicle that can hover waits for an intruder to go by.

An avoidance method picks one velocity at a time, and sees only a few seconds of free air. That cannot keep a
separation of a hundred metres between buildings or under a ceiling. But an intruder holds its course, so the whole
manoeuvre can be planned at once: fly straight to a point that stays clear of it, in the air or on the ground, and wait.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.encounters import closest_approaches
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.legs.timing import ground_speeds
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import FLARE_SECONDS, TOUCHDOWN_SHARE, Pilot
from skyhaul.scenarios.events import Notice, NoticeType
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, slope
from skyhaul.scenarios.world.world import World

STEP = 0.5  # s between the points of a predicted track
MAX_LOOKAHEAD = 120.0  # s, for which conflicts are looked for and a refuge must be safe
TIMES = np.arange(0.0, MAX_LOOKAHEAD, STEP)  # s from now
LANDING_STEPS = 4  # by which a landing may come later than it is predicted
FAR_BELOW = -1e6  # m, the z that stands for a landed vehicle, which is near to nothing
REVIEW_SECONDS = 1.0  # between two checks of a refuge
BEARINGS = np.radians(np.arange(0, 360, 15))  # from the intruder's course, on which refuges are tried
JUST_CLEAR = 1.05  # times the distance to keep
RADII = np.array([0.3, 0.6, 0.85, JUST_CLEAR, 1.5, 2.5])  # likewise
ROUTE_SHARES = np.linspace(-1.0, 1.0, 11)  # of the way that the vehicle would have flown, at which it may stop
FOOTPRINT = np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]) / 2  # clearances from a spot, that must be level too
LOW_HOVER = 2.0  # clearances above the ground
BRAKING_SHARE = 0.5  # of the acceleration of plans
ARRIVAL_GAIN = 0.7  # 1/s, with which the last metres are closed
OUTWARD_WEIGHT = 0.5  # of the way to a refuge, beside the way from there to the route
LANDING_PENALTY, HURRY_PENALTY = 20.0, 5.0  # s
SHORTFALL_TOLERANCE = 0.5  # m; refuges that come this near to the smallest shortfall count as equally safe
RETURN_LOOKAHEAD = 1.5  # times the look-ahead, for which the route must be clear before a vehicle returns to it
RETURN_SHARES = (0.5, 1.1)  # of the cruise speed: the slowest and the fastest that a pilot returns to its route


class Hazard(NamedTuple):
    """Another aircraft: its positions at the first so many of `TIMES`, and the distance to keep from it, m."""

    track: Array
    distance: float


class Surroundings(NamedTuple):
    """What a vehicle must keep clear of."""

    intruders: list[Hazard]
    vehicles: list[Hazard]  # the rest of the fleet, as far as it is flying
    parked: Array  # m, the positions of the rest
    airspace: Airspace
    lookahead: float  # s, within which a conflict with an intruder is given way to


class Refuge(NamedTuple):
    """One refuge, or several with a leading axis on each field."""

    goal: Array  # m; to land, it lies so far under the ground that the vehicle touches down at the usual rate
    transit_z: Array  # m, at which the vehicle flies until it is over the goal
    speed: Array  # m/s over the ground

    def velocity(self, pilot: Pilot, position: Array) -> Array:
        """Return the velocity with which to fly from `position` to the refuge, m/s."""
        aircraft = pilot.aircraft
        envelope = aircraft.airframe.envelope
        offset = self.goal - position
        distance = np.maximum(np.hypot(offset[..., 0], offset[..., 1]), 1e-9)
        stoppable = np.minimum(np.sqrt(2 * BRAKING_SHARE * envelope.acceleration * distance), ARRIVAL_GAIN * distance)
        velocity = offset * (np.minimum(self.speed, stoppable) / distance)[..., None]
        rise = np.where(distance > aircraft.clearance / 2, self.transit_z, self.goal[..., 2]) - position[..., 2]
        velocity[..., 2] = np.clip(rise / FLARE_SECONDS, -envelope.descent, envelope.climb)
        return velocity

    def track(self, pilot: Pilot, state: Measurement) -> Array:
        """Return the positions at `TIMES` on the way to the refuge. After a landing they lie under the ground."""
        max_change = STEP * pilot.aircraft.airframe.envelope.acceleration
        position, velocity = (np.broadcast_to(state[name], self.goal.shape) for name in ("position", "velocity"))
        positions = []
        for _ in TIMES:
            positions.append(position)
            change = self.velocity(pilot, position) - velocity
            change *= max_change / np.maximum(np.linalg.norm(change, axis=-1, keepdims=True), max_change)
            position = position + STEP * (velocity + change / 2)
            velocity = velocity + change
        return np.stack(positions, axis=-2)

    def lands(self, world: World) -> bool:
        return bool(world.height(self.goal) < 0)


class Refuges:
    """Chooses, checks and ends the refuges of a fleet's vehicles, each of which is known by its index in `pilots`."""

    def __init__(self, pilots: Sequence[Pilot], notify: Callable[[Notice], None]) -> None:
        self._pilots = pilots
        self._notify = notify
        self._active: dict[int, Refuge] = {}
        self._tracks: dict[int, tuple[float, Array]] = {}  # the last prediction of each, with the time that it is from

    def __contains__(self, index: int) -> bool:
        return index in self._active

    def __iter__(self) -> Iterator[int]:
        return iter(self._active)

    def __len__(self) -> int:
        return len(self._active)

    def velocity(self, index: int, state: Measurement) -> Array:
        """Return the velocity that leads a vehicle to its refuge or keeps it there, m/s."""
        return self._active[index].velocity(self._pilots[index], state["position"])

    def intent(self, index: int, time: float, times: Array) -> Array:
        """Return the positions of a vehicle that has a refuge, `times` seconds after `time`."""
        since, track = self._tracks[index]
        return np.column_stack([np.interp(time - since + times, TIMES, axis) for axis in track.T])

    def seek(self, index: int, time: float, state: Measurement, around: Surroundings, wind: XY) -> None:
        """Give the vehicle the refuge that delays it least, of those that are safest."""
        pilot = self._pilots[index]
        world = around.airspace.world
        options, delays = _options(pilot, state, around.intruders, world, wind)
        tracks = options.track(pilot, state)
        shortfalls = _shortfalls(tracks, world, [*around.intruders, *around.vehicles])
        for choice in np.lexsort((delays, np.ceil(shortfalls / SHORTFALL_TOLERANCE))):
            refuge = Refuge(*(each[choice] for each in options))
            if choice == 0 or _is_open(pilot, state, refuge, tracks[choice], around):  # it can always stop
                break
        if refuge.lands(world) and not (index in self and self._active[index].lands(world)):
            reason = f"{pilot.aircraft.name} lands until an intruder has gone by"
            self._notify(Notice(time, NoticeType.DECISION, reason))
        self._active[index] = refuge
        self._tracks[index] = time, tracks[choice]

    def is_due(self, index: int, time: float) -> bool:
        """Return whether the vehicle has a refuge that is due for its `review`."""
        return index in self and time >= self._tracks[index][0] + REVIEW_SECONDS

    def review(self, index: int, time: float, state: Measurement, around: Surroundings, wind: XY) -> None:
        """Let the vehicle return to its route if it may. Otherwise find another refuge if this one has failed."""
        pilot, refuge = self._pilots[index], self._active[index]
        if _may_return(pilot, state, refuge, around):
            del self._active[index], self._tracks[index]
            return
        track = np.tile(state["position"], (len(TIMES), 1)) if state["grounded"] else refuge.track(pilot, state)
        self._tracks[index] = time, track
        if state["grounded"] or not around.intruders:
            return
        is_safe = _shortfalls(track[None], around.airspace.world, around.intruders)[0] < pilot.aircraft.clearance / 2
        if not is_safe or not _is_free(around.airspace, track):
            self.seek(index, time, state, around, wind)


def _shortfalls(tracks: Array, world: World, hazards: Sequence[Hazard]) -> Array:
    """Return the metres by which each track passes too near to a hazard, at worst. A landed vehicle is near to none."""
    tracks = tracks.copy()
    tracks[:, LANDING_STEPS:, 2][world.height(tracks[:, :-LANDING_STEPS]) < 0] = FAR_BELOW
    worst = np.zeros(len(tracks))
    for track, distance in hazards:
        count = min(len(track), tracks.shape[1])
        worst = np.maximum(worst, distance - closest_approaches(tracks[:, 1:count] - track[1:count]))
    return worst


def _may_return(pilot: Pilot, state: Measurement, refuge: Refuge, around: Surroundings) -> bool:
    """Return whether the way back to the route is free, and whether it and the route stay clear of the intruders."""
    aircraft, here = pilot.aircraft, state["position"]
    if not pilot.itinerary.stops:
        return True
    there = pilot.reference(np.zeros(1))[0, 0]
    has_arrived = state["grounded"] or math.dist(here[:2], refuge.goal[:2]) < aircraft.clearance
    if not has_arrived and not _is_free(around.airspace, np.array([(*here[:2], max(here[2], there[2])), there])):
        return False  # the way back from the refuge itself has been checked
    times = TIMES[: math.ceil(RETURN_LOOKAHEAD * around.lookahead / STEP)]
    landing = pilot.itinerary.seconds_to_landing()
    tracks, landings = [pilot.intent(state, times)], [landing]
    climbing = max(there[2] - here[2], 0.0) / aircraft.airframe.envelope.climb
    for share in RETURN_SHARES:
        returning = max(climbing + math.dist(here[:2], there[:2]) / (share * aircraft.cruise_speed), STEP)
        onward = pilot.reference(np.maximum(times - returning, 0.0))[:, 0]
        tracks.append(onward + np.outer(np.maximum(1 - times / returning, 0.0), here - there))
        landings.append(landing + returning)
    for track, seconds in zip(tracks, landings):
        track[times > seconds, 2] = around.airspace.world.ground(track[times > seconds]) - aircraft.clearance
    return not _shortfalls(np.array(tracks), around.airspace.world, around.intruders).any()


def _options(pilot: Pilot, state: Measurement, intruders: list[Hazard], world: World, wind: XY) -> tuple[Refuge, Array]:
    """Return the refuges to try, and about how many seconds each would cost. The first is to stop where it can.

    They lie round the vehicle, round the point at which its route has passed the worst intruder, and between the two.
    """
    aircraft, here = pilot.aircraft, state["position"]
    envelope = aircraft.airframe.envelope
    intent = pilot.intent(state, TIMES)
    intruder = min(intruders, key=lambda each: np.linalg.norm(intent - each.track, axis=1).min() / each.distance)
    gaps = np.linalg.norm(intent - intruder.track, axis=1)
    passed = complex(*intent[np.flatnonzero(gaps <= max(intruder.distance, gaps.min()))[-1], :2])
    start, velocity = complex(*here[:2]), complex(*state["velocity"][:2])
    stop = start + velocity * abs(velocity) / (2 * BRAKING_SHARE * envelope.acceleration)
    course = np.angle(complex(*(intruder.track[1] - intruder.track[0])[:2]))
    rings = np.outer(intruder.distance * RADII, np.exp(1j * (course + BEARINGS))).ravel()
    points = np.concatenate([[stop], stop + ROUTE_SHARES * (passed - stop), stop + rings, passed + rings])

    ground = world.ground(np.column_stack([points.real, points.imag]))
    z, height = here[2], here[2] - state["ground"]
    level = np.clip(
        z, ground + min(LOW_HOVER * aircraft.clearance, height), ground + max(aircraft.top_altitude, height)
    )
    low = np.minimum(level, ground + LOW_HOVER * aircraft.clearance)
    over_it = intruder.track[0, 2] + JUST_CLEAR * intruder.distance
    high = np.maximum(level, np.minimum(over_it, ground + aircraft.top_altitude))
    landed = ground - TOUCHDOWN_SHARE * envelope.descent * FLARE_SECONDS
    heights = np.array(
        [(level, level), (low, low), (low, landed), (level, landed), ((level + high) / 2,) * 2, (high, high)]
    )
    indices = np.indices((len(points), len(heights), 2)).reshape(3, -1)
    point, (transit_z, goal_z), hurries = points[indices[0]], heights[indices[1], :, indices[0]].T, indices[2]
    bearings = np.angle(point - start)
    airspeeds = np.where(hurries, aircraft.top_speed, aircraft.cruise_speed)
    speeds = ground_speeds(np.column_stack([np.cos(bearings), np.sin(bearings)]), np.array(wind), airspeeds)
    speeds = np.clip(speeds, 0.1 * aircraft.cruise_speed, envelope.airspeed)
    delays = (OUTWARD_WEIGHT * abs(point - start) + abs(point - passed)) / aircraft.cruise_speed
    delays += abs(goal_z - z) / envelope.descent
    delays += np.where(goal_z < ground[indices[0]], LANDING_PENALTY, 0.0) + np.where(hurries, HURRY_PENALTY, 0.0)
    return Refuge(np.column_stack([point.real, point.imag, goal_z]), transit_z, speeds), delays


def _is_open(pilot: Pilot, state: Measurement, refuge: Refuge, track: Array, around: Surroundings) -> bool:
    """Return whether the way to a refuge is free, and so are the ground beneath it and the ways back to the route."""
    here, goal = state["position"], refuge.goal[:2]
    airspace, world = around.airspace, around.airspace.world
    if refuge.goal[2] < here[2] and not airspace.at_ground.holds(goal[None]):
        return False
    if refuge.lands(world):
        is_taken = (np.hypot(*(around.parked[:, :2] - goal).T) < 2 * pilot.aircraft.clearance).any()
        if is_taken or slope(world, goal + FOOTPRINT * pilot.aircraft.clearance).max() > MAX_LANDING_SLOPE:
            return False
    is_too_high = (
        world.height(track).max() > max(pilot.aircraft.top_altitude, world.height(here)) + pilot.aircraft.headroom / 2
    )
    if (world.terrain and is_too_high) or not _is_free(airspace, track):
        return False
    route = pilot.reference(TIMES)[:, 0] if pilot.itinerary.stops else here[None]
    abreast = route[np.hypot(*(route[:, :2] - goal).T).argmin()]  # the reference keeps abreast of the vehicle
    ways_back = (
        np.array([(*goal, z), (*each[:2], z)]) for each in (route[0], abreast) for z in [max(each[2], here[2])]
    )
    return all(_is_free(airspace, way) for way in ways_back)


def _is_free(airspace: Airspace, points: Array) -> bool:
    """Return whether a polyline in three dimensions keeps half the clearance, until it is over its last point.

    A vehicle in flight may already have less than the whole.
    """
    is_on_the_way = np.hypot(*(points[:-1, :2] - points[-1, :2]).T) > airspace.clearance / 2
    is_on_the_way[0] = True
    return bool(airspace.clears(np.stack([points[:-1], points[1:]], axis=1)[is_on_the_way], 0.5).all())
