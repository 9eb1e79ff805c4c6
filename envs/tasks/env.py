"""`skyhaul/Hover-v0` and `skyhaul/Navigate-v0`, in PyBullet."""

from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array, copy_of, kernel
from skyhaul.dynamics.physics.bullet import BulletPhysics
from skyhaul.envs.core.base import SkyhaulEnv, Step, checked
from skyhaul.envs.core.outcome import Outcome
from skyhaul.envs.rendering.snapshot import Snapshot, VehicleSnapshot
from skyhaul.envs.tasks import rules
from skyhaul.envs.tasks.courses import Course, hover_course, navigate_course
from skyhaul.envs.tasks.records import DONE, ENDINGS
from skyhaul.scenarios.loading import ScenarioLike

_ONLY = (0,)


@kernel
def _restart(
    param_rows: Array,
    start: Array,
    layout: Array,
    states: Array,
    tasks: Array,
    walls: Array,
    queues: Array,
    random: float,
    observation: Array,
) -> None:
    states[0].random = int(random * 2**52)
    rules.restart(rules.Arena(param_rows, start, layout, states, tasks, walls, queues), 0, observation)


@kernel
def _before(param_rows: Array, states: Array, tasks: Array, queues: Array, action: Array) -> None:
    rules.command(param_rows[0], states[0], tasks[0], queues[0], action)


@kernel
def _after(
    param_rows: Array, layout: Array, states: Array, tasks: Array, walls: Array, touched: bool, observation: Array
) -> tuple[float, int, bool, float]:
    task = tasks[0]
    rules.judge(param_rows[0], states[0], task, walls[0], touched)
    rules.observe(layout, states, task, walls[0], observation)
    return task.reward, int(task.outcome), task.truncated > 0, task.steps * task.period


class ControlEnv(SkyhaulEnv):
    """One vehicle on a course."""

    _episode = ("_arena", "_physics", "_scenario")

    def __init__(self, course: Course, render_mode: str | None) -> None:
        super().__init__(course.settings, render_mode)
        self.course, self._scenario, self.fleet = course, course.scenario, (course.aircraft,)
        self.sensors, self.action_space = course.sensors, course.action_space
        self._declare(course.observation_names)
        self._arena = course.arena(1)
        self._physics = BulletPhysics(self.fleet, self._arena.states, course.settings.physics_hz)
        self._action_shape, self._substeps = course.action_space.shape, course.settings.substeps

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        observation = np.empty(len(self.observation_names), np.float32)
        _restart(*self._arena, self.np_random.random(), observation)
        self._scenario = self.course.as_drawn(self._arena)
        self._physics.load(self._scenario.world)
        self._physics.crashes[0] = None
        return self._present(observation, restart=True), {"sim_seconds": 0.0, "briefing": self._scenario}

    def step(self, action: Array) -> Step:
        param_rows, _, layout, states, tasks, walls, queues = self._arena
        _before(param_rows, states, tasks, queues, checked(action, self._action_shape))
        self._physics.advance(_ONLY, self._substeps)
        vector, touched = np.empty(len(self.observation_names), np.float32), self._physics.crashes[0] is not None
        reward, outcome, truncated, seconds = _after(param_rows, layout, states, tasks, walls, touched, vector)
        info: dict[str, Any] = {"sim_seconds": seconds}
        if outcome:
            self.outcome = Outcome(ENDINGS[outcome])
            info |= self.outcome.to_info(states["joules"][0])
        observation = self._present(vector)
        return observation, self._rewarded(observation, action, reward), outcome > 0 and not truncated, truncated, info

    def snapshot(self) -> Snapshot:
        task = self._arena.tasks[0]
        vehicle = VehicleSnapshot(copy_of(self._arena.states)[0], self._scenario.name)
        return Snapshot(float(task["steps"] * task["period"]), (vehicle,), (), int(task["outcome"] == DONE))

    def close(self) -> None:
        self._physics.close()
        super().close()


class HoverEnv(ControlEnv):
    """Hold a point; for a wing, an anticlockwise circle.

    ## Action space
    Flight commands in [-1, 1], as `action_mode` defines them: `motors` by default, and `attitude` for a wing.

    ## Observation space
    One vector in [-1, 1], labelled by `observation_names`: the instruments; the way to the goal, the velocity, the up
    and nose axes and the body rates, in the task frame; any ranges; and the share of the time used.

    ## Rewards
    Each step, up to 1: a half at two tolerances from the goal, and a little less while it spins.

    ## Start
    Up to 1 m off on each axis, tilted up to 30 degrees, moving at up to 1 m/s. A wing is up to a quarter of its
    altitude off, and up to 30 degrees off in bank and in heading.

    ## End
    Truncated after 10 s, a success if it stayed within 0.15 m for the last 2; for a wing after 60 s, within 10 m for
    the last 20. Terminated on touching the ground, or at four times the greatest offset of a start.

    ## Arguments
    `vehicle` (a model or an airframe file), `render_mode`, and the shared `Settings`.
    """

    def __init__(self, vehicle: str = "crazyflie", *, render_mode: str | None = None, **settings: Any) -> None:
        super().__init__(hover_course(vehicle, **settings), render_mode)


class NavigateEnv(ControlEnv):
    """Reach a goal among obstacles, on little energy.

    ## Action space
    Flight commands in [-1, 1]. In `velocity` mode, the default, the first two are towards the goal and to its left.

    ## Observation space
    As in Hover, with 32 ranges by default, the first towards the goal.

    ## Rewards
    0.2 for every 10 m gained, 2 for arriving, -2 for any other termination, and -1 for as much energy as cruising
    for the whole time limit would take.

    ## Start
    In the air, in a new 200 m square with 20 tall obstacles, over 100 m from the goal. Lengths scale with a
    multirotor's cruise speed and with a wing's turn radius. In a `scenario`, from its vehicle's start to its end.

    ## End
    A success within 2 m of the goal. Terminated by contact, the bounds, or three times the goal's altitude.
    Truncated after 60 s.

    ## Arguments
    `scenario`, `vehicle`, `render_mode`, and the shared `Settings`.
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        vehicle: str | None = None,
        *,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(navigate_course(scenario, vehicle, **settings), render_mode)
