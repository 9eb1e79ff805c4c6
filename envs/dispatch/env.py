"""`skyhaul/Dispatch-v0`, in which the agent chooses each activity and the planner flies it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.truth import initial_state
from skyhaul.envs.core.base import SkyhaulEnv, StepResult
from skyhaul.envs.core.outcome import Ending, Outcome, end_flags
from skyhaul.envs.core.settings import resolve_settings
from skyhaul.envs.core.snapshot import Snapshot, VehicleSnapshot
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.assignments import COST_MARGINS, AssignmentPlanner, make_nodes
from skyhaul.envs.dispatch.model_backend import ModelBackend
from skyhaul.envs.dispatch.physics_backend import PhysicsBackend
from skyhaul.envs.dispatch.state import MIN_CHARGER_ROWS, MIN_TASK_ROWS, DispatchModel, observe
from skyhaul.envs.mission.env import CONTROL_HZ
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.methods import Methods
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.vehicles import SensorGrade
from skyhaul.scenarios.generators import TownScale, random_town, with_deliveries
from skyhaul.scenarios.loading import ScenarioLike, load_scenario

WORK_REWARD = 0.25
SUCCESS_REWARD = 1.0
FAILURE_PENALTY = 4.0
MASKED_ACTION_PENALTY = 0.1
TIME_PENALTY = 0.3  # per `DispatchModel.time_scale`
MAX_ACTIONS_PER_ROW = 10  # for each vehicle; then the episode is truncated
_NEEDS_FULL_PHYSICS = "has no effect on the planner's model; use physics='full'"


def _town_scale(model: str, sensors: SensorGrade) -> TownScale:
    """Return the sizes of a random town for a vehicle model. Its battery is reduced, so that it must recharge."""
    airframe = load_airframe(model, "Dispatch-v0", "vehicle")
    defaults = airframe.defaults
    vehicle = {**defaults.model_dump(), "model": model, "sensors": sensors}
    if airframe.capabilities.can_hover:
        vehicle |= {"battery_wh": defaults.battery_wh / 2, "cruise_altitude": defaults.cruise_altitude / 2}
        return TownScale(25 * defaults.cruise_speed, defaults.cruise_speed, 5 * defaults.clearance, vehicle)
    radius = airframe.turn_radius(defaults.cruise_speed, 0.0)
    return TownScale(15 * radius, 1.6 * radius, radius, vehicle | {"battery_wh": 0.7 * defaults.battery_wh})


class DispatchEnv(SkyhaulEnv):
    """Choose the next activity, which the planner then flies. One step is one whole activity.

    ## Action Space
    Discrete. The actions are, in order: work on each task (take its cargo aboard, or finish it); charge at each
    charger (a swap, or 15% of the battery from a plug); and go home. They are padded to at least six tasks and three
    chargers. `action_masks()` and `info["action_mask"]` rule out what is impossible, not what is unwise, and a masked
    action wastes a step. With several vehicles, each action is for the one that is free next, named by
    `info["vehicle"]`.

    ## Observation Space
    One `float32` vector in [-1, 1], labelled by `observation_names`. It has a row of features for each action: the
    time and energy that it takes, and the charge that it would leave, by the planner's estimates.

    ## Rewards
    The agent earns 0.25 for each piece of work, 1 for success, -4 for failure, -0.1 for a masked action, and -0.3 for
    the time that two legs of mean duration take.

    ## Starting State
    Each episode has a new town with 4 to 6 deliveries and 3 chargers, and a battery that is seldom enough for them.
    With a `scenario`, it starts as Mission-v0 does.

    ## Episode End
    The episode ends as in Mission-v0, but at once when a task is late or the charge falls under the reserve, and when
    no action is possible. It is truncated after ten steps for each action and vehicle.

    ## Arguments
    - `scenario`: a mission to use in place of random towns, as Mission-v0 takes it. It may have no timing, choices or
      deadline.
    - `vehicle`: the model for random towns, by name or as the path of an airframe file. The default is "m100".
    - `physics`: either "full", to fly each activity in PyBullet, or "model", to train quickly on the planner's costs.
    - `towns`: the number of different towns to draw from, or None for no limit. Each town's costs are computed once,
      so a limit makes `reset` quick with model physics.
    - `render_mode`: either "rgb_array" for pictures, "human" for a window, or None.
    - `settings`: any of the keywords of `Settings` except `action_mode` and `range_sensors`. Model physics takes only
      `reward` and `camera`.
    """

    _episode = ("_scenario", "fleet", "_state", "_backend", "_steps")

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        vehicle: str | None = None,
        *,
        physics: str = "full",
        towns: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(resolve_settings("Dispatch-v0", settings, CONTROL_HZ), render_mode)
        self._given = (
            None if scenario is None else with_defaults(load_scenario(scenario).with_sensors(self.settings.sensors))
        )
        used_here = ("reward", "camera", "depth", "sensors")
        self._flight_settings = {key: value for key, value in settings.items() if key not in used_here}
        self._check_arguments(physics, vehicle)
        self._full_physics = physics == "full"
        self._scale = _town_scale(vehicle or "m100", self.settings.sensors or "perfect")
        self._town_count = towns
        self._towns: dict[int, tuple[Scenario, list[DispatchModel]]] = {}  # by seed; the models are filled on demand
        self._backend: PhysicsBackend | ModelBackend = ModelBackend([])
        self._step_callback: Callable[[Snapshot], None] | None = None
        self._scenario = self._given or random_town(np.random.default_rng(0), self._scale)
        self.fleet = build_fleet(self._scenario)
        self._packs = [Pack(each) for each in self.fleet]
        chargers = sum(place.charger is not None for place in self._scenario.places.values())
        rows = [f"task{i}" for i in range(max(len(self._scenario.all_tasks), MIN_TASK_ROWS))]
        rows += [*(f"charger{i}" for i in range(max(chargers, MIN_CHARGER_ROWS))), "home"]
        self._set_observation_space(tuple(f"{row}.{name}" for row in rows for name in features.FEATURE_NAMES))
        self._rows = len(rows)
        self.action_space = spaces.Discrete(self._rows)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._steps = 0
        town = 0
        if self._given is None:
            town = int(self.np_random.integers(self._town_count or 2**62))
            if town not in self._towns:
                self._towns = self._towns if self._town_count else {}  # unlimited towns do not recur
                self._towns[town] = random_town(np.random.default_rng(town), self._scale), []
            self._scenario = with_deliveries(self.np_random, self._towns[town][0])
        if self._full_physics:
            self._close_backend()
            self._backend = PhysicsBackend(self._scenario, self._flight_settings, int(self.np_random.integers(2**31)))
            self.fleet = self._backend.mission.fleet
        else:
            self._backend = ModelBackend(self._dispatch_models(town))
        observation, info = self._observe(new_episode=True)
        return observation, info | {"briefing": self._scenario.briefing() if self._given else self._scenario}

    def step(self, action: int) -> StepResult:
        if np.shape(action) not in ((), (1,)) or np.ravel(action).tolist()[0] not in range(self._rows):
            raise ValueError(f"an action is one whole number from 0 to {self._rows - 1}, not {action!r}")
        before = self._state
        started = self._backend.seconds
        assignment = before.step_for(int(np.ravel(action)[0]))
        self._steps += 1
        outcome = self._backend.execute(assignment, self._on_control_step) if assignment else None
        observation, info = self._observe()
        if not outcome and not info["action_mask"].any():
            outcome = Outcome(Ending.GAVE_UP, "nothing that is left can be done")
        if not outcome and self._steps >= MAX_ACTIONS_PER_ROW * self._rows * len(self.fleet):
            outcome = Outcome(Ending.TIME, f"the limit of {self._steps} actions is up")
        reward = 0.0 if assignment else -MASKED_ACTION_PENALTY
        # In a fleet, the step may end before this vehicle's work does, so the work is rewarded when it is assigned.
        if assignment and assignment.job is not None and (len(self.fleet) > 1 or before.status != self._state.status):
            reward += WORK_REWARD
        reward -= TIME_PENALTY * (self._backend.seconds - started) / before.model.time_scale
        if outcome:
            self.outcome = outcome
            info |= outcome.to_info(3600 * self._backend.drawn_wh)
            reward += SUCCESS_REWARD if outcome.success else -FAILURE_PENALTY
        return observation, self._reward(observation, action, reward), *end_flags(outcome), info

    def action_masks(self) -> Array:
        """Return a boolean array that is true for each possible action."""
        return np.array([option[features.KIND] != features.IMPOSSIBLE for option in self._state.options])

    def share_towns(self, other: "DispatchEnv") -> None:
        """Share the cache of towns and their costs with another env that has the same arguments."""
        self._towns = other._towns

    def set_step_callback(self, callback: Callable[[Snapshot], None] | None) -> None:
        """Have `callback` receive a snapshot at each control step. `render` shows only the end of each activity."""
        self._step_callback = callback

    def snapshot(self) -> Snapshot:
        """Return the true state. With model physics, each vehicle is shown at the place of its last activity."""
        if isinstance(self._backend, PhysicsBackend):
            return self._backend.mission.snapshot()
        sites = make_nodes(self._scenario, self._scenario.tasks).sites
        vehicles = []
        for state, aircraft, pack in zip(self._backend.fleet_states, self.fleet, self._packs):
            place = self._scenario.places[sites[state.node].place if state.node < len(sites) else aircraft.start]
            record = initial_state(self._scenario, aircraft, self.settings.mode)
            record["position"][0, :2] = place.centre
            fill(record, soc=pack.soc(state.energy), payload=state.payload)
            vehicles.append(VehicleSnapshot(record[0], "dispatch"))
        return Snapshot(self._backend.seconds, tuple(vehicles), (), self._state.status.count(features.FINISHED))

    def close(self) -> None:
        self._close_backend()
        super().close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_step_callback": None}

    def _check_arguments(self, physics: str, vehicle: str | None) -> None:
        given = self._given
        if physics not in ("full", "model"):
            raise InputError("Dispatch-v0", "physics", f"{physics!r} is not known; use 'full' or 'model'")
        if given and vehicle:
            raise InputError("Dispatch-v0", "vehicle", "a scenario names its own model; leave one of the two out")
        if self.settings.range_sensors or self.settings.action_mode != "velocity":
            raise InputError("Dispatch-v0", "", "the planner does the flying; leave out range_sensors and action_mode")
        if given and (given.timing or given.choices or given.deadline):
            raise InputError(given.source, "", "Dispatch-v0 cannot show timing, choices or a deadline; use Mission-v0")
        if physics == "model" and (self._flight_settings or (given and given.surprises)):
            raise InputError("Dispatch-v0", next(iter(self._flight_settings), "surprises"), _NEEDS_FULL_PHYSICS)
        sensors = [each.sensors for each in given.vehicles] if given else [self.settings.sensors]
        if physics == "model" and "realistic" in sensors:
            raise InputError("Dispatch-v0", "sensors", _NEEDS_FULL_PHYSICS)

    def _close_backend(self) -> None:
        if isinstance(self._backend, PhysicsBackend):
            self._backend.mission.close()

    def _dispatch_models(self, town: int) -> list[DispatchModel]:
        """Return each vehicle's model for this episode. A town's costs are computed once, whatever its deliveries."""
        scenario, models = self._towns.get(town, (self._scenario, []))
        if not models:
            fleet = build_fleet(self._scenario)
            planner = AssignmentPlanner(scenario, fleet, Methods())
            situation = Situation.at_start(scenario, fleet)
            models = [planner.dispatch_model(situation, vehicle) for vehicle in range(len(fleet))]
            self._towns[town] = scenario, models
        if self._given:
            return models
        vehicle = replace(models[0].vehicle, charge=self._packs[0].stored(self._scenario.vehicles[0].charge))
        jobs = make_nodes(self._scenario, self._scenario.tasks).jobs(COST_MARGINS)
        return [DispatchModel(vehicle, jobs, models[0].charger_nodes)]

    def _observe(self, new_episode: bool = False) -> tuple[Any, dict[str, Any]]:
        """Fetch the state of the vehicle that acts next, and return its observation and the info."""
        states = self._backend.states()
        self._state = states[0]
        vector, state_info = observe(states)
        info = {"sim_seconds": self._backend.seconds, "vehicle": self.fleet[self._backend.active].name, **state_info}
        return self._finish_observation(vector, new_episode), info

    def _on_control_step(self) -> None:
        if self._step_callback:
            self._step_callback(self.snapshot())
        if self.render_mode == "human":
            self._view("human").draw(self.snapshot())
