"""A flight that skips its parked time is the same as one that steps through it, to the last bit."""

import numpy as np
import pytest
from worlds import action, box, county, events, flown, make, order, parcel, strip, team, wind, yard, zone

import skyhaul
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.execution.stillness import Stillness

REAL = {"sensors": "realistic"}
GUSTY = {"wind": {"velocity": [2, 1], "turbulence": "light"}}
LATER = [order(ready=200)]
RUNWAY = {"at": [500, 500], "radius": 150, "runway": [[370, 500], [630, 500]]}
LOOK = {"name": "look", "type": "visit", "place": "field"}


def depot(**charger):
    return {"depot": {"at": [0, 0], "radius": 15, "charger": charger}}


def airfield(vehicle=None, charger=None, closed_until=300, **more):
    places = {"home": RUNWAY | ({"charger": charger} if charger else {}), "field": {"at": [500, 1300], "radius": 200}}
    world = (
        {"obstacles": [{"polygon": box(-100, 900, 3100, 1000), "during": [0, closed_until]}]} if closed_until else {}
    )
    return county(vehicle, world, places, tasks=[LOOK], **more)


def queue(**charger):
    scenario = strip(100, places=depot(slots=1, **charger), tasks=[order(name) for name in "abc"])
    low = {"charge": 0.17, "capacity": 0.3}
    return team(scenario, low, low | REAL, low)


def passing(at, **more):
    return {"type": "traffic", "at": at, "from": [-90, 150], "to": [190, -150], "altitude": 12, "speed": 5} | more


# Each case has a scenario, the least number of seconds that must be skipped, and the type of an event that must come.
CASES = {
    "window": (strip(100, world=GUSTY, tasks=[order(window=[300, 400])]), 200, "deliver"),
    "window of a visit": (yard(tasks=[LOOK | {"place": "pond", "window": [200, 260]}]), 120, "visit"),
    "ready, realistic sensors": (strip(100, REAL, GUSTY, tasks=LATER), 150, "deliver"),
    "service": (strip(100, tasks=[order(service_seconds=90)]), 150, "deliver"),
    "timed zone": (
        strip(100, world={"obstacles": [{"polygon": box(40, -300, 60, 300), "during": [0, 150]}]}),
        100,
        "deliver",
    ),
    "timing": (
        strip(100, tasks=[order("a"), order("b")], timing=[{"first": "a", "then": "b", "gap": [150, 200]}]),
        60,
        "deliver",
    ),
    "plug": (strip(400, {"charge": 0.16}, places=depot(power=200)), 100, "charge"),
    "plug, realistic sensors": (strip(400, REAL | {"charge": 0.16}, places=depot(power=100)), 100, "charge"),
    "swap, realistic sensors": (strip(100, REAL | {"charge": 0.16}, places=depot(swap_seconds=100)), 80, "charge"),
    "queue for a swap": (queue(swap_seconds=120), 80, "charge"),
    "queue for a plug": (queue(power=100), 60, "charge"),
    "fleet": (team(strip(100, tasks=[order("a", ready=100), order("b", ready=300)]), {}, REAL, {}), 150, "deliver"),
    "catapult": (airfield(), 200, "visit"),
    "catapult, realistic sensors": (airfield(REAL | {"charge": 0.2}, {"power": 900}), 60, "charge"),
    "wind rises on the catapult": (airfield(REAL, surprises=[wind(100.05, 5)]), 200, "replan"),
    "wind drops": (airfield({"max_wind": 6}, closed_until=0, surprises=[wind(0, 9), wind(100, 1)]), 70, "visit"),
    "wind never drops": (airfield({"max_wind": 6}, closed_until=0, surprises=[wind(0, 9)]), 450, "abort"),
    "new task": (
        strip(100, REAL, tasks=LATER, surprises=[{"type": "task", "at": 61.23, "task": order("urgent")}]),
        100,
        "task",
    ),
    "only a task to come": (
        strip(100, surprises=[{"type": "task", "at": 200, "task": order("late")}]),
        100,
        "task",
    ),
    "new zone": (strip(100, tasks=LATER, surprises=[zone(70, 40, -30, 60, 30)]), 150, "replan"),
    "outage": (
        strip(
            100,
            {"charge": 0.16},
            places=depot(swap_seconds=100),
            surprises=[{"type": "charger_outage", "at": 50, "place": "depot"}],
        ),
        40,
        "charger_outage",
    ),
    "failure": (
        team(strip(100, tasks=LATER, surprises=[{"type": "vehicle_failure", "at": 80, "vehicle": "v0"}]), {}, {}),
        150,
        "vehicle_failure",
    ),
    "intruders": (
        strip(100, tasks=LATER, surprises=[passing(20, sensed_within=100), passing(165, separation=40)]),
        90,
        "deliver",
    ),
    "deadline": (
        strip(100, surprises=[{"type": "task", "at": 200, "task": order("late")}], deadline=150),
        100,
        "task",
    ),
}


