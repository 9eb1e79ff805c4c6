"""Skyhaul's PyBullet worlds stay apart from those of the user's own PyBullet code."""

import gymnasium as gym
import numpy as np
import pytest

import skyhaul  # noqa: F401
from skyhaul.dynamics.physics.client import pybullet


def flight(between_steps=lambda: None):
    """Return the last observation and picture of a short flight in a new env, which is closed afterwards."""
    with gym.make("skyhaul/Navigate-v0", camera=(16, 12)) as env:
        env.reset(seed=0)
        for _ in range(5):
            between_steps()
            obs = env.step(np.array([0.3, 0, 0, 0], np.float32))[0]
    return obs["vector"].tolist(), obs["colour"].tolist()


def test_the_default_client_is_never_taken():
    connected = []
    flight(lambda: connected.append(pybullet.isConnected()))
    assert not any(connected)
    with pytest.raises(pybullet.error, match="Not connected"):
        pybullet.setGravity(0, 0, -50)


def test_a_users_own_world_and_ours_leave_each_other_alone():
    alone = flight()
    assert pybullet.connect(pybullet.DIRECT) == 0
    try:
        pybullet.setGravity(0, 0, -50)
        ball = pybullet.createMultiBody(1, pybullet.createCollisionShape(pybullet.GEOM_SPHERE))
        assert flight(pybullet.stepSimulation) == alone
        assert pybullet.getNumBodies() == 1
        assert pybullet.getBaseVelocity(ball)[0][2] == pytest.approx(-50 * 5 / 240, rel=0.01)
    finally:
        pybullet.disconnect()
    assert flight() == alone


def test_an_env_works_after_the_user_has_disconnected_a_spare_client(monkeypatch):
    spares = []
    monkeypatch.setattr("skyhaul.dynamics.physics.client._IDLE_CLIENTS", spares)
    alone = flight()
    pybullet.disconnect(spares[0])
    assert flight() == alone
