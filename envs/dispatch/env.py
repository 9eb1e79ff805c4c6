"""`skyhaul/Dispatch-v0`, in which the agent chooses each activity and the planner flies it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.fleet import with_defaults
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.truth import initial_state
from skyhaul.envs.core.base import SkyhaulEnv, StepResult
from skyhaul.envs.core.outcome import Ending, Outcome, end_flags
from skyhaul.envs.core.settings import CHANGEABLE, Settings, resolve_settings
from skyhaul.envs.core.snapshot import Snapshot, VehicleSnapshot
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.assignments import make_nodes
from skyhaul.envs.dispatch.model_backend import ModelBackend
from skyhaul.envs.dispatch.observation import column_names, observe
from skyhaul.envs.dispatch.physics_backend import PhysicsBackend
from skyhaul.envs.dispatch.state import MIN_CHARGER_ROWS, MIN_TASK_ROWS, DispatchState, Layout
from skyhaul.envs.dispatch.towns import Town, TownOptions, Towns
from skyhaul.envs.mission.env import CONTROL_HZ
from skyhaul.planners.energy.pack import Pack
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.loading import ScenarioLike, load_scenario
from skyhaul.scenarios.sections import parse
from skyhaul.scenarios.world.landing import landing_z

WORK_REWARD = 0.25
SUCCESS_REWARD = 1.0
FAILURE_PENALTY = 4.0
MASKED_ACTION_PENALTY = 0.1
TIME_PENALTY = 0.3  # per `DispatchModel.time_scale`
MAX_ACTIONS_PER_ROW = 10  # for each vehicle; then the episode is truncated
# The settings that this env applies itself, and does not hand to the env that flies its activities.
_NOT_FOR_THE_FLIGHT = (
    *("reward", "camera", "depth", "sensors", "past_actions", "true_state"),
    *("render_size", "render_camera"),
)
_NEEDS_FULL_PHYSICS = "has no effect on the planner's model; use physics='full'"


class DispatchEnv(SkyhaulEnv):
    """Choose the next activity, which the planner then flies. One step is one whole activity.

    ## Action Space
    Discrete. The actions are, in order: work on each task (take its cargo aboard, or finish it); charge at each
    charger (a swap, or 15% of the battery from a plug); in a fleet that may have timing, stand by until another vehicle
    is free or is given an activity; and go home. They are padded to at least six tasks and three chargers.
    `action_masks()` and `info["action_mask"]` rule out what is impossible, not what is unwise, and a masked action
    wastes a step. With several vehicles, each action is for the one that is free next, named by `info["vehicle"]`.

    ## Observation Space
    One `float32` vector in [-1, 1], labelled by `observation_names`. It has a row of 20 features for each action: the
    time and energy that it takes, and the charge that it would leave, by the planner's estimates. With `lookahead`,
    each row has 10 more, which say how the mission would end if hand-written rules flew the rest of it.

    ## Rewards
    The agent earns 0.25 for each piece of work, 1 for success, -4 for failure, -0.1 for a masked action, and -0.3 for
    the time that two legs of mean duration take.

    ## Starting State
    Each episode has a new town with 3 chargers. By default it has 4 to 6 deliveries, and one vehicle whose battery is
    seldom enough for them. With a `scenario`, it starts as Mission-v0 does.

    ## Episode End
    The episode ends as in Mission-v0, but at once when a window, the timing, the deadline or the reserve is broken, and
    when no action is possible. It is truncated after ten steps for each action and vehicle.

    ## Arguments
    - `scenario`: a mission to use in place of random towns, as Mission-v0 takes it.
    - `vehicle`: the model for random towns, by name or as the path of an airframe file. The default is "m100".
    - `physics`: either "full", to fly each activity in PyBullet, or "model", to train quickly on the planner's costs.
    - `towns`: the number of different towns to draw from, or None for no limit. Each town's costs are computed once,
      so a limit makes `reset` quick with model physics.
    - `parcels`: the number of deliveries in a random town, from 1 to 20, or (least, most). The default is (4, 6).
    - `vehicles`: the number of its vehicles, from 1 to 4, or (least, most). The default is 1.
    - `windows`: the share of the random missions, from 0 to 1, in which deliveries have time windows. The default is 0.
    - `tactics`: the share of them that have timing between deliveries, a choice and a deadline. The default is 0.
    - `lookahead`: whether the observation has the columns of the lookahead. The default is False.
    - `render_mode`: either "rgb_array" for pictures, "human" for a window, or None.
    - `settings`: any of the keywords of `Settings` except `action_mode`, `range_sensors`, `past_actions` and
      `true_state`. Model physics takes only `reward`, `camera` and `depth`.
    """

    _episode = ("_scenario", "fleet", "_states", "_backend", "_steps", "outcome")
    _default_camera = "overview"

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        vehicle: str | None = None,
        *,
        physics: str = "full",
        towns: int | None = None,
        parcels: int | tuple[int, int] | None = None,
        vehicles: int | tuple[int, int] | None = None,
        windows: float | None = None,
        tactics: float | None = None,
        lookahead: bool = False,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(resolve_settings("Dispatch-v0", settings, CONTROL_HZ), render_mode)
        self.metadata["render_fps"] = 1  # a frame shows the end of an activity
        given = None if scenario is None else with_defaults(load_scenario(scenario).with_sensors(self.settings.sensors))
        self._given = given and Town(given)
        self._flight_settings = {key: value for key, value in settings.items() if key not in _NOT_FOR_THE_FLIGHT}
        drawn = {"parcels": parcels, "vehicles": vehicles, "windows": windows, "tactics": tactics}
        self._check_arguments(physics, vehicle, drawn, lookahead)
        self._full_physics = physics == "full"
        self._lookahead = lookahead
        options = parse(TownOptions, drawn, "Dispatch-v0")
        self._towns = Towns(vehicle or "m100", self.settings.sensors or "perfect", towns, options)
        self._layout = options.layout
        if given:
            has_stand_by = bool(given.timing) and len(given.vehicles) > 1
            self._layout = Layout(max(len(given.all_tasks), MIN_TASK_ROWS), has_stand_by)
        self._backend: PhysicsBackend | ModelBackend = ModelBackend([])
        self._states: list[DispatchState] = []
        self._step_callback: Callable[[Snapshot], None] | None = None
        town = self._given or self._towns.town(0)
        self._scenario = town.scenario
        self.fleet = town.fleet
        chargers = sum(place.charger is not None for place in self._scenario.places.values())
        rows = [f"task{i}" for i in range(self._layout.min_task_rows)]
        rows += [f"charger{i}" for i in range(max(chargers, MIN_CHARGER_ROWS))]
        rows += ["stand_by", "home"] if self._layout.has_stand_by else ["home"]
        self._set_observation_space(tuple(f"{row}.{name}" for row in rows for name in column_names(lookahead)))
        self._rows = len(rows)
        self.action_space = spaces.Discrete(self._rows)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed, options=options)
        realism = {key: getattr(self.settings, key) for key in CHANGEABLE}
        self._steps = 0
        self.outcome = None
        town, self._scenario = (self._given, self._given.scenario) if self._given else self._towns.draw(self.np_random)
        if self._full_physics:
            self._close_backend()
            flight_seed = int(self.np_random.integers(2**31))
            self._backend = PhysicsBackend(self._scenario, self._layout, self._flight_settings | realism, flight_seed)
            self.fleet = self._backend.mission.fleet
        else:
            self._backend = ModelBackend(town.models(self._scenario, self._layout))
            self.fleet = town.fleet
        observation, info = self._observe(new_episode=True)
        return observation, info | {"briefing": self._scenario.briefing() if self._given else self._scenario}

    def step(self, action: int) -> StepResult:
        if np.shape(action) not in ((), (1,)) or np.ravel(action).tolist()[0] not in range(self._rows):
            raise ValueError(f"an action is one whole number from 0 to {self._rows - 1}, not {action!r}")
        before = self._states[0]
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
        if (
            assignment
            and assignment.job is not None
            and (len(self.fleet) > 1 or before.status != self._states[0].status)
        ):
            reward += WORK_REWARD
        reward -= TIME_PENALTY * (self._backend.seconds - started) / before.model.time_scale
        if outcome:
            self.outcome = outcome
            info |= outcome.to_info(3600 * self._backend.drawn_wh)
            reward += SUCCESS_REWARD if outcome.success else -FAILURE_PENALTY
        return observation, self._reward(observation, action, reward), *end_flags(outcome), info

    def change_settings(self, **changes: Any) -> None:
        """Change settings as any env does. With model physics, which they would not affect, refuse to."""
        settings = self.settings.changed(changes)
        for key in changes:
            if not self._full_physics and getattr(settings, key) != Settings.model_fields[key].default:
                raise InputError("Dispatch-v0", key, _NEEDS_FULL_PHYSICS)
        super().change_settings(**changes)

    @property
    def flies(self) -> bool:
        """Whether its activities are flown, and not only costed."""
        return self._full_physics

    def action_masks(self) -> Array:
        """Return a boolean array that is true for each possible action."""
        return np.array([option[features.KIND] != features.IMPOSSIBLE for option in self._states[0].options])

    def fleet_states(self) -> list[DispatchState]:
        """Return the states from which the last observation was made: `info["board"]`, and then `info["others"]`."""
        return self._states

    def share_towns(self, other: "DispatchEnv") -> None:
        """Share the cache of towns and their costs with another env that has the same arguments."""
        self._towns = other._towns

    def set_step_callback(self, callback: Callable[[Snapshot], None] | None) -> None:
        """Have `callback` receive a snapshot at each control step. `render` shows only the end of each activity."""
        self._step_callback = callback

    def snapshot(self) -> Snapshot:
        """Return the true state. With model physics, each vehicle is shown at the place of its last activity."""
        if isinstance(self._backend, PhysicsBackend):
            return replace(self._backend.mission.snapshot(), outcome=self.outcome)
        sites = make_nodes(self._scenario, self._scenario.tasks).sites
        vehicles = []
        for state, aircraft in zip(self._backend.fleet_states, self.fleet):
            place = self._scenario.places[sites[state.node].place if state.node < len(sites) else aircraft.start]
            record = initial_state(self._scenario, aircraft, self.settings.mode)
            z = landing_z(place, self._scenario.world, place.centre)
            fill(record, position=(*place.centre, z + record["position"][0, 2] - record["surface"][0]))
            fill(record, ground=self._scenario.world.ground(place.centre), surface=z)
            fill(record, soc=Pack(aircraft).soc(state.energy), payload=state.payload)
            vehicles.append(VehicleSnapshot(record[0], "parked"))
        done = self._states[0].status.count(features.FINISHED)
        return Snapshot(self._backend.seconds, tuple(vehicles), (), done, outcome=self.outcome)

    def close(self) -> None:
        self._close_backend()
        super().close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_step_callback": None}

    def _check_arguments(self, physics: str, vehicle: str | None, drawn: dict[str, Any], lookahead: bool) -> None:
        given = self._given.scenario if self._given else None
        if physics not in ("full", "model"):
            raise InputError("Dispatch-v0", "physics", f"{physics!r} is not known; use 'full' or 'model'")
        if given and vehicle:
            raise InputError("Dispatch-v0", "vehicle", "a scenario names its own model; leave one of the two out")
        if self.settings.range_sensors or self.settings.action_mode != "velocity":
            raise InputError("Dispatch-v0", "", "the planner does the flying; leave out range_sensors and action_mode")
        if unused := next((key for key in ("past_actions", "true_state") if getattr(self.settings, key)), None):
            raise InputError(
                "Dispatch-v0", unused, "is for an agent that flies, and here the planner does; leave it out"
            )
        if given and (option := next((key for key, value in drawn.items() if value is not None), None)):
            raise InputError("Dispatch-v0", option, "is for drawn towns; leave out either it or the scenario")
        if lookahead not in (True, False):
            raise InputError("Dispatch-v0", "lookahead", f"{lookahead!r} is not known; use True or False")
        if physics == "model" and (self._flight_settings or (given and given.surprises)):
            raise InputError("Dispatch-v0", next(iter(self._flight_settings), "surprises"), _NEEDS_FULL_PHYSICS)
        sensors = [each.sensors for each in given.vehicles] if given else [self.settings.sensors]
        if physics == "model" and "realistic" in sensors:
            raise InputError("Dispatch-v0", "sensors", _NEEDS_FULL_PHYSICS)

    def _close_backend(self) -> None:
        if isinstance(self._backend, PhysicsBackend):
            self._backend.mission.close()

    def _observe(self, new_episode: bool = False) -> tuple[Any, dict[str, Any]]:
        """Fetch the state of the vehicle that acts next, and return its observation and the info."""
        self._states = self._backend.states()
        vector, state_info = observe(self._states, self._lookahead)
        info = {"sim_seconds": self._backend.seconds, "vehicle": self.fleet[self._backend.active].name, **state_info}
        return self._finish_observation(vector, new_episode), info

    def _on_control_step(self) -> None:
        if self._step_callback:
            self._step_callback(self.snapshot())
        if self.render_mode == "human":
            self._view("human").draw(self.snapshot())
        elif self.render_mode == "rgb_array":
            self._view("rgb_array").note(self.snapshot())
