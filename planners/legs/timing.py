"""Time along a path, within limits of speed and acceleration."""

import functools
import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.legs.trajectory import TICK, Trajectory
from skyhaul.planners.paths.path import Path

TURNING_SHARE = 0.8  # of the acceleration limit; the rest of its circle is for speeding up and braking
EASING = 4.0  # s in which the pace changes
TOUCHDOWN_SPEED = 0.6  # m/s
TOUCHDOWN_HEIGHT = 0.6  # m from which it is held


def ground_speeds(tangents: Array, wind: Array, airspeed: float | Array) -> Array:
    """The wind triangle: speed over the ground along each direction. Not positive where the wind is too strong."""
    along, across = tangents @ wind, tangents[:, 0] * wind[1] - tangents[:, 1] * wind[0]
    return np.where(np.abs(across) < airspeed, along + np.sqrt(np.maximum(airspeed**2 - across**2, 0.0)), 0.0)


@kernel
def _speed_profile(steps: Array, curvatures: Array, limits: Array, first: float, acceleration: float) -> Array:
    """The quickest speeds from `first` to rest: a pass forward that speeds up, and one backward that brakes."""
    speeds = np.minimum(limits, np.sqrt(TURNING_SHARE * acceleration / np.abs(curvatures)))
    speeds[0], speeds[-1] = first, 0.0
    for i, step in enumerate(steps):
        gain = 2 * step * _spare(acceleration, speeds[i], curvatures[i])
        slowest = math.sqrt(max(speeds[i] ** 2 - gain, 0.0)) if speeds[i] > limits[i] and speeds[i + 1] > 0 else 0.0
        speeds[i + 1] = min(max(speeds[i + 1], slowest), math.sqrt(speeds[i] ** 2 + gain))
    for i in range(len(steps) - 1, -1, -1):
        gain = 2 * steps[i] * _spare(acceleration, speeds[i + 1], curvatures[i + 1])
        speeds[i] = min(speeds[i], math.sqrt(speeds[i + 1] ** 2 + gain))
    return speeds


@kernel
def _spare(acceleration: float, speed: float, curvature: float) -> float:
    turning = min(speed * speed * abs(curvature), TURNING_SHARE * acceleration) if speed > 0 else 0.0
    return math.sqrt(acceleration**2 - turning**2)


def from_rest_to_rest(
    path: Path, limits: Array, first_speed: float, acceleration: float, altitude: float
) -> Trajectory:
    """Fly the path level, as fast as `limits` and its curvature allow, and stop at its end."""
    steps = np.maximum(np.diff(path.arc_lengths), 1e-9)
    speeds = _speed_profile(steps, path.curvatures, limits, first_speed, acceleration)
    durations = 2 * steps / np.maximum(speeds[:-1] + speeds[1:], np.minimum(np.sqrt(acceleration * steps), limits[1:]))
    return along(path, speeds, durations, np.full(len(speeds), altitude))


def along(path: Path, speeds: Array, durations: Array, altitudes: Array) -> Trajectory:
    """Resample by time, given the speed and altitude at each point of the path and the seconds between them."""
    passing = np.concatenate([[0.0], np.cumsum(durations)])
    times = np.minimum(np.arange(math.ceil(passing[-1] / TICK) + 1) * TICK, passing[-1])
    i = np.minimum(np.searchsorted(passing, times, side="right") - 1, len(durations) - 1)
    elapsed = (times - passing[i]) / durations[i]
    speed = speeds[i] + (speeds[i + 1] - speeds[i]) * elapsed
    share = (elapsed * (speeds[i] + speed + 1e-9) / (speeds[i] + speeds[i + 1] + 1e-9))[:, None]
    points = np.column_stack([path.points, altitudes])
    turn = np.where(np.isinf(path.curvatures[i + 1, None]), 0.0, path.tangents[i + 1] - path.tangents[i])
    velocities = np.column_stack(
        [speed[:, None] * (path.tangents[i] + turn * share), np.diff(altitudes)[i] / durations[i]]
    )
    return Trajectory(points[i] + (points[i + 1] - points[i]) * share, velocities, i)


