"""The batches of the flight envs: that they fly as the single envs do, and with vector instructions."""

import copy
import json
import multiprocessing
import os
import pickle
import platform
import subprocess
import sys
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from worlds import batch, box, true_state, yard

import skyhaul
from skyhaul.dynamics.lanes import LANES
from skyhaul.dynamics.records import ACTION_MODES

ROOT = Path(__file__).parents[2]
GUSTY_YARD = yard(
    {"end": "shop"},
    {"wind": {"velocity": [2, 1], "turbulence": "moderate"}, "obstacles": [{"polygon": box(45, 0, 50, 60)}]},
)
EVERYTHING = {"inertia": 0.3, "thrust": 0.1, "motor_lag": 0.5, "delay": 2, "sensor_bias": 2}
MODELS = ["m100", "aerosonde", "dubins"]
on_x86 = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it reads x86 instructions")


def test_the_models_here_are_one_of_each_kind():
    kinds = {skyhaul.dynamics.load_airframe(model).kind for model in MODELS}
    assert kinds == set(skyhaul.dynamics.vehicles.AIRFRAME_TYPES)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *(("Navigate", {"vehicle": model, "action_mode": mode}) for model in MODELS for mode in ACTION_MODES),
        ("Hover", {}),
        ("Hover", {"vehicle": "aerosonde", "action_mode": "velocity"}),
        ("Hover", {"vehicle": str(ROOT / "benchmarks/airframes/octocopter.yaml"), "range_sensors": 3}),
        ("Navigate", {"physics_hz": 500, "control_hz": 50, "randomize": {"mass": 0.1, "battery": 0.1, "wind": 1}}),
        ("Navigate", {"sensor_noise": 1, "action_delay": 2, "sensors": "realistic"}),
        ("Navigate", {"scenario": GUSTY_YARD}),
        ("Navigate", {"action_mode": "rates", "randomize": EVERYTHING, "past_actions": 3}),
        ("Navigate", {"vehicle": "aerosonde", "randomize": EVERYTHING}),
        ("Track", {"action_mode": "velocity", "vehicle": "m100", "sensor_noise": 1}),
    ],
    ids=lambda value: str(value)[-60:],
)
def test_a_batch_flies_as_pybullet_does(name, arguments):
    count, compared = LANES + 3, 0.0
    env, envs = gym.make(f"skyhaul/{name}-v0", **arguments), batch(name, count, **arguments)
    for seed, index in enumerate(range(1, count, 3)):
        random = np.random.default_rng(seed)
        assert envs.reset(seed=seed)[0][index] == pytest.approx(env.reset(seed=seed + index)[0], abs=1e-6)
        held = random.uniform(-0.3, 0.3, envs.action_space.shape) * (env.unwrapped.settings.action_mode != "motors")
        for _ in range(2 * env.unwrapped.settings.control_hz):
            actions = (held + random.uniform(-0.02, 0.02, held.shape)).astype(np.float32)
            (obs, reward, ended, _, info), theirs = env.step(actions[index]), envs.step(actions)
            assert theirs[2][index] == ended
            if ended:
                break
            assert np.linalg.norm(envs.states["position"][index] - true_state(env)["position"]) < 0.01
            assert theirs[0][index] == pytest.approx(obs, abs=1e-3)
            assert theirs[1][index] == pytest.approx(reward, abs=1e-4)
            compared = max(compared, info["sim_seconds"])
    assert compared == pytest.approx(2)


def fly(envs, steps=60):
    """Return what every env gives while it flies straight at its goal, and often into an obstacle."""
    envs.reset(seed=0)
    results = [envs.step(np.tile([1.0, 0, 0, 0], (envs.num_envs, 1))) for _ in range(steps)]
    envs.close()
    return np.array([np.column_stack(each[:4]) for each in results])


def test_an_episode_does_not_depend_on_the_number_of_envs_or_threads():
    many = fly(batch("Navigate", 600, threads=1))
    assert (many[-1, :, -4] < 0.09).any(), "some have crashed and started again"
    assert np.array_equal(many, fly(batch("Navigate", 600, threads=3)))
    for count in (1, 7, LANES - 1, LANES, LANES + 1):
        assert np.array_equal(many[:, :count], fly(batch("Navigate", count)))


