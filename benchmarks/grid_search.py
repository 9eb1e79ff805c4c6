"""The least energy of a multirotor's flight over terrain in still air, by A* on a fine grid in three dimensions.

It shares only the power model and the ground's heights with the planner. Its flights turn and change speed at no cost,
and may use all the air between half the cruise altitude and the ceiling.
"""

import heapq
import math

import numba
import numpy as np

from skyhaul.planners.energy.pack import internal_power
from skyhaul.planners.vehicles.multirotor.flying import power_along

CELL, LEVEL = 8.0, 1.0  # m between nodes, across and up
MOVES = np.array([(i, j) for i in range(-3, 4) for j in range(-3, 4) if math.gcd(i, j) == 1] + [(0, 0)])
MAX_LEVELS = 12  # up or down in one move
CHECKS = 4  # points along a move, at which its height is checked; the ground is tabled that much finer


def move_energies(aircraft, density_ratio: float) -> np.ndarray:
    """The stored energy of each move by each change of level, Wh, at the cruise speed or as the climb allows."""
    envelope = aircraft.airframe.envelope
    lengths, rises = np.meshgrid(
        CELL * np.hypot(*MOVES.T), LEVEL * np.arange(-MAX_LEVELS, MAX_LEVELS + 1), indexing="ij"
    )
    seconds = np.max([lengths / aircraft.cruise_speed, rises / envelope.climb, -rises / envelope.descent], axis=0)
    airs = np.stack([lengths, 0 * lengths, rises], axis=-1).reshape(-1, 3) / np.maximum(seconds, 1e-9).reshape(-1, 1)
    watts = power_along(aircraft, [aircraft.airframe.mass], airs, None, np.full(len(airs), density_ratio))[0]
    return internal_power(aircraft, watts).reshape(seconds.shape) * seconds / 3600


@numba.njit
def _least_energy(ground, low, high, energies, start, goal, per_level, per_cell):
    """A node is a row, a column and z in levels. `per_level` and `per_cell` make a consistent heuristic."""
    rows, columns = ground[::CHECKS, ::CHECKS].shape
    levels = int((high - low) / LEVEL) + 2
    best = np.full((rows, columns, levels), np.inf)
    queue = [(0.0, 0.0, start[0], start[1], start[2])]
    while queue:
        _, cost, row, column, level = heapq.heappop(queue)
        if (row, column, level) == goal:
            return cost
        if cost > best[row, column, level % levels]:
            continue
        for move in range(len(MOVES)):
            up, across = MOVES[move]
            if not (0 <= row + up < rows and 0 <= column + across < columns):
                continue
            least, most = -MAX_LEVELS * LEVEL, MAX_LEVELS * LEVEL
            for check in range(1, CHECKS + 1):
                below = ground[CHECKS * row + check * up, CHECKS * column + check * across] - level * LEVEL
                least, most = max(least, (below + low) * CHECKS / check), min(most, (below + high) * CHECKS / check)
            to_go = per_cell * math.hypot(goal[0] - row - up, goal[1] - column - across)
            for rise in range(math.ceil(least / LEVEL), math.floor(most / LEVEL) + 1):
                total = cost + energies[move, rise + MAX_LEVELS]
                if total < best[row + up, column + across, (level + rise) % levels]:
                    best[row + up, column + across, (level + rise) % levels] = total
                    bound = total + to_go + per_level * (goal[2] - level - rise)
                    heapq.heappush(queue, (bound, total, row + up, column + across, level + rise))
    return np.inf


def least_energy(world, aircraft, start, goal, end_height: float) -> float:
    """The energy from a height over one point to the same over another, Wh. They lie on the grid's nodes."""
    west, south, east, north = world.bounds
    fine = np.meshgrid(np.arange(west, east + 1e-6, CELL / CHECKS), np.arange(south, north + 1e-6, CELL / CHECKS))
    ends = world.ground([start, goal]) + end_height
    energies = move_energies(aircraft, world.air_density(ends.mean()) / aircraft.airframe.air_density)
    per_level = (energies[0, MAX_LEVELS + 1] - energies[0, MAX_LEVELS - 1]) / 2
    without_height = energies - per_level * np.arange(-MAX_LEVELS, MAX_LEVELS + 1)
    per_cell = (without_height[:-1] / np.hypot(*MOVES[:-1].T)[:, None]).min()
    nodes = [
        (round((y - south) / CELL), round((x - west) / CELL), round(z / LEVEL))
        for (x, y), z in zip((start, goal), ends)
    ]
    band = aircraft.cruise_altitude / 2, aircraft.top_altitude
    return _least_energy(world.ground(np.stack(fine, axis=-1)), *band, energies, *nodes, per_level, per_cell)
