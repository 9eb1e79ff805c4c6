"""Steering by ranges alone, after the vector field histogram VFH+ (Ulrich and Borenstein, 1998).

Each range is taken as a point obstacle, widened by the clearance. Of a fan of headings, the vehicle takes the one whose
free length brings it nearest to the goal, at a speed from which it can stop in that length. Vectors are level, and in
the control frame. `pilot` is a `PILOT` record.
"""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, lean_kernel, record_type
from skyhaul.envs.core.walls import direction
from skyhaul.envs.tasks.rules import ranges_of
from skyhaul.scenarios.world.geometry import XY

PILOT = record_type(
    top_speed=1,  # m/s
    braking=1,  # the deceleration that it counts on, m/s^2
    clearance=1,  # m
    max_range=1,  # of the rays, m
    max_speed=1,  # that a command of 1 asks for, m/s
    max_climb=1,  # likewise, m/s
    speed_scale=1,  # that is observed as 1, m/s
    length_scale=1,  # at which the offset to the goal is observed as a half, m
    height_scale=1,  # likewise, for its vertical part, m
    velocity=int,  # the index of the velocity in the observation
    to_goal=int,  # the index of the offset to the goal
)

_TURNS = np.radians([side * degrees for degrees in range(0, 180, 5) for side in (1, -1)][1:])  # from the goal's bearing
_COSINES, _SINES = np.cos(_TURNS), np.sin(_TURNS)
CORNER_SHARE = 0.35  # of the gap between two rays, by which a corner is taken to stick out between them
# What a heading costs, as a share of the length that it could gain, for each radian from the goal's bearing and, at the
# top speed, from the present course. The first is the larger, so that in the open it flies straight to the goal.
DETOUR_COST, SWERVE_COST = 0.3, 0.2
REACTION_SECONDS = 0.5  # before braking takes effect
ARRIVAL_GAIN = 1.0  # 1/s, with which it closes the last of the way
REPULSION_GAIN = 1.5  # 1/s, with which it backs out of the clearance


@lean_kernel
def stopping_speed(pilot: Record, distance: float) -> float:
    """Return the speed from which the vehicle stops within a distance, m/s."""
    lag = pilot.braking * REACTION_SECONDS
    return math.sqrt(lag * lag + 2 * pilot.braking * max(distance, 0.0)) - lag


@lean_kernel
def _free_length(pilot: Record, rays: Array, ranges: Array, heading: XY, margin: float) -> float:
    """Return how far the vehicle can fly along a unit vector, m, with this share of its clearance to either side."""
    gap = CORNER_SHARE * math.tau / len(ranges) if len(ranges) else 0.0
    free = pilot.max_range
    for ray in range(len(ranges)):
        distance = ranges[ray] * pilot.max_range
        along = distance * (rays[0, ray] * heading[0] + rays[1, ray] * heading[1])
        across = distance * (rays[1, ray] * heading[0] - rays[0, ray] * heading[1])
        width = margin * (pilot.clearance + gap * distance)
        if ranges[ray] < 1 and along > 0 and abs(across) < width:
            free = min(free, max(along - math.sqrt(width * width - across * across), 0.0))
    return free


@lean_kernel
def _repulsion(pilot: Record, rays: Array, ranges: Array) -> XY:
    """Return a velocity away from the nearest obstacle, if that is within the clearance, m/s."""
    nearest, x, y = pilot.clearance, 0.0, 0.0
    for ray in range(len(ranges)):
        if ranges[ray] * pilot.max_range < nearest:
            nearest = ranges[ray] * pilot.max_range
            x, y = rays[0, ray], rays[1, ray]
    push = REPULSION_GAIN * (pilot.clearance - nearest)
    return -push * x, -push * y


@lean_kernel
def steer(pilot: Record, rays: Array, ranges: Array, goal: XY, velocity: XY, stops: bool) -> XY:
    """Return the velocity to command, m/s, given the offset to the goal, m. If it `stops`, it comes to rest there."""
    distance, speed = math.hypot(*goal), math.hypot(*velocity)
    bearing, course = direction(*goal), direction(*velocity)
    reach = min(distance, pilot.max_range)
    commitment = math.sqrt(min(speed / pilot.top_speed, 1.0))
    best_cost, best, best_free = math.inf, bearing, 0.0
    for turn in range(len(_TURNS)):
        cosine, sine = _COSINES[turn], _SINES[turn]
        heading = cosine * bearing[0] - sine * bearing[1], sine * bearing[0] + cosine * bearing[1]
        detour = math.hypot(heading[0] - bearing[0], heading[1] - bearing[1])
        swerve = math.hypot(heading[0] - course[0], heading[1] - course[1])
        cost = reach * (DETOUR_COST * detour + SWERVE_COST * swerve * commitment)
        if cost < best_cost:
            free = _free_length(pilot, rays, ranges, heading, 1.0)
            cost += max(reach - free, 0.0)
            if cost < best_cost:
                best_cost, best, best_free = cost, heading, free
    wanted = min(pilot.top_speed, stopping_speed(pilot, best_free))
    if speed > pilot.top_speed / 10:  # it cannot turn at once, so what lies on its present course limits it too
        ahead = _free_length(pilot, rays, ranges, course, 0.7)
        wanted = min(wanted, max(stopping_speed(pilot, ahead), pilot.top_speed / 10))
    wanted = min(wanted, stopping_speed(pilot, distance), ARRIVAL_GAIN * distance if stops else math.inf)
    push = _repulsion(pilot, rays, ranges)
    return wanted * best[0] + push[0], wanted * best[1] + push[1]


@lean_kernel
def unsquashed(x: float, y: float, scale: float) -> XY:
    """Return the offset d, m, that is observed as d / (scale + |d|)."""
    factor = scale / max(1 - math.hypot(x, y), 1e-6)
    return x * factor, y * factor


@lean_kernel
def velocity_of(pilot: Record, observation: Array) -> XY:
    """Return the level velocity, m/s."""
    return observation[pilot.velocity] * pilot.speed_scale, observation[pilot.velocity + 1] * pilot.speed_scale


@lean_kernel
def fly_to_goals(pilots: Array, rays: Array, stops: bool, observations: Array, actions: Array) -> None:
    """Write for each observation the command that leads to its goal."""
    pilot = pilots[0]
    for index in range(len(observations)):
        row, first = observations[index], pilot.to_goal
        goal = unsquashed(row[first], row[first + 1], pilot.length_scale)
        forward, left = steer(pilot, rays, ranges_of(row, rays), goal, velocity_of(pilot, row), stops)
        actions[index, 0] = forward / pilot.max_speed
        actions[index, 1] = left / pilot.max_speed
        actions[index, 2] = ARRIVAL_GAIN * unsquashed(row[first + 2], 0.0, pilot.height_scale)[0] / pilot.max_climb
