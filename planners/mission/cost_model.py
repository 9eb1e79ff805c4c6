"""The airspaces, leg planners and cost estimates of a fleet, cached until the map or the wind changes."""

import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.legs.planner import LegPlanner
from skyhaul.planners.legs.weather import air_to_take_off_in
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.estimates import CostEstimates
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.plans.plan import SafetyMargins
from skyhaul.planners.plans.situation import Situation, VehicleSituation
from skyhaul.planners.vehicles import LegContext, planners_of
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.landing import building_under
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle, World

MAX_ROOF_LAYERS = 3  # altitude layers that just clear some roofs
MAX_PLACE_LAYERS = 6  # altitude layers that places ask for
LAYER_TOLERANCE = 0.5  # m, within which two altitudes count as one layer


def layer_altitudes(aircraft: Aircraft, clearance: float, world: World, places: Collection[Place]) -> list[float]:
    """Return the altitudes of the aircraft's layers, m, from the lowest up. In a layer it may cross all that is lower.

    The lowest is its cruise altitude. The others just clear a roof, or are a place's `altitude`. Where there are too
    many of a kind, evenly spaced quantiles are taken. An aircraft that has no range of altitudes has higher layers only
    if it lands vertically: for the roofs that places are on, and under a stated ceiling for all roofs.
    """
    low, high = aircraft.cruise_altitude, aircraft.top_altitude
    may_climb = aircraft.capabilities.lands_vertically

    def over(obstacles: Iterable[Obstacle | None]) -> list[float]:
        return [each.height + clearance + 1e-6 for each in obstacles if each and each.height]

    over_roofs = over(world.obstacles) if aircraft.ceiling or (may_climb and world.ceiling) else []
    over_pads = over(building_under(place, world) for place in places) if may_climb else []
    of_places = [place.altitude for place in places if place.altitude and aircraft.ceiling]
    chosen: set[float] = set()
    for heights, limit in ((over_roofs, MAX_ROOF_LAYERS), (over_pads, MAX_PLACE_LAYERS), (of_places, MAX_PLACE_LAYERS)):
        candidates = sorted({height for height in heights if low + LAYER_TOLERANCE < height <= high})
        if len(candidates) > limit:
            candidates = np.quantile(candidates, np.arange(1, limit + 1) / limit, method="higher").tolist()
        chosen.update(candidates)
    return [low, *(each for each, above in pairwise([*sorted(chosen), math.inf]) if above > each + LAYER_TOLERANCE)]


