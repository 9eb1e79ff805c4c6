"""`skyhaul/Task-v0`, which flies a `FlightTask`, and the rules that call its methods and check their results."""

import copy
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.base import checked_array
from skyhaul.envs.core.rewards import checked_rewards
from skyhaul.envs.core.settings import resolve_settings
from skyhaul.envs.tasks.batch import Batch
from skyhaul.envs.tasks.env import ControlEnv
from skyhaul.envs.tasks.episode_spec import CONTROL_HZ, EpisodeSpec
from skyhaul.envs.tasks.flight_task import Episodes, FlightTask, Start
from skyhaul.envs.tasks.records import CRASH, DONE, EMPTY_BATTERY, FAILED, TASK
from skyhaul.envs.tasks.rules import EpisodeArrays
from skyhaul.envs.tasks.specs import open_field
from skyhaul.envs.tasks.starts import place_in_air
from skyhaul.envs.tasks.task_rules import TaskRules
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.extras import import_callable
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.sections import parse
from skyhaul.scenarios.world.terrain import MAX_HEIGHT
from skyhaul.scenarios.world.world import NO_BOUNDS, World

SMALL_VEHICLE_MASS = 0.5  # kg, under which a vehicle turns so quickly that it needs FAST_PHYSICS_HZ
FAST_PHYSICS_HZ = 240
CEILING_OVER_CRUISE = 3.0  # so that the altimeter, which reads to four times the cruise altitude, reaches the ceiling
INFO_KEYS = ("is_success", "reason", "energy_wh", "sim_seconds", "events", "true_state")  # that the env writes

TaskLike = FlightTask | type[FlightTask] | str


