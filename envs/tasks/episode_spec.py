"""What all the episodes of one flight env have in common. The single env and the batch are both built from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.sensors.errors import sensor_state
from skyhaul.dynamics.sensors.instruments import Sensors
from skyhaul.dynamics.surroundings import Surroundings
from skyhaul.dynamics.terrain import GroundGrid
from skyhaul.dynamics.truth import initial_state, true_params
from skyhaul.envs.core.base import command_width, unit_box
from skyhaul.envs.core.realism import history_rows, variation
from skyhaul.envs.core.settings import Settings
from skyhaul.envs.core.terrain_rays import terrain_grid
from skyhaul.envs.core.walls import BOX_WALLS, SENSOR_RANGE_SECONDS, ray_table, wall_table
from skyhaul.envs.tasks.records import EPISODE_PARAMS, FEATURES
from skyhaul.envs.tasks.rules import EpisodeArrays
from skyhaul.envs.tasks.task_rules import TaskRules
from skyhaul.scenarios.format.scenario import Scenario

CONTROL_HZ = {"motors": 60, "rates": 60, "attitude": 20, "velocity": 10}  # the default for each action mode


@dataclass(frozen=True)
class EpisodeSpec:
    """The specification of a flight env, in which the agent gives one vehicle its flight commands."""

    name: str  # such as "Hover"
    scenario: Scenario  # for a random world, it has no obstacles yet
    aircraft: Aircraft
    settings: Settings  # as the env was made; a curriculum may have changed some since
    constants: dict[str, Any]  # values for the `EPISODE_PARAMS` record, by field
    drawn_obstacles: int = 0  # the most that an episode draws, or 0 if all have the scenario's world
    task_names: tuple[str, ...] = ()  # of the entries that the task adds to the observation
    make_rules: Callable[["EpisodeSpec", EpisodeArrays], TaskRules] | None = None  # if the objective is TASK

    @cached_property
    def sensors(self) -> Sensors:
        return Sensors((self.aircraft,), self.scenario.world, self.scenario.places.values())

    @cached_property
    def surroundings(self) -> Surroundings:
        return Surroundings(self.scenario.world, self.scenario.places.values())

    @cached_property
    def terrain(self) -> GroundGrid | None:
        return terrain_grid(self.scenario.world)

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        width = self.command_width
        actions = [f"past_action[{age}][{i}]" for age in range(self.settings.past_actions) for i in range(width)]
        ranges = [f"range[{ray}]" for ray in range(self.settings.range_sensors)]
        return (*self.sensors.names, *FEATURES, *self.task_names, *actions, *ranges, "time")

    @cached_property
    def task_columns(self) -> slice:
        """Where the task's own entries are in an observation. The past actions come next."""
        first = len(self.sensors.names) + len(FEATURES)
        return slice(first, first + len(self.task_names))

    @cached_property
    def command_width(self) -> int:
        return command_width(self.aircraft, self.settings.mode)

    @property
    def action_space(self) -> spaces.Box:
        return unit_box(self.command_width)

    @property
    def draws_worlds(self) -> bool:
        """Whether this is Navigate with a new world in each episode."""
        return bool(self.constants.get("world_scale"))

    @property
    def has_obstacles(self) -> bool:
        return bool(self.drawn_obstacles or self.scenario.world.obstacles)

    @property
    def lands(self) -> bool:
        return bool(self.constants.get("lands"))

    def true_params(self) -> Array:
        """Return the vehicle's true constants, as an array of one `VehicleParams` record."""
        return true_params(self.scenario, self.aircraft)

    def episode_params(self) -> Array:
        """Return the constants as an array of one `EPISODE_PARAMS` record."""
        aircraft = self.aircraft
        record = np.zeros(1, EPISODE_PARAMS)
        fill(record, **self.constants, bounds=self.scenario.world.bounds, body_radius=aircraft.airframe.radius)
        fill(record, period=1 / self.settings.control_hz, cutoff_steps=math.inf)
        fill(record, half_extents=aircraft.airframe.half_extents)
        fill(record, max_range=SENSOR_RANGE_SECONDS * aircraft.cruise_speed)
        return record

    def allocate(self, count: int) -> EpisodeArrays:
        """Return the arrays for `count` episodes, each of which must be reset before it is stepped."""
        walls = wall_table(self.scenario.world)[None]
        if self.drawn_obstacles:
            walls = np.pad(walls, ((0, 0), (0, 0), (0, BOX_WALLS * self.drawn_obstacles))).repeat(count, axis=0)
        return EpisodeArrays(
            constants=self.episode_params(),
            start=initial_state(self.scenario, self.aircraft, self.settings.mode),
            layout=self.sensors.layout,
            rays=ray_table(self.settings.range_sensors),
            sensors=sensor_state(self.aircraft).repeat(count),
            walls=walls,
            variations=variation(self.settings).repeat(count),
            histories=np.zeros((count, history_rows(self.settings), self.command_width)),
        )
