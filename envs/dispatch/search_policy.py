"""The planner as a policy for Dispatch-v0: it follows the routes of the activity search."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import dropwhile
from typing import Any

import numpy as np

from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.features import ABOARD, FINISHED, WAITING
from skyhaul.envs.dispatch.policies import follow_lookahead
from skyhaul.envs.dispatch.state import DispatchState
from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.model import Problem, Step, TimeLag, positions
from skyhaul.planners.activities.search import Search

# Tried in turn until one has a plan: the fraction of the battery to keep above the reserve, and the time scales to
# keep before each window closes. The widest leaves time for a plug's whole portion where the plan needs less.
SEARCH_MARGINS = ((0.02, 1.0), (0.02, 0.4), (0.01, 0.1), (0.0, 0.0))
REPLAN_EFFORT = 0.1  # of the search's budget, when a fleet's last plan is its warm start
AT_CHARGER_TIME = 0.1  # a vehicle within this many time scales of a charger counts as being there
MAX_CHARGE_TARGET = 0.96  # a planned charge counts as done at this fraction of the battery


class SearchPolicy:
    """The `PolicyAdapter` for Dispatch-v0. It follows a route from the activity search, and replans if that fails.

    It reads the `DispatchState` in `info["board"]`. While other vehicles are on duty, it replans at every step. If the
    search finds no route, it follows the lookahead.
    """

    executive = None  # the env does the flying

    def __init__(self) -> None:
        self._route: list[Step] = []
        self._vehicle: str | None = None
        self._fleet_routes: dict[str, list[Step]] = {}  # the last plan, by the vehicles' names

    def __call__(self, obs: Any, info: dict[str, Any]) -> int:
        state: DispatchState = info["board"]
        if "briefing" in info:
            self._fleet_routes = {}
        if "briefing" in info or info.get("vehicle") != self._vehicle:
            self._route = []
        self._vehicle = info.get("vehicle")
        while self._route and _is_achieved(self._route[0], state):
            if self._route.pop(0).action == "charge":
                self._route = []  # a plug charges in fixed portions, so there may be more energy than was planned
        if info.get("others") or not self._route_is_feasible(state):
            routes = _search_routes([state, *info.get("others", ())], self._fleet_routes)
            self._fleet_routes = routes or self._fleet_routes
            route = routes.get(state.model.vehicle.name, [])
            self._route = list(dropwhile(lambda step: _is_achieved(step, state), route))
        if not self._route:
            return follow_lookahead(obs, info)  # no route finishes the mission, so do what can be done
        step = self._route[0]
        if _should_stand_by(step, state):
            return len(info["action_mask"]) - 2
        if step.action == "charge":
            action = state.model.task_rows + state.model.charger_nodes.index(step.node)
            return action if self._has_time_for(action, state, info.get("others", ())) else follow_lookahead(obs, info)
        action = len(info["action_mask"]) - 1 if step.job is None else step.job
        return action if info["action_mask"][action] else follow_lookahead(obs, info)

    def _has_time_for(self, action: int, state: DispatchState, others: Sequence[DispatchState]) -> bool:
        """Return whether a plan remains after a charge. A plug's whole portion may take longer than was planned."""
        step = state.step_for(action)
        if not step or not _has_limits(state) or state.model.vehicle.chargers[step.node].swap_seconds is not None:
            return True
        return bool(_search_routes([state.after(step), *others], self._fleet_routes))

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


def _should_stand_by(step: Step, state: DispatchState) -> bool:
    """Return whether a planned step is held up by another vehicle's work, or is not due before that one is free."""
    if state.next_free == math.inf or step.job is None or step.job not in state.releases:
        return False
    if state.releases[step.job] == math.inf:
        return True
    now = state.after(replace(step, not_before=state.releases[step.job]))
    later = state.after_standing_by(max(state.next_free, state.time)).after(replace(step, not_before=0.0))
    return now.time < step.not_before - 1e-6 and later.time <= step.not_before


def _has_limits(state: DispatchState) -> bool:
    """Return whether the mission has a deadline, a window that closes, or timing."""
    has_windows = np.isfinite(state.job_table[:, features.CLOSES]).any()
    return bool(state.model.vehicle.deadline < math.inf or has_windows or state.model.tactics.lags)


def _search_routes(states: list[DispatchState], earlier: dict[str, list[Step]]) -> dict[str, list[Step]]:
    """Plan the unfinished jobs, from an earlier plan. Return each vehicle's route by its name, or {} for no plan."""
    own = states[0]
    names = [state.model.vehicle.name for state in states]
    left = [job for job in range(len(own.status)) if any(state.status[job] != FINISHED for state in states)]
    new = positions(left)
    has_limits = _has_limits(own)
    start = None
    if earlier and (len(states) > 1 or has_limits):
        start = tuple(
            tuple(
                replace(step, job=new[step.job])
                for step in earlier.get(name, ())
                if step.job is not None and step.job in new and not _is_achieved(step, state)
            )
            for name, state in zip(names, states)
        )
    for charge_margin, time_margin in SEARCH_MARGINS if has_limits else (SEARCH_MARGINS[0], SEARCH_MARGINS[-1]):
        problem = _remaining_problem(states, left, charge_margin, time_margin * own.model.time_scale)
        if solution := choosing.solve(Search(), problem, start, REPLAN_EFFORT if start else 1.0):
            return {
                name: [step if step.job is None else replace(step, job=left[step.job]) for step in route]
                for name, route in zip(names, solution.routes)
            }
    return {}


def _remaining_problem(states: list[DispatchState], left: list[int], charge_margin: float, seconds: float) -> Problem:
    """Return the activity problem of the jobs that are `left`, with a margin of charge and one of so many seconds."""
    own = states[0]
    tactics = own.model.tactics
    new = positions(left)
    vehicles = (state.to_vehicle_type(left, charge_margin) for state in states)
    jobs = []
    for job in left:
        opens, closes = own.job_table[job, features.OPENS :].tolist()
        jobs.append(replace(own.model.jobs[job], opens=opens, closes=closes - min(seconds, max(closes - opens, 0) / 2)))
    lags = (
        TimeLag(new[first], new[then], low, high - min(seconds, (high - low) / 2))
        for first, then, low, high in tactics.lags
        if first in new and then in new
    )
    undecided = (each for each in tactics.choices if all(own.status[job] == WAITING for group in each for job in group))
    return Problem(
        tuple(replace(each, deadline=each.deadline - seconds) for each in vehicles),
        tuple(jobs),
        bounds=tuple(lags),
        choices=tuple(tuple(tuple(new[job] for job in group) for group in groups) for groups in undecided),
    )