class CostModel:
    """Builds the cost matrices, leg planners and airspaces of a fleet, and caches them from one plan to the next."""

    def __init__(self, briefing: Scenario, methods: Methods) -> None:
        self.smoother = methods.make("smoother")
        self._places = briefing.places
        self._methods = methods
        self._altitudes: dict[
            tuple[str, float], tuple[World, list[float]]
        ] = {}  # by the vehicle's name, and the clearance
        self._airspaces: dict[tuple[float, ...], Airspace] = {}
        self._worlds: dict[tuple[int, ...], tuple[World, World]] = {}  # each holds the original, to keep its id in use
        self._cached_for: Situation | None = None  # the situation that `_legs` and `_estimates` were made in
        self._legs: dict[
            Hashable, LegPlanner
        ] = {}  # by the vehicle's name, its `manner` and any time that it waits for
        self._estimates: dict[Hashable, CostEstimates] = {}

    @property
    def first_airspace(self) -> Airspace:
        """The lowest airspace of the first vehicle that was planned for."""
        return next(iter(self._airspaces.values()))

    def matrices(self, nodes: Nodes, situation: Situation, margins: SafetyMargins) -> list[CostMatrix]:
        """Return a cost matrix for each vehicle that is on duty, whose legs keep the margins' clearance and haste.

        A vehicle that the wind keeps on the ground is planned for from a lull, if one is forecast soon enough.
        """
        last = self._cached_for
        same_map = last and last.world is situation.world and last.berths == situation.berths
        if not last or not same_map or not last.air.is_like(situation.air):
            self._cached_for = situation
            self._legs.clear()
            self._estimates.clear()
        matrices = []
        wind_wait = self._methods.settings.wind_wait_seconds
        for vehicle in (each for each in situation.vehicles if each.on_duty):
            aircraft = vehicle.pack.aircraft
            manner = self.manner(vehicle, margins)
            air = situation.air
            if vehicle.initial.landed and not air.is_steady:
                first_work = min((task.earliest(False) or task.opens for task in nodes.tasks), default=0.0)
                air = air_to_take_off_in(aircraft, air, max(first_work, air.time) + wind_wait)
            put_off_to = air.time if air.time > situation.time else 0.0
            if (key := (aircraft.name, *manner, put_off_to)) not in self._legs:
                self._legs[key] = self.leg_planner(aircraft, replace(situation, time=air.time), *manner)
            estimates = self._estimates.setdefault((_cost_signature(aircraft), manner, put_off_to), CostEstimates())
            matrices.append(CostMatrix(nodes, vehicle, self._legs[key], estimates, air, wind_wait))
        return matrices

    @staticmethod
    def manner(vehicle: VehicleSituation, margins: SafetyMargins) -> tuple[bool, float]:
        """Return how the margins change a vehicle's legs: whether its turns hurry, and the added clearance, m."""
        aircraft = vehicle.pack.aircraft
        hurry = margins.hurry and aircraft.capabilities.min_turn_radius > 0
        return hurry, margins.clearance_margin(aircraft, vehicle.initial.position_deviation)

    def without(self, world: World, obstacles: Sequence[Obstacle]) -> World:
        """Return the world without some obstacles. Asking again gives the same object, for which the caches hold."""
        key = id(world), *map(id, obstacles)
        if key not in self._worlds:
            self._worlds[key] = world, world.without(obstacles)
        return self._worlds[key][1]

    def leg_planner(
        self, aircraft: Aircraft, situation: Situation, hurry: bool = False, extra: float = 0.0
    ) -> LegPlanner:
        """Return a new leg planner for the situation's map and wind, which keeps `extra` metres more clearance."""
        altitudes = self._layer_altitudes(aircraft, situation.world, aircraft.clearance + extra)
        layers = [self.airspace(aircraft, situation.world, altitude, extra) for altitude in altitudes]
        berths = situation.berths[aircraft.name]
        context = LegContext(aircraft, self._places, layers, self.smoother, situation.air, hurry, berths)
        return planners_of(aircraft).leg_planner(context)

    def airspace(self, aircraft: Aircraft, world: World, height: float = 0.0, extra: float = 0.0) -> Airspace:
        """Return the airspace of the aircraft's highest layer up to that height above the ground, or of its lowest.

        It keeps `extra` metres more than the aircraft's clearance.
        """
        clearance = aircraft.clearance + extra
        lowest, *higher = self._layer_altitudes(aircraft, world, clearance)
        altitude = max([lowest, *(each for each in higher if each <= height + LAYER_TOLERANCE)])
        radius = _steering_radius(aircraft)
        key = altitude, clearance, radius
        if key not in self._airspaces:
            self._airspaces[key] = Airspace(world, altitude, clearance, self._methods.path_finder(radius))
        elif self._airspaces[key].world is not world:
            self._airspaces[key] = self._airspaces[key].changed(world)
        return self._airspaces[key]

    def _layer_altitudes(self, aircraft: Aircraft, world: World, clearance: float) -> list[float]:
        key = aircraft.name, clearance
        if key not in self._altitudes or self._altitudes[key][0] is not world:
            self._altitudes[key] = world, layer_altitudes(aircraft, clearance, world, self._places.values())
        return self._altitudes[key][1]


def _steering_radius(aircraft: Aircraft) -> float:
    """Return the turn radius for path finders that steer. One that can hover may turn at half its cruise speed."""
    if aircraft.capabilities.can_hover:
        return (aircraft.cruise_speed / 2) ** 2 / aircraft.airframe.envelope.acceleration
    return aircraft.airframe.turn_radius(aircraft.cruise_speed, 0.0)


def _cost_signature(aircraft: Aircraft) -> Hashable:
    """Return a value that is equal for aircraft whose legs cost the same."""
    runways = None if aircraft.capabilities.lands_vertically else aircraft.ends
    altitudes = aircraft.cruise_altitude, aircraft.ceiling, aircraft.top_altitude
    settings = aircraft.capacity, aircraft.cruise_speed, aircraft.top_speed, aircraft.clearance
    return aircraft.params.tobytes(), altitudes, settings, runways
