"""The adapter that makes any policy for Dispatch-v0 an activity planner."""

from collections.abc import Callable
from typing import Any

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.dispatch.model_backend import ModelBackend
from skyhaul.envs.dispatch.observation import observe
from skyhaul.envs.dispatch.state import DispatchModel, Layout
from skyhaul.envs.dispatch.tactics import Tactics
from skyhaul.planners.activities.model import Problem, Routes, Solution, Step, VehicleType

MAX_ROLLOUT_ACTIONS = 30  # for each vehicle and each row of the observation


class PolicyPlanner:
    """An activity planner that rolls out a Dispatch policy on the planner's model, in place of the search."""

    def __init__(self, policy: Callable[[Array, dict[str, Any]], Any]) -> None:
        self._policy = policy

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        """Return the routes that the policy takes, or None if it fails. `start` and `effort` are ignored."""
        tactics = Tactics(problem.bounds)
        layout = Layout(has_stand_by=bool(problem.bounds) and len(problem.vehicles) > 1)
        models = [DispatchModel(each, problem.jobs, tuple(each.chargers), tactics, layout) for each in problem.vehicles]
        backend = ModelBackend(models)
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
