import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import imageio.v2 as imageio
import numpy as np
import pytest
from worlds import parcel, yard

from skyhaul import FlatActions, InputError, PlannerPolicy, load_policy, load_scenario
from skyhaul.learning import statistics
from skyhaul.learning.episodes import Job, run_job
from skyhaul.learning.policies import with_dispatch_policy
from skyhaul.learning.recipes import EnvConfig
from skyhaul.planners.methods import Methods
from skyhaul.runs.flight import first_plan

ROOT = Path(__file__).parents[2]
SMALL = yard(tasks=[parcel()])
KILLER = """
import os, pathlib, signal
def policy(obs, info):
    mark = pathlib.Path(__file__).with_name("killed")
    if not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return -0.05 * obs[:4]
"""


@pytest.mark.parametrize(
    ("policy", "env", "arguments", "least"),
    [
        ("ppo", "Hover", {}, 19),
        ("ppo", "Hover", {"vehicle": "aerosonde"}, 19),
        ("ppo", "Hover", {"action_delay": 1, "sensor_noise": 1}, 18),
        ("ppo", "Navigate", {}, 18),
        ("bc", "Hover", {}, 18),
        ("bc", "Navigate", {}, 18),
        ("reactive", "Navigate", {}, 19),
        ("ppo", "Track", {}, 18),
        ("bc", "Track", {}, 18),
        ("ppo", "Delivery", {}, 17),
        ("bc", "Delivery", {}, 17),
        ("ppo", "Dispatch", {"physics": "model"}, 18),
        ("greedy", "Dispatch", {"physics": "model"}, 18),
    ],
    ids=str,
)
def test_the_shipped_policies_succeed_on_unseen_seeds(policy, env, arguments, least):
    assert sum(run_job(Job(EnvConfig(env, arguments), policy, 2_000_000 + seed)).success for seed in range(20)) >= least


def test_the_clone_of_dispatch_beats_chance():
    config = EnvConfig("Dispatch", {"physics": "model"})
    cloned, random = (
        sum(run_job(Job(config, name, seed)).total_reward for seed in range(8)) for name in ("bc", "random")
    )
    assert cloned > random + 8