class FlightTaskRules(TaskRules):
    """The `TaskRules` that a `FlightTask` stands for."""

    def __init__(self, task: FlightTask, spec: EpisodeSpec, arrays: EpisodeArrays) -> None:
        count = len(arrays.sensors)
        self.changeable = tuple(task.changeable)
        for name in self.changeable:
            if name not in dir(task) or name in dir(FlightTask):
                problem = f"{name!r} is not an attribute of its own that `start` could read; add one, or leave it out"
                raise InputError(f"{type(task).__name__}.changeable", "", problem)
        self.failures = []
        self._task = task
        self._name = type(task).__name__
        self._spec = spec
        self._starters = [task] * count  # for each episode, the task as a curriculum has changed it
        self._infos: list[Mapping[str, Any]] = [{}] * count
        sample = self._draw_start(task, 0).memory
        self._memory = {name: np.zeros((count, *np.shape(value))) for name, value in sample.items()}

    def change(self, indices: Array, changes: Mapping[str, Any]) -> None:
        for index in indices if changes else ():
            self._starters[index] = copy.copy(self._starters[index])
            for name, value in changes.items():
                setattr(self._starters[index], name, value)

    def setting(self, index: int, name: str) -> Any:
        return getattr(self._starters[index], name)

    def start(self, indices: Array, states: Array, episodes: Array) -> None:
        for index in indices.tolist():
            start = self._draw_start(self._starters[index], int(states["random"][index]))
            position = checked_array(start.position, (3,), f"the position from {self._name}.start")
            velocity = checked_array(start.velocity, (3,), f"the velocity from {self._name}.start")
            pose = tuple(position.tolist()), tuple(velocity.tolist()), float(start.yaw)
            states["position"][index] = position
            if not self._spec.surroundings.is_uniform:
                self._spec.surroundings.update(states[index : index + 1], 0.0)
            place_in_air(self._spec.aircraft.params, states, index, *pose)
            episodes["frame"][index] = math.cos(start.yaw), math.sin(start.yaw)
            self._remember(index, start.memory)
            self._infos[index] = start.info
        episodes["goal"][indices] = self._goals(self._now(states, episodes))[indices]

    def advance(self, states: Array, episodes: Array) -> None:
        now = self._now(states, episodes)
        self._task.update(now)
        is_open = ~now.crashed
        for reason, mask in self._ends(now).items():
            ends = is_open & mask
            episodes["outcome"][ends] = DONE if reason == "done" else self._failure_code(reason)
            episodes["truncated"][ends] = now.out_of_time[ends] & (reason == "done")
            is_open &= ~ends
        now.succeeded = episodes["outcome"] == DONE
        episodes["reward"] = checked_rewards(self._task.reward(now), now.time.shape, f"{self._name}.reward")
        episodes["goal"] = self._goals(now)

    def observe(self, measured: Array, episodes: Array, out: Array) -> None:
        entries = self._task.observe(self._now(measured, episodes))
        what = f"the result of {self._name}.observe, with a column for each of its observation_names,"
        np.clip(checked_array(entries, out.shape, what), -1.0, 1.0, out=out)

    def scenario(self, index: int) -> Scenario:
        return self._spec.scenario

    def info(self, index: int, steps: int) -> dict[str, Any]:
        return {} if steps else copy.deepcopy(dict(self._infos[index]))

    def last_info(self, states: Array, episodes: Array) -> dict[str, Array]:
        results = self._task.results(self._now(states, episodes))
        what = f"from {self._name}.results"
        if taken := [key for key in results if key in INFO_KEYS]:
            raise ValueError(f"{taken[0]!r} {what} is a key of the env's own info; give it another name")
        return {key: checked_array(each, states.shape, f"{key!r} {what}").copy() for key, each in results.items()}

    def _now(self, states: Array, episodes: Array) -> Episodes:
        outcomes = episodes["outcome"]
        readable = states.view()
        readable.flags.writeable = False  # nothing moves a vehicle but forces
        return Episodes(
            time=episodes["steps"] / self._spec.settings.control_hz,
            state=readable,
            memory=self._memory,
            goal=episodes["goal"].copy(),
            action=episodes["action"][:, : self._spec.command_width].clip(-1.0, 1.0),
            crashed=(outcomes >= CRASH) & (outcomes <= EMPTY_BATTERY),
            out_of_time=episodes["steps"] >= self._spec.constants["max_steps"],
            succeeded=outcomes == DONE,
            heading=episodes["frame"].copy(),
        )

    def _draw_start(self, task: FlightTask, seed: int) -> Start:
        start = task.start(np.random.default_rng(seed))
        if not isinstance(start, Start):
            raise ValueError(f"{self._name}.start must return a skyhaul.Start, not {start!r}")
        return start

    def _remember(self, index: int, memory: Mapping[str, Any]) -> None:
        """Store a new episode's memory, which must be laid out as every other's."""
        shapes = {name: np.shape(value) for name, value in memory.items()}
        expected = {name: array.shape[1:] for name, array in self._memory.items()}
        if shapes != expected:
            raise ValueError(f"the memory from {self._name}.start must always have the shapes {expected}, not {shapes}")
        for name, value in memory.items():
            self._memory[name][index] = value

    def _goals(self, now: Episodes) -> Array:
        goals: Any = self._task.goal(now)
        shape = (len(now.time), 3)
        goals = np.broadcast_to(goals, shape) if np.shape(goals) == (3,) else goals
        return checked_array(goals, shape, f"the result of {self._name}.goal")

    def _ends(self, now: Episodes) -> dict[str, Array]:
        ends = self._task.end(now)
        if not isinstance(ends, Mapping):
            raise ValueError(f"{self._name}.end must return a dict of masks by reason, such as {{'done': arrived}}")
        what = f"from {self._name}.end"
        return {key: checked_array(mask, now.time.shape, f"the mask {key!r} {what}") != 0 for key, mask in ends.items()}

    def _failure_code(self, reason: str) -> int:
        if reason not in self.failures:
            self.failures.append(reason)
        return FAILED + self.failures.index(reason)