@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset_modes_behave_as_gymnasiums_own(mode):
    ours = batch("Hover", 2, autoreset_mode=mode, max_seconds=0.05)
    theirs = gym.make_vec("skyhaul/Hover-v0", 2, "sync", vector_kwargs={"autoreset_mode": mode}, max_seconds=0.05)
    for envs in (ours, theirs):
        envs.reset(seed=0)
    for _ in range(8):
        (obs, rewards, *flags, info), expected = (envs.step(np.zeros((2, 4), np.float32)) for envs in (ours, theirs))
        assert obs[:, -1] == pytest.approx(expected[0][:, -1]) and np.array_equal(flags, expected[2:4])
        assert np.array_equal(rewards == 0, expected[1] == 0) and info.keys() <= expected[4].keys()
        if "final_obs" in expected[4]:
            assert info["final_obs"][1][-1] == 1 and not info["final_info"]["is_success"].any()
        if mode is AutoresetMode.DISABLED and flags[1].any():
            for envs in (ours, theirs):
                envs.reset(options={"reset_mask": np.ones(2, dtype=bool)})


def test_a_reset_of_some_envs_leaves_the_others_and_their_noise_as_they_were():
    arguments = {"sensor_noise": 1, "sensors": "realistic", "depth": (8, 6)}
    plain, disturbed = batch("Navigate", 5, **arguments), batch("Navigate", 5, **arguments)
    mask, actions = np.array([0, 1, 0, 0, 1], bool), np.full((5, 4), 0.2)
    for envs in (plain, disturbed):
        envs.reset(seed=0)
    before, held = plain.step(actions)[0], disturbed.step(actions)[0]
    after, _ = disturbed.reset(options={"reset_mask": mask})
    later = plain.step(actions)[0], disturbed.step(actions)[0]
    for key in ("vector", "depth"):
        assert np.array_equal(held[key], before[key]), "an array that the caller holds is never written again"
        assert np.array_equal(after[key][~mask], before[key][~mask])
        assert np.array_equal(later[0][key][~mask], later[1][key][~mask])
        assert not np.array_equal(after[key][mask], before[key][mask])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_of_a_batch_flies_on_as_the_batch_does(duplicate):
    envs, actions = batch("Navigate", 400, threads=2), np.full((400, 4), 0.3)
    envs.reset(seed=0)
    envs.step(actions)
    twin = duplicate(envs)
    assert np.array_equal(twin.step(actions)[0], envs.step(actions)[0])


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_batch_has_its_threads_again_after_a_fork():
    envs, actions = batch("Navigate", 400, threads=2), np.zeros((400, 4))
    envs.reset(seed=0)

    def step():
        envs.step(actions)
        sys.exit(threading.active_count())

    child = multiprocessing.get_context("fork").Process(target=step)
    child.start()
    child.join()
    assert child.exitcode == 2


def test_the_first_reset_starts_every_env_and_counts_are_checked():
    whole, masked = batch("Hover", 3), batch("Hover", 3)
    options = {"reset_mask": np.array([True, False, False])}
    assert np.array_equal(whole.reset(seed=4)[0], masked.reset(seed=(4, 5, 6), options=options)[0])
    for count, threads in ((0, 1), (1, -1)):
        with pytest.raises(skyhaul.InputError, match="must be at least 1"):
            batch("Hover", count, threads=threads)


def in_new_process(code, tmp_path, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT / "benchmarks")} | variables
    done = subprocess.run([sys.executable, "-Pc", code], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@on_x86
def test_the_physics_of_every_kind_and_mode_is_compiled_to_vector_instructions(tmp_path):
    """It is compiled for a processor with AVX2 and is not run, so the result does not depend on this one."""
    code = (
        "import json; from instructions import count_all, vector_share\n"
        "print(json.dumps({name: vector_share(counts) for name, counts in count_all().items()}))"
    )
    shares = in_new_process(code, tmp_path, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="")
    del shares["m100, velocity, with landings"]  # the compiler vectorises Delivery's contacts only for AVX-512
    assert len(shares) >= len(MODELS) * len(ACTION_MODES) and min(shares.values()) > 0.85, shares


@on_x86
def test_a_processor_without_avx_gives_the_same_flights(tmp_path):
    code = (
        "import json, numpy as np, gymnasium as gym, skyhaul\n"
        "envs = gym.make_vec('skyhaul/Navigate-v0', 37, depth=(5, 4)); envs.reset(seed=0)\n"
        "obs = [envs.step(np.full((37, 4), 0.3))[0] for _ in range(10)][-1]\n"
        "print(json.dumps({key: value.tolist() for key, value in obs.items()}))"
    )
    plain = in_new_process(code, tmp_path, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="")
    envs = batch("Navigate", 37, depth=(5, 4))
    envs.reset(seed=0)
    obs = [envs.step(np.full((37, 4), 0.3))[0] for _ in range(10)][-1]
    assert all(np.allclose(plain[key], obs[key], atol=1e-5) for key in obs)
