"""Time parameterisation: turns paths into trajectories that keep limits of speed and acceleration."""

import functools
import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.legs.trajectory import TIME_STEP, Trajectory
from skyhaul.planners.paths.path import Path

TURNING_SHARE = 0.8  # of the acceleration limit, that a turn may use; the rest is for speeding up and braking
MAX_OVERSHOOT = 0.04  # of the acceleration limit, between two points of a path
VERTICAL_SHARE = 0.6  # of the acceleration limit, upwards or downwards; climbing leaves the rotors less to spare
VERTICAL_BRAKING_SHARE = 0.8  # of the acceleration limit, with which a climb or a descent plans to stop
RAMP_SECONDS = 4.0  # s over which time scaling changes its rate
TOUCHDOWN_SPEED = 0.6  # m/s
TOUCHDOWN_HEIGHT = 0.6  # m; a landing keeps the touchdown speed from this height down


def ground_speeds(tangents: Array, wind: Array, airspeed: float | Array) -> Array:
    """Return the ground speed along each unit tangent, from the wind triangle, m/s.

    The `wind` is one row of east and north, or a row for each tangent. The result is zero or negative where it is too
    strong to make headway at this airspeed.
    """
    tailwind = tangents[:, 0] * wind[..., 0] + tangents[:, 1] * wind[..., 1]
    crosswind = tangents[:, 0] * wind[..., 1] - tangents[:, 1] * wind[..., 0]
    return np.where(np.abs(crosswind) < airspeed, tailwind + np.sqrt(np.maximum(airspeed**2 - crosswind**2, 0.0)), 0.0)


@kernel
def _speed_profile(steps: Array, curvatures: Array, limits: Array, first_speed: float, acceleration: float) -> Array:
    """Return the highest feasible speed at each point of a path that ends at rest, m/s.

    `steps` are the distances between the points. A forward pass limits speeding up, and a backward pass limits braking.
    A vehicle that starts above the speed limit brakes down to it as fast as it can.
    """
    speeds = np.minimum(limits, np.sqrt(TURNING_SHARE * acceleration / np.abs(curvatures)))
    speeds[0], speeds[-1] = first_speed, 0.0
    for i, step in enumerate(steps):
        gain = 2 * step * _tangential_limit(acceleration, speeds[i], curvatures[i])
        slowest = math.sqrt(max(speeds[i] ** 2 - gain, 0.0)) if speeds[i] > limits[i] and speeds[i + 1] > 0 else 0.0
        allowed = max(speeds[i + 1], slowest)
        speeds[i + 1] = _speed_across(step, speeds[i], allowed, curvatures[i], curvatures[i + 1], acceleration)
    for i in range(len(steps) - 1, -1, -1):
        speeds[i] = _speed_across(steps[i], speeds[i + 1], speeds[i], curvatures[i + 1], curvatures[i], acceleration)
    return speeds


@kernel
def _speed_across(step: float, speed: float, allowed: float, near: float, far: float, acceleration: float) -> float:
    """Return the highest speed, up to `allowed`, that is reached over a step with the curvatures `near` and `far`.

    The acceleration keeps its limit at the near end. At the far end, where the turn may take more, it keeps the limit
    to within `MAX_OVERSHOOT`.
    """
    reached = min(allowed, math.sqrt(speed**2 + 2 * step * _tangential_limit(acceleration, speed, near)))
    far_limit = _tangential_limit((1 + MAX_OVERSHOOT) * acceleration, reached, far)
    return min(reached, math.sqrt(speed**2 + 2 * step * far_limit))


@kernel
def _tangential_limit(acceleration: float, speed: float, curvature: float) -> float:
    """Return the acceleration along the path that is left once the turn has taken its part of the limit, m/s^2."""
    centripetal = min(speed * speed * abs(curvature), TURNING_SHARE * acceleration) if speed > 0 else 0.0
    return math.sqrt(acceleration**2 - centripetal**2)


def fastest_trajectory(
    path: Path, limits: Array, first_speed: float, acceleration: float, z: Array | float, slopes: Array | None = None
) -> Trajectory:
    """Return the fastest trajectory along the path that stops at its end.

    Args:
        path: the ground track.
        limits: the maximum ground speed at each point of the path, m/s.
        first_speed: the ground speed at the start, m/s.
        acceleration: the limit on turning and changing speed together, m/s^2.
        z: the z of the flight, m, as one number or at each point.
        slopes: the rate at which z rises with distance at each point, unless the flight is level.
    """
    steps = np.maximum(np.diff(path.arc_lengths), 1e-9)
    speeds = _speed_profile(steps, path.curvatures, limits, first_speed, acceleration)
    durations = 2 * steps / np.maximum(speeds[:-1] + speeds[1:], np.minimum(np.sqrt(acceleration * steps), limits[1:]))
    return resample_by_time(path, speeds, durations, np.full(len(speeds), z), slopes)


def resample_by_time(
    path: Path, speeds: Array, durations: Array, altitudes: Array, slopes: Array | None = None
) -> Trajectory:
    """Resample a path by time, with a constant rate of change of speed between its points.

    `speeds` (m/s) and `altitudes` (m) are given at each point, and `durations` (s) from each point to the next. Given
    the `slopes` at the points, the rate of climb follows the speed. Otherwise it is steady from point to point.
    """
    arrivals = np.append(0.0, np.cumsum(durations))
    times = np.minimum(np.arange(math.ceil(arrivals[-1] / TIME_STEP) + 1) * TIME_STEP, arrivals[-1])
    i = np.minimum(np.searchsorted(arrivals, times, side="right") - 1, len(durations) - 1)
    time_share = (times - arrivals[i]) / durations[i]
    speed = speeds[i] + (speeds[i + 1] - speeds[i]) * time_share
    distance_share = (time_share * (speeds[i] + speed + 1e-9) / (speeds[i] + speeds[i + 1] + 1e-9))[:, None]
    points = np.column_stack([path.points, altitudes])
    turn = np.where(np.isinf(path.curvatures[i + 1, None]), 0.0, path.tangents[i + 1] - path.tangents[i])
    horizontal = speed[:, None] * (path.tangents[i] + turn * distance_share)
    if slopes is None:
        climb_rates = np.diff(altitudes)[i] / durations[i]
    else:
        climb_rates = speed * (slopes[i] + (slopes[i + 1] - slopes[i]) * distance_share[:, 0])
    velocities = np.column_stack([horizontal, climb_rates])
    return Trajectory(points[i] + (points[i + 1] - points[i]) * distance_share, velocities, i)