def vertical(point: Array, sample: int, profile: tuple[Array, Array]) -> Trajectory:
    """A `climb_profile` above one point of a path."""
    heights, rates = profile
    count = len(heights)
    positions = np.column_stack([np.tile(point, (count, 1)), heights])
    return Trajectory(positions, np.column_stack([np.zeros((count, 2)), rates]), np.full(count, sample))


def lifted(trajectory: Trajectory, height: float, rate: float) -> Trajectory | None:
    """Higher in the middle of its level flight, which costs no time. None if that is too short."""
    heights, seconds = trajectory.positions[:, 2], 1.5 * height / rate
    level = np.flatnonzero(trajectory.velocities[:, :2].any(axis=1) & (heights > heights.max() - 0.05)) * TICK
    if not len(level) or level[-1] - level[0] < 2 * seconds:
        return None
    times = np.arange(len(heights)) * TICK
    share = np.clip(np.minimum(times - level[0], level[-1] - times) / seconds, 0, 1)
    lift = np.outer(height * share**2 * (3 - 2 * share), (0, 0, 1))
    return Trajectory(
        trajectory.positions + lift, trajectory.velocities + np.gradient(lift, TICK, axis=0), trajectory.samples
    )


def paced(trajectory: Trajectory, pace: float, seconds: float) -> Trajectory:
    """Time scaling: along the same path, it eases to a share of its pace, keeps that for a while, and eases back."""
    times = np.arange(0, trajectory.seconds + seconds + 2 * EASING + 1, TICK)
    rates = np.interp(times, np.cumsum([0, EASING, seconds, EASING]), [1, pace, pace, 1])
    clock = np.append(0.0, np.cumsum((rates[1:] + rates[:-1]) / 2 * TICK))
    rows = np.searchsorted(clock, trajectory.seconds) + 1
    states, samples = trajectory.at(clock[:rows])
    return Trajectory(states[:, 0].copy(), states[:, 1] * rates[:rows, None], samples)


def with_climb(level: Trajectory, profile: tuple[Array, Array]) -> Trajectory:
    """A flight that ends at rest, with a `climb_profile` for its heights. Whichever is over first waits."""
    rows = np.arange(max(len(level.samples), len(profile[0])))
    own, climb = rows.clip(max=len(level.samples) - 1), rows.clip(max=len(profile[0]) - 1)
    positions, velocities = level.positions[own], level.velocities[own]
    positions[:, 2], velocities[:, 2] = profile[0][climb], profile[1][climb]
    return Trajectory(positions, velocities, level.samples[own])


@functools.lru_cache(maxsize=64)
def climb_profile(
    height: float, rate: float, goal: float, up: float, down: float, acceleration: float, landing: bool
) -> tuple[Array, Array]:
    """Heights and rates of climb every TICK, to `goal`. A landing arrives at the touchdown speed, not at rest."""
    heights, rates = [height], [rate]
    change, final = acceleration * TICK, min(TOUCHDOWN_SPEED, down / 2) * landing
    while (height > goal) if landing else (abs(goal - height) > change * TICK or abs(rate) > change):
        gap = max(abs(goal - height) - abs(rate) * TICK - TOUCHDOWN_HEIGHT * landing, 0.0)
        speed = min(math.sqrt(final**2 + 1.6 * acceleration * gap), up if goal > height else down)
        wanted = min(max(math.copysign(speed, goal - height), rate - change), rate + change)
        height, rate = height + (rate + wanted) / 2 * TICK, wanted
        heights.append(height)
        rates.append(rate)
    if not landing:
        heights[-1], rates[-1] = goal, 0.0
    return np.array(heights), np.array(rates)
