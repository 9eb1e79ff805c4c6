"""Going round a hill where that costs less than going over it.

A climb that an aircraft can make at its cruise speed costs it next to nothing beyond the height that it gains, which is
the same on every route. What differs between routes is their length, and the time lost to slopes that are too steep. So
a cost here is in metres of level flight: the length, plus the worth of that time.

Along a given track the least loss is found in one pass. The pass keeps the range of z that the aircraft can be in
without slowing down, and pays wherever that range misses the band between the floor and the ceiling. An A* search
on a grid carries the same range in its labels. Its route is then straightened, and its corners are moved while that
lowers the cost.
"""

import heapq
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel, large_kernel, lean_kernel
from skyhaul.dynamics.terrain import GroundGrid, ground_at
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace, nearest_inside
from skyhaul.planners.paths.path import segment_lengths
from skyhaul.scenarios.world.geometry import XY

MIN_SAVING = 0.005  # of the cost, for which a route leaves the shortest one
GRID_CELLS = 60  # along the longest route that could be better than the shortest one
SAMPLES = 400  # of the ground along a route, at the most
MAX_DETOUR = 4.0  # times the shortest route's length, that the search allows for
BLOCKED_FACTOR = 3.0  # on the length that lies in an obstacle; the path finder leads round those afterwards
CLIFF_CLEARANCES = 2.5  # that a route keeps from a cliff, so that the curve along it keeps one
CLIFF_COST = 1e7  # m, for each sample of ground that is too steep to fly along
MOVES = 3  # of each corner, for each size of step
_NEIGHBOURS = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if math.gcd(i, j) == 1])
_SHIFTS = np.array([(math.cos(angle), math.sin(angle)) for angle in np.arange(8) * math.tau / 8])

Label = tuple[float, float, float]  # a cost, and the lowest and the highest z that can be reached at that cost, m


class Climber(NamedTuple):
    """What the search knows of an aircraft. Heights are above the ground, m, and slopes are m for each m."""

    min_height: float
    cruise_height: float  # at which it begins and ends
    max_height: float
    climb_slope: float  # the steepest at its cruise speed
    descent_slope: float
    clearance: float  # m
    waiting_cost: float  # of the time that is lost to a slope, over that of as much time in cruise


class _Grid(NamedTuple):
    """The nodes of the search, which are `cell` m apart."""

    west: float
    south: float
    cell: float
    is_free: Array  # by row and column
    has_cliffs: bool  # whether any ground may be so steep that the floor beside it is above the ceiling


@lean_kernel
def _relief(ground: GroundGrid, x: float, y: float, reach: float) -> float:
    """Return the difference between the highest and the lowest ground on a circle of this radius, m."""
    lowest, highest = math.inf, -math.inf
    for k in range(len(_SHIFTS)):
        z = ground_at(ground, x + reach * _SHIFTS[k, 0], y + reach * _SHIFTS[k, 1])
        lowest, highest = min(lowest, z), max(highest, z)
    return highest - lowest


@large_kernel
def _fly(ground: GroundGrid, climber: Climber, grid: _Grid, spacing: float, start: XY, end: XY, label: Label) -> Label:
    """Return the label at the end of a straight line, whose ground is sampled at most `spacing` m apart."""
    cost, low, high = label
    length = math.hypot(end[0] - start[0], end[1] - start[1])
    count = int(length / spacing) + 1
    step = length / count
    cliff_reach = max(CLIFF_CLEARANCES * climber.clearance, step / 2)
    rows, columns = grid.is_free.shape
    for sample in range(1, count + 1):
        x = start[0] + (end[0] - start[0]) * sample / count
        y = start[1] + (end[1] - start[1]) * sample / count
        z = ground_at(ground, x, y)
        row = min(max(int((y - grid.south) / grid.cell + 0.5), 0), rows - 1)
        column = min(max(int((x - grid.west) / grid.cell + 0.5), 0), columns - 1)
        cost += step if grid.is_free[row, column] else BLOCKED_FACTOR * step
        if grid.has_cliffs and _relief(ground, x, y, cliff_reach) > climber.max_height - climber.clearance:
            cost += CLIFF_COST
        low -= climber.descent_slope * step
        high += climber.climb_slope * step
        floor, ceiling = z + climber.min_height, z + climber.max_height
        waiting = max(floor - high, 0.0) / climber.climb_slope + max(low - ceiling, 0.0) / climber.descent_slope
        cost += climber.waiting_cost * waiting
        low, high = min(max(low, floor), ceiling), max(min(high, ceiling), floor)
    return cost, low, high


