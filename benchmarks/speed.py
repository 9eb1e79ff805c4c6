"""Skyhaul's environments beside their peers, in one run. Needs the extra `bench`, and for crazyflow SCIPY_ARRAY_API=1.

Figures are simulated seconds a second, with random actions and resets included. Each is the best of several short
turns, taken in rotation, so that a busy moment of the machine does not fall on one contender.
"""

import time
import warnings
from collections.abc import Callable

import gymnasium as gym
import numpy as np
from harness import show

import skyhaul  # noqa: F401  (registers the environments)
from skyhaul.dynamics.physics.client import Client, pybullet, silenced

TURNS, TURN_SECONDS = 7, 0.4
Contender = tuple[Callable[[], object], float]  # one call, and the simulated seconds that it covers


def race(contenders: dict[str, Contender]) -> dict[str, float]:
    best = dict.fromkeys(contenders, 0.0)
    with silenced():
        for name, (call, seconds) in list(contenders.items()) * TURNS:
            call()
            calls, start = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - start) < TURN_SECONDS:
                call()
                calls += 1
            best[name] = max(best[name], calls * seconds / elapsed)
    return best


def stepping(env, seconds: float, batched: bool = False) -> Contender:
    env.action_space.seed(0)
    actions, turn = [env.action_space.sample() for _ in range(64)], iter(range(10**12))
    env.reset(seed=0)

    def call():
        _, _, terminated, truncated, _ = result = env.step(actions[next(turn) % 64])
        if not batched and (terminated or truncated):
            env.reset()
        return np.asarray(result[0]["pos"]) if isinstance(result[0], dict) else None  # waits for JAX

    return call, seconds


def bare_pybullet(steps: int = 240) -> Contender:
    """One box, made the quickest way that PyBullet offers: apply a force and a torque, step, read pose and velocity."""
    client = Client()
    shape = pybullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=(0.1, 0.1, 0.1), physicsClientId=client.id)
    body = pybullet.createMultiBody(1.0, shape, useMaximalCoordinates=True, physicsClientId=client.id)

    def call():
        world = client.id
        for _ in range(steps):
            pybullet.applyExternalForce(body, -1, (0.0, 0.0, 1e-3), (0.0, 0.0, 0.0), pybullet.LINK_FRAME, world)
            pybullet.applyExternalTorque(body, -1, (0.0, 0.0, 1e-6), pybullet.LINK_FRAME, world)
            pybullet.stepSimulation(world)
            pybullet.getBasePositionAndOrientation(body, world)
            pybullet.getBaseVelocity(body, world)

    return call, steps / 240


def rotorpy() -> Contender:
    import torch
    from rotorpy.learning.quadrotor_environments import QuadrotorEnv

    start = {
        "x": [0, 0, 0],
        "v": [0, 0, 0],
        "q": [0, 0, 0, 1],
        "w": [0, 0, 0],
        "wind": [0, 0, 0],
        "rotor_speeds": [1788] * 4,
    }
    states = {key: torch.tensor([value], dtype=torch.float64) for key, value in start.items()}
    env, action = QuadrotorEnv(1, states, control_mode="cmd_motor_speeds", sim_rate=240), np.zeros((1, 4))
    env.reset()
    return lambda: env.step(action), 1 / 240


def single() -> None:
    import PyFlyt.gym_envs  # noqa: F401

    ours = gym.make("skyhaul/Hover-v0", vehicle="crazyflie", action_mode="motors", physics_hz=240, control_hz=30)
    with silenced():
        pyflyt = gym.make(
            next(name for name in sorted(gym.registry, reverse=True) if "QuadX-Hover" in name), agent_hz=30
        )
        contenders = {"Skyhaul": stepping(ours, 1 / 30), "PyFlyt": stepping(pyflyt, 1 / 30), "RotorPy": rotorpy()}
    speeds = race(contenders | {"bare": bare_pybullet()})
    show("Hover at 240 and 30 Hz, times real time", ", ".join(f"{name} {speed:.3g}" for name, speed in speeds.items()))
    show("over PyFlyt", f"{speeds['Skyhaul'] / speeds['PyFlyt']:.1f}", "12")
    show("over a bare PyBullet loop", f"{speeds['Skyhaul'] / speeds['bare']:.0%}", "40%")
    resets = race({"Skyhaul": (ours.reset, 1.0), "PyFlyt": (pyflyt.reset, 1.0)})
    show("a reset, times quicker than PyFlyt's", f"{resets['Skyhaul'] / resets['PyFlyt']:.0f}", "30")


def batch(count: int) -> Contender:
    envs = gym.make_vec("skyhaul/Hover-v0", count, "vector_entry_point", physics_hz=500, control_hz=50)
    return stepping(envs, count / 50, batched=True)


def batches() -> None:
    import crazyflow.envs  # noqa: F401

    peers = {
        f"crazyflow {name}": stepping(
            gym.make_vec("DroneReachPos-v0", 1024, freq=50, dynamics=name), 1024 / 50, batched=True
        )
        for name in ("first_principles", "so_rpy")
    }
    speeds = race({f"Skyhaul {count}": batch(count) for count in (1024, 4096, 16384)} | peers)
    show(
        "batches at 500 and 50 Hz, times real time", ", ".join(f"{name}: {speed:.0f}" for name, speed in speeds.items())
    )
    for name in peers:
        show(f"1,024 envs over {name}", f"{speeds['Skyhaul 1024'] / speeds[name]:.1f}", "10")
    show(
        "cost of an env among 16,384, over that among 1,024",
        f"{speeds['Skyhaul 1024'] / speeds['Skyhaul 16384']:.2f}",
        "1",
    )


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        single()
        batches()


if __name__ == "__main__":
    main()
