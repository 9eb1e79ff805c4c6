"""One flight of the planner through `env.step`, and what is kept of it."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.fleet import with_defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TRUE_STATE, is_airborne
from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.envs.rendering.snapshot import GONE, Snapshot, VehicleSnapshot
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.methods import Methods
from skyhaul.planners.plans.plan import Plan
from skyhaul.scenarios import Scenario, load_scenario
from skyhaul.scenarios.errors import InputError

PARKED_ROW_SECONDS = 2.0


@dataclass(frozen=True)
class FlightLog:
    """`snapshots` holds every step in which a vehicle moved or changed its activity, and a few of the others."""

    scenario: Scenario
    seed: int
    executive: Executive
    snapshots: list[Snapshot]
    events: list[dict[str, Any]]  # with the planner's notices, as the report lists them
    success: bool
    reason: str
    airborne_seconds: float
    wall_seconds: float
    tracking_errors: list[float]

    @property
    def fleet(self) -> tuple[Aircraft, ...]:
        return self.executive.belief.fleet

    @property
    def method_fallbacks(self) -> list[str]:
        """Why a fallback flew in place of a chosen method, each time that one did."""
        return [notice.reason for notice in self.executive.notices if notice.method_failed]

    @property
    def finishes(self) -> dict[str, float]:
        """When each task was finished."""
        last = {(task.name, task.steps(self.scenario.places)[-1].activity) for task in self.scenario.all_tasks}
        return {event["task"]: event["t"] for event in self.events if (event["task"], event["type"]) in last}

    def track(self, vehicle: int) -> Array:
        """Its state at each snapshot."""
        return np.frombuffer(b"".join(each.vehicles[vehicle].state.tobytes() for each in self.snapshots), TRUE_STATE)


def first_plan(scenario: Scenario, methods: Methods | None = None) -> Executive:
    """The planner as it stands before take-off, with only the briefing. Raises `NoPlanError`."""
    with MissionEnv(scenario.briefing()) as env:
        policy = MissionAdapter(env, True, methods or Methods())
        policy(*env.reset(seed=0))
    return policy.executive


def warm_up(scenario: Scenario, methods: Methods | None = None) -> None:
    """Compile or load the kernels that the scenario needs, on a tiny mission, so that no clock counts it."""
    for model in dict.fromkeys(vehicle.model for vehicle in scenario.vehicles):
        airframe = load_airframe(model)
        size = max(airframe.defaults.clearance / 2, airframe.capabilities.min_turn_radius / 2)
        places = {name: {"at": [x * size, x * size], "radius": 8 * size} for name, x in (("a", 10), ("b", 30))}
        obstacle = {"polygon": (size * np.array([[19, 19], [21, 19], [20, 21]])).tolist()}
        world = {"bounds": [0, 0, 40 * size, 40 * size], "obstacles": [obstacle]}
        altitude = max(2 * size, airframe.capabilities.min_altitude)
        vehicles = [{"name": "v", "model": model, "start": "a", "end": "b", "cruise_altitude": altitude}]
        tasks = [{"name": "look", "type": "visit", "place": "b", "service_seconds": 1}]
        with contextlib.suppress(NoPlanError, InputError):  # an unusual airframe then compiles in its own flight
            tiny = load_scenario({"version": 1, "world": world, "places": places, "vehicles": vehicles, "tasks": tasks})
            fly(tiny, methods=replace(methods or Methods(), activities=Methods.activities))


def fly(
    scenario: Scenario,
    seed: int = 0,
    *,
    replan: bool = True,
    gui: bool = False,
    methods: Methods | None = None,
    watch: Callable[[float, Plan], None] | None = None,
) -> FlightLog:
    """Raises `NoPlanError` if there is no first plan. `watch` is told the time and the plan being flown."""
    with MissionEnv(scenario, render_mode="human" if gui else None) as env:
        policy = MissionAdapter(env, replan, methods or Methods())
        started = time.perf_counter()
        obs, info = env.reset(seed=seed)
        log, events, errors, done = _Log(env.snapshot()), list(info["events"]), [], False
        while not done:
            obs, _, terminated, truncated, info = env.step(policy(obs, info))
            done = terminated or truncated
            events += info["events"]
            log.add(env.snapshot(), keep=done or bool(info["events"]))
            flying = [
                p
                for p, v in zip(policy.executive.crew.pilots, log.latest.vehicles)
                if v.activity != GONE and is_airborne(v.state)
            ]
            errors += [pilot.tracking_error for pilot in flying]
            if watch:
                watch(info["sim_seconds"], policy.executive.plans[-1])
        wall_seconds = time.perf_counter() - started
    executive, outcome = policy.executive, cast(Outcome, env.outcome)
    if outcome.ending is Ending.GAVE_UP:
        outcome = replace(outcome, detail=str(executive.contingency.failure_reason or ""))
    return FlightLog(
        with_defaults(scenario),
        seed,
        executive,
        log.snapshots,
        sorted(events + executive.notice_dicts(), key=lambda event: event["t"]),
        outcome.success,
        outcome.reason,
        log.moving_steps / env.settings.control_hz,
        wall_seconds,
        errors,
    )


class _Log:
    """Thins out the time on the ground, but keeps both sides of every change."""

    def __init__(self, first: Snapshot) -> None:
        self.snapshots, self.latest, self.moving_steps = [first], first, 0

    def add(self, snapshot: Snapshot, keep: bool) -> None:
        before, self.latest = self.latest, snapshot
        self.moving_steps += not all(vehicle.state["grounded"] for vehicle in snapshot.vehicles)
        changed = keep or any(
            now.activity != then.activity or _stirs(now) or _stirs(then)
            for now, then in zip(snapshot.vehicles, before.vehicles)
        )
        if changed and self.snapshots[-1] is not before:
            self.snapshots.append(before)
        if changed or snapshot.time >= self.snapshots[-1].time + PARKED_ROW_SECONDS:
            self.snapshots.append(snapshot)


def _stirs(vehicle: VehicleSnapshot) -> bool:
    return vehicle.activity != GONE and (is_airborne(vehicle.state) or vehicle.state["current"] > 0)
