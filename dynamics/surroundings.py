"""What depends on where a vehicle is, and when: the ground and any roof beneath it, the air's density and the wind.

`Surroundings` packs a world into arrays, and the kernels write what those give into a vehicle's record. They agree with
`World.ground`, `Pads.surface`, `World.air_density` and `Wind.at`.
"""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, Record, fill, lean_kernel, record_type
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.terrain import GroundGrid, ground_at
from skyhaul.scenarios.world import atmosphere
from skyhaul.scenarios.world.landing import Pads
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World

SLOPE_REACH = 0.25  # m to each side of a vehicle, over which the slope beneath it is measured

_CONSTANTS = record_type(
    **dict.fromkeys(GroundGrid._fields[1:], 1),
    datum=1,  # the height of z = 0 above the sea, m
    has_atmosphere=1,  # if 0, a vehicle keeps the density that it starts with
)
# An edge of a roof that has a place. The edges of one roof are consecutive, and the last of them `closes` it.
_ROOF_EDGE = record_type(start=2, end=2, z=1, closes=1)

# The constants, the terrain's nodes, the roofs' edges, the times and the temperatures then, and the wind table's times,
# heights and velocities. It is a plain tuple, because Numba dispatches on that much faster than on a named one.
Tables = tuple[Array, Array, Array, Array, Array, Array, Array, Array]

_density = lean_kernel(atmosphere.density)


class Surroundings:
    """A world's ground, landing roofs, air and wind, as tables for kernels. It never changes, so copies share it.

    Attributes:
        pads: the roofs that the `places` lie on.
        is_level: whether all that a vehicle can land on is one level plane.
        is_uniform: whether, besides, the air and the steady wind are the same everywhere and always.
    """

    def __init__(self, world: World, places: Iterable[Place] = ()) -> None:
        self.pads = Pads(world, places)
        self.is_level = world.terrain is None and not self.pads.buildings
        self.is_uniform = self.is_level and not world.has_atmosphere and world.wind.profile is None
        grid = GroundGrid.of(world)
        constants = np.zeros(1, _CONSTANTS)
        fill(constants, **dict(zip(grid._fields[1:], grid[1:])), datum=world.datum, has_atmosphere=world.has_atmosphere)
        wind = world.wind.table
        self.tables: Tables = (
            constants,
            grid.nodes,
            _roof_edges(world, self.pads),
            *world.temperatures,
            wind.times.astype(float),
            wind.heights.astype(float),
            np.ascontiguousarray(wind.velocities, float),
        )

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def update(self, states: Array, time: float, follows_profile: bool = True) -> None:
        """Write into true states their surroundings at a time, s. See `update_surroundings`."""
        _update_states(self.tables, states, float(time), follows_profile)

    def look_up(self, measurements: Array, times: Array) -> None:
        """Write into measurements what the map and a barometer give at their positions.

        `measurements` has a row of vehicles for each of the `times`, s. One time may stand for all rows.
        """
        _look_up(self.tables, measurements, times)


def _roof_edges(world: World, pads: Pads) -> Array:
    rows = []
    for building in pads.buildings:
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(building.shape)]
        edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
        roof = world.roof(building)
        rows += [(edge[:2], edge[2:], roof, index == len(edges) - 1) for index, edge in enumerate(edges)]
    return np.array(rows, _ROOF_EDGE)


@lean_kernel
def ground_grid(tables: Tables) -> GroundGrid:
    """Return the terrain among the tables."""
    constants = tables[0][0]
    return GroundGrid(tables[1], constants.west, constants.south, constants.column_spacing, constants.row_spacing)


