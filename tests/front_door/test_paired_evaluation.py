"""`evaluate` compares policies seed by seed, with intervals that hold what they say."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from worlds import parcel, yard

from skyhaul import load_policy
from skyhaul.learning import statistics
from skyhaul.learning.episodes import Job, run_job
from skyhaul.learning.policies import policy_source
from skyhaul.learning.recipes import EnvConfig


def outcomes(both, gained, lost, neither):
    pairs = [(True, True)] * both + [(True, False)] * gained + [(False, True)] * lost + [(False, False)] * neither
    return zip(*pairs)


def test_the_difference_of_rates_matches_a_published_example():
    # Fagerland, Lydersen and Laake (2014), Statistics in Medicine 33, 2850-2875: 21 children, before and after.
    estimate = statistics.rate_difference(*outcomes(1, 1, 7, 12))
    assert list(estimate.values()) == pytest.approx([-0.286, -0.517, -0.026], abs=1e-3)


@pytest.mark.parametrize("count", [1, 2, 200, 100_000])
def test_the_difference_of_rates_has_an_interval_when_all_pairs_are_alike(count):
    width = statistics.Z_95**2 / (count + statistics.Z_95**2)  # Wilson's bound on a rate that was never seen
    assert list(statistics.rate_difference(*outcomes(count, 0, 0, 0)).values()) == pytest.approx([0, -width, width])
    assert list(statistics.rate_difference(*outcomes(0, count, 0, 0)).values()) == pytest.approx([1, 1 - 2 * width, 1])


@pytest.mark.parametrize(("gain", "loss"), [(0.01, 0.01), (0.01, 0.15), (0.2, 0.2), (0.05, 0.6), (0.0, 0.1)])
def test_the_difference_of_rates_covers_the_truth(gain, loss):
    count, coverage = 50, 0.0
    for gained in range(count + 1):
        for lost in range(count + 1 - gained):
            chance = stats.binom.pmf(gained, count, gain) * stats.binom.pmf(lost, count - gained, loss / (1 - gain))
            if chance > 1e-7:
                _, low, high = statistics.rate_difference(*outcomes(count - gained - lost, gained, lost, 0)).values()
                coverage += chance * (low <= gain - loss <= high)
    assert 0.935 < coverage < (0.98 if gain + loss > 0.05 else 1)


def test_the_difference_and_the_ratio_of_means_cover_the_truth():
    rng, trials, hits = np.random.default_rng(0), 1500, np.zeros(2)
    for _ in range(trials):
        references = rng.gamma(9, 10 / 9, 15)  # skewed, as times are, with a mean of 10
        values = (0.8 * references * rng.gamma(50, 1 / 50, 15) + 1).tolist()
        for index, (estimator, truth) in enumerate([(statistics.mean_difference, -1), (statistics.mean_ratio, 0.9)]):
            _, low, high = estimator(values, references.tolist()).values()
            hits[index] += low <= truth <= high
    assert hits / trials == pytest.approx([0.95, 0.95], abs=0.02)


def test_the_ends_of_a_ratios_interval_are_where_the_paired_t_test_rejects():
    values, references = [9.0, 14.0, 8.5, 20.0, 11.0], [10.0, 13.0, 11.0, 19.0, 15.0]
    _, *ends = statistics.mean_ratio(values, references).values()
    assert [stats.ttest_rel(values, np.multiply(end, references)).pvalue for end in ends] == pytest.approx([0.05] * 2)


@pytest.mark.parametrize(
    ("values", "references", "expected"),
    [
        ([], [], [None, None, None]),
        ([1.0, 2.0], [0.0, 0.0], [None, None, None]),
        ([1.0], [2.0], [0.5, None, None]),
        ([1.0, 4.0], [1.0, 9.0], [0.5, None, None]),
        ([10.0, 10.0], [10.0, 10.0], [1.0, 1.0, 1.0]),
    ],
)
def test_a_ratio_says_what_it_cannot_estimate(values, references, expected):
    assert list(statistics.mean_ratio(values, references).values()) == expected


def test_evaluate_pairs_every_policy_with_the_planner(skyhaul, tmp_path):
    policies = [word for name in ("ppo", "planner", "random") for word in ("--policy", name)]
    command = ["evaluate", "--env", "Navigate", "--episodes", "4", "--workers", "1", "--set", "max_seconds=20"]
    code, out, _ = skyhaul(*command, *policies, "--out", "out", "--no-video")
    document = json.loads((tmp_path / "out/evaluation.json").read_text())
    assert code == 0 and "Differences from planner" in out and "ppo sees only the observation (4 pairs" in out
    assert document["reference"] == "planner" and [*document["comparisons"]] == ["ppo", "random"]
    assert document.keys() >= {"version", "env", "arguments", "seed", "episodes", "policies"}
    ppo, planner, _ = document["policies"].values()
    assert (
        ppo.keys() >= {"success", "return", "seconds", "energy_wh", "crashes", "episodes"} and "map" in planner["sees"]
    )
    test = stats.ttest_rel(*([each["return"] for each in policy["episodes"]] for policy in (ppo, planner)))
    difference = ppo["return"]["mean"] - planner["return"]["mean"]
    learned, random = document["comparisons"].values()
    assert list(learned["return"].values()) == pytest.approx([difference, *test.confidence_interval()])
    times = np.array(
        [(a["seconds"], b["seconds"]) for a, b in zip(ppo["episodes"], planner["episodes"]) if a["success"]]
    )
    assert learned["successful_pairs"] == len(times)
    assert learned["seconds_ratio"]["mean"] == pytest.approx(times[:, 0].sum() / times[:, 1].sum())
    assert (random["success"]["mean"], random["successful_pairs"], random["seconds_ratio"]["mean"]) == (-1, 0, None)


def test_the_top_speed_is_that_of_the_flown_track():
    env = gym.make("skyhaul/Navigate-v0")
    policy, (obs, info), track = load_policy("ppo", env), env.reset(seed=3), []
    while "reason" not in info:
        obs, *_, info = env.step(policy(obs, info))
        track.append(env.unwrapped.snapshot().vehicles[0].state["position"][:2])
    expected = np.linalg.norm(np.diff(track, axis=0), axis=1).max() * env.unwrapped.settings.control_hz
    assert run_job(Job(EnvConfig("Navigate"), "ppo", 3)).top_speed == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("physics", "expected"), [("full", pytest.approx(8, rel=0.05)), ("model", None)])
def test_dispatch_has_a_top_speed_only_if_it_is_flown(physics, expected):
    config = EnvConfig("Dispatch", {"scenario": yard(tasks=[parcel()]), "physics": physics})
    assert run_job(Job(config, "greedy", 0)).top_speed == expected


def test_a_users_function_may_see_what_its_signature_takes(tmp_path, monkeypatch):
    (tmp_path / "signatures.py").write_text("def a(obs, gain=1): ...\ndef b(obs, info): ...\ndef c(env): ...")
    monkeypatch.syspath_prepend(tmp_path)
    blind, briefed, unlimited = (policy_source(f"signatures:{name}").sees for name in "abc")
    assert blind == "only the observation" and "briefing" in briefed and "true state" in unlimited


def test_an_episode_ends_at_max_episode_steps():
    episode = run_job(Job(EnvConfig("Track", {"max_episode_steps": 50}), "ppo", 0, record=True))
    assert episode.truncations == [False] * 49 + [True]
    assert episode.reason.startswith("time") and not episode.success and episode.energy_wh > 0


def test_evaluate_says_when_every_seed_is_the_same_flight(skyhaul, tmp_path, caplog):
    arguments = ["--env", "skyhaul/Delivery-v0", "--scenario", "s.json", "--episodes", "2", "--workers", "1"]
    policies = ["--policy", "reactive", "--policy", "random", "--set", "max_seconds=5"]
    assert (
        skyhaul("evaluate", *arguments, *policies, "--out", "out", "--no-video", scenario=yard(tasks=[parcel()]))[0]
        == 0
    )
    summaries = json.loads((tmp_path / "out/evaluation.json").read_text())["policies"]
    assert summaries["reactive"]["identical_episodes"] and not summaries["random"]["identical_episodes"]
    assert "Every seed gave reactive the same flight" in caplog.text


def test_the_shipped_delivery_weights_warn_of_a_mission_of_ones_own(caplog):
    load_policy("ppo", gym.make("skyhaul/Delivery-v0"))
    assert not caplog.text
    load_policy("ppo", gym.make("skyhaul/Delivery-v0", scenario="delivery"))
    assert "knows only the drawn towns" in caplog.text
