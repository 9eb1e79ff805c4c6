"""A wing's last resort when no route can be certified: a turn at its very limits, and a descent straight ahead."""

import math
from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np
import shapely

from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.leg import Landed, Leg
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.dubins import as_pose, poses_along
from skyhaul.planners.paths.relief import high_ground
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles.fixed_wing.chain import Chain
from skyhaul.planners.vehicles.fixed_wing.curve import Curve
from skyhaul.planners.vehicles.fixed_wing.flying import MAX_BANK_SHARE, LegTimer
from skyhaul.planners.vehicles.fixed_wing.low_flight import MIN_TURN_HEIGHT
from skyhaul.planners.vehicles.fixed_wing.passages import Passage
from skyhaul.planners.vehicles.fixed_wing.runways import Runways

ANGLES = np.radians(np.arange(15, 181, 15))  # of the turns that are tried, to either side
JUDGED_SECONDS = 12.0  # of flight, over which a turn is judged; a new plan is tried long before they are over
MIN_BREAK_HEIGHT = MIN_TURN_HEIGHT / 2  # m; any lower, the tracker allows too little bank for such a turn
ROOF_SHARE = 0.5  # of its height, from which a roof or a hill is in the way, as the wing descends after the turn
SPACING = 3.0  # m between the points at which it is judged


def break_turn(initial: InitialState, timer: LegTimer, runways: Runways, airspace: Airspace) -> Leg:
    """Return the provisional leg that stays farthest from obstacles, high ground and the bounds, turning least."""
    airframe = cast(Winged, timer.aircraft.airframe)
    height = float(airspace.world.height(initial.position))
    speed = max(math.hypot(*initial.velocity[:2]), airframe.envelope.least_airspeed)
    lateral = float(airframe.max_turn_acceleration(np.array(timer.aircraft.cruise_speed), MAX_BANK_SHARE))
    limits = TurnLimits(speed**2 / lateral, GRAVITY * airframe.limits.roll_rate / speed**3)
    pose = as_pose([*initial.position[:2], math.atan2(initial.velocity[1], initial.velocity[0])])
    here = shapely.Point(pose[:2])
    near = airspace.at_ground.obstacle_index.near(here, JUDGED_SECONDS * speed)
    z = float(initial.position[2])
    too_high = z - (1 - ROOF_SHARE) * height
    walls = [each.shape for each in near if airspace.world.roof(each) > too_high]
    walls = [each for each in walls if not each.contains(here)]  # a zone that it is in has given it time to leave
    if airspace.world.terrain:
        walls.append(high_ground(airspace.world, initial.position, JUDGED_SECONDS * speed, too_high))
    walls.append(shapely.box(*airspace.bounds).exterior)
    distances = np.arange(SPACING, JUDGED_SECONDS * speed, SPACING)

    def turn(side: float, angle: float) -> Passage:
        rolling = 0.0 if side * initial.curvature > 0 else limits.spacing / 2  # m, until the bank takes effect
        return Passage(pose, ((0.0, rolling), (side / limits.radius, angle * limits.radius)))

    def safety(passage: Passage) -> tuple[float, int]:
        """Return the least distance from a wall, in whole metres, and the number of points before one is touched."""
        points = shapely.points(poses_along(pose, (*passage.arcs, (0.0, 1.0)), distances)[:, :2])
        gaps = shapely.distance(shapely.GeometryCollection(walls), points).clip(max=airspace.clearance)
        return round(float(gaps.min())), int(np.argmin(np.append(gaps, 0.0) >= SPACING))

    turns = [turn(side, angle) for angle, side in product(ANGLES, (1.0, -1.0))] if height > MIN_BREAK_HEIGHT else []
    descent = runways.straight_descent(max([Passage(pose, ((0.0, limits.spacing),)), *turns], key=safety), z)
    curve = Curve(timer, Chain(list(descent.arcs), [descent], [0.0]), limits)
    return replace(curve.leg(0.0, descent.length), hold=Landed(), is_provisional=True)
