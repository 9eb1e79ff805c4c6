"""Speed is a decision: a leg leaves the cruise speed only when a window or the battery needs it."""

import numpy as np
import pytest
from mission_items import exported_items
from worlds import decided, flown, order, strip, track, wind

import skyhaul
from skyhaul.exchange.routes import read_run
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.world.world import Origin

URGENT = [order(window=[0, 75])]


def paces(scenario):
    return [leg["pace"] for leg in skyhaul.plan(scenario).document["legs"]]


def test_only_the_leg_that_needs_it_is_flown_faster_and_the_plan_says_so():
    flight = flown(strip(700, tasks=URGENT))
    out, back = (track(flight, "velocity")[:, 0].max(), -track(flight, "velocity")[:, 0].min())
    assert flight.success and out > 13 and back == pytest.approx(8, abs=0.3)
    assert "q flies to site at" in decided(flight) and not flight.executive.plans[0].margins.thin
    assert paces(strip(700)) == ["cruise", "cruise"]


def test_a_short_battery_is_flown_at_the_speed_of_best_range():
    scenario = strip(1000, {"battery_wh": 40})
    flight = flown(scenario)
    assert flight.success and set(paces(scenario)) == {"best_range"}
    with pytest.raises(skyhaul.NoPlanError, match="battery"):
        skyhaul.plan(strip(1000, {"battery_wh": 40, "max_speed": 8}))


def test_the_speed_of_best_range_takes_less_energy_than_any_cruise_speed_in_a_crosswind():
    def energy(**vehicle):
        scenario = strip(1500, vehicle, {"wind": {"velocity": [4, 5]}}, tasks=[order(mass=0.25)])
        return skyhaul.plan(scenario).document["planned_energy_wh"]["q"]

    steady = [energy(cruise_speed=speed, battery_wh=300) for speed in (8, 10, 12, 14)]
    assert energy(cruise_speed=3, battery_wh=1.35 * min(steady)) <= 1.005 * min(steady)


def test_max_speed_holds_in_a_hurry_and_in_a_headwind():
    scenario = strip(500, {"max_speed": 11}, {"wind": {"velocity": [-5, 0]}}, tasks=[order(window=[0, 106])])
    flight = flown(scenario)
    assert flight.success and 10.5 < track(flight, "airspeed").max() < 11.6


def test_a_window_beyond_the_top_speed_is_refused_with_an_earliest_time_that_is_true():
    with pytest.raises(skyhaul.NoPlanError, match=r"the earliest is (\d+) s for q at 14 m/s.*closes at 40 s") as error:
        skyhaul.plan(strip(700, tasks=[order(window=[0, 40])]))
    earliest = int(str(error.value).split("earliest is ")[1].split()[0])
    assert flown(strip(700, tasks=[order(window=[0, earliest])])).success
    with pytest.raises(skyhaul.NoPlanError):
        skyhaul.plan(strip(700, tasks=[order(window=[0, earliest - 2])]))


def test_an_exported_mission_carries_the_changes_of_speed(tmp_path):
    skyhaul.plan(strip(700, tasks=URGENT)).save(tmp_path / "plan")
    run = read_run(tmp_path / "plan", Origin(lat=47, lon=8), as_flown=False)
    items = exported_items(run)
    speeds = [item.params[1] for item in items if item.command == MavCommand.DO_CHANGE_SPEED]
    assert np.round(speeds).tolist() == [14, 8]


def test_it_slows_down_over_the_ground_when_a_sudden_headwind_would_pass_max_speed():
    flight = flown(strip(500, {"max_speed": 9, "end": "site"}, surprises=[wind(20, -7)]), replan=False)
    assert flight.success and track(flight, "airspeed")[240:].max() < 10.3


@pytest.mark.parametrize("seed", range(3))
def test_gusts_do_not_carry_a_hurrying_multirotor_far_past_its_max_speed(seed):
    gusty = {"wind": {"velocity": [-1, 1], "turbulence": "light"}}
    flight = flown(strip(1400, {"max_speed": 12}, gusty, tasks=[order(window=[0, 185])]), seed=seed)
    assert "p" in flight.finish_times and 12 < track(flight, "airspeed").max() < 1.15 * 12 + 1
    assert "at its top speed, 12 m/s, because at its cruise speed of 8 m/s p is late" in decided(flight)
