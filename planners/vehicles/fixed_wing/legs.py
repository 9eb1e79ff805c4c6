"""Leg planning for a wing, on one map and in one `Air`."""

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
from skyhaul.planners.legs.air import WIND_TOLERANCE
from skyhaul.planners.legs.leg import Landed, Leg, Orbit
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, Site, UnflyableLegError
from skyhaul.planners.legs.weather import (
    MAX_LANDING_WIND,
    MAX_WING_WIND,
    strongest_wind,
    wind_aloft,
)
from skyhaul.planners.paths.dubins import Pose
from skyhaul.planners.paths.path import sample_polyline
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.fixed_wing import flying, waits
from skyhaul.planners.vehicles.fixed_wing.break_turn import break_turn
from skyhaul.planners.vehicles.fixed_wing.layer import CLIMB_OUT_DEPTH, Layer
from skyhaul.planners.vehicles.fixed_wing.low_flight import MIN_TURN_HEIGHT
from skyhaul.planners.vehicles.fixed_wing.runways import Runways
from skyhaul.planners.vehicles.fixed_wing.sites import lands_at
from skyhaul.planners.vehicles.fixed_wing.slopes import Slopes
from skyhaul.planners.vehicles.fixed_wing.speeds import Speeds
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.wind import SURFACE_WIND_HEIGHT

HURRY_BANK_SHARE = 0.85  # of the bank limit, that turns may use in a hurry
WIND_STEP = 0.5  # m/s, to which a stronger wind that a route meets is rounded up
MAX_FIELDS = 8  # patches of open ground that are tried for an emergency landing
MIN_SAVING = 0.02  # of a route's energy, for which a wing flies higher than it must
CIRCUIT_HEIGHT = 2 * MIN_TURN_HEIGHT  # m, to which a low wing that has only to land climbs, if that way is clear


