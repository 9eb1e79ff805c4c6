"""What must hold in every environment."""

import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import imageio.v2 as imageio
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from worlds import box, parcel, true_state, yard

import skyhaul
from skyhaul.dynamics.records import ACTION_MODES

ROUGH = {"sensor_noise": 1, "action_delay": 1, "randomize": {"mass": 0.1, "battery": 0.1, "wind": 1}}
GUSTY = yard(world={"wind": {"turbulence": "light"}}, tasks=[parcel(), parcel("q", "shop", "pond")])
ENVS = {
    "hover": ("Hover", ROUGH),
    "hover-wing": ("Hover", {"vehicle": "aerosonde", **ROUGH}),
    "navigate": ("Navigate", ROUGH),
    "navigate-dubins": ("Navigate", {"vehicle": "dubins"}),
    "track": ("Track", {"past_actions": 2, "true_state": True, **ROUGH}),
    "delivery": ("Delivery", ROUGH),
    "delivery-given": ("Delivery", {"scenario": GUSTY}),
    "mission": ("Mission", {"scenario": GUSTY, "range_sensors": 4, **ROUGH}),
    "dispatch": ("Dispatch", {"scenario": GUSTY}),
    "dispatch-model": ("Dispatch", {"physics": "model"}),
}
EACH = pytest.mark.parametrize("name", ENVS)


def make(name, **more):
    kind, arguments = ENVS.get(name, (name, {}))
    return gym.make(f"skyhaul/{kind}-v0", **arguments | more)


def actions_for(env, seed=0):
    """A few that keep an episode going; in Mission-v0 they hop, so that contacts take part."""
    env.action_space.seed(seed)
    if isinstance(env.action_space, gym.spaces.Discrete):
        return [0, 0, 1]
    if isinstance(env.action_space, gym.spaces.Dict):
        return [
            {"flight": np.array([[0.01, 0, up, 0]], np.float32), "activity": np.array([0])}
            for up in ([0.1] * 5 + [-0.1] * 16) * 2
        ]
    return [0.05 * env.action_space.sample() for _ in range(15)]


def history(env, actions):
    return [env.step(action)[:4] for action in actions]


def same(a, b):
    return data_equivalence(a, b, exact=True)


