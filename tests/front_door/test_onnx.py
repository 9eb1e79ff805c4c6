"""Exported policies act in onnxruntime as they do in Skyhaul."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest

from skyhaul import InputError, load_policy
from skyhaul.learning import onnx_model
from skyhaul.learning.exporting import export_policy
from skyhaul.learning.network import Network
from skyhaul.learning.policies import env_metadata

STORED = Path(__file__).parents[1] / "stored"


def open_model(path):
    session = onnxruntime.InferenceSession(str(path))
    return lambda rows: session.run(["action"], {"observation": np.array(rows)})[0], session.get_modelmeta()


def save_random_weights(folder, env, outputs, scale=1.0):
    rng, (size,) = np.random.default_rng(0), env.observation_space.shape
    hidden = rng.normal(size=(8, size)), rng.normal(size=8), "relu"
    last = scale * rng.normal(size=(outputs, 8)), np.zeros(outputs), "none"
    Network([hidden, last], env_metadata(env)).save(folder / "policy.npz")


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Hover", {}),
        ("Navigate", {}),
        ("Navigate", {"past_actions": 2}),
        ("Dispatch", {"physics": "model", "lookahead": True}),
    ],
    ids=str,
)
def test_an_exported_model_flies_an_episode_as_the_weights_do(tmp_path, name, arguments):
    env = gym.make(f"skyhaul/{name}-v0", **arguments)
    assert export_policy("ppo", tmp_path / "policy.onnx", env) < 1e-4
    (act, meta), policy = open_model(tmp_path / "policy.onnx"), load_policy("ppo", env)
    (obs, info), observations, expected = env.reset(seed=1), [], []
    while "reason" not in info:
        observations.append(obs)
        expected.append(policy(obs, info))
        obs, *_, info = env.step(act([obs])[0])
    assert info["is_success"] and act(observations) == pytest.approx(np.array(expected), abs=1e-4)
    about, inner = meta.custom_metadata_map, env.unwrapped
    assert tuple(json.loads(about["observation_names"])) == inner.observation_names
    assert (about["action_mode"], int(about["control_hz"])) == (inner.settings.action_mode, inner.settings.control_hz)


def test_dispatchs_model_takes_any_number_of_rows(tmp_path):
    with pytest.raises(InputError, match="lookahead=True"):
        export_policy("ppo", tmp_path / "policy.onnx", gym.make("skyhaul/Dispatch-v0", physics="model"))
    env = gym.make("skyhaul/Dispatch-v0", physics="model", lookahead=True)
    export_policy("ppo", tmp_path / "policy.onnx", env)
    obs, info = env.reset(seed=0)
    padded = np.concatenate([np.zeros_like(obs), obs])  # rows of impossible actions, which change no other's score
    assert open_model(tmp_path / "policy.onnx")[0]([padded]) == load_policy("ppo", env)(obs, info) + env.action_space.n


def test_a_plain_network_is_masked_in_dispatch_and_clipped_in_flight(tmp_path):
    env = gym.make("skyhaul/Dispatch-v0", physics="model", towns=1)
    save_random_weights(tmp_path, env, env.action_space.n)
    export_policy(tmp_path, tmp_path / "policy.onnx")
    for obs, info in (env.reset(seed=seed) for seed in range(10)):
        assert open_model(tmp_path / "policy.onnx")[0]([obs]) == load_policy(tmp_path, env)(obs, info)
    env = gym.make("skyhaul/Hover-v0", range_sensors=3)
    save_random_weights(tmp_path, env, 4, scale=100)
    export_policy(tmp_path / "policy.npz", tmp_path / "policy.onnx")
    assert np.abs(open_model(tmp_path / "policy.onnx")[0]([env.reset(seed=0)[0]])).max() == 1


def test_stored_weights_export_without_an_env_as_the_stored_model_was(skyhaul, tmp_path):
    code, out, _ = skyhaul("export-policy", str(STORED / "version1/policy.npz"), "--out", "new/policy.onnx")
    assert code == 0 and "Wrote new/policy.onnx" in out
    (act, meta), (stored_act, stored_meta) = map(
        open_model, (tmp_path / "new/policy.onnx", STORED / "onnx1/policy.onnx")
    )
    observations = [gym.make("skyhaul/Hover-v0").reset(seed=0)[0]]
    assert act(observations) == pytest.approx(stored_act(observations), abs=1e-5)
    assert stored_meta.custom_metadata_map.items() <= meta.custom_metadata_map.items()


def test_a_model_that_fails_the_check_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setitem(onnx_model._ACTIVATIONS, "tanh", "Sigmoid")
    with pytest.raises(InputError, match="in onnxruntime, so nothing is written"):
        export_policy(STORED / "version1/policy.npz", tmp_path / "policy.onnx")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ppo --out a.onnx", "--env: is needed"),
        ("ppo --out a.onnx --vehicle m100", "--env: is needed with"),
        ("planner --out a.onnx --env Hover", "not a trained network"),
        ("pop --out a.onnx", "is neither a policy"),
        ("mine.onnx --out a.onnx", "not a file of Skyhaul weights"),
        ("ppo --out policy.npz --env Hover", "ends in .onnx"),
        ("ppo --out mine.onnx --env Hover", "not from Skyhaul"),
        ("ppo --out a.onnx --env Hover --set action_mode=velocity", "trained for motors"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(skyhaul, tmp_path, arguments, words):
    (tmp_path / "mine.onnx").write_text("mine")
    code, _, errors = skyhaul("export-policy", *arguments.split())
    assert code == 2 and words in errors and [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
