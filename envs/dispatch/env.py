"""`skyhaul/Dispatch-v0`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.fleet import equip, with_defaults
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.simulation import initial_state
from skyhaul.envs.core.base import SkyhaulEnv, Step
from skyhaul.envs.core.outcome import Ending, Outcome, end_flags
from skyhaul.envs.core.settings import resolve_settings
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.assignments import MARGINS_OF_COSTS, AssignmentPlanner, nodes_of
from skyhaul.envs.dispatch.model_backend import ModelBackend
from skyhaul.envs.dispatch.physics_backend import PhysicsBackend
from skyhaul.envs.dispatch.state import DispatchModel, row_counts
from skyhaul.envs.mission.env import CONTROL_HZ
from skyhaul.envs.rendering.snapshot import Snapshot, VehicleSnapshot
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.methods import Methods
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.generators import CHARGERS, DELIVERIES, Scale, random_town, with_deliveries
from skyhaul.scenarios.loading import ScenarioLike, load_scenario

WORK_REWARD, SUCCESS_REWARD, FAILURE_PENALTY, IMPOSSIBLE_PENALTY = 0.25, 1.0, 4.0, 0.1
TIME_PENALTY = 0.3  # for each unit of pace
ACTIONS_PER_ROW = 10  # before an episode is truncated


def _scale(model: str) -> Scale:
    airframe = load_airframe(model, "Dispatch-v0", "vehicle")
    usual = airframe.defaults
    vehicle = {**usual.model_dump(), "model": model, "battery_wh": usual.battery_wh / 2}
    if airframe.capabilities.can_hover:
        return Scale(
            25 * usual.cruise_speed,
            usual.cruise_speed,
            5 * usual.clearance,
            vehicle | {"cruise_altitude": usual.cruise_altitude / 2},
        )
    radius = airframe.turn_radius(usual.cruise_speed, 0.0)
    return Scale(15 * radius, 1.6 * radius, radius, vehicle | {"battery_wh": 0.7 * usual.battery_wh})


class DispatchEnv(SkyhaulEnv):
    """Choose the next activity; the planner flies it.

    ## Action space
    Discrete: work on each task (take its cargo aboard, or finish it), charge at each charger (a swap, or 15% from a
    plug), and go home. `action_masks()` hides what is impossible, not what is unwise. A masked action wastes a step.
    With several vehicles, each action is for the one that is free next, which `info["vehicle"]` names.

    ## Observation space
    One vector in [-1, 1], labelled by `observation_names`: a row for each action, of what it costs and leaves.

    ## Rewards
    0.25 for each piece of work, 1 for success, -4 for failure, -0.1 for a masked action, and -0.3 for as much time as
    two mean legs take.

    ## Start
    A new town with 4 to 6 deliveries and 3 chargers, on a battery that is seldom enough; or the `scenario`.

    ## End
    As Mission-v0, but at once when a task is late or the charge is under the reserve. Truncated after ten actions for
    each that there is.

    ## Arguments
    `scenario`; `vehicle`, for drawn towns; `physics`, "full" or "model"; `towns`, to draw from only that many, which
    makes `reset` quick; `render_mode`; and with full physics, the shared `Settings`.
    """

    _episode = ("_scenario", "fleet", "_board", "_backend", "_actions")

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
        super().__init__(
            resolve_settings("Dispatch-v0", settings, CONTROL_HZ, action_mode="velocity", physics_hz=120), render_mode
        )
        self._given = None if scenario is None else with_defaults(load_scenario(scenario))
        self._check(physics, vehicle, settings)
        self._full, self._scale, self._town_count = physics == "full", _scale(vehicle or "m100"), towns
        self._flight_settings = {
            key: value for key, value in settings.items() if key not in ("reward", "camera", "range_sensors")
        }
        self._towns: dict[int, tuple[Scenario, list[DispatchModel]]] = {}
        self._backend: PhysicsBackend | ModelBackend = ModelBackend([])
        self._watch: Callable[[Snapshot], None] | None = None
        self._scenario = self._given or random_town(np.random.default_rng(0), self._scale)
        self.fleet = equip(self._scenario)
        self._packs = [Pack(each) for each in self.fleet]
        chargers = sum(place.charger is not None for place in self._scenario.places.values())
        tasks, chargers = (
            row_counts(len(self._given.all_tasks), chargers) if self._given else (DELIVERIES[1], len(CHARGERS))
        )
        rows = [*(f"task{i}" for i in range(tasks)), *(f"charger{i}" for i in range(chargers)), "home"]
        self._declare(tuple(f"{row}.{name}" for row in rows for name in features.NAMES))
        self.action_space, self._rows = spaces.Discrete(len(rows)), len(rows)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._actions, town = 0, 0
        if self._given is None:
            town = int(self.np_random.integers(self._town_count or 2**62))
            if town not in self._towns:
                self._towns = self._towns if self._town_count else {}
                self._towns[town] = random_town(np.random.default_rng(town), self._scale), []
            self._scenario = with_deliveries(self.np_random, self._towns[town][0])
        if self._full:
            self._close_backend()
            self._backend = PhysicsBackend(self._scenario, self._flight_settings, int(self.np_random.integers(2**31)))
            self.fleet = self._backend.mission.fleet
        else:
            self._backend = ModelBackend(self._charts(town))
        observation, info = self._observe(restart=True)
        return observation, info | {"briefing": self._scenario.briefing() if self._given else self._scenario}

    def step(self, action: int) -> Step:
        if np.shape(action) not in ((), (1,)) or np.ravel(action).tolist()[0] not in range(self._rows):
            raise ValueError(f"an action is one whole number from 0 to {self._rows - 1}, not {action!r}")
        before, started = self._board, self._backend.seconds
        assignment = before.step_for(int(np.ravel(action)[0]))
        self._actions += 1
        outcome = self._backend.carry_out(assignment, self._show) if assignment else None
        observation, info = self._observe()
        if not outcome and not info["action_mask"].any():
            outcome = Outcome(Ending.GAVE_UP, "nothing that is left can be done")
        if not outcome and self._actions >= ACTIONS_PER_ROW * self._rows * len(self.fleet):
            outcome = Outcome(Ending.TIME, f"the limit of {self._actions} actions is up")
        reward = 0.0 if assignment else -IMPOSSIBLE_PENALTY
        if assignment and assignment.job is not None and (len(self.fleet) > 1 or before.status != self._board.status):
            reward += WORK_REWARD
        reward -= TIME_PENALTY * (self._backend.seconds - started) / before.chart.pace
        if outcome:
            self.outcome = outcome
            info |= outcome.to_info(3600 * self._backend.drawn_wh)
            reward += SUCCESS_REWARD if outcome.success else -FAILURE_PENALTY
        return observation, self._rewarded(observation, action, reward), *end_flags(outcome), info

    def action_masks(self) -> Array:
        """True for each action that is possible."""
        return np.array([option[features.KIND] != features.IMPOSSIBLE for option in self._board.options])

    def share_towns(self, other: "DispatchEnv") -> None:
        """Use the towns that another env with the same arguments has drawn and priced, and add to them."""
        self._towns = other._towns

    def watch(self, callback: Callable[[Snapshot], None] | None) -> None:
        """Have `callback` see each control step of the flight, which `render` cannot: a step is a whole activity."""
        self._watch = callback

    def snapshot(self) -> Snapshot:
        if isinstance(self._backend, PhysicsBackend):
            return self._backend.mission.snapshot()
        sites, vehicles = nodes_of(self._scenario, self._scenario.tasks).sites, []
        for board, aircraft, pack in zip(self._backend.every, self.fleet, self._packs):
            place = self._scenario.places[sites[board.node].place if board.node < len(sites) else aircraft.start]
            state = initial_state(self._scenario, aircraft, self.settings.mode)
            fill(
                state, position=(*place.centre, state["position"][0, 2]), soc=pack.soc(board.energy), payload=board.mass
            )
            vehicles.append(VehicleSnapshot(state[0], "dispatch"))
        return Snapshot(self._backend.seconds, tuple(vehicles), (), self._board.status.count(features.FINISHED))

    def close(self) -> None:
        self._close_backend()
        super().close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_watch": None}

    def _check(self, physics: str, vehicle: str | None, settings: dict[str, Any]) -> None:
        if physics not in ("full", "model"):
            raise InputError("Dispatch-v0", "physics", f"{physics!r} is not known; use 'full' or 'model'")
        if self._given and vehicle:
            raise InputError("Dispatch-v0", "vehicle", "a scenario names its own model; leave one of the two out")
        if self.settings.range_sensors or self.settings.action_mode != "velocity":
            raise InputError("Dispatch-v0", "", "the planner does the flying; leave out range_sensors and action_mode")
        if self._given and (self._given.timing or self._given.choices or self._given.deadline):
            raise InputError(
                self._given.source, "", "Dispatch-v0 cannot show timing, choices or a deadline; use Mission-v0"
            )
        unmodelled = [
            *settings.keys() - {"reward", "camera"},
            *(["surprises"] if self._given and self._given.surprises else []),
        ]
        if physics == "model" and unmodelled:
            raise InputError("Dispatch-v0", unmodelled[0], "has no effect on the planner's model; use physics='full'")

    def _close_backend(self) -> None:
        if isinstance(self._backend, PhysicsBackend):
            self._backend.mission.close()

    def _charts(self, town: int) -> list[DispatchModel]:
        """A town is priced once, whatever its deliveries."""
        scenario, charts = self._towns.get(town, (self._scenario, []))
        if not charts:
            fleet = equip(self._scenario)
            planner, situation = AssignmentPlanner(scenario, fleet, Methods()), Situation.at_start(scenario, fleet)
            charts = [planner.chart(situation, vehicle) for vehicle in range(len(fleet))]
            self._towns[town] = scenario, charts
        if self._given:
            return charts
        vehicle_type = replace(
            charts[0].problem.vehicles[0], charge=self._packs[0].stored(self._scenario.vehicles[0].charge)
        )
        return [
            DispatchModel.of(
                Problem((vehicle_type,), nodes_of(self._scenario, self._scenario.tasks).jobs(MARGINS_OF_COSTS)),
                charts[0].charger_nodes,
            )
        ]

    def _observe(self, restart: bool = False) -> tuple[Any, dict[str, Any]]:
        self._board, *others = self._backend.boards()
        rows = self._board.observe()
        info = {"sim_seconds": self._backend.seconds, "vehicle": self.fleet[self._backend.turn].name}
        info |= {"action_mask": rows[:, features.POSSIBLE] > 0, "board": self._board, "others": others}
        return self._present(rows.ravel(), restart), info

    def _show(self) -> None:
        if self._watch:
            self._watch(self.snapshot())
        if self.render_mode == "human":
            self._view("human").draw(self.snapshot())
