"""Leg planning for a wing, on one map and in one steady wind."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Landed, Leg, Orbit
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, Site, UnflyableLegError
from skyhaul.planners.legs.weather import MAX_LANDING_WIND, MAX_WING_WIND, strongest_wind
from skyhaul.planners.paths.dubins import Pose
from skyhaul.planners.paths.path import sample_polyline
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.fixed_wing import flying, waits
from skyhaul.planners.vehicles.fixed_wing.break_turn import break_turn
from skyhaul.planners.vehicles.fixed_wing.layer import CLIMB_OUT_DEPTH, Layer, lands_at
from skyhaul.planners.vehicles.fixed_wing.runways import MIN_TURN_HEIGHT, Runways
from skyhaul.planners.vehicles.fixed_wing.speeds import Speeds
from skyhaul.scenarios.world.places import Place

HURRY_BANK_SHARE = 0.85  # of the bank limit, that turns may use in a hurry
ESTIMATE_SPACING = 40.0  # m between the points of a path that is only costed
MAX_FIELDS = 8  # patches of open ground that are tried for an emergency landing
MIN_SAVING = 0.02  # of a route's energy, for which a wing flies higher than it must
CIRCUIT_HEIGHT = 2 * MIN_TURN_HEIGHT  # m, to which a low wing that has only to land climbs, if that way is clear


class WingLegPlanner:
    """The `LegPlanner` of a wing. It plans each route whole, because the heading at one place depends on the next.

    A route is planned in each `Layer`, and the lowest is flown unless a higher one saves energy.
    """

    costs_are_fixed = False
    schedule_tolerance = 2.5

    def __init__(self, context: LegContext) -> None:
        self._uncapped_wind_speed = math.hypot(*(briefed := context.air.wind_at(context.aircraft.cruise_altitude)))
        self._aircraft = aircraft = _fast_enough(context.aircraft, self._uncapped_wind_speed)
        self._context = context = context._replace(aircraft=aircraft)
        self._world = context.layers[0].world
        airframe = cast(Winged, aircraft.airframe)
        envelope = airframe.envelope
        # A wind that is too strong is capped, because an emergency landing must still be planned in it.
        self._max_landing_wind = max(MAX_LANDING_WIND * envelope.airspeed, strongest_wind(aircraft))
        wind_speed = min(self._uncapped_wind_speed, self._max_landing_wind)
        wind = np.array(briefed) * wind_speed / max(self._uncapped_wind_speed, 1e-9)
        bank = max(HURRY_BANK_SHARE * airframe.limits.tilt_degrees if context.hurry else 0.0, envelope.bank_degrees)
        sharpness = GRAVITY * envelope.roll_rate / (aircraft.cruise_speed + wind_speed) ** 3
        self._limits = TurnLimits(airframe.turn_radius(aircraft.cruise_speed, wind_speed, bank), sharpness)
        self._timer = flying.LegTimer(aircraft, self._world, wind)
        self._speeds = Speeds(self._timer, self._limits)
        lanes = {context.places[name]: offset for name, offset in aircraft.lanes.items()}
        self._runways = Runways(aircraft, context.layers[0], self._limits, wind, lanes)
        distinct = {len(each.tall): each for each in reversed(context.layers)}.values()
        self._layers = [
            Layer(context, airspace, aircraft.cruise_altitude, self._speeds, self._runways)
            for airspace in sorted(distinct, key=lambda each: each.altitude)
        ]
        self._routes: dict[tuple[InitialState, tuple[Call, ...]], list[Leg]] = {}  # at the cruise speed
        self._paced: dict[tuple[Leg, Pace], Leg] = {}

    def check(self, site: Site) -> None:
        """A wing that is in the air has to land in a stronger wind than it would work in."""
        limit = self._max_landing_wind if self.lands_at(site) else strongest_wind(self._aircraft)
        if self._uncapped_wind_speed > limit:
            raise NoPathError.too_windy(self._aircraft.name, self._uncapped_wind_speed, limit)
        for layer in self._layers[:-1]:
            with suppress(NoPathError):
                layer.point(site)
                return
        self._layers[-1].point(site)

    def lands_at(self, site: Site) -> bool:
        return lands_at(self._context, site)

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        if site.landed if isinstance(site, InitialState) else site.purpose == "launch":
            return 0.0
        return self._typical_lap.energy(payload)[0] * 3600 / self._typical_lap.seconds

    def estimate(self, start: InitialState | Site, call: Call, roughly: bool = False) -> Array:
        """Return the `Leg.cost` of the shortest path from point to point, as if turning and climbing were free."""
        paths, errors = [], []
        for layer in self._layers:
            try:
                paths.append(sample_polyline(layer.polyline(start, call.site), ESTIMATE_SPACING))
            except NoPathError as error:
                errors.append(error)
        if not paths:
            raise errors[-1]
        path = min(paths, key=lambda each: each.length)
        altitudes = np.full(len(path.points), self._aircraft.cruise_altitude)
        return self._timer.leg(path, altitudes, self._speeds.wanted(path, call.pace)).cost

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        """Yield versions of a leg whose level parts are slower. Each begins and ends at the speed that the leg does."""
        yield from self._speeds.slower(leg)

    def with_wait(self, leg: Leg, seconds: float) -> Iterator[Leg]:
        """Yield versions of a leg with whole circles in it, which make it at least `seconds` longer."""
        return waits.with_circles(leg, seconds, self._speeds, self._runways)

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        at_cruise = tuple(call._replace(pace=Pace.CRUISE, departure=0.0) for call in calls)
        if (initial, at_cruise) not in self._routes:
            self._routes[initial, at_cruise] = self._best_route(initial, at_cruise)
        keys = [(leg, Pace(call.pace)) for leg, call in zip(self._routes[initial, at_cruise], calls)]
        self._paced |= {key: self._speeds.paced(*key) for key in keys if key not in self._paced}
        return [self._paced[key] for key in keys]

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        """Land on the runway that takes the least energy, if that is to spare; else on open ground; else anywhere."""
        if initial.landed and math.hypot(*initial.velocity) < 1:
            return "", replace(self._timer.cruise_leg(sample_polyline(initial.position[None, :2])), hold=Landed())
        layers = sorted(self._landing_layers(initial), key=lambda layer: not layer.has_room_for(initial))

        def landing(target: Place | Pose) -> Leg | None:
            return next(filter(None, (layer.landing(initial, target) for layer in layers)), None)

        has_headway = self._uncapped_wind_speed <= self._max_landing_wind  # if not, no cost of a way there is true
        runways = {name: place for name, place in self._context.places.items() if place.runway and has_headway}
        legs = {name: leg for name, place in runways.items() if (leg := landing(place))}
        energies = {name: _energy([leg]) for name, leg in legs.items()}
        if energies and energies[best := min(energies, key=energies.__getitem__)] <= spare_energy:
            return best, legs[best]
        if fields := list(filter(None, map(landing, islice(self._runways.fields(initial.position[:2]), MAX_FIELDS)))):
            return "", min(fields, key=lambda leg: _energy([leg]))
        return "", break_turn(initial, self._timer, self._runways, self._context.layers[0])

    def _best_route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        """Return the legs in the best layer, or raise the `UnflyableLegError` of the layer that got furthest."""
        only_lands = len(calls) == 1 and self.lands_at(calls[0].site)
        routes, errors = {}, []
        for layer in self._landing_layers(initial) if only_lands else self._layers:
            try:
                routes[layer] = layer.route(initial, list(calls))
            except UnflyableLegError as error:
                errors.append(error)
        if not routes:
            raise max(reversed(errors), key=lambda error: error.index)
        options = [legs for layer, legs in routes.items() if layer.has_room_for(initial)] or list(routes.values())
        least = min(map(_energy, options))
        return next(legs for legs in options if _energy(legs) <= least * (1 + MIN_SAVING))

    def _landing_layers(self, initial: InitialState) -> list[Layer]:
        """Return the layers in which to look for a landing. A wing that is low may stay low, round every obstacle."""
        is_low = not initial.landed and self._world.height(initial.position) < CIRCUIT_HEIGHT
        if is_low and self._circuit_height < self._aircraft.cruise_altitude - CLIMB_OUT_DEPTH:
            return [self._circuit, *self._layers]
        return self._layers

    @property
    def _circuit_height(self) -> float:
        return max(CIRCUIT_HEIGHT, self._aircraft.capabilities.min_altitude) + self._aircraft.stack_offset

    @cached_property
    def _circuit(self) -> Layer:
        airspace = self._context.layers[0].at_ground
        return Layer(self._context, airspace, self._circuit_height, self._speeds, self._runways)

    @cached_property
    def _typical_lap(self) -> Leg:
        """One lap of the tightest circle, which gives the mean power of waiting in the air."""
        return self._timer.cruise_leg(flying.circle(np.array([self._limits.radius, 0.0]), (0.0, 0.0), 1.0))


def _fast_enough(aircraft: Aircraft, wind_speed: float) -> Aircraft:
    """Return the aircraft, with its airspeeds raised to make headway if the wind, m/s, is too strong for it."""
    if wind_speed <= strongest_wind(aircraft):
        return aircraft
    least = max(min(wind_speed / MAX_WING_WIND, aircraft.airframe.envelope.airspeed), aircraft.min_speed)
    cruise_speed = max(aircraft.cruise_speed, least)
    return replace(aircraft, min_speed=least, cruise_speed=cruise_speed, max_speed=max(aircraft.top_speed, least))


def _energy(legs: Sequence[Leg]) -> float:
    """Return the stored energy that the legs and the arcs between them take with a full payload, Wh."""
    arcs = [leg.hold.arc for leg in legs[:-1] if isinstance(leg.hold, Orbit) and leg.hold.arc]
    return sum(leg.energy(leg.aircraft.capacity)[1] for leg in (*legs, *arcs))