def test_weights_need_no_torch(tmp_path):
    code = "import sys, gymnasium, skyhaul; skyhaul.load_policy('ppo', gymnasium.make('skyhaul/Hover-v0'))"
    code += "; assert 'torch' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_a_pickle_in_a_weights_file_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.savez(tmp_path / "trap.npz", header=np.array([Trap()]))
    with pytest.raises(InputError, match="not a file of Skyhaul weights"):
        load_policy(tmp_path / "trap.npz", gym.make("skyhaul/Hover-v0"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("ppo", {"vehicle": "m100"}, "only for aerosonde, crazyflie"),
        ("ppo", {"action_mode": "velocity"}, "trained for motors"),
        ("ppo", {"range_sensors": 3}, "observes"),
        ("greedy", {}, "Dispatch"),
        ("planer", {}, "did you mean 'planner'"),
        ("no_such_module:f", {}, "cannot be imported"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(name, arguments, words):
    with pytest.raises(InputError, match=words):
        load_policy(name, gym.make("skyhaul/Hover-v0", **arguments))


def test_the_planner_flies_through_the_flat_wrapper():
    env = FlatActions(gym.make("skyhaul/Mission-v0", scenario=SMALL))
    policy, (obs, info) = PlannerPolicy(env), env.reset(seed=0)
    while "reason" not in info:
        obs, *_, info = env.step(policy(obs, info))
    assert info["is_success"]


@pytest.mark.parametrize(
    ("env", "algorithm", "steps"),
    [
        ("Hover", "ppo", 8192),
        ("Navigate", "sac", 200),
        ("Dispatch", "maskable-ppo", 2048),
        ("Dispatch", "ppo", 2048),
        ("Dispatch", "bc", 10),
        ("Hover", "bc", 300),
        ("Track", "ppo", 8192),
        ("Delivery", "bc", 20_480),
        ("Mission", "ppo", 2048),
    ],
)
def test_training_resumes_and_its_export_acts_as_the_model_does(skyhaul, tmp_path, env, algorithm, steps):
    from skyhaul.learning.models import model_class, training_config

    recipe = training_config(EnvConfig(env, {"scenario": "s.json"} if env in ("Dispatch", "Mission") else {}))
    command = [
        "train",
        "--env",
        recipe.id,
        "--algo",
        algorithm,
        "--out",
        "out",
        *(["--scenario", "s.json"] if "scenario" in recipe.arguments else []),
    ]
    assert skyhaul(*command, "--steps", str(steps), scenario=SMALL)[0] == 0
    assert "--resume" in skyhaul(*command)[2]
    assert skyhaul(*command, "--steps", str(2 * steps), "--resume")[0] == 0
    assert json.loads((tmp_path / "out/training.json").read_text())["steps"] == 2 * steps and list(
        tmp_path.glob("out/tensorboard/events*")
    )

    flown = recipe.make(flat=True)
    obs, info = flown.reset(seed=0)
    model = model_class(recipe, algorithm).load("out/checkpoint.zip")
    masks = {"action_masks": info["action_mask"]} if algorithm == "maskable-ppo" else {}
    info |= {"action_mask": np.ones(10, dtype=bool)} if env == "Dispatch" and not masks else {}
    expected = model.predict(obs, deterministic=True, **masks)[0]
    assert load_policy("out", flown)(obs, info) == pytest.approx(expected, abs=1e-5)


def test_training_in_mission_points_to_delivery(skyhaul, caplog):
    command = ["train", "--env", "Mission", "--algo", "bc", "--steps", "10", "--scenario", "s.json", "--out", "out"]
    assert skyhaul(*command, scenario=SMALL)[0] == 0 and "--env skyhaul/Delivery-v0" in caplog.text


def test_ppo_in_delivery_starts_from_a_clone_that_the_critics_stage_leaves_as_it_is(tmp_path, monkeypatch):
    from skyhaul.learning.hyperparameters import HYPERPARAMETERS
    from skyhaul.learning.training import train

    usual, config, actions = HYPERPARAMETERS["Delivery"], EnvConfig("Delivery"), {}
    small = replace(usual, env_count=8, ppo={"n_steps": 32}, cloning=replace(usual.cloning, rounds=2, env_count=8))
    env = config.make()
    obs, info = env.reset(seed=0)
    for name, critic_share, steps in (("bc", 0, 512), ("frozen", 0.5, 1024), ("free", 0.25, 1024)):
        monkeypatch.setitem(HYPERPARAMETERS, "Delivery", replace(small, cloned_share=0.5, critic_share=critic_share))
        train(config, "bc" if name == "bc" else "ppo", tmp_path / name, steps, 0, False, lambda *_: None)
        actions[name] = load_policy(tmp_path / name, env)(obs, info).tolist()
    assert actions["bc"] == actions["frozen"] != actions["free"]


def test_an_algorithm_that_does_not_fit_and_a_missing_extra_are_named(skyhaul, monkeypatch):
    assert (
        "choose from ppo, bc, maskable-ppo" in skyhaul("train", "--env", "Dispatch", "--algo", "sac", "--out", "out")[2]
    )
    monkeypatch.setattr("skyhaul.scenarios.extras.MODULES", {"learn": ("not_installed",)})
    code, _, errors = skyhaul("train", "--env", "Hover", "--out", "out")
    assert code == 2 and "pip install '.[learn]'" in errors


def test_intervals_against_textbook_values():
    assert list(statistics.rate([True] * 8 + [False] * 2).values()) == pytest.approx([0.8, 0.4902, 0.9433], abs=1e-4)
    assert list(statistics.mean([1.0, 2.0, 3.0]).values()) == pytest.approx([2, -0.4841, 4.4841], abs=1e-4)


def test_evaluate_writes_figures_a_plot_and_a_video_side_by_side(skyhaul, tmp_path):
    command = [
        "evaluate",
        "--env",
        "skyhaul/Hover-v0",
        "--policy",
        "ppo",
        "--policy",
        "random",
        "--episodes",
        "3",
        "--set",
        "max_seconds=0.5",
    ]
    code, out, _ = skyhaul(*command, "--out", "out", "--workers", "1")
    policies = json.loads((tmp_path / "out/evaluation.json").read_text())["policies"]
    assert code == 0 and "random" in out and policies["ppo"]["return"]["mean"] > policies["random"]["return"]["mean"]
    assert [[e["seed"] for e in each["episodes"]] for each in policies.values()] == [
        [1_000_000, 1_000_001, 1_000_002]
    ] * 2
    with imageio.get_reader("out/evaluation.mp4") as video:
        assert video.get_meta_data()["size"] == (1408, 400) and imageio.imread("out/evaluation.png").std() > 10


def test_local_processes_and_ray_agree_and_a_killed_worker_loses_no_episode(tmp_path, monkeypatch):
    (tmp_path / "killer.py").write_text(KILLER)
    for name, value in {
        "PYTHONPATH": tmp_path,
        "RAY_USAGE_STATS_ENABLED": 0,
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": 0,
    }.items():
        monkeypatch.setenv(name, str(value))  # the last keeps Ray on loopback
    command = [
        sys.executable,
        "-m",
        "skyhaul",
        "evaluate",
        "--env",
        "Hover",
        "--policy",
        "killer:policy",
        "--policy",
        "random",
        "--episodes",
        "4",
        "--json",
    ]

    def evaluate(*more):
        result = subprocess.run([*command, *more], capture_output=True, text=True, cwd=tmp_path, timeout=300)
        assert result.returncode == 0, result.stderr
        (tmp_path / "killed").unlink()
        return json.loads(result.stdout)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, Path(__file__).with_name("ray_cluster.py")], **pipes) as cluster:
        local = evaluate()
        assert evaluate("--ray", cluster.stdout.readline().strip()) == local
    assert len(local["policies"]["killer:policy"]["episodes"]) == 4


@pytest.mark.parametrize(
    ("env", "more"), [("Navigate", []), ("Mission", ["--scenario", "s.json"]), ("Dispatch", ["--scenario", "s.json"])]
)
def test_a_collected_dataset_loads_in_minari_and_replays(skyhaul, tmp_path, monkeypatch, env, more):
    import minari

    command = ["collect", "--env", env, "--episodes", "2", "--seed", "5", "--out", "data", "--workers", "1", *more]
    assert skyhaul(*command, scenario=SMALL)[0] == 0 and "exists already" in skyhaul(*command)[2]
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "data"))
    dataset = minari.load_dataset(f"skyhaul/{env.lower()}/planner-v0")
    replayed, episode = dataset.recover_environment(), dataset[1]
    replayed.reset(seed=6)
    actions = (
        [dict(zip(episode.actions, each)) for each in zip(*episode.actions.values())]
        if env == "Mission"
        else episode.actions
    )
    obs, *_, info = [replayed.step(action) for action in actions][-1]
    assert len(dataset) == 2 and info["is_success"] and np.array_equal(obs, episode.observations[-1])


