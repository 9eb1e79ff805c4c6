"""What an episode of Hover or Navigate is flown on: the scenario, the settings and the task's constants."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import Airframe, load_airframe
from skyhaul.dynamics.fleet import equip, with_defaults
from skyhaul.dynamics.kernel import fill
from skyhaul.dynamics.sensors.instruments import Sensors
from skyhaul.dynamics.simulation import initial_state
from skyhaul.envs.core.base import command_width
from skyhaul.envs.core.realism import SIGHT_SECONDS, TOP, X0, Y0, walls_of
from skyhaul.envs.core.settings import Settings, resolve_settings
from skyhaul.envs.tasks import starts
from skyhaul.envs.tasks.records import HOVER, NAVIGATE, TASK
from skyhaul.envs.tasks.rules import FEATURES, HOVER_REACH, Arena
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.loading import ScenarioLike, load_scenario
from skyhaul.scenarios.tasks.visit import Visit
from skyhaul.scenarios.world.geometry import blocks, free_space, spot_in
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

CONTROL_HZ = {"motors": 60, "attitude": 20, "velocity": 10}
CIRCLE_ROOM = 1.25  # turn radii, of a wing's Hover
REFERENCE_SPEED, REFERENCE_RADIUS = 8.0, 5.5  # m/s and m at which a drawn world has a scale of 1
NAVIGATE_SECONDS, NAVIGATE_TOLERANCE, NAVIGATE_ALTITUDE, NAVIGATE_SIZE = 60.0, 2.0, 10.0, 10.0  # at that scale
CEILING = 3.0  # times the altitude of the goal


@dataclass(frozen=True)
class Course:
    scenario: Scenario
    aircraft: Aircraft
    settings: Settings
    task: dict[str, Any]  # values for the TASK record

    @property
    def sensors(self) -> Sensors:
        return Sensors((self.aircraft,), self.scenario.world)

    @property
    def observation_names(self) -> tuple[str, ...]:
        return (
            *self.sensors.names,
            *FEATURES,
            *(f"range[{ray}]" for ray in range(self.settings.range_sensors)),
            "time",
        )

    @property
    def action_space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (command_width(self.aircraft, self.settings.mode),), np.float32)

    def arena(self, count: int) -> Arena:
        aircraft, settings, world = self.aircraft, self.settings, self.scenario.world
        start = initial_state(self.scenario, aircraft, settings.mode)
        tasks, spread = np.zeros(count, TASK), settings.randomize
        fill(
            tasks,
            **self.task,
            period=1 / settings.control_hz,
            body_radius=aircraft.airframe.radius,
            bounds=world.bounds,
            sight=SIGHT_SECONDS * aircraft.cruise_speed,
            rays=settings.range_sensors,
            noise=settings.sensor_noise,
            spread=(spread.mass, spread.battery, spread.wind),
        )
        walls = walls_of(world)
        if self.task.get("world_scale"):
            walls = np.vstack([walls, np.zeros((4 * starts.OBSTACLES, walls.shape[1]))])
        queues = np.zeros((count, settings.action_delay + 1, *self.action_space.shape))
        return Arena(
            aircraft.params,
            start,
            self.sensors.layout,
            np.repeat(start, count),
            tasks,
            np.tile(walls, (count, 1, 1)),
            queues,
        )

    def as_drawn(self, arena: Arena) -> Scenario:
        """The scenario of the first episode of the arena, as it stands after a restart."""
        if not self.task.get("world_scale"):
            return self.scenario
        ground = arena.states["ground"][0]
        boxes = arena.walls[0, 4:].reshape(-1, 4, arena.walls.shape[2])
        obstacles = tuple(
            Obstacle.model_construct(
                polygon=tuple(map(tuple, box[:, [X0, Y0]].tolist())), height=float(box[0, TOP] - ground)
            )
            for box in boxes
            if box[0, TOP] > ground
        )
        ends = {"start": arena.states["position"][0, :2], "goal": arena.tasks["goal"][0, :2]}
        places = {name: Place(at=at.tolist(), radius=self.task["tolerance"]) for name, at in ends.items()}
        world = self.scenario.world.model_copy(update={"obstacles": obstacles})
        return self.scenario.model_copy(update={"world": world, "places": places})


def _open_field(name: str, model: str, half_width: float, altitude: float, radius: float, **more: Any) -> Scenario:
    places = {place: {"at": [0, 0], "radius": radius} for place in ("start", "goal")}
    vehicle = {"name": "drone", "model": model, "start": "start", "cruise_altitude": altitude}
    world = {"bounds": [-half_width, -half_width, half_width, half_width]}
    return with_defaults(
        load_scenario({"version": 1, "name": name, "world": world, "places": places, "vehicles": [vehicle], **more})
    )


def hover_course(vehicle: str = "crazyflie", **given: Any) -> Course:
    airframe = load_airframe(vehicle, "Hover-v0", "vehicle")
    if airframe.capabilities.can_hover:
        settings = resolve_settings("Hover-v0", given, CONTROL_HZ, action_mode="motors", physics_hz=240)
        seconds, dwell, altitude = 10.0, 2.0, 3.0
        task = {"tolerance": 0.15, "size": 1.0, "speed": 3.0, "circle_radius": 0.0}
    else:
        settings = resolve_settings(
            "Hover-v0", given, CONTROL_HZ | {"attitude": 10}, action_mode="attitude", physics_hz=120
        )
        seconds, dwell, altitude, speed = 60.0, 20.0, airframe.defaults.cruise_altitude, airframe.defaults.cruise_speed
        radius = CIRCLE_ROOM * airframe.turn_radius(speed, settings.randomize.wind)
        task = {"tolerance": 10.0, "size": altitude / 4, "speed": 1.5 * speed, "circle_radius": radius}
    reach = 3 * task["circle_radius"] + (HOVER_REACH + 3) * task["size"]
    scenario = _open_field("hover", vehicle, reach, altitude, task["circle_radius"] or task["tolerance"])
    steps = {
        "last_step": round((settings.max_seconds or seconds) * settings.control_hz),
        "dwell_steps": dwell * settings.control_hz,
    }
    return Course(
        scenario,
        equip(scenario, airborne=True)[0],
        settings,
        task
        | steps
        | {"objective": HOVER, "goal": (0, 0, scenario.world.ground((0, 0)) + altitude), "ceiling": math.inf},
    )


def navigate_course(scenario: ScenarioLike | None = None, vehicle: str | None = None, **given: Any) -> Course:
    settings = resolve_settings(
        "Navigate-v0", given, CONTROL_HZ, action_mode="velocity", physics_hz=120, range_sensors=32
    )
    if scenario is None:
        model = vehicle or "m100"
        airframe = load_airframe(model, "Navigate-v0", "vehicle")
        scale = _scale(airframe, airframe.defaults.cruise_speed)
        altitude = NAVIGATE_ALTITUDE * scale if airframe.capabilities.can_hover else airframe.defaults.cruise_altitude
        arrive = [{"name": "arrive", "type": "visit", "place": "goal"}]
        flown = _open_field(
            "navigate", model, starts.HALF_WIDTH * scale, altitude, NAVIGATE_TOLERANCE * scale, tasks=arrive
        )
    else:
        flown = _one_leg(load_scenario(scenario), vehicle)
    aircraft, world = equip(flown, airborne=True)[0], flown.world
    scale, speed, altitude = (
        _scale(aircraft.airframe, aircraft.cruise_speed),
        aircraft.cruise_speed,
        aircraft.cruise_altitude,
    )
    tall = [each for each in world.obstacles if blocks(each, altitude, aircraft.clearance)]
    destination = flown.destination(flown.tasks[0])
    goal = spot_in(flown.places[destination], free_space(world.bounds, tall, aircraft.clearance))
    if goal is None:
        raise InputError(flown.source, f"places.{destination}", "has no clear air to fly to; move it")
    span = max(math.dist(world.bounds[:2], world.bounds[2:]) / (2 * math.sqrt(2) * starts.HALF_WIDTH), scale)
    seconds = settings.max_seconds or NAVIGATE_SECONDS * span * REFERENCE_SPEED / speed
    task = {
        "objective": NAVIGATE,
        "goal": (*goal, world.ground(goal) + altitude),
        "ceiling": world.ground(goal) + CEILING * altitude,
        "tolerance": NAVIGATE_TOLERANCE * scale,
        "size": NAVIGATE_SIZE * scale,
        "speed": 2 * speed,
        "last_step": round(seconds * settings.control_hz),
        "world_scale": scale if scenario is None else 0.0,
        "typical_joules": seconds * aircraft.airframe.cruise_power(aircraft.params, speed),
    }
    return Course(flown, aircraft, settings, task)


def _scale(airframe: Airframe, speed: float) -> float:
    return airframe.turn_radius(speed, 0.0) / REFERENCE_RADIUS or speed / REFERENCE_SPEED


def _one_leg(scenario: Scenario, model: str | None) -> Scenario:
    """From the first vehicle's start to its end; or if it comes back, to the place of the first task elsewhere."""
    vehicle = scenario.vehicles[0]
    goal = next(
        (
            place
            for place in (vehicle.end, *map(scenario.destination, scenario.tasks))
            if place and place != vehicle.start
        ),
        None,
    )
    if goal is None:
        raise InputError(scenario.source, "vehicles[0].end", "Navigate needs a goal; name an end other than the start")
    if scenario.surprises:
        logging.getLogger("skyhaul").warning("%s: Navigate leaves out the surprises", scenario.source)
    kept = {"name": vehicle.name, "start": vehicle.start, "model": model}
    vehicle = type(vehicle).model_validate(kept) if model else vehicle.model_copy(update={"end": None})
    arrive = Visit(name="arrive", type="visit", place=goal)
    return with_defaults(scenario.model_copy(update={"vehicles": (vehicle,), "tasks": (arrive,), "surprises": ()}))
