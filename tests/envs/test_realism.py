"""What transfer to a real aircraft needs: randomisation, delay, past actions, the true state and a curriculum."""

import logging

import gymnasium as gym
import numpy as np
import pytest
from worlds import action, batch, parcel, play, team, true_state, yard

import skyhaul

EVERYTHING = {
    "mass": 0.1,
    "battery": 0.1,
    "inertia": 0.3,
    "thrust": 0.1,
    "motor_lag": 0.5,
    "delay": 2,
    "sensor_bias": 1,
}
GUSTY = yard({"end": "shop"}, {"wind": {"turbulence": "moderate"}})


def make(name="Hover", **arguments):
    return gym.make(f"skyhaul/{name}-v0", **arguments)


def after(env, seed, command, steps):
    env.reset(seed=seed)
    start = true_state(env)
    for _ in range(steps):
        env.step(np.array(command))
    return start, true_state(env)


@pytest.mark.parametrize("name", ["Hover", "Navigate", "Track", "Delivery"])
def test_no_setting_changes_the_starts_of_a_seeds_episodes(name):
    rough = {"randomize": EVERYTHING | {"wind": 1}, "sensor_noise": 1, "action_delay": 1}
    plain, varied = batch(name, 3, max_episode_steps=4), batch(name, 3, max_episode_steps=2, **rough)
    singles = make(name), make(name, **rough)
    for each in (plain, varied, *singles):
        each.reset(seed=5)
    for _ in range(3):
        for field in ("position", "attitude", "velocity", "soc"):
            assert np.array_equal(plain.states[field], varied.states[field])
            assert np.array_equal(*(true_state(env)[field] for env in singles))
        for envs, steps in ((plain, 5), (varied, 3)):  # one more than an episode, which resets it
            for _ in range(steps):
                envs.step(np.zeros((3, 4)))
        for env in singles:
            env.reset()
    assert len(np.unique(plain.states["position"][:, 0])) == 3


def test_one_setting_changes_neither_the_gusts_nor_what_another_draws():
    winds, masses = [], []
    for more in (
        {},
        {"randomize": {"battery": 0.1}},
        {"randomize": {"battery": 0.1, "sensor_bias": 1}, "sensor_noise": 1},
    ):
        env = make("Navigate", scenario=GUSTY, **more)
        winds.append(after(env, 0, [0, 0, 0, 0], 10)[1]["wind"])
        masses.append(true_state(env)["coulombs"])
    assert winds[1] == pytest.approx(winds[0], abs=1e-3) and np.array_equal(winds[1], winds[2]) and winds[0].all()
    assert masses[0] != masses[1] == masses[2]


def test_inertia_thrust_and_motor_lag_are_drawn_within_their_ranges_and_act_as_physics_says():
    nominal = {seed: after(make(), seed, [0.2, 0.2, -0.2, -0.2], 1) for seed in range(4)}
    heavy, strong, slow = (make(randomize={key: 0.3}) for key in ("inertia", "thrust", "motor_lag"))
    for seed, (start, expected) in nominal.items():
        state = after(heavy, seed, [0.2, 0.2, -0.2, -0.2], 1)[1]
        assert state["rates"][0] * (1 + state["inertia_error"]) == pytest.approx(expected["rates"][0], rel=1e-3)
        state = after(strong, seed, [0.2, 0.2, -0.2, -0.2], 1)[1]
        assert state["rates"][0] / (1 + state["thrust_error"]) == pytest.approx(expected["rates"][0], rel=1e-3)
        state = after(slow, seed, [0.2, 0.2, -0.2, -0.2], 3)[1]
        left = (state["demands"][0] - state["actuators"][0]) / (state["demands"][0] - start["actuators"][0])
        assert -0.05 / np.log(left) == pytest.approx(0.072 * (1 + state["lag_error"]), rel=0.01)
    envs = batch("Hover", 2000, randomize=EVERYTHING, action_delay=1)
    envs.reset(seed=0)
    for field, limit in (("inertia_error", 0.3), ("thrust_error", 0.1), ("lag_error", 0.5)):
        assert (envs.states[field].min(), envs.states[field].max()) == pytest.approx((-limit, limit), rel=0.01)
    assert np.bincount(envs.states["delay"].astype(int)) / 2000 == pytest.approx([0, 1 / 3, 1 / 3, 1 / 3], abs=0.04)