class WingLegPlanner:
    """The `LegPlanner` of a wing. It plans each route whole, because the heading at one place depends on the next.

    A route is planned in each `Layer`, and the lowest is flown unless a higher one saves energy. Its turns and its
    slopes are for the wind `strongest`, m/s, which is by default the strongest up to the cruise altitude at present. A
    route that meets more, higher up or later, is planned again by a planner for that wind.
    """

    costs_are_fixed = False
    schedule_tolerance = 2.5

    def __init__(self, context: LegContext, strongest: Array | None = None) -> None:
        air, cruise_altitude = context.air, context.aircraft.cruise_altitude
        if strongest is None:
            strongest = flying.strongest(
                air.winds(np.append(air.world.wind.table.heights, np.inf).clip(max=cruise_altitude))
            )
        self._uncapped_wind_speed = wind_aloft(context.aircraft, air)
        self._wind_speed = math.hypot(*strongest)
        self._given_context = context
        self._aircraft = aircraft = _fast_enough(context.aircraft, self._wind_speed)
        self._context = context = context._replace(aircraft=aircraft)
        self._world = context.layers[0].world
        airframe = cast(Winged, aircraft.airframe)
        envelope = airframe.envelope
        # A wind that is too strong is capped, because an emergency landing must still be planned in it.
        self._max_landing_wind = max(MAX_LANDING_WIND * envelope.airspeed, strongest_wind(aircraft))
        wind_speed = min(self._wind_speed, self._max_landing_wind)
        slopes = Slopes(aircraft, self._world, strongest * wind_speed / max(self._wind_speed, 1e-9))
        bank = max(HURRY_BANK_SHARE * airframe.limits.tilt_degrees if context.hurry else 0.0, envelope.bank_degrees)
        sharpness = GRAVITY * envelope.roll_rate / (aircraft.cruise_speed + wind_speed) ** 3
        self._limits = TurnLimits(airframe.turn_radius(aircraft.cruise_speed, wind_speed, bank), sharpness)
        self._timer = flying.LegTimer(aircraft, air, self._max_landing_wind)
        self._speeds = Speeds(self._timer, self._limits, slopes)
        lanes = {context.places[name]: offset for name, offset in aircraft.lanes.items()}
        surface_wind = self._timer.wind_at(SURFACE_WIND_HEIGHT)
        self._runways = Runways(aircraft, context.layers[0], self._limits, slopes, surface_wind, lanes)
        distinct = {len(each.tall): each for each in reversed(context.layers)}.values()
        self._layers = [
            Layer(context, airspace, aircraft.cruise_altitude, self._speeds, self._runways)
            for airspace in sorted(distinct, key=lambda each: each.altitude)
        ]
        self._routes: dict[tuple[InitialState, tuple[Call, ...]], list[Leg]] = {}  # at the cruise speed
        self._paced: dict[tuple[Leg, Pace], Leg] = {}
        self._windier: dict[float, WingLegPlanner] = {}  # by the speed of their wind

    def check(self, site: Site) -> None:
        """A wing that is in the air has to land in a stronger wind than it would work in."""
        limit = self._max_landing_wind if self.lands_at(site) else strongest_wind(self._aircraft)
        if self._uncapped_wind_speed > limit:
            raise NoPathError.too_windy(self._aircraft.name, self._uncapped_wind_speed, limit)
        for layer in self._layers[:-1]:
            with suppress(NoPathError):
                layer.sites.point(site)
                return
        self._layers[-1].sites.point(site)

    def lands_at(self, site: Site) -> bool:
        return lands_at(self._context, site)

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        if site.landed if isinstance(site, InitialState) else site.purpose == "launch":
            return 0.0
        return self._typical_lap.energy(payload)[0] * 3600 / self._typical_lap.seconds

    def estimate(self, start: InitialState | Site, call: Call, roughly: bool = False) -> Array:
        """Return the `Leg.cost` of the shortest way from point to point in any layer, as if turning were free."""
        ways, errors = {}, []
        for layer in self._layers:
            try:
                ways[layer] = layer.way(start, call.site, roughly)
            except NoPathError as error:
                errors.append(error)
        if not ways:
            raise errors[-1]
        layer = min(ways, key=lambda each: ways[each].rank)
        return layer.estimate(ways[layer], call)[1]

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        """Yield slower versions of a leg. Each begins and ends at the speed that the leg does."""
        yield from self._planner_of(leg)._speeds.slower(leg)

    def with_wait(self, leg: Leg, seconds: float) -> Iterator[Leg]:
        """Yield versions of a leg with whole circles in it, which make it at least `seconds` longer."""
        planner = self._planner_of(leg)
        return waits.with_circles(leg, seconds, planner._speeds, planner._runways, planner._layers[0].heights)

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        air = self._timer.air
        at_cruise = tuple(call._replace(pace=Pace.CRUISE, departure=air.at(call.departure).time) for call in calls)
        if (initial, at_cruise) not in self._routes:
            self._routes[initial, at_cruise] = self._best_route(initial, at_cruise)
        if windier := self._for_the_wind_on(self._routes[initial, at_cruise]):
            return windier.route(initial, calls)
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
        touchdowns = self._runways.fields(initial.position[:2], self._layers[0].heights)
        if fields := list(filter(None, map(landing, islice(touchdowns, MAX_FIELDS)))):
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

    def _for_the_wind_on(self, legs: Sequence[Leg]) -> "WingLegPlanner | None":
        """Return the planner for the strongest wind that some legs meet, or None if this one allows for that.

        Raises:
            UnflyableLegError: a leg meets more wind than there is now, and more than the wing can fly in.
        """
        if self._world.wind.profile is None:
            return None
        winds = np.array([flying.strongest_wind_on(leg) for leg in legs])
        speeds = np.hypot(*winds.T)
        index = int(speeds.argmax())
        if speeds[index] <= self._wind_speed + WIND_TOLERANCE:
            return None
        if speeds[index] > self._max_landing_wind:
            error = NoPathError.too_windy(self._aircraft.name, speeds[index], self._max_landing_wind)
            raise UnflyableLegError(f"by the forecast for its route, {error}", index)
        speed = WIND_STEP * math.ceil(speeds[index] / WIND_STEP)
        if speed not in self._windier:
            self._windier[speed] = WingLegPlanner(self._given_context, winds[index] * speed / speeds[index])
            self._windier[speed]._windier = self._windier
        return self._windier[speed]

    def _planner_of(self, leg: Leg) -> "WingLegPlanner":
        """Return the planner whose turn limits a leg was made for."""
        radius = leg.segments[0].min_turn_radius
        return next((each for each in self._windier.values() if each._limits.radius == radius), self)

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
        x, y, _ = self._aircraft.pose.position
        return self._timer.cruise_leg(flying.circle(np.array([x + self._limits.radius, y]), (x, y), 1.0))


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
