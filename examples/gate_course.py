"""A task of your own: fly through five gates in turn. It is flown here in a batch, by the classical baseline.

To learn it, from this folder: skyhaul train --env skyhaul/Task-v0 --set task=gate_course:GateCourse --out gates
"""

import gymnasium as gym
import numpy as np

import skyhaul

GATES, SPACING, RADIUS = 5, 3.0, 0.4  # the gates are rings that face east, so many metres apart and in radius


class GateCourse(skyhaul.FlightTask):
    seconds = 15.0
    world = {"bounds": [-2, -5, 20, 5], "ceiling": 4}  # noqa: RUF012
    observation_names = ("gate_after[0]", "gate_after[1]", "gate_after[2]")
    changeable = ("spread",)
    spread = 1.0  # m by which a gate may stand to either side

    def start(self, rng):
        east = SPACING * np.arange(1, GATES + 1)
        gates = np.column_stack([east, rng.uniform(-self.spread, self.spread, GATES), rng.uniform(1, 2, GATES)])
        return skyhaul.Start(position=(0, 0, 1.5), memory={"gates": gates, "passed": 0, "missed": False})

    def gate(self, now, ahead=0):
        index = np.minimum(now.memory["passed"].astype(int) + ahead, GATES - 1)
        return now.memory["gates"][np.arange(len(index)), index]

    def goal(self, now):
        return self.gate(now) + np.array([0.3, 0, 0])  # just beyond the next gate

    def update(self, now):
        offset = now.state["position"] - self.gate(now)
        crossed, inside = offset[:, 0] > 0, np.linalg.norm(offset[:, 1:], axis=1) < RADIUS
        now.memory["passed"] += crossed & inside
        now.memory["missed"][:] = crossed & ~inside

    def end(self, now):
        return {"done": now.memory["passed"] == GATES, "missed a gate": now.memory["missed"]}

    def reward(self, now):
        to_goal = now.goal - now.state["position"]
        closing_speed = (now.state["velocity"] * to_goal).sum(axis=1) / np.linalg.norm(to_goal, axis=1)
        return 0.02 * closing_speed + 5 * now.succeeded - 2 * (now.crashed + now.memory["missed"])

    def observe(self, now):
        return now.in_control_frame(self.gate(now, ahead=1) - now.state["position"]) / (3 * SPACING)


if __name__ == "__main__":
    envs = gym.make_vec("skyhaul/Task-v0", num_envs=256, task=GateCourse)
    policy, (obs, info), outcomes = skyhaul.load_policy("reactive", envs), envs.reset(seed=0), []
    while len(outcomes) < 1000:
        obs, _, terminated, truncated, info = envs.step(policy(obs, info))
        outcomes += [info["is_success"][index] for index in np.flatnonzero(terminated | truncated)]
    print(f"{np.mean(outcomes):.0%} of {len(outcomes)} flights passed every gate")
