"""Two policies for Dispatch-v0, and an adapter that makes any such policy an activity planner."""

from collections.abc import Callable
from dataclasses import replace
from itertools import dropwhile
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.base import observation_vector
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.features import ABOARD, FINISHED
from skyhaul.envs.dispatch.model_backend import ModelBackend
from skyhaul.envs.dispatch.state import DispatchModel, DispatchState, observe
from skyhaul.planners.activities.model import Problem, Routes, Solution, Step, VehicleType
from skyhaul.planners.activities.search import Search

GREEDY_MIN_SPARE = 0.05  # the spare energy that `greedy` counts as enough, in the units of the observation
SEARCH_MARGINS = (0.02, 0.0)  # fractions of the battery to keep above the reserve, tried in turn until one has a plan
AT_CHARGER_TIME = 0.1  # a vehicle within this many time scales of a charger counts as being there
MAX_CHARGE_TARGET = 0.96  # a planned charge counts as done at this fraction of the battery
MAX_ROLLOUT_ACTIONS = 30  # for each vehicle and each row of the observation


def greedy(obs: Any, info: dict[str, Any]) -> int:
    """Choose the quickest work that leaves a charger in reach, or else the charger that takes least energy to reach.

    At a charger, keep charging until the battery is full or holds enough to finish the mission.
    """
    rows = observation_vector(obs).reshape(-1, len(features.FEATURE_NAMES))
    possible = rows[:, features.POSSIBLE] > 0
    charges = rows[:, features.IS_CHARGE] > 0
    work = possible & ~charges
    plugged = charges & (rows[:, features.ENERGY_USED] == 0)
    if plugged.any() and not (rows[work, features.SPARE_AT_END] > GREEDY_MIN_SPARE).any():
        return int(plugged.argmax())
    safe = work & (rows[:, features.SPARE_AT_CHARGER] > GREEDY_MIN_SPARE)
    if safe.any() or not charges.any():
        return int(np.where(safe if safe.any() else possible, rows[:, features.DURATION], np.inf).argmin())
    return int(np.where(charges, rows[:, features.ENERGY_USED], np.inf).argmin())


class SearchPolicy:
    """The `PolicyAdapter` for Dispatch-v0. It follows a route from the activity search, and replans if that fails.

    It reads the `DispatchState` in `info["board"]`. While other vehicles are on duty, it replans at every step.
    """

    executive = None  # the env does the flying

    def __init__(self) -> None:
        self._route: list[Step] = []
        self._vehicle: str | None = None

    def __call__(self, obs: Any, info: dict[str, Any]) -> int:
        state: DispatchState = info["board"]
        if "briefing" in info or info.get("vehicle") != self._vehicle:
            self._route = []
        self._vehicle = info.get("vehicle")
        while self._route and _is_achieved(self._route[0], state):
            if self._route.pop(0).action == "charge":
                self._route = []  # a plug charges in fixed portions, so there may be more energy than was planned
        if info.get("others") or not self._route_is_feasible(state):
            route = _search_route([state, *info.get("others", ())])
            self._route = list(dropwhile(lambda step: _is_achieved(step, state), route))
        if not self._route:
            return greedy(obs, info)  # no route finishes the mission, so do what can be done
        step = self._route[0]
        if step.action == "charge":
            return state.model.task_rows + state.model.charger_nodes.index(step.node)
        return len(info["action_mask"]) - 1 if step.job is None else step.job

    def _route_is_feasible(self, state: DispatchState) -> bool:
        """Return whether the rest of the route finishes every task, new ones included, with no violation."""
        vehicle = state.model.vehicle
        for step in self._route:
            if state.violation or (step.action == "charge" and step.node not in vehicle.chargers):
                return False
            state = state.after(replace(step, charge_to=min(step.charge_to, vehicle.battery)))
        return bool(self._route) and state.all_finished and not state.violation and np.isfinite(state.time)


def _is_achieved(step: Step, state: DispatchState) -> bool:
    """Return whether a planned step has already had its effect. Going home never has."""
    vehicle = state.model.vehicle
    if step.action == "charge":
        there = vehicle.seconds[state.node, step.node] < AT_CHARGER_TIME * state.model.time_scale
        return bool(there and state.energy >= min(step.charge_to, MAX_CHARGE_TARGET * vehicle.battery) - 1e-6)
    return step.job is not None and state.status[step.job] >= (ABOARD if step.action == "collect" else FINISHED)


def _search_route(states: list[DispatchState]) -> list[Step]:
    """Plan the unfinished jobs for all the vehicles. Return the first one's route, or [] if there is no plan."""
    jobs = states[0].model.jobs
    left = [job for job in range(len(jobs)) if any(state.status[job] != FINISHED for state in states)]
    for margin in SEARCH_MARGINS:
        problem = Problem(tuple(state.to_vehicle_type(left, margin) for state in states), tuple(jobs[i] for i in left))
        if solution := Search().solve(problem):
            return [step if step.job is None else replace(step, job=left[step.job]) for step in solution.routes[0]]
    return []


class PolicyPlanner:
    """An activity planner that rolls out a Dispatch policy on the planner's model, in place of the search."""

    def __init__(self, policy: Callable[[Array, dict[str, Any]], Any]) -> None:
        self._policy = policy

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        """Return the routes that the policy takes, or None if it fails. `start` and `effort` are ignored."""
        backend = ModelBackend([DispatchModel(each, problem.jobs, tuple(each.chargers)) for each in problem.vehicles])
        for count in range(MAX_ROLLOUT_ACTIONS * len(problem.vehicles) * len(backend.states()[0].options)):
            states = backend.states()
            observation, info = observe(states)
            if not info["action_mask"].any():
                break
            info["sim_seconds"] = states[0].time
            if count == 0:
                info["briefing"] = None  # the key tells a policy that an episode starts
            step = states[0].step_for(int(self._policy(observation, info)))
            if step and (outcome := backend.execute(step)):
                routes = tuple(map(_with_final_leg, backend.routes, problem.vehicles))
                return Solution(routes) if outcome.success else None
        return None


def _with_final_leg(steps: list[Step], vehicle: VehicleType) -> tuple[Step, ...]:
    """Return the route, extended to the vehicle's nearest end unless it already stops at one."""
    last = steps[-1].node if steps else vehicle.start
    if last in vehicle.ends:
        return tuple(steps)
    return (*steps, Step(min(vehicle.ends, key=lambda end: vehicle.seconds[last, end]), "pass"))
