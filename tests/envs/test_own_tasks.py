"""`FlightTask`, the interface for a user's own task, and Track-v0, which is built on it."""

import contextlib
import inspect

import gymnasium as gym
import numpy as np
import pytest
from worlds import batch, box, first_outcomes, play, true_state

import skyhaul
from skyhaul.envs.tasks.track import evaluate_waves


class Dash(skyhaul.FlightTask):
    """Fly east past a line, without straying north."""

    observation_names = ("to_line", "height")
    changeable = ("line",)
    line = 2.0

    def start(self, rng):
        return skyhaul.Start(
            (0, rng.uniform(-1, 0), 2), memory={"line": self.line, "steps": 0}, info={"line": self.line}
        )

    def goal(self, now):
        return np.column_stack([now.memory["line"] + 1, now.state["position"][:, 1:]])

    def update(self, now):
        now.memory["steps"] += 1

    def end(self, now):
        position = now.state["position"]
        return {"strayed": position[:, 1] > 1, "done": position[:, 0] > now.memory["line"]}

    def reward(self, now):
        return now.state["velocity"][:, 0] + 100 * now.succeeded - 100 * now.crashed

    def observe(self, now):
        return np.column_stack([now.memory["line"] - now.state["position"][:, 0], now.state["position"][:, 2] / 10])

    def results(self, now):
        return {"steps": now.memory["steps"]}


def make(task=Dash, **arguments):
    return gym.make("skyhaul/Task-v0", task=task, **arguments)


def holding(*action):
    return lambda obs, info: np.broadcast_to(np.float32(action), (*obs.shape[:-1], 4))


@pytest.mark.parametrize(
    ("action", "reason", "bonus"),
    [
        ((0.3, 0, 0, 0), "done", 100),
        ((0, 0.3, 0, 0), "failed: strayed", 0),
        ((0, 0, -0.5, 0), "crash", -100),
        ((-0.5, 0, 0, 0), "out of bounds", -100),
        ((0, 0, 0, 0), "time", 0),
    ],
)
def test_a_task_ends_in_its_own_ways_and_in_the_envs_single_and_batched(action, reason, bonus):
    rewards, infos = play(make(), holding(*action), seed=2)
    last = first_outcomes(batch("Task", 3, task=Dash()), holding(*action))[2]
    assert infos[0]["line"] == 2 and infos[-1]["steps"] == len(rewards) == pytest.approx(last["steps"], abs=1)
    assert infos[-1]["reason"] == last["reason"] == reason and last["is_success"] == (reason == "done")
    assert rewards[-1] == pytest.approx(bonus, abs=3)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_of_a_task_goes_as_its_single_envs_do_and_starts_again(mode):
    envs, env = batch("Task", 35, task=Dash, autoreset_mode=mode), make()
    assert envs.reset(seed=0)[0][33] == pytest.approx(env.reset(seed=33)[0])
    actions = np.linspace([0.2, 0, 0, 0], [0.9, 0, 0, 0], 35)
    ended = False
    while not ended:
        (obs, reward, ended, *_), theirs = env.step(actions[33]), envs.step(actions)
        seen = theirs[4]["final_obs"][33] if ended and mode == "SameStep" else theirs[0][33]
        assert seen == pytest.approx(obs, abs=1e-4) and theirs[1][33] == pytest.approx(reward, abs=1e-4)
    obs, rewards, *_ = theirs if mode == "SameStep" else envs.step(actions)
    assert obs[33, -1] == 0 and envs.states["position"][33, 0] == 0 and obs[0, -1] > 0
    assert mode == "SameStep" or rewards[33] == 0


def test_observe_sees_the_sensors_and_the_other_methods_the_truth():
    env = make(sensor_noise=5)
    env.reset(seed=0)
    obs, reward, *_ = env.step(np.zeros(4))
    state, names = true_state(env), env.unwrapped.observation_names
    assert reward == state["velocity"][0] and 1e-4 < abs(10 * obs[names.index("height")] - state["position"][2]) < 0.5
    assert obs[names.index("to_line")] == 1, "it is clipped"


def test_a_task_has_its_own_world_and_any_vehicle():
    class Walled(Dash):
        world = {"bounds": [-100, -100, 300, 100], "obstacles": [{"polygon": box(50, -50, 60, 50), "height": 30}]}  # noqa: RUF012
        line = 200.0

    for vehicle, action in (("m100", (0.5, 0, 0, 0)), ("aerosonde", (0.75, 0, 0, 0))):
        env = make(Walled, vehicle=vehicle, range_sensors=4)
        assert play(env, holding(*action))[1][-1]["reason"] == "crash" and 47 < true_state(env)["position"][0] < 53


def test_a_curriculum_changes_a_task_for_some_envs_from_their_next_episodes():
    envs = batch("Task", 2, task=Dash, autoreset_mode="SameStep")
    envs.reset(seed=0)
    envs.change_settings([1], line=4.0)
    steps = [[], []]
    while len(steps[1]) < 2:
        *_, info = envs.step(np.tile([0.4, 0, 0, 0], (2, 1)))
        for index in np.flatnonzero(info.get("_final_info", [])):
            steps[index].append(info["final_info"]["steps"][index])
    assert steps[0][0] == steps[0][1] == steps[1][0] and steps[1][1] == pytest.approx(steps[1][0] + 10, abs=1)
    assert Dash.line == 2


