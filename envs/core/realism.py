"""Domain randomisation and command delay: what differs between episodes, and the kernels that apply it."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, fill, lean_kernel, record_type
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.sensors.instruments import MAX_OFFSETS
from skyhaul.dynamics.vectors import clip
from skyhaul.dynamics.wind import RANDOM_MODULUS, uniform
from skyhaul.envs.core.settings import Randomize, Settings

# The settings from which an episode draws its vehicle, wind, delay and sensor errors.
VARIATION = record_type(**dict.fromkeys([*Randomize.model_fields, "action_delay", "sensor_noise"], 1))


def variation(settings: Settings) -> Array:
    """Return the settings as an array of one `VARIATION` record."""
    record = np.zeros(1, VARIATION)
    fill(record, **dict(settings.randomize), action_delay=settings.action_delay, sensor_noise=settings.sensor_noise)
    return record


def history_rows(settings: Settings) -> int:
    """Return how many of its latest commands a vehicle must keep, for the delay and for the observation."""
    return max(settings.max_delay, settings.past_actions) + 1


@lean_kernel
def draw_uniform(state: TrueState, low: float, high: float) -> float:
    """Draw a number uniformly between `low` and `high`, from the state's own random generator."""
    return low + (high - low) * uniform(state)


@lean_kernel
def randomise(state: TrueState, sensors: Record, limits: Record) -> None:
    """Draw an episode's hidden values within the `limits`, a `VARIATION` record.

    The draws come from a far part of the generator's sequence, and are made whatever the limits are. So no setting
    changes a seed's start, its gusts, or what it draws for another setting.
    """
    seed = state.random
    state.random = (seed + RANDOM_MODULUS / 4) % RANDOM_MODULUS
    state.mass *= 1 + draw_uniform(state, -limits.mass, limits.mass)
    state.coulombs *= 1 + draw_uniform(state, -limits.battery, limits.battery)
    speed = draw_uniform(state, 0.0, limits.wind)
    direction = draw_uniform(state, 0.0, math.tau)
    state.steady_wind[0] += speed * math.cos(direction)
    state.steady_wind[1] += speed * math.sin(direction)
    state.inertia_error = draw_uniform(state, -limits.inertia, limits.inertia)
    state.thrust_error = draw_uniform(state, -limits.thrust, limits.thrust)
    state.lag_error = draw_uniform(state, -limits.motor_lag, limits.motor_lag)
    state.delay = limits.action_delay + math.floor(draw_uniform(state, 0.0, limits.delay + 1))
    for index in range(len(MAX_OFFSETS)):
        sensors.offsets[index] = MAX_OFFSETS[index] * draw_uniform(state, -limits.sensor_bias, limits.sensor_bias)
    sensors.has_offsets = limits.sensor_bias > 0
    sensors.noise = limits.sensor_noise
    state.random = seed


@lean_kernel
def delay_command(history: Array, step: float, delay: float, command: Array) -> int:
    """Push `command` on top of a vehicle's `history`, and return the row of the command that takes effect now.

    That is the one of `delay` steps ago or, until the episode has had so many, its first.
    """
    for row in range(len(history) - 1, 0, -1):
        for channel in range(len(command)):
            history[row, channel] = history[row - 1, channel]
    for channel in range(len(command)):
        history[0, channel] = clip(command[channel], -1.0, 1.0)
    return int(min(step, delay))
