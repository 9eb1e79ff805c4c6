"""`skyhaul.sb3_vec_env`, against the single envs under Stable-Baselines3's own `DummyVecEnv` and `Monitor`."""

import gymnasium as gym
import numpy as np
import pytest

import skyhaul


def test_an_episodes_last_info_is_what_stable_baselines_gives_for_single_envs():
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    arguments = {"max_seconds": 0.2, "true_state": True}
    ours = skyhaul.sb3_vec_env("skyhaul/Track-v0", 2, **arguments)
    theirs = DummyVecEnv([lambda: Monitor(gym.make("skyhaul/Track-v0", **arguments))] * 2)
    for envs in (ours, theirs):
        envs.seed(4)
        envs.set_options([{}, {"pace": 0.5}])
        envs.reset()
    for _ in range(12):
        (*_, ended, infos), expected = (envs.step(np.zeros((2, 4), np.float32)) for envs in (ours, theirs))
    assert ended.all()
    for info, wanted in zip(infos, expected[3]):
        assert info.keys() == wanted.keys() >= {"energy_wh", "reason", "episode", "rms_error"}
        assert [info["episode"][key] for key in "rl"] == pytest.approx(
            [wanted["episode"][key] for key in "rl"], abs=1e-3
        )
        assert all(info[key] == pytest.approx(wanted[key], abs=1e-3) for key in info if key != "episode")


def test_set_attr_changes_the_next_episodes_of_the_chosen_envs_or_says_why_not():
    envs = skyhaul.sb3_vec_env("skyhaul/Delivery-v0", 3)
    envs.set_attr("action_delay", 2, indices=[0, 2])
    envs.env_method("change_settings", difficulty="easy", indices=1)
    envs.set_attr("label", "mine", indices=2)
    envs.reset()
    assert envs.batch.states["delay"].tolist() == envs.get_attr("action_delay") == [2, 0, 2]
    assert envs.get_attr("difficulty") == ["normal", "easy", "normal"] and envs.get_attr("label") == [
        None,
        None,
        "mine",
    ]
    assert [len(envs.batch.episode_info(i)["briefing"].world.obstacles) for i in range(3)] == [40, 10, 40]
    for name in ("control_hz", "vehicle", "num_envs", "sensor_nosie"):
        with pytest.raises(skyhaul.InputError, match="cannot be changed between episodes"):
            envs.set_attr(name, 5)
    with pytest.raises(ValueError, match="whole batch"):
        envs.env_method("reset", indices=0)