@pytest.mark.parametrize("name", ["Hover", "Mission"])
def test_a_drawn_delay_holds_commands_back_by_so_many_steps(name):
    env, delays = make(name, randomize={"delay": 3}), set()
    for seed in range(12):
        env.reset(seed=seed)
        delay = int(true_state(env)["delay"])
        for step in range(6):
            command = [0, 0, 0, step / 100]
            env.step(action(*command) if name == "Mission" else np.float32(command))
            assert true_state(env)["command"][3] == pytest.approx(max(step - delay, 0) / 100)
        delays.add(delay)
    assert delays == {0, 1, 2, 3}


def test_a_sensors_bias_stays_for_an_episode_and_the_critic_sees_through_it():
    envs = batch("Hover", 500, randomize={"sensor_bias": 2, "mass": 0.2}, true_state=True)
    obs, info = envs.reset(seed=0)
    first = envs.observation_names.index("drone.velocity[0]")
    assert envs.true_state_names[first] == "drone.velocity[0]"
    before = 10 * (obs[:, first] - info["true_state"][:, first])
    obs, *_, info = envs.step(np.zeros((500, 4)))
    truth = dict(zip(envs.true_state_names, info["true_state"].T))
    assert 10 * truth["drone.velocity[0]"] == pytest.approx(envs.states["velocity"][:, 0], abs=1e-5)
    assert 10 * (obs[:, first] - truth["drone.velocity[0]"]) == pytest.approx(before, abs=1e-5)
    assert np.abs(before).max() == pytest.approx(0.06, rel=0.02)
    assert truth["drone.mass"] == pytest.approx(envs.states["mass"] / 0.027 - 1, abs=1e-6)
    single = make(randomize={"sensor_bias": 2, "mass": 0.2}, true_state=True)
    single.reset(seed=7)
    assert single.step(np.zeros(4))[4]["true_state"] == pytest.approx(info["true_state"][7], abs=1e-5)
    assert "true_state" not in make().reset()[1]


def test_a_fleets_true_state_has_every_vehicle():
    env = make("Mission", scenario="fleet", true_state=True)
    obs, info = env.reset(seed=0)
    readings = len(env.unwrapped.sensors.names)
    assert (
        info["true_state"][:readings] == pytest.approx(obs[:readings])
        and "scout.delay" in env.unwrapped.true_state_names
    )


def test_past_actions_are_the_agents_own_newest_first_and_none_at_a_start():
    env, envs = (
        make(past_actions=3, action_delay=1),
        batch("Hover", 1, past_actions=3, action_delay=1, max_episode_steps=2),
    )
    columns = [name.startswith("past_action") for name in envs.observation_names]
    commands = np.float32([[0.1, 0.2, 0.3, 7], [0.4, 0.5, 0.6, 0.7]])
    env.reset(seed=0)
    envs.reset(seed=0)
    for command in commands:
        obs, theirs = env.step(command)[0], envs.step(command[None])[0][0]
    assert np.array_equal(obs[columns], [*commands[1], *commands[0].clip(-1, 1), 0, 0, 0, 0])
    assert np.array_equal(theirs[columns], obs[columns])
    assert not env.reset()[0][columns].any() and not envs.step(commands[:1])[0][0, columns].any()


@pytest.mark.parametrize("name", ["Hover", "Delivery", "Mission"])
def test_settings_changed_between_episodes_are_as_if_the_env_had_been_made_with_them(name):
    changes = {"randomize": EVERYTHING, "sensor_noise": 1, "action_delay": 2}
    changes |= {"difficulty": "hard"} if name == "Delivery" else {}
    changed, plain, made = make(name), make(name), make(name, **changes)
    commands = [np.float32([0, 0.01 * step, 0.3, 0]) for step in range(8)]

    def fly(env):
        return [env.step(action(*each) if name == "Mission" else each)[0] for each in commands]

    for env in (changed, plain):
        env.reset(seed=0)
    changed.unwrapped.change_settings(**changes)
    assert np.array_equal(fly(changed), fly(plain)), "the episode under way stays as it is"
    assert np.array_equal(plain.reset(seed=1, options=changes)[0], made.reset(seed=1)[0])
    changed.reset(seed=1)
    assert np.array_equal(expected := fly(made), fly(changed)) and np.array_equal(fly(plain), expected)


