"""No flight is begun that cannot be finished: for the wind, for the battery, or for the weight."""

import numpy as np
import pytest
from worlds import county, decided, events, flown, last_place, order, strip, track, wind

import skyhaul
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.energy.pack import Pack

PLUG = {"site": {"at": [900, 0], "radius": 8, "charger": {"power": 900}}}


def test_it_stays_at_the_customer_when_a_headwind_puts_home_out_of_reach():
    flight = flown(strip(900, {"battery_wh": 50}, surprises=[wind(100, 11)]))
    assert "p" in flight.finish_times and len(events(flight, "takeoff")) == 1 and last_place(flight) == "site"
    assert "q cannot reach depot" in flight.reason and " Wh" in flight.reason
    assert track(flight, "soc").min() > 0.15


def test_with_a_charger_there_it_charges_for_the_headwind_instead():
    flight = flown(strip(900, {"battery_wh": 60}, places=PLUG, surprises=[wind(100, 10)]))
    assert flight.success and events(flight, "charge")[0]["place"] == "site"


def test_a_change_of_wind_too_small_for_a_replan_is_caught_before_the_take_off():
    settings = skyhaul.PlannerSettings(wind_change=20, wind_settling_seconds=1000)
    scenario = strip(900, {"battery_wh": 50, "charge": 0.6}, places=PLUG, surprises=[wind(100, 5)])
    flight = skyhaul.fly(scenario, settings=settings)
    (replan,) = (event for event in flight.report["events"] if event["type"] == "replan")
    assert flight.success and replan["reason"].startswith("before the take-off of q: the battery")


@pytest.mark.parametrize(("limit", "speed"), [({"max_wind": 6}, 7), ({}, 17)])
def test_it_does_not_leave_a_charger_in_too_much_wind(limit, speed):
    flight = flown(strip(900, limit, places=PLUG, surprises=[wind(105, speed)]))
    assert "p" in flight.finish_times and len(events(flight, "takeoff")) == 1
    assert flight.reason.startswith("gave up") and "wind of about" in flight.reason


def test_a_take_off_into_an_unforeseen_wind_over_the_limit_is_broken_off():
    flight = flown(strip(400, {"max_wind": 5, "end": "site"}, surprises=[wind(0, 8)]))
    assert track(flight, "position")[:, 2].max() < 5 and flight.snapshots[-1].time < 10
    assert "max_wind of 5" in flight.reason


def test_a_forecast_over_max_wind_is_refused_but_grounds_only_that_vehicle():
    scenario = strip(200, {"max_wind": 4}, {"wind": {"velocity": [0, 5]}})
    with pytest.raises(skyhaul.NoPlanError, match=r"5\.0 m/s, which is over its max_wind of 4"):
        skyhaul.plan(scenario)
    scenario["vehicles"].append({"name": "hardy", "start": "depot", "end": "depot"})
    flight = flown(scenario)
    assert flight.success and {event["vehicle"] for event in events(flight, "takeoff")} == {"hardy"}


def test_a_wing_reads_the_wind_on_its_catapult_and_waits_for_it_to_drop():
    home = {"home": {"at": [800, 1500], "radius": 250, "runway": [[600, 1500], [1000, 1500]]}}
    look = {"name": "look", "type": "visit", "place": "pad"}
    flight = flown(county({"max_wind": 6}, places=home, tasks=[look], surprises=[wind(0, 9), wind(200, 2)]))
    assert flight.success and 200 < events(flight, "takeoff")[0]["t"] < 260


def test_a_wing_does_not_fly_on_with_a_plan_that_only_holds_in_the_old_wind():
    far = {"bounds": [0, 0, 9000, 3000], "obstacles": []}
    places = {"shop": {"at": [8000, 500], "radius": 400}, "pad": {"at": [1500, 1800], "radius": 250}}
    scenario = county({"battery_wh": 88}, far, places, surprises=[wind(40, 11)])
    flight = flown(scenario | {"tasks": [{"name": "p", "type": "visit", "place": "shop"}]})
    assert not any("old plan" in event["reason"] for event in events(flight, "fallback"))
    assert track(flight, "soc").min() > 0.15 and "battery" in flight.reason


