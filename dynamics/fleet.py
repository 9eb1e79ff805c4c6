"""Building the fleet: each of a scenario's vehicles becomes an `Aircraft` with an airframe, berths and a start pose."""

import math
from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.berths import assign_berths, assign_lanes, stack_altitudes
from skyhaul.dynamics.sensors.errors import POSITION_DRIFT, RANGEFINDER_HEIGHT
from skyhaul.dynamics.thin_air import thinnest_air
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles import declared_kind, vehicle_params
from skyhaul.dynamics.vehicles.airframe import Airframe, Defaults, NoStartError, StartRequest, ThinAirError
from skyhaul.dynamics.wind import TURBULENCE
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.geometry import ObstacleIndex
from skyhaul.scenarios.world.world import World

RANGE_TOLERANCE = 1.0  # m by which a vehicle may pass the top of its range, so that it can cruise at the very top
DRIFT_DEVIATIONS = 4.0  # of the drift in the measured height, that are kept under a limit of altitude
SPEED_MARGIN = 0.03  # the share by which a default cruise speed stays inside the speeds that thin air allows


def build_fleet(scenario: Scenario, airborne: bool = False) -> tuple[Aircraft, ...]:
    """Return an `Aircraft` for each of the scenario's vehicles. If `airborne`, all of them start in the air.

    Raises:
        InputError: a vehicle has settings that its airframe does not allow, or cannot start at its start place.
    """
    scenario = scenario.model_copy(update={"world": _world_at_start(scenario.world)})
    fleet = stack_altitudes(scenario, [_build_aircraft(scenario, index) for index in range(len(scenario.vehicles))])
    obstacle_index = ObstacleIndex(scenario.world.bounds, scenario.world.obstacles)
    for index, berths in enumerate(assign_berths(scenario, fleet, obstacle_index, scenario.tasks)):
        aircraft = fleet[index]
        taken = [each.pose for each in fleet[:index]]
        request = StartRequest(scenario, aircraft.start, _settings(aircraft), obstacle_index, berths, taken, airborne)
        request = request._replace(max_height=aircraft.top_cruise_altitude)
        try:
            fleet[index] = replace(aircraft, pose=aircraft.airframe.start_pose(request), berths=berths)
        except NoStartError as error:
            raise InputError(scenario.source, f"vehicles[{index}].start", f"{aircraft.start!r} {error}") from None
    return tuple(replace(each, lanes=lanes) for each, lanes in zip(fleet, assign_lanes(scenario, fleet)))


def with_defaults(scenario: Scenario) -> Scenario:
    """Return the scenario with each vehicle's kind and defaults written out."""
    vehicles = []
    for vehicle, aircraft in zip(scenario.vehicles, build_fleet(scenario)):
        settings = _settings(aircraft).model_dump() | {"kind": declared_kind(vehicle, aircraft.airframe)}
        if isinstance(vehicle.cruise_altitude, tuple):
            settings["cruise_altitude"] = vehicle.cruise_altitude
        vehicles.append(vehicle.model_copy(update=settings))
    return scenario.model_copy(update={"vehicles": tuple(vehicles)})


def _world_at_start(world: World) -> World:
    """Return the world without the timed obstacles that a vehicle may start in: zones, and what does not stand yet."""
    return world.without([each for each in world.obstacles if each.during and (each.begins or not each.height)])


def _settings(aircraft: Aircraft) -> Defaults:
    """Return the aircraft's values of the settings for which its airframe has defaults."""
    return Defaults(**{key: getattr(aircraft, key) for key in Defaults.model_fields})


