"""The specification of a Hover or Navigate env, built from its arguments and shared by the single env and the batch."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import Airframe, load_airframe
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.sensors.errors import sensor_state
from skyhaul.dynamics.sensors.instruments import Sensors
from skyhaul.dynamics.truth import initial_state
from skyhaul.envs.core.base import command_width, unit_box
from skyhaul.envs.core.settings import Settings, resolve_settings
from skyhaul.envs.core.walls import BOX_WALLS, SENSOR_RANGE_SECONDS, TOP, X0, Y0, ray_table, wall_table
from skyhaul.envs.tasks.records import EPISODE_PARAMS, FEATURES, HOVER, NAVIGATE
from skyhaul.envs.tasks.rules import MAX_HOVER_DISTANCE, EpisodeArrays
from skyhaul.envs.tasks.starts import HALF_WIDTH, OBSTACLES
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.loading import ScenarioLike, load_scenario
from skyhaul.scenarios.tasks.visit import Visit
from skyhaul.scenarios.world.geometry import blocks, free_point_in, free_space
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

CONTROL_HZ = {"motors": 60, "rates": 60, "attitude": 20, "velocity": 10}  # the default for each action mode
CIRCLE_RADIUS = 1.25  # of a wing's circle in Hover, in turn radii
CEILING = 3.0  # in Navigate, times the goal's altitude
REFERENCE_SPEED = 8.0  # the cruise speed of a multirotor whose world scale is 1, m/s
REFERENCE_RADIUS = 5.5  # the turn radius of a wing whose world scale is 1, m

# Navigate at a world scale of 1.
NAVIGATE_SECONDS = 60.0
NAVIGATE_TOLERANCE = 2.0  # m
NAVIGATE_ALTITUDE = 10.0  # m
NAVIGATE_LENGTH_SCALE = 10.0  # m


@dataclass(frozen=True)
class EpisodeSpec:
    """What all the episodes of one Hover or Navigate env have in common."""

    scenario: Scenario  # for a random world, it has no obstacles yet
    aircraft: Aircraft
    settings: Settings
    constants: dict[str, Any]  # values for the `EPISODE_PARAMS` record, by field

    @property
    def sensors(self) -> Sensors:
        return Sensors((self.aircraft,), self.scenario.world)

    @property
    def observation_names(self) -> tuple[str, ...]:
        ranges = [f"range[{ray}]" for ray in range(self.settings.range_sensors)]
        return (*self.sensors.names, *FEATURES, *ranges, "time")

    @property
    def action_space(self) -> spaces.Box:
        return unit_box(command_width(self.aircraft, self.settings.mode))

    @property
    def draws_worlds(self) -> bool:
        return bool(self.constants.get("world_scale"))

    @property
    def has_sensor_errors(self) -> bool:
        return self.aircraft.has_realistic_sensors or self.settings.sensor_noise > 0

    def episode_params(self) -> Array:
        """Return the constants as an array of one `EPISODE_PARAMS` record."""
        aircraft, settings = self.aircraft, self.settings
        record = np.zeros(1, EPISODE_PARAMS)
        fill(record, **self.constants, bounds=self.scenario.world.bounds, body_radius=aircraft.airframe.radius)
        fill(record, period=1 / settings.control_hz, noise=settings.sensor_noise)
        fill(record, half_extents=aircraft.airframe.half_extents)
        fill(record, max_range=SENSOR_RANGE_SECONDS * aircraft.cruise_speed)
        record["randomize"] = settings.randomize.mass, settings.randomize.battery, settings.randomize.wind
        return record

    def allocate(self, count: int) -> EpisodeArrays:
        """Return the arrays for `count` episodes, each of which must be reset before it is stepped."""
        walls = wall_table(self.scenario.world)[None]
        if self.draws_worlds:
            walls = np.pad(walls, ((0, 0), (0, 0), (0, BOX_WALLS * OBSTACLES))).repeat(count, axis=0)
        return EpisodeArrays(
            constants=self.episode_params(),
            start=initial_state(self.scenario, self.aircraft, self.settings.mode),
            layout=self.sensors.layout,
            rays=ray_table(self.settings.range_sensors),
            sensors=sensor_state(self.aircraft).repeat(count),
            walls=walls,
            queues=np.zeros((count, self.settings.action_delay + 1, *self.action_space.shape)),
        )

    def episode_scenario(self, walls: Array, start: Array, goal: Array) -> Scenario:
        """Return the scenario of an episode that has just drawn these walls, and its start and goal, m."""
        if not self.draws_worlds:
            return self.scenario
        obstacles = []
        for box in walls.T[BOX_WALLS:].reshape(OBSTACLES, BOX_WALLS, -1):
            if (height := float(box[0, TOP] - self.scenario.world.ground(start))) > 0:
                polygon = tuple(map(tuple, box[:, [X0, Y0]].tolist()))
                obstacles.append(Obstacle.model_construct(polygon=polygon, height=height))
        ends = {"start": start[:2], "goal": goal[:2]}
        places = {name: Place(at=at.tolist(), radius=self.constants["tolerance"]) for name, at in ends.items()}
        world = self.scenario.world.model_copy(update={"obstacles": tuple(obstacles)})
        return self.scenario.model_copy(update={"world": world, "places": places})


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
    scenario = _open_field("hover", vehicle, half_width, altitude, constants["circle_radius"] or constants["tolerance"])
    scenario = scenario.with_sensors(settings.sensors)
    constants |= {"objective": HOVER, "goal": (0, 0, scenario.world.ground((0, 0)) + altitude), "ceiling": math.inf}
    constants["max_steps"] = round((settings.max_seconds or seconds) * settings.control_hz)
    constants["dwell_steps"] = dwell_seconds * settings.control_hz
    return EpisodeSpec(scenario, build_fleet(scenario, airborne=True)[0], settings, constants)


def navigate_spec(scenario: ScenarioLike | None = None, vehicle: str | None = None, **given: Any) -> EpisodeSpec:
    """Return the specification of Navigate-v0: in the scenario's world, or in a new random world each episode."""
    settings = resolve_settings("Navigate-v0", given, CONTROL_HZ, range_sensors=32)
    flown = _navigate_field(vehicle or "m100") if scenario is None else _single_leg(load_scenario(scenario), vehicle)
    flown = flown.with_sensors(settings.sensors)
    world = flown.world
    aircraft = build_fleet(flown, airborne=True)[0]
    altitude, speed = aircraft.cruise_altitude, aircraft.cruise_speed
    scale = _world_scale(aircraft.airframe, speed)
    tall = [each for each in world.obstacles if blocks(each, altitude, aircraft.clearance)]
    destination = flown.destination(flown.tasks[0])
    goal = free_point_in(flown.places[destination], free_space(world.bounds, tall, aircraft.clearance))
    if goal is None:
        raise InputError(flown.source, f"places.{destination}", "has no clear air to fly to; move it")
    relative_size = max(math.dist(world.bounds[:2], world.bounds[2:]) / (2 * math.sqrt(2) * HALF_WIDTH), scale)
    seconds = settings.max_seconds or NAVIGATE_SECONDS * relative_size * REFERENCE_SPEED / speed
    constants = {
        "objective": NAVIGATE,
        "goal": (*goal, world.ground(goal) + altitude),
        "ceiling": world.ground(goal) + CEILING * altitude,
        "tolerance": NAVIGATE_TOLERANCE * scale,
        "length_scale": NAVIGATE_LENGTH_SCALE * scale,
        "speed_scale": 2 * speed,
        "max_steps": round(seconds * settings.control_hz),
        "world_scale": scale if scenario is None else 0.0,
        "energy_scale": seconds * aircraft.cruise_power,
    }
    return EpisodeSpec(flown, aircraft, settings, constants)


