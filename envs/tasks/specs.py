"""The specifications of Hover-v0 and Navigate-v0, built from their arguments."""

import logging
import math
from typing import Any

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import Airframe, load_airframe
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.vectors import Vector
from skyhaul.envs.core.settings import resolve_settings
from skyhaul.envs.tasks.episode_spec import CONTROL_HZ, EpisodeSpec
from skyhaul.envs.tasks.records import HOVER, NAVIGATE
from skyhaul.envs.tasks.rules import MAX_HOVER_DISTANCE
from skyhaul.envs.tasks.starts import HALF_WIDTH, OBSTACLES
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.loading import ScenarioLike, load_scenario
from skyhaul.scenarios.tasks.visit import Visit
from skyhaul.scenarios.world.geometry import ObstacleIndex, blocks, free_point_in, free_space
from skyhaul.scenarios.world.landing import ROOF_HOVER, landing_room, landing_z, relief

CIRCLE_RADIUS = 1.25  # of a wing's circle in Hover, in turn radii
CEILING = 3.0  # in Navigate, times the goal's altitude
REFERENCE_SPEED = 8.0  # the cruise speed of a multirotor whose world scale is 1, m/s
REFERENCE_RADIUS = 5.5  # the turn radius of a wing whose world scale is 1, m

# Navigate at a world scale of 1.
NAVIGATE_SECONDS = 60.0
NAVIGATE_TOLERANCE = 2.0  # m
NAVIGATE_ALTITUDE = 10.0  # m
NAVIGATE_LENGTH_SCALE = 10.0  # m


def hover_spec(vehicle: str = "crazyflie", **given: Any) -> EpisodeSpec:
    """Return the specification of Hover-v0 for a vehicle model and the settings that the user has given."""
    airframe = load_airframe(vehicle, "Hover-v0", "vehicle")
    constants: dict[str, Any]
    if airframe.capabilities.can_hover:
        settings = resolve_settings("Hover-v0", given, CONTROL_HZ, action_mode="motors", physics_hz=240)
        seconds, dwell_seconds = 10.0, 2.0
        altitude = 3.0  # m
        constants = {"tolerance": 0.15, "length_scale": 1.0, "speed_scale": 3.0, "circle_radius": 0.0}
    else:
        settings = resolve_settings("Hover-v0", given, CONTROL_HZ | {"attitude": 10}, action_mode="attitude")
        seconds, dwell_seconds = 60.0, 20.0
        altitude, speed = airframe.defaults.cruise_altitude, airframe.defaults.cruise_speed
        constants = {"tolerance": 10.0, "length_scale": altitude / 4, "speed_scale": 1.5 * speed}
        constants["circle_radius"] = CIRCLE_RADIUS * airframe.turn_radius(speed, settings.randomize.wind)
    half_width = 3 * constants["circle_radius"] + (MAX_HOVER_DISTANCE + 3) * constants["length_scale"]
    scenario = open_field("hover", vehicle, half_width, altitude, constants["circle_radius"] or constants["tolerance"])
    scenario = scenario.with_sensors(settings.sensors)
    constants |= {"objective": HOVER, "goal": (0, 0, scenario.world.ground((0, 0)) + altitude), "ceiling": math.inf}
    constants["max_steps"] = round((settings.max_seconds or seconds) * settings.control_hz)
    constants["dwell_steps"] = dwell_seconds * settings.control_hz
    return EpisodeSpec("Hover", scenario, build_fleet(scenario, airborne=True)[0], settings, constants)


def navigate_spec(scenario: ScenarioLike | None = None, vehicle: str | None = None, **given: Any) -> EpisodeSpec:
    """Return the specification of Navigate-v0: in the scenario's world, or in a new random world each episode."""
    settings = resolve_settings("Navigate-v0", given, CONTROL_HZ, range_sensors=32)
    flown = _navigate_field(vehicle or "m100") if scenario is None else _single_leg(load_scenario(scenario), vehicle)
    flown = flown.with_sensors(settings.sensors)
    world = flown.world
    aircraft = build_fleet(flown, airborne=True)[0]
    altitude, speed = aircraft.cruise_altitude, aircraft.cruise_speed
    scale = world_scale(aircraft.airframe, speed)
    goal = _goal(flown, aircraft)
    has_roofs = any(place.roof for place in flown.places.values())
    highest_end = world.height([goal, aircraft.pose.position]).max() if has_roofs else altitude
    relative_size = max(math.dist(world.bounds[:2], world.bounds[2:]) / (2 * math.sqrt(2) * HALF_WIDTH), scale)
    seconds = settings.max_seconds or NAVIGATE_SECONDS * relative_size * REFERENCE_SPEED / speed
    if not settings.max_seconds and (world.terrain or has_roofs):
        envelope = aircraft.airframe.envelope
        seconds += 2 * relief(flown.world, flown.places.values()) / min(envelope.climb, envelope.descent)
    constants = {
        "objective": NAVIGATE,
        "goal": goal,
        "ceiling": CEILING * highest_end,
        "tolerance": NAVIGATE_TOLERANCE * scale,
        "length_scale": NAVIGATE_LENGTH_SCALE * scale,
        "speed_scale": 2 * speed,
        "max_steps": round(seconds * settings.control_hz),
        "world_scale": scale if scenario is None else 0.0,
        "energy_scale": seconds * aircraft.cruise_power,
    }
    return EpisodeSpec("Navigate", flown, aircraft, settings, constants, OBSTACLES if scenario is None else 0)


