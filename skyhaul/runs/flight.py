"""Flying a scenario with the planner in `MissionEnv`, and the log of that flight."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.fleet import with_defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.kernel_compiler import stopwatch
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.sensors.instruments import write_readings
from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.envs.mission.success import TIME_TOLERANCE
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.methods import Methods
from skyhaul.planners.plans.plan import Plan
from skyhaul.runs.recording import Recorder, Recording
from skyhaul.scenarios import InputError, Scenario, load_scenario


@dataclass(frozen=True)
class FlightRecord:
    """Everything that is kept of one flight, whoever flew it. Reports, pictures and videos are made from it."""

    scenario: Scenario
    seed: int
    fleet: tuple[Aircraft, ...]
    snapshots: Recording  # every step in which a vehicle moved or changed its activity, and a few of the others
    events: list[dict[str, Any]]  # the env's events and the planner's notices, in order of time
    success: bool
    reason: str
    airborne_seconds: float  # simulated time with any vehicle off the ground
    wall_seconds: float
    charge_estimates: Array  # shaped (snapshots, vehicles, 4): the policy's `ChargeEstimate` at each snapshot

    @property
    def notices(self) -> list[dict[str, Any]]:
        """Those of the events that are notices."""
        return [event for event in self.events if "reason" in event]

    @property
    def finish_times(self) -> dict[str, float]:
        """The time (s) at which each finished task was finished, by its name."""
        last = {(task.name, task.steps(self.scenario.places)[-1].activity) for task in self.scenario.all_tasks}
        return {event["task"]: event["t"] for event in self.events if (event["task"], event["type"]) in last}

    @property
    def late_tasks(self) -> dict[str, float]:
        """By how much each task that missed its window did so, s, by its name."""
        times = self.finish_times
        lateness = {task.name: times.get(task.name, 0.0) - task.closes for task in self.scenario.all_tasks}
        return {name: seconds for name, seconds in lateness.items() if seconds > TIME_TOLERANCE}

    @property
    def summary(self) -> str:
        """One line that says when and how the flight ended."""
        return f"{'Success' if self.success else 'Failed'} after {self.snapshots[-1].time:.0f} s: {self.reason}"

    def track(self, vehicle: int) -> Array:
        """Return the `TRUE_STATE` record of the vehicle with that index at each snapshot."""
        return self.snapshots.track(vehicle)


@dataclass(frozen=True)
class FlightLog(FlightRecord):
    """The record of a flight by the planner."""

    executive: Executive  # the planner as it was at the end, with all its plans and notices
    tracking_errors: list[float]  # m, one for each airborne vehicle at each step
    skipped_seconds: float  # simulated time that the fleet spent parked in `MissionEnv.wait`

    @property
    def method_fallbacks(self) -> list[str]:
        """The reason for each time that a chosen method failed and a fallback flew in its place."""
        return [notice.reason for notice in self.executive.notices if notice.method_failed]


def first_plan(scenario: Scenario, methods: Methods | None = None) -> Executive:
    """Plan from the briefing alone, and return the executive, whose `plans[0]` is the plan. May raise `NoPlanError`."""
    with MissionEnv(scenario.briefing()) as env:
        policy = MissionAdapter(env, True, methods or Methods())
        obs, info = env.reset(seed=0)
        briefed = np.array([vehicle.state for vehicle in env.snapshot().vehicles], TRUE_STATE)
        write_readings(env.sensors.layout, briefed.view(np.float64), obs)  # so that no sensor's error moves the plan
        policy(obs, info)
    return policy.executive


def warm_up(scenario: Scenario, methods: Methods | None = None) -> None:
    """Fly a tiny mission with each airframe, so that imports and other first-use costs are not timed in a real one."""
    for model, sensors in dict.fromkeys((vehicle.model, vehicle.sensors) for vehicle in scenario.vehicles):
        airframe = load_airframe(model)
        size = max(airframe.defaults.clearance / 2, airframe.capabilities.min_turn_radius / 2)
        places = {name: {"at": [x * size, x * size], "radius": 8 * size} for name, x in (("a", 10), ("b", 30))}
        obstacle = {"polygon": (size * np.array([[19, 19], [21, 19], [20, 21]])).tolist()}
        world = {"bounds": [0, 0, 40 * size, 40 * size], "obstacles": [obstacle]}
        if scenario.world.terrain:  # a hill beside the obstacle
            world["terrain"] = {"bounds": world["bounds"], "heights": np.pad([[20 * size]], ((5, 4), (4, 5)))}
        altitude = max(2 * size, airframe.capabilities.min_altitude)
        vehicles = [
            {"name": "v", "model": model, "start": "a", "end": "b", "cruise_altitude": altitude, "sensors": sensors}
        ]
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
    on_progress: Callable[[float, Plan], None] | None = None,
    skip_parked: bool = True,
) -> FlightLog:
    """Fly the scenario to its end and return the log. Raise `NoPlanError` if there is no first plan.

    `on_progress` is called after each step or wait with the simulated time (s) and the plan being flown. Unless
    `skip_parked` is false, the steps in which a parked fleet only waits are taken without the planner's decisions and
    the mission's rules. The flight is the same either way.
    """
    with MissionEnv(scenario, render_mode="human" if gui else None) as env:
        policy = MissionAdapter(env, replan, methods or Methods())
        started = stopwatch()
        obs, info = env.reset(seed=seed)
        policy.observe(obs, info)
        executive, control_hz = policy.executive, env.settings.control_hz
        recorder = Recorder(env.packed_snapshot(), executive.belief.estimators)
        events = list(info["events"])
        tracking_errors: list[float] = []
        skipped_steps = 0
        while not env.outcome:
            if skip_parked and not recorder.flying and (steps := _wait(env, policy, recorder)):
                skipped_steps += steps
            else:
                obs, *_, info = env.step(policy.act())
                policy.observe(obs, info)
                events += info["events"]
                recorder.add(env.packed_snapshot(), keep=bool(env.outcome or info["events"]))
                tracking_errors += [executive.controller.pilots[index].tracking_error for index in recorder.flying]
            if on_progress:
                on_progress(executive.belief.time, executive.plans[-1])
        snapshots, charge_estimates = recorder.finish()
        wall_seconds = stopwatch() - started
    outcome = cast(Outcome, env.outcome)
    if outcome.ending is Ending.GAVE_UP:
        outcome = replace(outcome, detail=str(policy.executive.contingency.failure_reason or outcome.detail))
    return FlightLog(
        with_defaults(scenario),
        seed,
        executive.belief.fleet,
        snapshots,
        sorted(events + policy.executive.notice_dicts(), key=lambda event: event["t"]),
        outcome.success,
        outcome.reason,
        recorder.airborne_steps / control_hz,
        wall_seconds,
        charge_estimates,
        executive,
        tracking_errors,
        skipped_steps / control_hz,
    )


def _wait(env: MissionEnv, policy: MissionAdapter, recorder: Recorder) -> int:
    """Take as many steps at once as the policy, the env and the log all allow, and return their number."""
    if not (max_steps := policy.steady_steps(recorder.steps_to_next_row(env.settings.control_hz))):
        return 0
    times, readings = env.wait(max_steps)
    if times:
        policy.observe_wait(times, readings)
        recorder.add(env.packed_snapshot(), steps=len(times))
    return len(times)