def _world_scale(airframe: Airframe, speed: float) -> float:
    """Return the factor on Navigate's lengths. It follows the turn radius, or the speed if that radius is 0."""
    return airframe.turn_radius(speed, 0.0) / REFERENCE_RADIUS or speed / REFERENCE_SPEED


def _open_field(name: str, model: str, half_width: float, altitude: float, radius: float, **more: Any) -> Scenario:
    """Return an empty square world with one vehicle. The places "start" and "goal" have `radius`, at its centre."""
    places = {place: {"at": [0, 0], "radius": radius} for place in ("start", "goal")}
    vehicle = {"name": "drone", "model": model, "start": "start", "cruise_altitude": altitude}
    world = {"bounds": [-half_width, -half_width, half_width, half_width]}
    document = {"version": 1, "name": name, "world": world, "places": places, "vehicles": [vehicle], **more}
    return with_defaults(load_scenario(document))


def _navigate_field(model: str) -> Scenario:
    """Return the open field, sized for a vehicle model, in which Navigate draws its random worlds."""
    airframe = load_airframe(model, "Navigate-v0", "vehicle")
    scale = _world_scale(airframe, airframe.defaults.cruise_speed)
    altitude = NAVIGATE_ALTITUDE * scale if airframe.capabilities.can_hover else airframe.defaults.cruise_altitude
    arrive = {"name": "arrive", "type": "visit", "place": "goal"}
    return _open_field("navigate", model, HALF_WIDTH * scale, altitude, NAVIGATE_TOLERANCE * scale, tasks=[arrive])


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