def _goal(scenario: Scenario, aircraft: Aircraft) -> Vector:
    """Return Navigate's goal: a clear point at the cruise altitude, or higher if that is needed to be over its roof."""
    world, clearance = scenario.world, aircraft.clearance
    name = scenario.destination(scenario.tasks[0])
    place = scenario.places[name]
    if place.roof:
        room = landing_room(place, world, ObstacleIndex(world.bounds, world.obstacles), clearance)
    else:
        tall = [each for each in world.obstacles if blocks(each, aircraft.cruise_altitude, clearance)]
        room = free_space(world.bounds, tall, clearance)
    if (spot := free_point_in(place, room)) is None:
        raise InputError(scenario.source, f"places.{name}", "has no clear air to fly to; move it")
    z = world.ground(spot) + aircraft.cruise_altitude
    return *spot, max(z, landing_z(place, world, spot) + ROOF_HOVER * clearance) if place.roof else z


def world_scale(airframe: Airframe, speed: float) -> float:
    """Return the factor on Navigate's lengths. It follows the turn radius, or the speed if that radius is 0."""
    return airframe.turn_radius(speed, 0.0) / REFERENCE_RADIUS or speed / REFERENCE_SPEED


def open_field(
    name: str,
    model: str,
    half_width: float,
    altitude: float,
    radius: float,
    air: dict[str, Any] | None = None,
    **more: Any,
) -> Scenario:
    """Return an empty square world with one vehicle. The places "start" and "goal" have `radius`, at its centre.

    `air` has any further keys of the world, and `more` any of the scenario.
    """
    places = {place: {"at": [0, 0], "radius": radius} for place in ("start", "goal")}
    vehicle = {"name": "drone", "model": model, "start": "start", "cruise_altitude": altitude}
    world = {"bounds": [-half_width, -half_width, half_width, half_width]} | (air or {})
    document = {"version": 1, "name": name, "world": world, "places": places, "vehicles": [vehicle], **more}
    return with_defaults(load_scenario(document))


def _navigate_field(model: str) -> Scenario:
    """Return the open field, sized for a vehicle model, in which Navigate draws its random worlds."""
    airframe = load_airframe(model, "Navigate-v0", "vehicle")
    scale = world_scale(airframe, airframe.defaults.cruise_speed)
    altitude = NAVIGATE_ALTITUDE * scale if airframe.capabilities.can_hover else airframe.defaults.cruise_altitude
    arrive = {"name": "arrive", "type": "visit", "place": "goal"}
    return open_field("navigate", model, HALF_WIDTH * scale, altitude, NAVIGATE_TOLERANCE * scale, tasks=[arrive])


def _single_leg(scenario: Scenario, model: str | None) -> Scenario:
    """Reduce a scenario to one visit by its first vehicle, whose model `model` replaces if it is given.

    The goal is the vehicle's end. If it has no end apart from its start, it is the place of the first task elsewhere.
    """
    vehicle = scenario.vehicles[0]
    candidates = (*vehicle.ends, *map(scenario.destination, scenario.tasks))
    goal = next((place for place in candidates if place and place != vehicle.start), None)
    if goal is None:
        raise InputError(scenario.source, "vehicles[0].end", "Navigate needs a goal; name an end other than the start")
    if scenario.surprises:
        logging.getLogger("skyhaul").warning("%s: Navigate leaves out the surprises", scenario.source)
    kept = {"name": vehicle.name, "start": vehicle.start, "model": model, "sensors": vehicle.sensors}
    vehicle = type(vehicle).model_validate(kept) if model else vehicle.model_copy(update={"end": None})
    arrive = Visit(name="arrive", type="visit", place=goal)
    return with_defaults(scenario.model_copy(update={"vehicles": (vehicle,), "tasks": (arrive,), "surprises": ()}))
