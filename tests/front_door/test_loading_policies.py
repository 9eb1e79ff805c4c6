"""`load_policy` behind wrappers, and in every kind of vector env."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.wrappers import vector as vector_wrappers
from worlds import parcel, yard

from skyhaul import FlatActions, InputError, load_policy, sb3_vec_env
from skyhaul.learning.env_view import EnvView, info_of
from skyhaul.learning.network import Network
from skyhaul.learning.policies import env_metadata
from skyhaul.learning.trained import shipped_weights

HOVER, NAVIGATE, DISPATCH = "skyhaul/Hover-v0", "skyhaul/Navigate-v0", "skyhaul/Dispatch-v0"
MODES = ["vector_entry_point", "sync", "async"]
COUNT = 3
OWN = """
import numpy as np
def blind(obs): return -obs[:4]
def timed(obs, info): return np.full(4, info.get("sim_seconds", 0.0)) - obs[:4]
def make(env): return lambda obs, info: -obs[..., :4]
"""


class Mirrored(wrappers.FlattenObservation):
    def observation(self, observation):
        return -observation


HARMFUL = {
    "NormalizeObservation": wrappers.NormalizeObservation,
    "FrameStackObservation": lambda env: wrappers.FrameStackObservation(env, 2),
    "TransformObservation": lambda env: wrappers.TransformObservation(env, np.negative, env.observation_space),
    "RescaleObservation": lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(1)),
    "TimeAwareObservation": lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 9)),
    "MaxAndSkipObservation": wrappers.MaxAndSkipObservation,
    "RescaleAction": lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
    "TransformAction": lambda env: wrappers.TransformAction(env, np.negative, env.action_space),
    "Mirrored": Mirrored,
}


def flight(name, env, steps=20):
    policy, (obs, info) = load_policy(name, env), env.reset(seed=0)
    for _ in range(steps):
        obs, *_, info = env.step(policy(obs, info))
    return obs


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    (tmp_path / "own_policies.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("name", ["ppo", "planner"])
@pytest.mark.parametrize("wrapper", HARMFUL)
def test_a_wrapper_that_changes_observations_or_actions_is_refused_at_any_depth(name, wrapper):
    env = wrappers.RecordEpisodeStatistics(HARMFUL[wrapper](gym.make(HOVER)))
    with pytest.raises(InputError, match=f"{name}: cannot act through {wrapper}"):
        load_policy(name, env)


def test_flattening_is_refused_only_where_it_changes_something():
    load_policy("ppo", wrappers.FlattenObservation(gym.make(HOVER)))
    with pytest.raises(InputError, match="FlattenObservation"):
        load_policy("ppo", wrappers.FlattenObservation(gym.make(HOVER, depth=(4, 4))))


@pytest.mark.parametrize("name", ["ppo", "planner"])
def test_harmless_wrappers_leave_the_flight_as_it_is(name):
    env = wrappers.RescaleAction(wrappers.TimeLimit(gym.make(HOVER), 99), np.float32(-1), np.float32(1))
    for wrapper in (wrappers.RecordEpisodeStatistics, wrappers.NormalizeReward, wrappers.ClipAction):
        env = wrapper(env)
    assert flight(name, env) == pytest.approx(flight(name, gym.make(HOVER)), abs=1e-5)


def test_random_and_a_users_function_act_through_any_wrapper(own_module):
    env = HARMFUL["RescaleAction"](wrappers.NormalizeObservation(gym.make(HOVER)))
    obs, info = env.reset(seed=0)
    assert all(load_policy("random", env)(obs, info) >= 0)
    assert np.array_equal(load_policy("own_policies:blind", env)(obs, info), -obs[:4])


@pytest.mark.parametrize("mode", MODES)
def test_wrappers_around_and_inside_a_vector_env_are_refused(mode):
    envs = gym.make_vec(HOVER, 2, mode)
    load_policy("ppo", vector_wrappers.NormalizeReward(vector_wrappers.RecordEpisodeStatistics(envs)))
    with pytest.raises(InputError, match="NormalizeObservation"):
        load_policy("ppo", vector_wrappers.NormalizeObservation(envs))
    envs.close()
    if mode != "vector_entry_point":
        envs = gym.make_vec(HOVER, 2, mode, wrappers=[HARMFUL["TransformAction"]])
        with pytest.raises(InputError, match="TransformAction"):
            load_policy("ppo", envs)
        with pytest.raises(InputError, match="vector_entry_point"):
            load_policy("planner", envs)
        envs.close()


@pytest.mark.parametrize("mode", MODES)
def test_a_vector_env_gets_the_actions_that_single_envs_would(mode, own_module):
    envs, single = gym.make_vec(NAVIGATE, COUNT, mode), gym.make(NAVIGATE)
    envs.reset(seed=0)
    obs, *_, info = envs.step(np.zeros((COUNT, 4)))
    for name in ("ppo", "own_policies:blind", "own_policies:timed", "own_policies:make"):
        expected = [load_policy(name, single)(row, {"sim_seconds": 0.1}) for row in obs]
        assert load_policy(name, envs)(obs, info) == pytest.approx(np.array(expected), abs=1e-5)
    first, again = (load_policy("random", envs)(obs, info) for _ in range(2))
    assert first in envs.action_space and np.array_equal(first, again) and len(np.unique(first)) == first.size
    envs.close()


def test_stable_baselines_vec_env_is_served_and_its_wrappers_are_checked(own_module):
    from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

    envs = VecNormalize(VecMonitor(sb3_vec_env(NAVIGATE, COUNT)), norm_obs=False)
    policy, obs = load_policy("ppo", envs), envs.reset()
    outcomes = []
    while len(outcomes) < 10:
        obs, _, ended, infos = envs.step(policy(obs))
        outcomes += [infos[index]["is_success"] for index in np.flatnonzero(ended)]
    assert sum(outcomes) >= 6
    for name in ("random", "own_policies:timed"):
        assert load_policy(name, envs)(obs, infos).shape == (COUNT, 4)
    for wrapped in (VecNormalize(envs), VecFrameStack(envs, 2)):
        with pytest.raises(InputError, match=type(wrapped).__name__):
            load_policy("ppo", wrapped)


@pytest.mark.parametrize("name", ["ppo", "greedy", "random"])
def test_dispatchs_policies_keep_to_each_envs_own_mask(name):
    envs = gym.make_vec(DISPATCH, COUNT, "sync", physics="model", towns=1)
    policy, (obs, info) = load_policy(name, envs), envs.reset(seed=0)
    single = load_policy(name, envs.envs[0])
    for _ in range(3):
        actions = policy(obs, info)
        assert info["action_mask"][range(COUNT), actions].all()
        if name != "random":
            assert actions.tolist() == [single(row, info_of(info, index)) for index, row in enumerate(obs)]
            assert np.array_equal(actions, policy(obs))
        obs, *_, info = envs.step(actions)


def test_missions_weights_give_a_vector_env_its_dict_of_actions(tmp_path):
    envs = gym.make_vec("skyhaul/Mission-v0", 2, "sync", scenario=yard(tasks=[parcel()]))
    flat = FlatActions(envs.envs[0])
    weights = np.random.default_rng(0).normal(size=(*flat.action_space.shape, *flat.observation_space.shape))
    Network([(weights, weights[:, 0], "tanh")], env_metadata(flat)).save(tmp_path / "policy.npz")
    obs, info = envs.reset(seed=0)
    actions, expected = load_policy(tmp_path, envs)(obs, info), flat.action(load_policy(tmp_path, flat)(obs[1], {}))
    assert actions in envs.action_space and actions["flight"][1] == pytest.approx(expected["flight"])


def test_a_single_envs_weights_take_a_batch_and_refuse_other_shapes():
    env = gym.make(HOVER)
    policy, obs = load_policy("ppo", env), np.array([env.reset(seed=seed)[0] for seed in range(COUNT)])
    assert policy(obs, {}) == pytest.approx(np.array([policy(row, {}) for row in obs]), abs=1e-5)
    for wrong in (obs.ravel(), obs[None], obs[0, 1:]):
        with pytest.raises(ValueError, match="takes observations of the shape"):
            policy(wrong, {})


def test_weights_are_not_shown_past_actions_that_they_were_trained_without():
    assert np.array_equal(*(flight("ppo", gym.make(NAVIGATE, past_actions=count))[:20] for count in (0, 2)))


def test_weights_refuse_other_sensors_that_happen_to_have_the_same_size(tmp_path):
    env = gym.make(HOVER, range_sensors=4)
    layer = np.zeros((4, *env.observation_space.shape)), np.zeros(4), "none"
    Network([layer], env_metadata(env)).save(tmp_path / "policy.npz")
    with pytest.raises(InputError, match="range_sensors: was trained with 4"):
        load_policy(tmp_path, gym.make(HOVER, past_actions=1))


def test_another_control_rate_or_vehicle_is_warned_of(caplog):
    policy = load_policy("ppo", gym.make(HOVER))
    assert not caplog.messages
    load_policy("ppo", gym.make(HOVER, control_hz=30))
    assert "at 60 Hz and may fly badly at 30 Hz" in caplog.text and policy.network.metadata["control_hz"] == 60
    load_policy(shipped_weights("ppo", EnvView.of(gym.make(HOVER))), gym.make(HOVER, vehicle="m100"))
    assert "crazyflie and may fly badly on m100" in caplog.text


def test_another_librarys_env_is_refused():
    for env in (gym.make("CartPole-v1"), gym.make_vec("CartPole-v1", 2), gym.make_vec("CartPole-v1", 2, "sync"), 7):
        with pytest.raises(TypeError, match="one of Skyhaul's"):
            load_policy("random", env)