@pytest.mark.parametrize("name", [*ENVS, "Dispatch"])
def test_check_env_has_no_complaint(name, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with warnings.catch_warnings(action="error"):
        env = make(name).unwrapped
        check_env(env, skip_render_check=name == "Dispatch")
    assert env.observation_space.dtype == np.float32 and env.observation_space.is_bounded()
    assert len(env.observation_names) == env.observation_space.shape[0]


@EACH
def test_a_seed_gives_one_episode_whatever_ran_before_or_runs_beside(name):
    fresh, used, other = make(name), make(name), make(name)
    actions = actions_for(fresh)
    expected = [fresh.reset(seed=1)[0], *history(fresh, actions)]
    for env in (used, other):
        env.reset(seed=2)
    history(used, actions_for(used, 5))
    seen = [used.reset(seed=1)[0]]
    for action in actions:
        other.step(action)
        seen += history(used, [action])
    other.close()
    assert same(seen, expected) and not same(used.reset(seed=3)[0], expected[-1][0])


@EACH
def test_copies_pickles_and_saved_states_go_on_identically(name):
    env, stranger = make(name), make(name)
    actions = actions_for(env)
    env.reset(seed=4)
    stranger.reset(seed=9)
    history(env, actions[: len(actions) // 3])

    def rest(each):
        return [*history(each, actions[len(actions) // 3 :]), each.reset()[0]]

    state, twins = env.unwrapped.get_state(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = rest(env)
    for each in (env, stranger):
        each.unwrapped.set_state(state if each is env else pickle.loads(pickle.dumps(state)))
    assert all(same(rest(each), expected) for each in (*twins, env, stranger))


@EACH
def test_bad_actions_get_a_clear_error_and_closing_twice_is_harmless(name):
    env = make(name).unwrapped
    env.reset(seed=0)
    for bad in (np.full(4, np.nan), np.zeros(7), None, np.nan):
        with pytest.raises(ValueError, match="action"):
            env.step(bad)
    env.close()
    env.close()


@pytest.mark.parametrize(
    ("name", "resets"), [("Hover", 10_000), ("Navigate", 10_000), ("mission", 10_000), ("dispatch-model", 10_000)]
)
def test_resets_do_not_grow_memory_and_nothing_is_printed(name, resets, tmp_path):
    kind, arguments = ENVS.get(name, (name, {}))
    code = f"""
import gymnasium as gym, psutil, skyhaul
env = gym.make("skyhaul/{kind}-v0", **{arguments | ({"towns": 3} if kind == "Dispatch" else {})})
def resident_after(count):
    for index in range(count):
        env.reset()
        if index % 5 == 0:
            env.step(env.action_space.sample())
    return psutil.Process().memory_info().rss  # a peak would start from that of the process that runs the tests
before = resident_after(500)
assert resident_after({resets}) < 1.02 * before
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("context", ["fork", "spawn"])
@pytest.mark.parametrize("name", ["navigate", "mission", "dispatch-model"])
def test_async_vector_envs_agree_with_a_single_env(name, context):
    (kind, arguments), env = ENVS[name], make(name)
    action = actions_for(env)[0]
    env.reset(seed=8)
    expected = env.step(action)[0]
    envs = gym.make_vec(f"skyhaul/{kind}-v0", 2, "async", vector_kwargs={"context": context}, **arguments)
    envs.reset(seed=7)
    both = (
        {key: np.stack([value] * 2) for key, value in action.items()}
        if isinstance(action, dict)
        else np.stack([action] * 2)
    )
    assert np.array_equal(envs.step(both)[0][1], expected)
    envs.close()


def test_a_video_shows_real_time(tmp_path):
    env = gym.wrappers.RecordVideo(make("Hover", render_mode="rgb_array", control_hz=30), str(tmp_path / "videos"))
    env.reset(seed=0)
    history(env, np.zeros((14, 4), np.float32))
    env.close()
    with imageio.get_reader(next(tmp_path.glob("videos/*.mp4"))) as video:
        assert video.get_meta_data()["duration"] == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *[("Hover", {"vehicle": vehicle}) for vehicle in ("crazyflie", "m100", "aerosonde", "dubins")],
        *[("Hover", {"action_mode": mode}) for mode in ("attitude", "velocity")],
        ("Hover", {"control_hz": 30}),
        ("Hover", {"vehicle": "aerosonde", "action_mode": "velocity"}),
        *[("Navigate", {"vehicle": vehicle}) for vehicle in ("m100", "crazyflie", "aerosonde")],
        ("navigate", {}),
        ("Navigate", {"scenario": "delivery"}),
        *[("Track", {"action_mode": mode}) for mode in ACTION_MODES],
        ("Track", {"vehicle": "m100"}),
        *[("Delivery", {"action_mode": mode, "difficulty": "easy"}) for mode in ACTION_MODES],
        ("Delivery", {"difficulty": "hard"}),
        ("Delivery", {"vehicle": "crazyflie"}),
        ("Delivery", {"sensors": "realistic"}),
        ("Delivery", {"scenario": "delivery-weak-battery"}),
        ("Dispatch", {}),
        ("Dispatch", {"vehicle": "dubins"}),
        ("Dispatch", {"scenario": "delivery-weak-battery"}),
        ("dispatch-model", {"scenario": "delivery"}),
        ("mission", {}),
    ],
    ids=str,
)
def test_the_planner_solves_it(name, arguments):
    env = make(name, **arguments)
    policy, (obs, info) = skyhaul.PlannerPolicy(env), env.reset(seed=11)
    while "reason" not in info:
        obs, _, terminated, truncated, info = env.step(policy(obs, info))
        assert obs in env.observation_space and (terminated or truncated) == ("is_success" in info)
    assert info["reason"] == "done" and info["is_success"]
    assert not [event for event in policy.events if event["type"] == "fallback"]


@pytest.mark.parametrize("name", ["Mission", "Navigate"])
def test_range_sensors_and_the_depth_camera_see_a_wall(name):
    wall = {"obstacles": [{"polygon": box(45, 0, 50, 100), "height": 30}]}
    env = make(name, scenario=yard({"end": "shop"}, wall), range_sensors=4, camera=(32, 24))
    obs, _ = env.reset(seed=0)
    ranges = [value for label, value in zip(env.unwrapped.observation_names, obs["vector"]) if "range[" in label]
    assert obs in env.observation_space and ranges == pytest.approx([25 / 40, 1, 20 / 40, 20 / 40])
    assert obs["depth"][10, 16] == pytest.approx(25 / 40, abs=0.01) and obs["colour"].std() > 5


def test_delay_noise_randomisation_and_a_reward_of_the_users():
    prompt, late = (
        make("Hover"),
        make("Hover", action_delay=2, reward=lambda state, obs, action, default: state["position"][2]),
    )
    actions = actions_for(prompt)
    first = prompt.reset(seed=0)[0]
    late.reset(seed=0)
    expected, seen = history(prompt, actions[:1] * 2 + actions[:-2]), history(late, actions)
    assert same(seen[-1][0], expected[-1][0]) and seen[-1][1] == true_state(late)["position"][2]

    assert 0 < np.abs(make("Hover", sensor_noise=1).reset(seed=0)[0] - first).max() < 0.1
    env = make("Hover", randomize={"mass": 0.2, "battery": 0.3, "wind": 2})
    states = np.array([env.reset(seed=seed) and true_state(env) for seed in range(200)])
    assert np.ptp(states["mass"]) / 0.027 == pytest.approx(0.4, abs=0.02) and not states["payload"].any()
    assert np.ptp(states["coulombs"]) / 900 == pytest.approx(0.6, abs=0.03)
    assert np.linalg.norm(states["steady_wind"], axis=1).max() == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("Hover", {"contol_hz": 30}, "did you mean 'control_hz'"),
        ("Hover", {"physics_hz": 100, "control_hz": 30}, "must divide"),
        ("Navigate", {"scenario": yard()}, "needs a goal"),
        ("dispatch-model", {"sensor_noise": 1}, "physics='full'"),
    ],
)
def test_bad_arguments_are_refused(name, arguments, words):
    with pytest.raises(skyhaul.InputError, match=words):
        make(name, **arguments)
