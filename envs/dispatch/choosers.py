"""Policies for Dispatch-v0, and any such policy as an activity planner."""

from collections.abc import Callable
from dataclasses import replace
from itertools import dropwhile
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.base import vector_of
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.model_backend import ModelBackend
from skyhaul.envs.dispatch.state import DispatchModel, DispatchState
from skyhaul.planners.activities.model import Problem, Routes, Solution, Step, VehicleType
from skyhaul.planners.activities.search import Search

MARGINS = (0.02, 0.0)  # of the battery; a plan is made with the first that has one
GREEDY_SPARE = 0.05  # in the units of the observation
MAX_ACTIONS = 30  # for each row, in a roll-out


def greedy(obs: Any, info: dict[str, Any]) -> int:
    """The nearest work that leaves a charger in reach, else the nearest charger; and there, enough to finish."""
    rows = vector_of(obs).reshape(-1, len(features.NAMES))
    possible, charges = rows[:, features.POSSIBLE] > 0, rows[:, features.IS_CHARGE] > 0
    work = possible & ~charges
    plugged = charges & (rows[:, features.USES] == 0)
    if plugged.any() and not (rows[work, features.AT_THE_END] > GREEDY_SPARE).any():
        return int(plugged.argmax())
    safe = work & (rows[:, features.AT_NEXT_CHARGER] > GREEDY_SPARE)
    if safe.any() or not charges.any():
        return int(np.where(safe if safe.any() else possible, rows[:, features.TAKES], np.inf).argmin())
    return int(np.where(charges, rows[:, features.USES], np.inf).argmin())


class SearchChooser:
    """Follows the activity planner's route, and plans again when the rest of it no longer holds."""

    executive = None  # the env does the flying

    def __init__(self) -> None:
        self._route: list[Step] = []
        self._vehicle: str | None = None

    def __call__(self, obs: Any, info: dict[str, Any]) -> int:
        board: DispatchState = info["board"]
        if "briefing" in info or info.get("vehicle") != self._vehicle:
            self._route, self._vehicle = [], info.get("vehicle")
        while self._route and _is_over(self._route[0], board):
            if self._route.pop(0).action == "charge":
                self._route = []  # a plug gives its charge in portions, so there may be more than was planned
        if info.get("others") or not self._holds(board):
            self._route = list(dropwhile(lambda step: _is_over(step, board), _route([board, *info.get("others", ())])))
        if not self._route:
            return greedy(obs, info)  # nothing finishes the mission; do what can be done
        step, tasks = self._route[0], board.chart.rows
        if step.action == "charge":
            return tasks + board.chart.charger_nodes.index(step.node)
        return len(info["action_mask"]) - 1 if step.job is None else step.job

    def _holds(self, board: DispatchState) -> bool:
        for step in self._route:
            if board.fault or (step.action == "charge" and step.node not in board.chart.problem.vehicles[0].chargers):
                return False
            board = board.after(replace(step, charge_to=min(step.charge_to, board.chart.problem.vehicles[0].battery)))
        whole = all(status == features.FINISHED for status in board.status)  # a task may have arrived since
        return bool(self._route) and whole and not board.fault and np.isfinite(board.time)


def _is_over(step: Step, board: DispatchState) -> bool:
    vehicle = board.chart.problem.vehicles[0]
    if step.action == "charge":
        there = vehicle.seconds[board.node, step.node] < 0.2 * board.chart.pace / 2
        return bool(there and board.energy >= min(step.charge_to, 0.96 * vehicle.battery) - 1e-6)
    return step.job is not None and board.status[step.job] >= (
        features.ABOARD if step.action == "collect" else features.FINISHED
    )


def _route(boards: list[DispatchState]) -> list[Step]:
    """The first vehicle's part of a plan for them all."""
    jobs = boards[0].chart.problem.jobs
    actions = [job for job in range(len(jobs)) if any(board.status[job] != features.FINISHED for board in boards)]
    for margin in MARGINS:
        problem = Problem(tuple(board.vehicle(actions, margin) for board in boards), tuple(jobs[i] for i in actions))
        if solution := Search().solve(problem):
            return [step if step.job is None else replace(step, job=actions[step.job]) for step in solution.routes[0]]
    return []


class PolicyPlanner:
    """Plays a Dispatch policy out on the planner's model, in place of the search."""

    def __init__(self, policy: Callable[[Array, dict[str, Any]], Any]) -> None:
        self._policy = policy

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        charts = [
            DispatchModel.of(replace(problem, vehicles=(each,)), tuple(each.chargers)) for each in problem.vehicles
        ]
        play, routes = ModelBackend(charts), [list[Step]() for _ in charts]
        for count in range(MAX_ACTIONS * len(charts) * len(play.boards()[0].options)):
            (board, *others), steps = play.boards(), routes[play.turn]
            rows = board.observe()
            info = {
                "sim_seconds": board.time,
                "action_mask": rows[:, features.POSSIBLE] > 0,
                "board": board,
                "others": others,
            }
            if not rows[:, features.POSSIBLE].any():
                break
            if step := board.step_for(int(self._policy(rows.ravel(), info | ({} if count else {"briefing": None})))):
                again = (
                    steps and step.action == "charge" and (steps[-1].action, steps[-1].node) == ("charge", step.node)
                )
                steps[len(steps) - bool(again) :] = [step]
                if outcome := play.carry_out(step):
                    return Solution(tuple(map(_to_its_end, routes, problem.vehicles))) if outcome.success else None
        return None


def _to_its_end(steps: list[Step], vehicle: VehicleType) -> tuple[Step, ...]:
    here = steps[-1].node if steps else vehicle.start
    return (*steps, Step(min(vehicle.ends, key=lambda end: vehicle.seconds[here, end]), "pass"))[
        : len(steps) + (here not in vehicle.ends)
    ]