def _build_aircraft(scenario: Scenario, index: int) -> Aircraft:
    """Load the vehicle's airframe, fill in its defaults, and check its settings against what the airframe can do."""
    vehicle = scenario.vehicles[index]

    def field_error(key: str, problem: str) -> InputError:
        return InputError(scenario.source, f"vehicles[{index}].{key}", problem)

    airframe = load_airframe(vehicle.model, scenario.source, f"vehicles[{index}].model")
    in_this_air = ""
    if scenario.world.has_atmosphere:
        airframe = _in_mission_air(airframe, scenario, index)
        in_this_air = f" in air of {airframe.air_density:.2f} kg/m^3"
    capabilities = airframe.capabilities
    settings = airframe.defaults.model_dump() | vehicle.model_dump(exclude={"model", "kind", "end"}, exclude_none=True)
    try:
        declared_kind(vehicle, airframe)
    except ValueError as error:
        raise field_error("kind", str(error)) from None
    if vehicle.max_speed and vehicle.max_speed < (vehicle.cruise_speed or 0.0):
        raise field_error("max_speed", f"is under the cruise_speed of {vehicle.cruise_speed:g}; change one of them")
    least = math.ceil(100 * capabilities.min_airspeed - 1e-9) / 100
    too_slow = f"is too slow for the model{in_this_air}; use at least {least:g}"
    if vehicle.max_speed and vehicle.max_speed < capabilities.min_airspeed:
        raise field_error("max_speed", too_slow)
    settings["cruise_speed"] = min(settings["cruise_speed"], vehicle.max_speed or math.inf)
    if settings["cruise_speed"] > airframe.envelope.airspeed:
        most = math.floor(100 * airframe.envelope.airspeed + 1e-9) / 100
        raise field_error("cruise_speed", f"is too fast for the model{in_this_air}; use at most {most:g}")
    if settings["cruise_speed"] < capabilities.min_airspeed:
        raise field_error("cruise_speed", too_slow)
    if isinstance(vehicle.cruise_altitude, tuple):
        settings["cruise_altitude"], settings["ceiling"] = vehicle.cruise_altitude
    if settings["cruise_altitude"] < capabilities.min_altitude:
        raise field_error("cruise_altitude", f"is too near the ground; use at least {capabilities.min_altitude:g}")
    if settings["clearance"] < airframe.radius:
        raise field_error("clearance", f"is less than the vehicle's radius; use at least {airframe.radius + 0.005:.2f}")
    aircraft = _under_limits(Aircraft(airframe=airframe, ends=vehicle.ends, **settings), scenario.world)
    if aircraft.cruise_altitude < capabilities.min_altitude:
        least = capabilities.min_altitude + aircraft.headroom
        is_ceiling = aircraft.max_altitude == scenario.world.ceiling
        field = "world.ceiling" if is_ceiling else f"vehicles[{index}].cruise_altitude"
        raise InputError(scenario.source, field, f"is too low for {vehicle.name}; allow at least {least + 0.05:.1f} m")
    safe_speed = airframe.safe_airspeed(aircraft.params, aircraft.capacity, scenario.world.wind.turbulence)
    gusts = TURBULENCE[scenario.world.wind.turbulence]
    return replace(aircraft, gusts=gusts, min_speed=min(safe_speed, aircraft.top_speed))


def _in_mission_air(airframe: Airframe, scenario: Scenario, index: int) -> Airframe:
    """Return a vehicle's airframe in the thinnest air of the mission, with a safe default cruise speed."""
    vehicle = scenario.vehicles[index]
    altitude = vehicle.cruise_altitude or airframe.defaults.cruise_altitude
    altitude = min(max(altitude) if isinstance(altitude, tuple) else altitude, scenario.world.ceiling or math.inf)
    density = thinnest_air(scenario, altitude)
    try:
        thinned = airframe.in_air(density)
        params = vehicle_params(thinned)
        lift = thinned.max_lift(params, params["open_circuit"][0, -1], params["resistance"][0])
        if density < airframe.air_density and lift < thinned.mass * GRAVITY:
            raise ThinAirError(f"it could lift {lift / GRAVITY:.3g} kg, and weighs {thinned.mass:g} kg")
    except ThinAirError as error:
        problem = f"cannot fly in air as thin as this mission's, {density:.2f} kg/m^3: {error}"
        field = f"vehicles[{index}].model"
        raise InputError(scenario.source, field, f"{problem}; use another model, or lower places") from None
    payload = thinned.defaults.capacity if vehicle.capacity is None else vehicle.capacity
    safe_speed = thinned.safe_airspeed(params, payload, scenario.world.wind.turbulence)
    speed = max(airframe.defaults.cruise_speed, round((1 + SPEED_MARGIN) * safe_speed, 1))
    top_speed = thinned.envelope.airspeed
    is_squeezed = speed > airframe.defaults.cruise_speed or top_speed < airframe.envelope.airspeed
    if is_squeezed and speed > (1 - SPEED_MARGIN) * top_speed:
        speed = max((1 - SPEED_MARGIN) * top_speed, (thinned.capabilities.min_airspeed + top_speed) / 2)
    return thinned.model_copy(update={"defaults": thinned.defaults.model_copy(update={"cruise_speed": speed})})


def _under_limits(aircraft: Aircraft, world: World) -> Aircraft:
    """Return the aircraft with its limit of altitude, and with its cruise lowered to keep headroom under that."""
    limit = min(world.ceiling or math.inf, (aircraft.ceiling or math.inf) + RANGE_TOLERANCE)
    headroom = aircraft.airframe.height_error(world.wind.turbulence)
    if aircraft.has_realistic_sensors:
        headroom += DRIFT_DEVIATIONS * POSITION_DRIFT[2] * min(limit / RANGEFINDER_HEIGHT, 1.0)
    cruise_altitude = min(aircraft.cruise_altitude, limit - headroom)
    return replace(aircraft, max_altitude=limit, headroom=headroom, cruise_altitude=cruise_altitude)