def test_a_parcel_that_cannot_be_lifted_is_refused_with_the_thrust_and_the_weight():
    scenario = strip(400, {"capacity": 3, "charge": 0.7}, tasks=[order(mass=3)])
    with pytest.raises(skyhaul.NoPlanError, match=r"too heavy: at 70% .* N of thrust against a weight of 65\.5 N"):
        skyhaul.plan(scenario)


@pytest.mark.parametrize("charge", [0.5, 1.0])
def test_the_heaviest_parcel_that_is_accepted_is_really_carried(charge):
    def scenario(mass):
        return strip(200, {"capacity": 4, "charge": charge}, tasks=[order(mass=mass)])

    low, high = 0.5, 4.0
    while high - low > 0.05:
        try:
            skyhaul.plan(scenario((low + high) / 2))
            low = (low + high) / 2
        except skyhaul.NoPlanError as error:
            assert "thrust" in str(error)
            high = (low + high) / 2
    flight = flown(scenario(low))
    assert flight.success and np.sqrt(np.mean(np.square(flight.tracking_errors))) < 0.5
    assert not flown(scenario(low) | {"surprises": [{"type": "airframe", "vehicle": "q", "mass": 1.5}]}).success


def test_the_modelled_thrust_is_what_the_simulated_rotors_give_at_full_throttle():
    scenario = skyhaul.load_scenario(strip(200, {"charge": 0.5}))
    env = MissionEnv(scenario, action_mode="motors")
    env.reset(seed=0)
    for _ in range(2 * env.settings.control_hz):
        env.step({"flight": np.ones((1, 4), np.float32), "activity": np.zeros(1, int)})
    state, (aircraft,) = env.snapshot().vehicles[0].state, build_fleet(scenario)
    thrust = aircraft.airframe.rotors.thrust_coefficient * np.sum(state["actuators"] ** 2)
    assert 9.81 * (Pack(aircraft).max_payload(state["soc"], 0) + 3.68) == pytest.approx(thrust, rel=0.12)


def test_it_charges_more_or_carries_one_at_a_time_to_keep_its_thrust():
    plug = {"depot": {"at": [0, 0], "radius": 8, "charger": {"power": 2000}}}
    flight = flown(strip(200, {"capacity": 4, "charge": 0.45}, places=plug, tasks=[order(mass=2.1)]))
    assert flight.success and events(flight, "charge")[0]["t"] < events(flight, "takeoff")[0]["t"]
    flight = flown(strip(100, {"capacity": 4}, tasks=[order("a", mass=1.5), order("b", mass=1.5)]))
    assert flight.success and track(flight, "payload").max() == 1.5 and not decided(flight)


def test_the_motors_stop_after_a_climb_that_fails_and_the_cargo_has_its_reason():
    flight = skyhaul.fly(strip(200, surprises=[{"type": "airframe", "vehicle": "q", "mass": 2.2}]))
    assert flight.report["vehicles"]["q"]["min_soc"] > 0.9
    assert "thrust" in flight.report["skipped"][0]["reason"] and "aboard" in flight.report["skipped"][0]["reason"]


def heavy_drops(*priorities, **more):
    """Loads of which the vehicle can lift the first, but not a second on what is then left in its battery."""
    drop = {"type": "drop", "resource": "water", "to": "site", "mass": 2}
    tasks = [drop | {"name": f"load{k}", "priority": each} for k, each in enumerate(priorities)]
    depot = {"depot": {"at": [0, 0], "radius": 8, "supplies": ["water"]}}
    return strip(600, {"capacity": 2}, places=depot, tasks=tasks, **more)


def test_of_two_loads_that_each_can_be_lifted_only_at_first_the_more_urgent_is_flown():
    flight = flown(heavy_drops(1, 2))
    assert list(flight.finish_times) == ["load1"] and "N of thrust" in flight.reason


def test_a_new_load_that_is_too_heavy_does_not_cost_the_one_aboard():
    (second,) = heavy_drops(None)["tasks"]
    flight = flown(heavy_drops(None, surprises=[{"type": "task", "at": 20, "task": second | {"name": "more"}}]))
    assert list(flight.finish_times) == ["load0"]