@lean_kernel
def _roof_at(edges: Array, x: float, y: float) -> float:
    """Return z of the highest landing roof at a point, m, or minus infinity. It counts the edges to the east."""
    highest, is_inside = -math.inf, False
    for edge in edges:
        x0, y0, x1, y1 = edge.start[0], edge.start[1], edge.end[0], edge.end[1]
        if (y0 > y) != (y1 > y) and x < x0 + (x1 - x0) * (y - y0) / (y1 - y0):
            is_inside = not is_inside
        if edge.closes and is_inside:
            highest, is_inside = max(highest, edge.z), False
    return highest


@lean_kernel
def surface_at(tables: Tables, x: float, y: float) -> float:
    """Return z of what a vehicle would land on at a point, m."""
    return max(ground_at(ground_grid(tables), x, y), _roof_at(tables[2], x, y))


@lean_kernel
def _between(entries: Array, value: float) -> tuple[int, int, float]:
    """Return the indices of the rising entries on each side of a value, and its share of the way between them."""
    low, high = 0, len(entries) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if entries[middle] <= value else (low, middle)
    if not value > entries[low] or low == high:
        return low, high, 0.0
    return low, high, min((value - entries[low]) / (entries[high] - entries[low]), 1.0)


@lean_kernel
def _mix(first: float, second: float, share: float) -> float:
    return first + (second - first) * share


@lean_kernel
def _update_heights(tables: Tables, state: Record) -> None:
    x, y = state.position[0], state.position[1]
    state.ground = ground_at(ground_grid(tables), x, y)
    state.surface = max(state.ground, _roof_at(tables[2], x, y))


@lean_kernel
def _update_density(tables: Tables, state: Record, time: float) -> None:
    constants, times, degrees = tables[0][0], tables[3], tables[4]
    if constants.has_atmosphere:
        before, after, later = _between(times, time)
        state.air_density = _density(state.position[2], constants.datum, _mix(degrees[before], degrees[after], later))


@lean_kernel
def update_surface(tables: Tables, state: TrueState) -> None:
    """Write into a state the ground beneath it, and the surface that it would land on, with that one's slope."""
    _update_heights(tables, state)
    grid, x, y = ground_grid(tables), state.position[0], state.position[1]
    east = ground_at(grid, x + SLOPE_REACH, y) - ground_at(grid, x - SLOPE_REACH, y)
    north = ground_at(grid, x, y + SLOPE_REACH) - ground_at(grid, x, y - SLOPE_REACH)
    is_on_ground = state.surface == state.ground
    state.surface_slope[0] = east / (2 * SLOPE_REACH) if is_on_ground else 0.0
    state.surface_slope[1] = north / (2 * SLOPE_REACH) if is_on_ground else 0.0


@lean_kernel
def update_surroundings(tables: Tables, state: TrueState, time: float, follows_profile: bool) -> None:
    """Write into a state what is beneath it, the air's density, and the steady wind, all at a time, s.

    Only the profile's part of the steady wind is replaced, so whatever has been added to that stays. Unless it
    `follows_profile`, that part is nothing.
    """
    update_surface(tables, state)
    _update_density(tables, state, time)
    before, after, later = _between(tables[5], time)
    below, above, higher = _between(tables[6], state.position[2] - state.ground)
    winds = tables[7]
    for axis in range(2):
        first = _mix(winds[before, below, axis], winds[before, above, axis], higher)
        second = _mix(winds[after, below, axis], winds[after, above, axis], higher)
        wind = _mix(first, second, later) if follows_profile else 0.0
        state.steady_wind[axis] += wind - state.profile_wind[axis]
        state.profile_wind[axis] = wind


@lean_kernel
def _update_states(tables: Tables, states: Array, time: float, follows_profile: bool) -> None:
    for index in range(len(states)):
        update_surroundings(tables, states[index], time, follows_profile)


@lean_kernel
def _look_up(tables: Tables, measurements: Array, times: Array) -> None:
    for row in range(measurements.shape[0]):
        for vehicle in range(measurements.shape[1]):
            _update_heights(tables, measurements[row, vehicle])
            _update_density(tables, measurements[row, vehicle], times[min(row, len(times) - 1)])