def test_a_batch_changes_settings_only_where_it_is_told_to_and_only_at_a_reset():
    changes = {"randomize": EVERYTHING, "sensor_noise": 1, "action_delay": 2}
    changed, plain, made = (batch("Hover", 2, max_episode_steps=5, **each) for each in ({}, {}, changes))
    for envs in (changed, plain, made):
        envs.reset(seed=0)
    changed.change_settings([1], **changes)
    for step in range(10):
        ours, same, varied = (envs.step(np.full((2, 4), step / 50))[0] for envs in (changed, plain, made))
        assert ours == pytest.approx(np.array([same[0], (same if step < 5 else varied)[1]]), abs=1e-6)


@pytest.mark.parametrize("name", ["Hover", "Delivery", "Mission", "Dispatch", "batch"])
def test_options_that_cannot_be_followed_are_refused(name):
    env = batch("Hover", 2) if name == "batch" else make(name)
    with pytest.raises(skyhaul.InputError, match="did you mean 'sensor_noise'"):
        env.reset(options={"sensor_nose": 1})
    with pytest.raises(skyhaul.InputError, match="action_delay"):
        env.reset(options={"action_delay": -1})


def test_max_episode_steps_truncates_a_batch_as_it_does_a_single_env():
    ours, theirs = (
        batch("Hover", 2, max_episode_steps=3),
        gym.make_vec("skyhaul/Hover-v0", 2, "sync", max_episode_steps=3),
    )
    assert ours.reset(seed=(3, np.int64(9)))[0] == pytest.approx(theirs.reset(seed=[3, 9])[0])
    for _ in range(3):
        mine, expected = (envs.step(np.zeros((2, 4), np.float32)) for envs in (ours, theirs))
        assert mine[0] == pytest.approx(expected[0], abs=1e-4) and np.array_equal(mine[2:4], expected[2:4])
    assert mine[3].all() and list(mine[4]["reason"]) == ["time"] * 2


@pytest.mark.parametrize(
    ("result", "words"),
    [(1.0, "one number for all"), (np.ones((3, 1)), r"shape \(3, 1\)"), (None, "not None"), ([1, 2, np.nan], "NaN")],
)
def test_a_reward_function_must_give_a_batch_one_number_for_each_env(result, words):
    envs = batch("Hover", 3, reward=lambda *_: result)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=words):
        envs.step(np.zeros((3, 4)))


def test_a_reward_function_sees_the_whole_fleet_if_it_asks_and_is_told_if_it_does_not(caplog):
    pair = team(yard(tasks=[parcel()]), {}, {"start": "pond", "end": "pond"})
    parked = {"flight": np.zeros((2, 4)), "activity": np.zeros(2, int)}

    def first_reward(function):
        env = make("Mission", scenario=pair, reward=function)
        env.reset(seed=0)
        return env.step(parked)[1]

    with caplog.at_level(logging.WARNING):
        assert first_reward(
            lambda state, obs, action, default, states: np.ptp(states["position"][:, 1])
        ) == pytest.approx(130)
        assert not caplog.records
        assert first_reward(lambda state, obs, action, default: state["position"][1]) == pytest.approx(20)
    assert "only the first vehicle's state" in caplog.text


def test_giving_up_a_mission_costs_more_than_doing_it_and_less_than_a_crash():
    env = make("Mission", scenario=yard(tasks=[parcel(), parcel("q", "shop", "pond")]), max_seconds=300)
    policies = {
        "done": skyhaul.PlannerPolicy(env),
        "gave up": lambda obs, info: action(0, 0, 0, 0, activity=2),
        "time": lambda obs, info: action(0, 0, 0, 0),
        "crash": lambda obs, info: action(1, 0, 0.2, 0),
    }
    returns = {}
    for reason, policy in policies.items():
        rewards, infos = play(env, policy)
        assert infos[-1]["reason"].startswith(reason)
        returns[reason] = rewards @ 0.999 ** np.arange(len(rewards)), rewards.sum()
    assert returns["gave up"][1] == pytest.approx(-1.5, abs=0.01) and returns["done"][0] > 0 > returns["time"][0]
    assert returns["crash"][1] < returns["time"][1] <= returns["gave up"][1]


def test_the_true_state_has_the_wind_from_the_reset_on():
    env = make(randomize={"wind": 2}, true_state=True)
    first, second = env.reset(seed=0)[1]["true_state"], env.step(np.zeros(4))[-1]["true_state"]
    winds = slice(-9, -6)
    assert first[winds].any() and first[winds] == pytest.approx(second[winds])