def task_spec(task: TaskLike | None = None, vehicle: str | None = None, **given: Any) -> EpisodeSpec:
    """Return the specification of Task-v0, for a task as the user has given it."""
    found: Any = import_callable(task) if isinstance(task, str) else task
    found = found() if isinstance(found, type) and issubclass(found, FlightTask) else found
    if not isinstance(found, FlightTask):
        problem = f"must be a skyhaul.FlightTask, its class, or 'module:Class', not {task!r}"
        raise InputError("Task-v0", "task", problem)
    return spec_of("Task", found, vehicle or found.vehicle, given)


def spec_of(name: str, task: FlightTask, model: str, given: dict[str, Any]) -> EpisodeSpec:
    """Return the specification of the env `name`, which flies `task` with a vehicle model and the given settings."""
    airframe = load_airframe(model, f"{name}-v0", "vehicle")
    defaults = {"action_mode": task.action_mode, "max_seconds": task.seconds}
    defaults |= {"physics_hz": FAST_PHYSICS_HZ} if airframe.mass < SMALL_VEHICLE_MASS else {}
    settings = resolve_settings(f"{name}-v0", given, CONTROL_HZ, **defaults)
    world = parse(World, dict(task.world), f"{type(task).__name__}.world")
    if world.bounds == NO_BOUNDS or world.buildings:
        raise InputError(f"{type(task).__name__}.world", "", "needs its bounds, and any buildings as obstacles")
    if (world.terrain and world.terrain.file) or world.wind.forecast:
        fix = "give the terrain as bounds and heights and the wind as a profile, as load_scenario(...).world has them"
        raise InputError(f"{type(task).__name__}.world", "", f"cannot name a file; {fix}")
    air = {}
    if world.has_atmosphere:  # the airframe is fitted to the air over the highest ground
        summit = world.terrain.nodes.max() if world.terrain else 0.0
        air = {"elevation": min(world.datum + summit, MAX_HEIGHT), "temperature": world.temperature}
    altitude = max(airframe.defaults.cruise_altitude, (world.ceiling or 0.0) / CEILING_OVER_CRUISE)
    field = open_field(name.lower(), model, 100 * altitude, altitude, task.length_scale, air)
    field = field.with_sensors(settings.sensors)
    aircraft = build_fleet(field, airborne=True)[0]
    constants = {
        "objective": TASK,
        "ceiling": world.ceiling or math.inf,
        "length_scale": task.length_scale,
        "tolerance": task.length_scale,
        "speed_scale": airframe.limits.speed,
        "max_steps": round((settings.max_seconds or task.seconds) * settings.control_hz),
    }
    scenario = field.model_copy(update={"world": world})
    rules = partial(FlightTaskRules, task)
    return EpisodeSpec(name, scenario, aircraft, settings, constants, 0, tuple(task.observation_names), rules)


class TaskEnv(ControlEnv):
    """Fly a task of your own, which a `skyhaul.FlightTask` defines.

    The control frame is level, and its x axis is the heading.

    ## Action Space
    One flight command in [-1, 1], as `action_mode` defines it. Horizontal velocity commands are in the control frame.

    ## Observation Space
    The vector is laid out as in Hover-v0, with the task's own entries after the body rates.

    ## Rewards
    The task's `reward`.

    ## Starting State
    The task's `start`.

    ## Episode End
    The episode terminates when the task's `end` says so, on any contact, outside the bounds and above the ceiling. It
    is truncated at the task's time limit.

    ## Arguments
    - `task`: a `FlightTask`, its class, or the name of that class as "module:Class".
    - `vehicle`: the name of a model, or the path of an airframe file. The default is the task's.
    - `render_mode`: either "rgb_array" for pictures, "human" for a window, or None.
    - `settings`: any of the keywords of `Settings`, such as `action_mode` and `randomize`.
    """

    def __init__(
        self,
        task: TaskLike | None = None,
        vehicle: str | None = None,
        *,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(task_spec(task, vehicle, **settings), render_mode)


task_batch = partial(Batch, task_spec)
