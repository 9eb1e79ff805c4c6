"""The three cameras. Each gives a `Lens` for every frame in turn, and moves smoothly from one to the next."""

import math
from typing import Protocol

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.vectors import bank_and_pitch, heading
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering.lens import UP, Lens, direction
from skyhaul.envs.rendering.painting import point_size
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.sight_lines import are_in_sight, boom_share, rise_ahead

CHASE_FOV, ONBOARD_FOV, OVERVIEW_FOV = 58.0, 66.0, 32.0  # vertical, degrees
CHASE_DISTANCE = 4.6  # from the vehicle, in its radii
CHASE_ELEVATION = math.radians(25)  # of the camera, as the vehicle sees it
CHASE_PITCH = math.radians(16)  # of the camera's axis, below the horizontal
CHASE_SIDE = math.radians(10)  # by which it is to one side, so that the path ahead is not hidden behind the vehicle
CHASE_MARGIN = 0.25  # radii, that it keeps from walls, roofs and slopes
MAX_CHASE_TILT = math.radians(15)  # by which the boom swings down to look up a slope ahead; half that to look down one
LOOK_AHEAD = 6.0  # cruise altitudes, over which that slope is measured
ONBOARD_PITCH = math.radians(12)
ONBOARD_BANK_SHARE = 0.6
OVERVIEW_PITCH, OVERVIEW_YAW = math.radians(50), math.radians(98)  # it looks a little west of north
STEEPER_PITCHES = tuple(map(math.radians, (60, 70, 80, 89)))  # which it tries while a hill hides some of the scene
OVERVIEW_MARGINS = ((350, 60), (50, 125))  # points: left, for the panels, and top; right, and bottom, for the captions
CHASE_SECONDS, ONBOARD_SECONDS = 0.3, 0.2  # of video, the time constants with which they follow a turn
MAX_TURN_RATE = math.radians(130)  # in a second of video
MIN_SHOT_SECONDS = 4.0  # of video, before the camera may cut to another vehicle
MIN_IDLE_SECONDS = 1.0  # of video, for which the followed one must first have been down


class SmoothAngle:
    """Follows an angle through two lags of so many `seconds`, at a limited rate. So its rate never jumps."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._stages: tuple[float, float] | None = None

    def follow(self, angle: float, elapsed: float) -> float:
        first, second = self._stages or (angle, angle)
        share, limit = 1 - math.exp(-elapsed / self._seconds), MAX_TURN_RATE * elapsed
        first += min(max(share * math.remainder(angle - first, math.tau), -limit), limit)
        self._stages = first, second + share * (first - second)
        return self._stages[1]


class Subject:
    """Chooses the vehicle that is followed: the `chosen` one, or else one that flies, for as long as it does."""

    def __init__(self, chosen: int | None = None) -> None:
        self.index = chosen or 0
        self._is_fixed = chosen is not None
        self._shot = math.inf  # s of video since the last cut
        self._idle = 0.0  # and since the vehicle last flew

    def update(self, snapshot: Snapshot, elapsed: float) -> bool:
        """Advance by a frame, and return whether the camera has cut to another vehicle."""
        flying = [not each.state["grounded"] and each.activity != GONE for each in snapshot.vehicles]
        self._shot += elapsed
        self._idle = 0.0 if flying[self.index] else self._idle + elapsed
        if self._is_fixed or not any(flying) or self._shot < MIN_SHOT_SECONDS or self._idle < MIN_IDLE_SECONDS:
            return False
        self.index = (self.index + (flying[self.index :] + flying).index(True)) % len(flying)
        self._shot = self._idle = 0.0
        return True


class Camera(Protocol):
    """A way of placing the lens. `aim` is called for each frame, `elapsed` seconds of video after the last.

    It is given the vehicle's state, and its `VehicleStory.course`.
    """

    def __init__(self, scenery: Scenery, aircraft: Aircraft, size: tuple[int, int], scene: Array) -> None:
        """Begin a shot of this aircraft. `scene` has the points that an overview must hold, m."""

    def aim(self, state: TrueState, course: float | None, elapsed: float) -> Lens: ...


class Chase:
    """Behind and above the vehicle, on a boom that draws in before a building or a slope, and eases out again."""

    def __init__(self, scenery: Scenery, aircraft: Aircraft, size: tuple[int, int], scene: Array) -> None:
        self._scenery, self._size = scenery, size
        self._radius = aircraft.airframe.radius
        self._yaw = SmoothAngle(CHASE_SECONDS)
        self._tilt = SmoothAngle(2 * CHASE_SECONDS)
        self._look_ahead = LOOK_AHEAD * aircraft.cruise_altitude
        self._reach = 1.0  # the share of its level length that the boom has

    def aim(self, state: TrueState, course: float | None, elapsed: float) -> Lens:
        facing = heading(tuple(state["attitude"].tolist())) if course is None else course
        yaw = self._yaw.follow(facing, elapsed) + CHASE_SIDE
        world, position = self._scenery.world, state["position"]
        rise = rise_ahead(world, position, self._look_ahead * direction(yaw, 0.0))
        tilt = self._tilt.follow(min(max(rise, -MAX_CHASE_TILT / 2), MAX_CHASE_TILT), elapsed)
        length, margin, slant = CHASE_DISTANCE * self._radius, CHASE_MARGIN * self._radius, CHASE_ELEVATION - tilt
        above = position + length * math.sin(slant) * UP
        back = -length * math.cos(slant) * direction(yaw, 0.0)
        eased = self._reach + (1 - self._reach) * (1 - math.exp(-elapsed / CHASE_SECONDS))
        free = self._scenery.free_share(above, above + back, margin)
        self._reach = min(eased, free, boom_share(world, position, above, back, margin))
        elevation = math.atan2(math.tan(slant), self._reach)
        return Lens(above + self._reach * back, yaw, elevation - CHASE_ELEVATION + CHASE_PITCH, CHASE_FOV, self._size)


class Onboard:
    """At the vehicle's centre, along its nose. A gimbal smooths its turns, holds its pitch, and takes out some bank."""

    def __init__(self, scenery: Scenery, aircraft: Aircraft, size: tuple[int, int], scene: Array) -> None:
        self._size = size
        self._yaw, self._bank = SmoothAngle(ONBOARD_SECONDS), SmoothAngle(ONBOARD_SECONDS)

    def aim(self, state: TrueState, course: float | None, elapsed: float) -> Lens:
        attitude = tuple(state["attitude"].tolist())
        yaw = self._yaw.follow(heading(attitude), elapsed)
        bank = self._bank.follow(ONBOARD_BANK_SHARE * bank_and_pitch(attitude)[0], elapsed)
        return Lens(state["position"].copy(), yaw, ONBOARD_PITCH, ONBOARD_FOV, self._size, bank)