def vertical_trajectory(point: Array, sample: int, profile: tuple[Array, Array]) -> Trajectory:
    """Return the trajectory that flies a `climb_profile` above `point`, whose index in its path is `sample`."""
    heights, rates = profile
    count = len(heights)
    positions = np.column_stack([np.tile(point, (count, 1)), heights])
    return Trajectory(positions, np.column_stack([np.zeros((count, 2)), rates]), np.full(count, sample))


def with_raised_cruise(trajectory: Trajectory, height: float, climb: float, descent: float) -> Trajectory | None:
    """Return the trajectory with the middle of its cruise raised by `height` (m), or None if the cruise is too short.

    It rises and sinks along a smoothstep, with what the trajectory leaves of the rates of `climb` and `descent` (m/s).
    The duration does not change.
    """
    is_cruising, rates = trajectory.velocities[:, :2].any(axis=1), trajectory.velocities[:, 2]
    spare_climb, spare_descent = (
        np.where(is_cruising, each.clip(0, descent), 0) for each in (climb - rates, descent + rates)
    )
    risen, to_sink = np.cumsum(spare_climb) - spare_climb, np.cumsum(spare_descent[::-1])[::-1] - spare_descent
    share = np.minimum(
        np.minimum(risen, to_sink) * TIME_STEP / (1.5 * height), 1.0
    )  # its peak slope is 1.5 times the mean
    if share.max() < 1:
        return None
    lift = np.outer(height * share**2 * (3 - 2 * share), (0, 0, 1))
    velocities = trajectory.velocities + np.gradient(lift, TIME_STEP, axis=0)
    return Trajectory(trajectory.positions + lift, velocities, trajectory.samples)


def time_scaled(trajectory: Trajectory, pace: float, seconds: float) -> Trajectory:
    """Return the trajectory slowed by time scaling, along the same path.

    From the start, its speed ramps down to the fraction `pace` of the original, stays so for `seconds`, and ramps back.
    """
    times = np.arange(0, trajectory.seconds + seconds + 2 * RAMP_SECONDS + 1, TIME_STEP)
    rates = np.interp(times, np.cumsum([0, RAMP_SECONDS, seconds, RAMP_SECONDS]), [1, pace, pace, 1])
    original_times = np.append(0.0, np.cumsum((rates[1:] + rates[:-1]) / 2 * TIME_STEP))
    rows = np.searchsorted(original_times, trajectory.seconds) + 1
    states, samples = trajectory.at(original_times[:rows])
    return Trajectory(states[:, 0].copy(), states[:, 1] * rates[:rows, None], samples)


def with_climb(level: Trajectory, profile: tuple[Array, Array]) -> Trajectory:
    """Combine a level trajectory that ends at rest with a `climb_profile`. The shorter one holds its last row."""
    heights, rates = profile
    rows = np.arange(max(len(level.samples), len(heights)))
    level_rows, climb_rows = rows.clip(max=len(level.samples) - 1), rows.clip(max=len(heights) - 1)
    positions, velocities = level.positions[level_rows], level.velocities[level_rows]
    positions[:, 2], velocities[:, 2] = heights[climb_rows], rates[climb_rows]
    return Trajectory(positions, velocities, level.samples[level_rows])


@functools.lru_cache(maxsize=64)
def climb_profile(
    height: float, rate: float, goal: float, max_climb: float, max_descent: float, acceleration: float, landing: bool
) -> tuple[Array, Array]:
    """Return the heights (m) and climb rates (m/s) of a vertical flight, one every `TIME_STEP` seconds.

    Args:
        height: the z at the start, m.
        rate: the climb rate at the start, m/s.
        goal: the z at the end, m.
        max_climb: the speed limit upwards, m/s.
        max_descent: the speed limit downwards, m/s.
        acceleration: the limit on vertical acceleration, m/s^2.
        landing: whether to arrive at the touchdown speed, and not at rest.
    """
    heights, rates = [height], [rate]
    max_change = acceleration * TIME_STEP
    final_speed, final_height = (min(TOUCHDOWN_SPEED, max_descent / 2), TOUCHDOWN_HEIGHT) if landing else (0.0, 0.0)
    while (height > goal) if landing else (abs(goal - height) > max_change * TIME_STEP or abs(rate) > max_change):
        braking_distance = max(abs(goal - height) - abs(rate) * TIME_STEP - final_height, 0.0)
        stoppable_speed = math.sqrt(final_speed**2 + 2 * VERTICAL_BRAKING_SHARE * acceleration * braking_distance)
        speed = min(stoppable_speed, max_climb if goal > height else max_descent)
        rate = min(max(math.copysign(speed, goal - height), rate - max_change), rate + max_change)
        height = height + (rates[-1] + rate) / 2 * TIME_STEP
        heights.append(height)
        rates.append(rate)
    if not landing:
        heights[-1], rates[-1] = goal, 0.0
    return np.array(heights), np.array(rates)