@lean_kernel
def _cost_to_go(climber: Climber, label: Label, distance: float, goal_ground: float) -> float:
    """Return a lower bound on the rest of the cost, from `distance` m before a goal whose ground has that z.

    Over the goal the aircraft is to be between its least height and its cruise height.
    """
    to_climb = (goal_ground + climber.min_height - label[2]) / climber.climb_slope
    to_descend = (label[1] - goal_ground - climber.cruise_height) / climber.descent_slope
    return distance + climber.waiting_cost * max(to_climb - distance, to_descend - distance, 0.0)


@large_kernel
def _cost(ground: GroundGrid, climber: Climber, grid: _Grid, spacing: float, corners: Array, skipped: int) -> float:
    """Return the cost of a polyline without its corner of the index `skipped`."""
    here = corners[0, 0], corners[0, 1]
    z = ground_at(ground, here[0], here[1])
    label = 0.0, z + climber.min_height, z + climber.cruise_height
    for index in range(1, len(corners)):
        if index != skipped:
            there = corners[index, 0], corners[index, 1]
            label = _fly(ground, climber, grid, spacing, here, there, label)
            here = there
    return label[0] + _cost_to_go(climber, label, 0.0, ground_at(ground, here[0], here[1]))


@kernel
def _search(ground: GroundGrid, climber: Climber, grid: _Grid, spacing: float, start: int, goal: int) -> Array:
    """Run A* from the node `start` to the node `goal`, and return the parent of each node.

    Each node keeps the one label whose cost and `_cost_to_go` have the least sum.
    """
    rows, columns = grid.is_free.shape
    parents = np.empty(rows * columns, np.int64)
    bounds = np.empty(rows * columns)
    labels = np.empty((rows * columns, 3))
    for node in range(rows * columns):
        parents[node], bounds[node] = start, math.inf
    goal_x, goal_y = grid.west + goal % columns * grid.cell, grid.south + goal // columns * grid.cell
    goal_ground = ground_at(ground, goal_x, goal_y)
    z = ground_at(ground, grid.west + start % columns * grid.cell, grid.south + start // columns * grid.cell)
    labels[start, 0], labels[start, 1], labels[start, 2] = 0.0, z + climber.min_height, z + climber.cruise_height
    bounds[start] = 0.0
    queue = [(0.0, start)]
    while queue and queue[0][1] != goal:
        bound, node = heapq.heappop(queue)
        if bound > bounds[node]:
            continue
        bounds[node] = -math.inf  # it is closed
        row, column = node // columns, node % columns
        here = grid.west + column * grid.cell, grid.south + row * grid.cell
        for k in range(len(_NEIGHBOURS)):
            up, across = _NEIGHBOURS[k, 0], _NEIGHBOURS[k, 1]
            other = node + up * columns + across
            if 0 <= row + up < rows and 0 <= column + across < columns and bounds[other] > bound:
                x, y = here[0] + across * grid.cell, here[1] + up * grid.cell
                label = _fly(
                    ground, climber, grid, spacing, here, (x, y), (labels[node, 0], labels[node, 1], labels[node, 2])
                )
                total = label[0] + _cost_to_go(climber, label, math.hypot(goal_x - x, goal_y - y), goal_ground)
                if total < bounds[other]:
                    parents[other], bounds[other] = node, total
                    labels[other, 0], labels[other, 1], labels[other, 2] = label
                    heapq.heappush(queue, (total, other))
    return parents


@kernel
def _improve(ground: GroundGrid, climber: Climber, grid: _Grid, spacing: float, corners: Array, step: float) -> int:
    """Drop the corners that do not help, and move the others by `step` m while that helps. Return how many are left."""
    count = len(corners)
    best = _cost(ground, climber, grid, spacing, corners, 0)
    for index in range(count - 2, 0, -1):
        cost = _cost(ground, climber, grid, spacing, corners[:count], index)
        if cost < best * (1 + MIN_SAVING / 10):
            best = cost
            count -= 1
            for later in range(index, count):
                corners[later, 0], corners[later, 1] = corners[later + 1, 0], corners[later + 1, 1]
    for _ in range(MOVES):
        for index in range(1, count - 1):
            for k in range(len(_SHIFTS)):
                x, y = corners[index, 0], corners[index, 1]
                corners[index, 0], corners[index, 1] = x + step * _SHIFTS[k, 0], y + step * _SHIFTS[k, 1]
                cost = _cost(ground, climber, grid, spacing, corners[:count], 0)
                if cost < best:
                    best = cost
                else:
                    corners[index, 0], corners[index, 1] = x, y
    return count


class HillRouter:
    """Finds one aircraft's polylines through an airspace that has terrain."""

    def __init__(self, airspace: Airspace, climber: Climber) -> None:
        self._airspace = airspace
        self._climber = Climber(*map(float, climber))
        self._ground = GroundGrid.of(airspace.world)
        self._terrain_spacing = min(self._ground.column_spacing, self._ground.row_spacing)
        assert airspace.world.terrain is not None
        steepest_rise = 2 * CLIFF_CLEARANCES * climber.clearance * airspace.world.terrain.max_slope
        has_cliffs = bool(steepest_rise > climber.max_height - climber.clearance)
        self._open = _Grid(0.0, 0.0, 1e12, np.ones((1, 1), bool), has_cliffs)  # one cell, with no obstacle

    def waiting(self, polyline: Array) -> float:
        """Return what the slopes add to the cost of a polyline, m. That is infinite if it leads over a cliff."""
        length = float(segment_lengths(polyline).sum())
        cost = self._cost(polyline, self._spacing(length))
        return cost - length if cost < CLIFF_COST else math.inf

    def polyline(self, start: XY, goal: XY) -> Array:
        """Return the vertices of the cheapest path between two points of the airspace, or raise `NoPathError`."""
        cache = self._airspace.curves
        if (key := (start, goal, self._climber)) not in cache:
            cache[key] = self._cheapest(self._airspace.polyline(start, goal))
        return cache[key]

    def goes_round(self, polyline: Array) -> bool:
        """Return whether a result of `polyline` leaves the shortest path between its ends."""
        start, goal = map(tuple, polyline[[0, -1]].tolist())
        return not np.array_equal(polyline, self._airspace.polyline(start, goal))

    def _spacing(self, length: float) -> float:
        return max(self._terrain_spacing / 2, length / SAMPLES)

    def _cost(self, polyline: Array, spacing: float) -> float:
        return _cost(self._ground, self._climber, self._open, spacing, np.array(polyline, order="C"), 0)

    def _cheapest(self, shortest: Array) -> Array:
        """Return the shortest polyline, unless the search finds a cheaper one between its ends."""
        length = float(segment_lengths(shortest).sum())
        spacing = self._spacing(length)
        cost = self._cost(shortest, spacing)
        if cost <= (1 + MIN_SAVING) * max(length, self._least_cost(shortest)):
            return shortest
        longest = cost if cost < CLIFF_COST else MAX_DETOUR * length + 20 * self._climber.cruise_height
        corners = self._corners(shortest[0], shortest[-1], longest, spacing)
        best, best_cost = shortest, cost / (1 + MIN_SAVING)
        try:
            for left_out in [None, *corners[1:-1]]:  # a corner that only leads round an obstacle is not needed
                kept = [each for each in corners if each is not left_out]
                parts = [self._airspace.polyline(*ends)[1:] for ends in pairwise(kept)]
                polyline = np.vstack([shortest[:1], *parts])
                if (cost := self._cost(polyline, spacing)) < best_cost:
                    best, best_cost, corners = polyline, cost, kept
        except NoPathError:  # the search has led into a part of the airspace that is walled off
            return best
        return best

    def _least_cost(self, polyline: Array) -> float:
        """Return the cost that the difference in height between a polyline's ends takes on any route."""
        climber = self._climber
        first, last = self._airspace.world.ground(polyline[[0, -1]])
        slope = climber.climb_slope if last > first else climber.descent_slope
        return (abs(last - first) - climber.cruise_height + climber.min_height) / slope

    def _corners(self, start: Array, goal: Array, longest: float, spacing: float) -> list[XY]:
        """Return the ends and the corners of the best route on a grid that holds every route up to `longest` m."""
        cell = longest / GRID_CELLS
        half_sides = np.sqrt(np.maximum(longest**2 - (goal - start)[::-1] ** 2, 0.0)) / 2  # of the box round an ellipse
        bounds = np.reshape(self._airspace.bounds, (2, 2))
        low, high = np.clip((start + goal) / 2 + [-half_sides, half_sides], *bounds)
        low = start - np.floor((start - low) / cell + 1e-9) * cell  # so that the start is a node
        xs, ys = (first + cell * np.arange(int((last - first) / cell) + 2) for first, last in zip(low, high))
        is_free = shapely.contains_xy(self._airspace.inner, *np.meshgrid(xs, ys))
        grid = _Grid(float(low[0]), float(low[1]), cell, is_free, self._open.has_cliffs)
        first, node = (int(np.rint((point - low) / cell) @ (1, len(xs))) for point in (start, goal))
        model = self._ground, self._climber, grid, spacing
        parents = _search(*model, first, node)
        backwards = [goal]
        while (node := int(parents[node])) != first:
            backwards.append(np.array([xs[node % len(xs)], ys[node // len(xs)]]))
        corners = np.array([start, *backwards[::-1]])
        for step in cell / 2.0 ** np.arange(4):
            corners = corners[: _improve(*model, corners, step)]
        points = [(x, y) for x, y in corners.tolist()]
        return list(
            dict.fromkeys(
                [points[0], *(nearest_inside(self._airspace.inner, each) for each in points[1:-1]), points[-1]]
            )
        )