class Overview:
    """Stands still, above every roof and hill, and just far enough away to hold the whole scene."""

    def __init__(self, scenery: Scenery, aircraft: Aircraft, size: tuple[int, int], scene: Array) -> None:
        for pitch in (OVERVIEW_PITCH, *STEEPER_PITCHES):
            self._lens = self._framed(scenery, aircraft, size, scene, pitch)
            if are_in_sight(scenery.world, self._lens.eye, scene):
                break

    @staticmethod
    def _framed(scenery: Scenery, aircraft: Aircraft, size: tuple[int, int], scene: Array, pitch: float) -> Lens:
        lens = Lens(np.zeros(3), OVERVIEW_YAW, pitch, OVERVIEW_FOV, size)
        local = scene @ lens.axes.T
        across, depths = local[:, :2], local[:, 2:]
        margins = np.minimum(np.multiply(OVERVIEW_MARGINS, point_size(size)), np.multiply(size, 0.4))
        least, most = ((np.divide(size, 2) - margins) / lens.focal_length) * [[-1], [1]]  # the slopes of its sides
        # Each side of the view is a plane that touches the scene. The eye is where the farther pair of them meets.
        low, high = (across - depths * least).min(axis=0), (across - depths * most).max(axis=0)
        depth = min(((low - high) / (most - least)).min(), depths.min() - 4 * aircraft.cruise_altitude)
        eye = np.array([*(low + high + depth * (least + most)) / 2, depth]) @ lens.axes
        floor = scenery.world.ground(scene).min()
        tops = [floor, *(scenery.world.roof(each) for each in scenery.obstacles if each.height)]
        tops += [scenery.relief.landform["high"][0]] if scenery.relief else []
        eye -= lens.forward * max(floor + 1.2 * (max(tops) - floor) - eye[2], 0.0) / math.sin(pitch)
        return Lens(eye, OVERVIEW_YAW, pitch, OVERVIEW_FOV, size, focus=depths.min() - depth)

    def aim(self, state: TrueState, course: float | None, elapsed: float) -> Lens:
        return self._lens


CAMERAS: dict[str, type[Camera]] = {"chase": Chase, "overview": Overview, "onboard": Onboard}