@pytest.mark.parametrize("policy", ["ppo", "greedy"])
def test_a_dispatch_policy_flies_a_whole_mission(skyhaul, tmp_path, policy):
    assert skyhaul("run", "delivery-weak-battery", "--policy", policy, "--out", "out", "--no-video")[0] == 0
    assert json.loads((tmp_path / "out/plan.json").read_text())["methods"]["activities"] == policy


def test_a_dispatch_policys_fleet_queues_for_a_charger_with_one_slot():
    scenario = load_scenario("fleet")
    plan = first_plan(scenario, with_dispatch_policy("greedy", scenario, Methods())).plans[0]
    assert any(stop.charger and stop.not_before > 0 for route in plan.routes for stop in route.stops)


def test_training_resumes_from_another_folder_but_not_on_another_scenario(skyhaul, tmp_path, monkeypatch):
    command = ["train", "--env", "Dispatch", "--algo", "bc", "--resume", "--steps"]
    assert skyhaul(*command, "5", "--out", "out", "--scenario", "s.json", scenario=SMALL)[0] == 0
    monkeypatch.chdir(tmp_path / "out")
    Path("s.json").write_text(json.dumps(SMALL | {"name": "another"}))
    assert "give the same to resume it" in skyhaul(*command, "10", "--out", ".", "--scenario", "s.json")[2]
    assert skyhaul(*command, "10", "--out", ".", "--scenario", "../s.json")[0] == 0


@pytest.mark.parametrize(("done", "staged"), [(12_000, 12_000), (9000, 12_000), (5000, 24_000)])
def test_a_longer_ppo_run_goes_back_to_cloning_only_if_it_had_not_finished_that(done, staged):
    from skyhaul.learning.training import _staged_steps

    assert _staged_steps(EnvConfig("Delivery"), "ppo", 24_000, {"steps": done, "total_steps": 12_000}) == staged
