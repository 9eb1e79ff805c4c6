"""Skyhaul's environments beside their peers, in one run. Needs the extra `bench`, and for crazyflow SCIPY_ARRAY_API=1.

Usage: speed.py [cores | single | batches | depth ...]

Actions are random, and resets are included. Each figure is the best of several short turns, taken in rotation, so that
a busy moment of the machine does not fall on one contender. All but `cores` run on one core, on Linux.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable

import gymnasium as gym
import numpy as np
from harness import show

import skyhaul  # noqa: F401  (registers the environments)
from skyhaul.dynamics.physics.client import Client, pybullet, silenced

TURNS, TURN_SECONDS = 7, 0.4
HOVER_RATES = {"physics_hz": 500, "control_hz": 50}
IMAGES = ("depth", "camera")
Contender = tuple[Callable[[], object], float]  # one call, and how much it does: simulated seconds, steps or images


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
        return np.asarray(result[0].get("pos")) if isinstance(result[0], dict) else None  # waits for JAX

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


def batch(name: str, count: int = 1024, threads: int = 1, **arguments) -> Contender:
    """A batch, whose work is counted in physics steps."""
    envs = gym.make_vec(f"skyhaul/{name}-v0", count, "vector_entry_point", threads=threads, **arguments)
    substeps = gym.make(f"skyhaul/{name}-v0", **arguments).unwrapped.settings.substeps
    return stepping(envs, count * substeps, batched=True)


def batches() -> None:
    import crazyflow.envs  # noqa: F401

    peers = {
        f"crazyflow {name}": stepping(gym.make_vec("DroneReachPos-v0", 1024, freq=50, dynamics=name), 1024 * 10, True)
        for name in ("first_principles", "so_rpy")
    }
    ours = {"Hover": batch("Hover", **HOVER_RATES), "Hover, 16,384 envs": batch("Hover", 16384, **HOVER_RATES)}
    ours |= {"Navigate": batch("Navigate"), "Hover, aerosonde": batch("Hover", vehicle="aerosonde")}
    speeds = race(ours | peers | {"bare": (bare_pybullet(240)[0], 240)})
    show("million physics steps a second", ", ".join(f"{name}: {speed / 1e6:.3g}" for name, speed in speeds.items()))
    for name in ours:
        target = {"Hover": "120", "Navigate": "40"}.get(name, "")
        show(f"{name} over a bare PyBullet loop", f"{speeds[name] / speeds['bare']:.0f}", target)
    for name in peers:
        show(f"Hover over {name}", f"{speeds['Hover'] / speeds[name]:.1f}", "15")


def cores() -> None:
    cases = {"Navigate": ("Navigate", 1024, {}), "Hover": ("Hover", 1024, HOVER_RATES)}
    cases["Hover, 16,384 envs"] = "Hover", 16384, HOVER_RATES
    for label, (name, count, arguments) in cases.items():
        speeds = race({threads: batch(name, count, threads, **arguments) for threads in (1, 2)})
        show(f"{label}: two cores over one", f"{speeds[2] / speeds[1]:.2f}", "1.7")


def bare_camera() -> Contender:
    """A 64 x 64 image of 20 boxes that stand as Navigate's obstacles do, by PyBullet's software renderer."""
    client, random = Client(), np.random.default_rng(0)
    for _ in range(20):
        size, position = (*random.uniform(3, 11, 2), 20), (*random.uniform(-100, 100, 2), 20)
        shape = pybullet.createVisualShape(pybullet.GEOM_BOX, halfExtents=size, physicsClientId=client.id)
        pybullet.createMultiBody(0, -1, shape, position, physicsClientId=client.id)
    view = pybullet.computeViewMatrix((-80, 0, 10), (0, 0, 10), (0, 0, 1))
    projection = pybullet.computeProjectionMatrixFOV(70, 1, 0.5, 300)
    options = {"renderer": pybullet.ER_TINY_RENDERER, "flags": pybullet.ER_NO_SEGMENTATION_MASK}
    return lambda: pybullet.getCameraImage(64, 64, view, projection, **options, physicsClientId=client.id), 1


def depth() -> None:
    """Each of Skyhaul's images comes with a whole step of Navigate."""
    envs = gym.make_vec("skyhaul/Navigate-v0", 256, "vector_entry_point", threads=1, depth=(64, 64))
    ours = {"depth= in a batch": stepping(envs, 256, batched=True)}
    ours |= {f"{key}= in one env": stepping(gym.make("skyhaul/Navigate-v0", **{key: (64, 64)}), 1) for key in IMAGES}
    speeds = race(ours | {"bare": bare_camera()})
    for name in ours:
        figure = f"{speeds[name]:,.0f} a second, {speeds[name] / speeds['bare']:.2f} times a bare getCameraImage"
        show(f"64 x 64 images by {name}", figure, "3.4" if name.startswith("depth") else "")


def main(parts: list[str]) -> None:
    with warnings.catch_warnings(action="ignore"):
        for part in (cores, single, batches, depth):
            if part is single and sys.platform == "linux":  # before the peers start their threads
                os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
            if not parts or part.__name__ in parts:
                part()


if __name__ == "__main__":
    main(sys.argv[1:])