@pytest.mark.parametrize(
    ("method", "result", "words"),
    [
        ("reward", lambda now: 1.0, r"Broken.reward must return an array of shape \(3,\)"),
        ("reward", lambda now: now.time[:, None], r"not the shape \(3, 1\)"),
        ("reward", lambda now: now.time * np.nan, "NaN"),
        ("observe", lambda now: now.goal, r"Broken.observe.* \(3, 2\), not \(3, 3\)"),
        ("goal", lambda now: now.time[:, None], "Broken.goal"),
        ("end", lambda now: now.crashed, "must return a dict"),
        ("end", lambda now: {"done": True}, "the mask 'done'"),
        ("update", lambda now: now.state["position"].fill(0), "read-only"),
        ("start", lambda rng: (0, 0, 1), "must return a skyhaul.Start"),
        ("start", lambda rng: skyhaul.Start((0, 1)), "the position"),
        (
            "start",
            lambda rng: skyhaul.Start((0, 0, 1), memory={"x": np.ones(rng.integers(1, 99))}),
            "always have the shapes",
        ),
    ],
)
def test_a_method_with_a_wrong_result_is_named(method, result, words):
    broken = type("Broken", (Dash,), {method: staticmethod(result)})
    with pytest.raises(ValueError, match=words):
        envs = batch("Task", 3, task=broken)
        envs.reset(seed=0)
        envs.step(np.zeros((3, 4)))


def test_a_task_may_not_overwrite_the_outcome_or_offer_a_change_that_would_do_nothing():
    with pytest.raises(ValueError, match="a key of the env's own info"):
        play(make(type("Proud", (Dash,), {"results": lambda self, now: {"is_success": now.time}})), holding(1, 0, 0, 0))
    for name in ("seconds", "lien"):
        with pytest.raises(skyhaul.InputError, match=f"'{name}' is not an attribute of its own"):
            make(type("Changing", (Dash,), {"changeable": (name,)}))


def test_weights_for_another_task_of_the_same_width_are_refused(tmp_path):
    from skyhaul.learning.recipes import EnvConfig
    from skyhaul.learning.training import train

    module = tmp_path / "two_tasks.py"
    module.write_text(f"import numpy as np\nimport skyhaul\n{inspect.getsource(Dash)}")
    with contextlib.chdir(tmp_path):
        train(EnvConfig("Task", {"task": "two_tasks:Dash"}), "ppo", tmp_path / "run", 1, 0, False, lambda *_: None)
    skyhaul.load_policy(str(tmp_path / "run"), make())
    other = make(type("Other", (Dash,), {"observation_names": ("to_line", "speed")}))
    with pytest.raises(skyhaul.InputError, match="'height' where this task has 'speed'"):
        skyhaul.load_policy(str(tmp_path / "run"), other)


def test_what_is_no_task_and_the_planner_are_refused():
    with pytest.raises(skyhaul.InputError, match=r"must be a skyhaul\.FlightTask"):
        make("json:dumps")
    with pytest.raises(skyhaul.InputError, match="does not know a task of your own"):
        skyhaul.PlannerPolicy(make())


def test_a_trajectorys_velocity_and_acceleration_are_its_derivatives_and_within_the_stated_ranges():
    env = gym.make("skyhaul/Track-v0")
    waves = np.array([env.reset(seed=seed)[1]["trajectory"] for seed in range(200)])
    times = np.linspace(0, 10, 2001)
    motion = evaluate_waves(waves, np.tile(times, (200, 1)))
    assert np.allclose(np.gradient(motion[:, :, :2], times, axis=1)[:, 1:-1], motion[:, 1:-1, 1:], atol=1e-3)
    assert 1.1 < np.abs(motion[:, :, 0, :2]).max() <= 1.2 and np.abs(motion[:, :, 0, 2] - 2).max() < 0.38
    assert np.linalg.norm(motion[:, :, 1], axis=2).mean() > 0.7


@pytest.mark.parametrize(("offset", "success"), [(0.0, True), (0.08, True), (0.13, False)])
def test_track_succeeds_by_an_rms_error_under_a_tenth_of_a_metre(offset, success):
    env = gym.make("skyhaul/Track-v0")
    policy, (obs, info), errors = skyhaul.PlannerPolicy(env), env.reset(seed=1), []
    waves = info["trajectory"].copy()
    info["trajectory"][0, 0, 2] += offset  # the controller is told of a higher trajectory
    while "reason" not in info:
        obs, _, terminated, truncated, info = env.step(policy(obs, info))
        reference = (waves[0] * np.sin(waves[1] * info["sim_seconds"] + waves[2])).sum(axis=0)
        errors.append(np.linalg.norm(true_state(env)["position"] - reference))
    assert info["rms_error"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert truncated and not terminated and info["is_success"] == success


@pytest.mark.parametrize("name", ["Hover", "Navigate", "Track", "Delivery"])
def test_every_flight_env_takes_rates_and_depth_single_and_batched(name):
    arguments = {"action_mode": "rates", "depth": (8, 6)}
    env, envs = gym.make(f"skyhaul/{name}-v0", **arguments), batch(name, 2, **arguments)
    env.reset(seed=1)
    envs.reset(seed=0)
    for _ in range(20):
        obs, theirs = env.step(np.array([0, 0, 0.5, 0]))[0], envs.step(np.tile([0, 0, 0.5, 0], (2, 1)))[0]
    assert obs["depth"].shape == (1, 6, 8) and obs["depth"].min() < 1 and obs in env.observation_space
    assert all(theirs[key][1] == pytest.approx(obs[key], abs=0.01) for key in obs)
