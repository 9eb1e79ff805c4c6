import json

import pytest
from harness import load_tool
from worlds import make, parcel, yard

import skyhaul
from skyhaul import PlannerSettings


def test_a_flight_saves_the_report_that_it_gives(tmp_path):
    flight = skyhaul.fly(yard(tasks=[parcel()]), seed=3)
    flight.save(str(tmp_path / "run"))
    assert flight.success and flight.reason == "done" and flight.report["seed"] == 3
    assert json.loads((tmp_path / "run/report.json").read_text()) == flight.report
    assert json.loads((tmp_path / "run/plan.json").read_text()) == flight.plan.document
    assert {"map.png", "gantt.png", "report.html", "trajectory.csv"} < {each.name for each in tmp_path.glob("run/*")}


def test_a_saved_flight_passes_the_audit(data, tmp_path):
    skyhaul.fly("runway").save(tmp_path, pictures=False)
    assert not list(load_tool("audit_run").audit(tmp_path))


def test_the_plan_is_the_one_that_a_flight_begins_with_and_knows_no_surprise(tmp_path):
    scenario = yard(tasks=[parcel()])
    plan = skyhaul.plan(scenario | {"surprises": [{"type": "battery_health", "vehicle": "q", "capacity": 0.1}]})
    plan.save(tmp_path)
    assert plan.document == skyhaul.fly(scenario).plan.document and (tmp_path / "gantt.png").exists()


def test_a_mission_that_fails_is_a_result_and_one_with_no_plan_an_error():
    worn = [{"type": "battery_health", "vehicle": "q", "capacity": 0.05}]
    assert not skyhaul.fly(yard(tasks=[parcel()], surprises=worn), replan=False).success
    with pytest.raises(skyhaul.NoPlanError, match="50 kg"):
        skyhaul.fly(yard(tasks=[parcel(mass=50)]))


def least_planned_charge(plan):
    return min(each["soc_before"] for each in plan.document["activities"])


def test_a_wider_charge_margin_is_kept_in_the_plan_and_in_flight():
    scenario, wide = yard(tasks=[parcel()], vehicle={"charge": 0.35}), PlannerSettings(charge_margin=0.12)
    assert least_planned_charge(skyhaul.plan(scenario)) < 0.25
    flight = skyhaul.fly(scenario, settings=wide)
    assert least_planned_charge(flight.plan) >= 0.27 and flight.report["vehicles"]["q"]["min_soc"] > 0.265


def test_a_margin_that_cannot_be_kept_is_a_fallback_unless_that_is_forbidden():
    scenario = yard(tasks=[parcel(window=[0, 100])])
    env = make(scenario)
    policy = skyhaul.PlannerPolicy(env, settings=PlannerSettings(time_margin=90))
    policy(*env.reset(seed=0))
    assert [event["type"] for event in policy.events] == ["fallback"]
    with pytest.raises(skyhaul.NoPlanError, match="window"):
        skyhaul.plan(scenario, settings=PlannerSettings(time_margin=90, min_time_margin=90))


def test_the_monitor_replans_for_the_change_of_wind_that_it_is_given():
    scenario = yard(tasks=[parcel()], surprises=[{"type": "wind", "at": 5, "velocity": [3, 0]}])
    assert skyhaul.fly(scenario).report["replans"] > 0
    assert skyhaul.fly(scenario, settings=PlannerSettings(wind_change=5)).report["replans"] == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: PlannerSettings(charge_margin=10), "charge_margin: should be less than 1"),
        (lambda: PlannerSettings(charge_margn=0.1), "did you mean 'charge_margin'"),
        (lambda: skyhaul.plan(yard(), settings={"charge_margin": 0.1}), "give skyhaul.PlannerSettings"),
        (lambda: skyhaul.plan(yard(), trakcer="mpc"), "did you mean 'tracker'"),
        (lambda: skyhaul.fly(yard(), seed=-1), "seed"),
    ],
)
def test_a_wrong_argument_is_named_with_its_fix(call, words):
    with pytest.raises(skyhaul.InputError, match=words):
        call()


def test_a_margin_too_wide_to_keep_falls_back_in_proportion_and_says_so():
    usual, wide = skyhaul.plan("delivery"), skyhaul.plan("delivery", settings=PlannerSettings(charge_margin=0.24))
    assert wide.document["thin_margins"] and not usual.document["thin_margins"]
    assert least_planned_charge(wide) >= 0.15 + 0.04


@pytest.mark.parametrize("stage", ["tracker", "smoother", "avoidance", "activities"])
def test_a_method_that_cannot_be_made_is_named(stage):
    def broken(*_):
        return 1 / 0

    with pytest.raises(skyhaul.InputError, match=f"{stage}: broken cannot be made .ZeroDivisionError"):
        skyhaul.plan(yard(tasks=[parcel()]), **{stage: broken})