def assert_same_flight(one, other):
    assert (one.reason, one.events, one.airborne_seconds) == (other.reason, other.events, other.airborne_seconds)
    assert one.snapshots.times.tolist() == other.snapshots.times.tolist()
    assert np.array_equal(one.charge_estimates, other.charge_estimates)
    for vehicle in range(len(one.fleet)):
        assert one.track(vehicle).tobytes() == other.track(vehicle).tobytes()
        assert one.snapshots.activities(vehicle).tolist() == other.snapshots.activities(vehicle).tolist()


@pytest.fixture
def stepped_times(monkeypatch):
    """The time before each call of `MissionEnv.step`."""
    times, step = [], MissionEnv.step
    monkeypatch.setattr(MissionEnv, "step", lambda env, act: times.append(env.snapshot().time) or step(env, act))
    return times


@pytest.mark.parametrize("case", CASES)
def test_skipping_changes_nothing(case, stepped_times):
    scenario, least_skipped, event = CASES[case]
    skipping = flown(scenario, seed=3)
    assert events(skipping, event) and skipping.skipped_seconds > least_skipped
    assert len(stepped_times) == round(10 * (skipping.snapshots[-1].time - skipping.skipped_seconds))
    stepping = flown(scenario, seed=3, skip_parked=False)
    assert stepping.skipped_seconds == 0
    assert_same_flight(skipping, stepping)


@pytest.mark.parametrize("case", ["plug", "timed zone", "queue for a swap"])
def test_skipping_changes_nothing_without_the_monitor(case):
    skipping = flown(CASES[case][0], replan=False)
    assert skipping.skipped_seconds > CASES[case][1]
    assert_same_flight(skipping, flown(CASES[case][0], replan=False, skip_parked=False))


@pytest.mark.parametrize("case", ["window", "timing", "queue for a swap", "wind rises on the catapult"])
def test_the_forecasts_that_a_still_fleet_leaves_out_would_have_changed_no_decision(case, monkeypatch):
    """The battery's model is as of the last forecast, so a later plan may differ by the estimates' resolution."""
    sparing = flown(CASES[case][0])
    monkeypatch.setattr(Stillness, "holds", lambda self: False)
    thorough = flown(CASES[case][0])
    assert [event["type"] for event in sparing.events] == [event["type"] for event in thorough.events]
    assert [event["t"] for event in sparing.events] == pytest.approx([each["t"] for each in thorough.events], abs=0.11)


def test_a_users_own_loop_flies_the_same_mission_at_a_fixed_period():
    scenario = CASES["new task"][0]
    env = make(scenario)
    policy = skyhaul.PlannerPolicy(env)
    obs, info = env.reset(seed=0)
    times, reported = [], []
    while "reason" not in info:
        obs, *_, info = env.step(policy(obs, info))
        times.append(info["sim_seconds"])
        reported += info["events"]
    flight = flown(scenario)
    assert np.diff(times) == pytest.approx(0.1) and times[-1] == flight.snapshots[-1].time
    assert sorted(reported + policy.events, key=lambda event: event["t"]) == flight.events
    assert env.unwrapped.snapshot().vehicles[0].state.tobytes() == flight.track(0)[-1].tobytes()


def test_the_time_limit_ends_a_wait(monkeypatch):
    monkeypatch.setattr("skyhaul.envs.mission.env.default_time_limit", lambda *_: 100.25)
    skipping = flown(strip(100, tasks=LATER))
    assert skipping.reason.startswith("time") and skipping.snapshots[-1].time == 100.3 and skipping.skipped_seconds > 80
    assert_same_flight(skipping, flown(strip(100, tasks=LATER), skip_parked=False))


def test_the_policy_waits_alike_whatever_surprises_lie_ahead(stepped_times):
    flown(strip(100, tasks=LATER))
    unsurprised = [time for time in stepped_times if time < 149]
    stepped_times.clear()
    flown(strip(100, tasks=LATER, surprises=[zone(150, 40, -30, 60, 30)]))
    assert [time for time in stepped_times if time < 149] == unsurprised


def parked(scenario, **settings):
    env = make(scenario, **settings).unwrapped
    env.reset(seed=0)
    for _ in range(3):
        env.step(action(0, 0, -0.1, 0))
    return env


def test_a_wait_gives_the_readings_of_the_steps_and_stops_before_an_event():
    scenario = yard(REAL, tasks=[parcel()], surprises=[zone(5, 40, 100, 60, 130)])
    waiting, stepping = parked(scenario, sensor_noise=1.0), parked(scenario, sensor_noise=1.0)
    times, readings = waiting.wait(1000)
    steps = [stepping.step(action(0, 0, -0.1, 0)) for _ in times]
    assert times == [info["sim_seconds"] for *_, info in steps] and times[-1] == 4.9
    assert np.array_equal(readings, [obs[: readings.shape[1]] for obs, *_ in steps])
    assert [event["type"] for event in waiting.step(action(0, 0, -0.1, 0))[-1]["events"]] == ["obstacle"]


def test_an_env_does_not_wait_while_a_vehicle_flies():
    env = parked(yard(tasks=[parcel()]))
    for _ in range(20):
        env.step(action(0, 0, 1, 0))
    assert env.wait(10)[0] == [] and env.snapshot().time == 2.3
