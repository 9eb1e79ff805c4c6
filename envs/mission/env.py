"""`skyhaul/Mission-v0`."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.aircraft import equip, with_defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import ACTION_MODES, STATE
from skyhaul.dynamics.simulation import Simulation
from skyhaul.envs.mission.rules import FIRST_TASK, GIVE_UP, Rules
from skyhaul.envs.rendering.snapshot import Snapshot, VehicleSnapshot
from skyhaul.envs.sensors import Sensors
from skyhaul.planners.energy import Pack
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format import ACTIVITIES
from skyhaul.scenarios.loading import ScenarioLike, load_scenario

DEFAULT_CONTROL_HZ = {"motors": 120, "attitude": 20, "velocity": 10}
TASK_REWARD, SUCCESS_REWARD, DISASTER_PENALTY = 1.0, 1.0, 1.0
_DISASTERS = ("crash", "empty battery", "out of bounds")
_FINISHING = {finish for _, finish in ACTIVITIES.values()}


class MissionEnv(gym.Env[Array, dict[str, Array]]):
    """A whole mission: fly, work and recharge.

    ## Action space
    A dict. `flight` has a row of commands in [-1, 1] for each vehicle, as `action_mode` defines them. `activity` has
    a request for each: 0 nothing, 1 charge, 2 give up, 3 + k work on task k. Work advances while it is requested and
    the vehicle is in the right place and posture.

    ## Observation space
    One vector in [-1, 1], labelled by `observation_names`: each vehicle's instruments, then each task's state
    (0 waiting, 0.5 aboard, 1 done), then the share of the time limit that is used.

    ## Rewards
    1 for each task finished and 1 for success; -1 for a crash, an empty battery or leaving the bounds; less the
    energy drawn, in batteries.

    ## Start
    Landed at the start place; a wing in the air, or on a catapult if the place has a runway.
    The info of `reset` holds the `briefing`: the scenario less its surprises.

    ## End
    `info["reason"]` begins with "done", "crash", "empty battery", "out of bounds", "gave up", or (truncated) "time".

    ## Arguments
    `scenario` (a built-in name, a path, a mapping or a `Scenario`), `action_mode`, `physics_hz`, `control_hz`,
    `max_seconds` and `render_mode`.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "delivery",
        *,
        action_mode: str = "velocity",
        physics_hz: int = 120,
        control_hz: int | None = None,
        max_seconds: float | None = None,
        render_mode: str | None = None,
    ) -> None:
        if action_mode not in ACTION_MODES:
            raise InputError("", "action_mode", f"{action_mode!r} is not known; {suggest(action_mode, ACTION_MODES)}")
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError("", "render_mode", f"{render_mode!r} is not known; use 'rgb_array' or 'human'")
        if control_hz is None:
            control_hz = next(hz for hz in range(DEFAULT_CONTROL_HZ[action_mode], 0, -1) if physics_hz % hz == 0)
        if control_hz < 1 or physics_hz < control_hz or physics_hz % control_hz:
            raise InputError("", "control_hz", f"must divide physics_hz ({physics_hz}); {control_hz} does not")
        self._scenario = with_defaults(load_scenario(scenario))
        self.fleet = equip(self._scenario)
        self.action_mode, self.physics_hz, self.control_hz = action_mode, int(physics_hz), int(control_hz)
        self.max_seconds = max_seconds or self._generous_limit()
        self.render_mode, self.metadata = render_mode, self.metadata | {"render_fps": control_hz}

        self.sensors = Sensors(self.fleet, self._scenario.world.bounds)
        tasks = self._scenario.tasks
        self.observation_names = (*self.sensors.names, *(f"task.{task.name}" for task in tasks), "time")
        self.observation_space = spaces.Box(-1.0, 1.0, (len(self.observation_names),), np.float32)
        width = max(max(int(each.frame["rotors"][0]), 4) for each in self.fleet) if action_mode == "motors" else 4
        self._flight_shape = (len(self.fleet), width)
        self.action_space = spaces.Dict(  # type: ignore[assignment]
            flight=spaces.Box(-1.0, 1.0, self._flight_shape, np.float32),
            activity=spaces.MultiDiscrete([FIRST_TASK + len(tasks)] * len(self.fleet)),
        )
        self._simulation = Simulation(
            self._scenario, self.fleet, ACTION_MODES[action_mode], self.physics_hz, self.control_hz
        )
        self._rules = Rules(self._simulation)
        self._lowest_charge = np.ones(len(self.fleet))
        self._view: Any = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        self._simulation.reset(self.np_random)
        self._rules.reset()
        self._lowest_charge = self._simulation.states["soc"].copy()
        self._show(restart=True)
        return self._observe(), self._info() | {"briefing": self._scenario.briefing()}

    def step(self, action: dict[str, Array]) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        flight, requests = self._checked(action)
        states = self._simulation.states
        joules = states["joules"].tolist()
        self._simulation.command(flight)
        self._simulation.step()
        self._rules.apply(requests)
        np.minimum(self._lowest_charge, states["soc"], out=self._lowest_charge)

        reward = TASK_REWARD * sum(event["type"] in _FINISHING for event in self._rules.events)
        reward -= sum(
            (now - then) / 3600 / a.battery_wh for now, then, a in zip(states["joules"].tolist(), joules, self.fleet)
        )
        reason = self._ending(requests)
        if reason:
            for vehicle in range(len(self.fleet)):
                self._rules.stop_charging(vehicle)
        info = self._info()
        if reason:
            info |= {"is_success": reason == "done", "reason": reason}
            reward += SUCCESS_REWARD * info["is_success"] - DISASTER_PENALTY * reason.startswith(_DISASTERS)
        truncated = reason.startswith("time")
        self._show()
        return self._observe(), float(reward), bool(reason) and not truncated, truncated, info

    def snapshot(self) -> Snapshot:
        """The true state, for logs and pictures. A policy must not look at it."""
        rules, states = self._rules, self._simulation.states.view(np.float64).copy().view(STATE)
        vehicles = [VehicleSnapshot(state, rules.activity(i), rules.payload(i)) for i, state in enumerate(states)]
        return Snapshot(self._simulation.time, tuple(vehicles), tuple(rules.obstacles), len(rules.finished))

    def render(self) -> Any:
        return self._viewer().draw(self.snapshot()) if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        self._simulation.close()
        if self._view:
            self._view.close()
            self._view = None

    def _viewer(self) -> Any:
        if self._view is None:
            from skyhaul.envs.rendering.views import Camera, Window  # drawing libraries load only for those who draw

            self._view = (Window if self.render_mode == "human" else Camera)(self._scenario, self.fleet)
        return self._view

    def _show(self, restart: bool = False) -> None:
        if restart and self._view:
            self._view.restart()
        if self.render_mode == "human":
            self._viewer().draw(self.snapshot())

    def _checked(self, action: dict[str, Array]) -> tuple[Array, list[int]]:
        try:
            flight, requests = (
                np.asarray(action["flight"], dtype=float),
                np.asarray(action["activity"]).ravel().tolist(),
            )
        except (KeyError, IndexError, TypeError, ValueError):
            raise ValueError("an action is a dict of numbers under the keys 'flight' and 'activity'") from None
        if flight.shape != self._flight_shape or not np.isfinite(flight).all():
            raise ValueError(f"action['flight'] must be finite numbers of shape {self._flight_shape}, not {flight!r}")
        choices = range(FIRST_TASK + len(self._scenario.tasks))
        if len(requests) != len(self.fleet) or not all(request in choices for request in requests):
            raise ValueError(f"action['activity'] must hold one of 0 to {choices[-1]} for each vehicle, not {requests}")
        return flight, [int(request) for request in requests]

    def _observe(self) -> Array:
        rules, observation = self._rules, np.empty(len(self.observation_names), np.float32)
        self.sensors.observe(self._simulation.states, observation)
        tasks = [1.0 if k in rules.finished else 0.5 * (k in rules.carriers) for k in range(len(self._scenario.tasks))]
        observation[len(self.sensors.names) :] = [*tasks, min(self._simulation.time / self.max_seconds, 1.0)]
        return observation

    def _info(self) -> dict[str, Any]:
        return {"sim_seconds": self._simulation.time, "events": list(self._rules.events)}

    def _ending(self, requests: list[int]) -> str:
        """Why the episode is over, or "" if it is not."""
        simulation, rules, vehicles = self._simulation, self._rules, range(len(self.fleet))
        for index, (aircraft, body) in enumerate(zip(self.fleet, simulation.bodies)):
            if simulation.states["soc"][index] <= 0 and (
                body.crash or (not rules.flying[index] and not rules.work[index])
            ):
                return f"empty battery: {aircraft.name} ran out" + (f" and hit {body.crash}" if body.crash else "")
            if body.crash:
                return f"crash: {aircraft.name} hit {body.crash}"
            if where := simulation.trespass(index):
                return f"out of bounds: {aircraft.name} is {where}"
        if len(rules.finished) == len(self._scenario.tasks) and all(rules.is_home(index) for index in vehicles):
            faults = [f"{name} was late" for name in rules.late()]
            faults += [
                f"{a.name} went under its reserve" for a, low in zip(self.fleet, self._lowest_charge) if low < a.reserve
            ]
            return f"done, but {' and '.join(faults)}" if faults else "done"
        if all(requests[index] == GIVE_UP and rules.is_down(index) for index in vehicles):
            return "gave up"
        return f"time: the limit of {self.max_seconds:.0f} s is up" if simulation.time >= self.max_seconds else ""

    def _generous_limit(self) -> float:
        """Long enough to cross the world thrice and fill the battery at the slowest charger, for every stop."""
        scenario = self._scenario
        bounds, tasks = scenario.world.bounds, scenario.tasks
        crossing = max(
            3 * math.dist(bounds[:2], bounds[2:]) / each.cruise_speed + 2 * each.cruise_altitude + 60
            for each in self.fleet
        )
        stations = [Pack(a).station(p.charger) for a in self.fleet for p in scenario.places.values() if p.charger]
        charging = max((max(each.seconds, default=each.swap_seconds or 0.0) for each in stations), default=0.0)
        waiting = max((task.opens for task in tasks), default=0.0) + 2 * sum(task.service_seconds for task in tasks)
        return waiting + (2 * len(tasks) + 1) * (crossing + charging)
