"""Kernels for domain randomisation and command delay."""

import math

from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.stepping import store_command
from skyhaul.dynamics.wind import uniform


@lean_kernel
def draw_uniform(state: TrueState, low: float, high: float) -> float:
    """Draw a number uniformly between `low` and `high`, from the state's own random generator."""
    return low + (high - low) * uniform(state)


@lean_kernel
def randomise(state: TrueState, mass: float, battery: float, wind: float) -> None:
    """Vary the mass and the battery's capacity by up to these fractions, and add a steady wind of up to `wind` m/s."""
    if mass or battery or wind:
        state.mass *= draw_uniform(state, 1 - mass, 1 + mass)
        state.coulombs *= draw_uniform(state, 1 - battery, 1 + battery)
        speed, direction = draw_uniform(state, 0.0, wind), draw_uniform(state, 0.0, math.tau)
        state.steady_wind[0] += speed * math.cos(direction)
        state.steady_wind[1] += speed * math.sin(direction)


@lean_kernel
def queue_command(queue: Array, step: int, command: Array) -> int:
    """Push `command` into a ring buffer, and return the row of the oldest command in it.

    `queue` has one row more than the delay has steps. At step 0 the command fills every row.
    """
    newest = step % len(queue) if len(queue) > 1 else 0
    for row in range(len(queue)):
        if step == 0 or row == newest:
            for channel in range(len(command)):
                queue[row, channel] = command[channel]
    return newest + 1 if newest + 1 < len(queue) else 0


@lean_kernel
def delay_command(params: VehicleParams, state: TrueState, queue: Array, step: int, command: Array) -> None:
    """Push `command` into its `queue`, and give the vehicle the oldest command there."""
    store_command(params, state, queue[queue_command(queue, step, command)])
