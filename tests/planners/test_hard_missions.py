"""A few of the hard missions that `benchmarks/hard.py` flies a thousand of, and the cases of the shared folder."""

import hard
import pytest
from hard_missions import ROTATION, hard_mission
from worlds import flown, strip, wind

import skyhaul
from skyhaul.planners.methods import Methods


@pytest.mark.parametrize("seed", range(2 * len(ROTATION)))
def test_a_hard_mission_is_safe_and_its_reasons_are_true(seed):
    verdict = hard.judge_seed(seed)
    assert verdict.faults == [] and verdict.outcome != "left out"


def test_a_seed_gives_one_mission_and_they_differ():
    assert hard_mission(5) == hard_mission(5) != hard_mission(5 + len(ROTATION))


def test_the_judge_sees_the_faults_of_a_policy_that_does_not_look():
    blind = flown(strip(900, {"battery_wh": 50, "max_wind": 8}, surprises=[wind(60, 11)]), replan=False)
    assert "empty battery" in next(hard.safety_faults(blind))
    assert len([*hard.takeoff_faults(blind)]) == 2
    traffic = {"type": "traffic", "from": [400, 0], "to": [-90, 0], "altitude": 14, "speed": 10, "separation": 20}
    careless = flown(strip(300, surprises=[traffic]), methods=Methods.of(avoidance="none"))
    assert "from an intruder" in next(hard.safety_faults(careless))


@pytest.mark.parametrize(
    "reason",
    [
        "the mission ended first",
        "a wind of about 14.0 m/s is too strong for q, which flies in up to 12.6",
        "q needs 5 Wh and has 9 Wh",
    ],
)
def test_the_judge_does_not_believe_a_reason_that_the_scenario_does_not_bear_out(reason):
    assert not hard.is_borne_out(reason, skyhaul.load_scenario(strip(100)), strongest_wind=3.0)


def test_every_shared_case_of_a_decision_has_its_right_outcome(check_cases):
    result = check_cases("decisions")
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(73, id="the wind is blamed for an order that it rules out"),
        pytest.param(101, id="no take-off into gusts at the limit of the wind"),
        pytest.param(131, id="the wind filter's gain does not run away"),
        pytest.param(176, id="cargo aboard a landing wing is given to no other"),
        pytest.param(348, id="an intruder is avoided in a zone that does not stand yet"),
        pytest.param(616, id="wings that a ceiling keeps close start side by side"),
        pytest.param(943, id="max_speed holds on the way to a refuge"),
    ],
)
def test_a_hard_mission_that_needs_a_rare_decision(seed):
    assert hard.judge_seed(seed).faults == []
