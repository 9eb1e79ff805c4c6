"""`skyhaul check` flies a mission file as its autopilot would, and gives the right verdict."""

import json

import numpy as np
import pytest
from harness import load_tool
from mission_items import ARDUPILOT, ORIGIN, PX4, at, briefed, do, land, save, take_off, way
from worlds import box, strip

from skyhaul.checking.verdict import judge
from skyhaul.dynamics import load_airframe
from skyhaul.scenarios.mission_files.fences import Zone
from skyhaul.scenarios.world.world import World

THERE_AND_BACK = take_off(), way(200, 0), way(200, 100), land()


def square(*corners, inclusion=True):
    return Zone(inclusion, tuple(map(tuple, box(*corners))))


def conflicts(*items, **options):
    return [(each.item.number, each.barrier) for each in judge(briefed(*items, **options)).conflicts]


def test_every_shared_case_of_a_mission_file_has_its_right_outcome(check_cases):
    result = check_cases("mission_files")
    assert result.returncode == 0, result.stdout + result.stderr


def test_it_writes_a_run_folder_that_the_audit_passes_and_that_can_be_drawn(skyhaul, tmp_path, data):
    code, out, _ = skyhaul("check", save(tmp_path / "m.txt", *THERE_AND_BACK), "--out", "out", "--no-video")
    assert code == 0 and "Airframe: m100, because" in out and "ArduCopter" in out and " Wh; its lowest charge" in out
    assert list(load_tool("audit_run").audit(tmp_path / "out")) == []
    assert skyhaul("render", "out", "--out", "v.gif", "--size", "160x90", "--speed", "100")[0] == 0


def test_the_time_is_that_of_each_leg_at_its_own_speed():
    speeds = [do("DO_CHANGE_SPEED", 1, speed) for speed in (10, 2)]
    verdict = judge(briefed(take_off(), speeds[0], way(1000, 0), speeds[1], way(1100, 0)))
    seconds = np.diff([*verdict.flight.starts[:, 0], verdict.end.time])
    assert seconds[1:] == pytest.approx([100, 50], abs=5) and not verdict.failures


def test_it_names_the_item_at_which_the_reserve_is_reached(skyhaul, tmp_path):
    hovers = [way(10 * k, 0, 20, 400) for k in range(1, 9)]
    code, out, _ = skyhaul("check", save(tmp_path / "m.txt", take_off(), *hovers, land()), "--out", "out", "--no-video")
    report = json.loads((tmp_path / "out/report.json").read_text())
    reserve, track = (
        report["check"]["reserve"],
        np.genfromtxt(tmp_path / "out/trajectory.csv", delimiter=",", names=True),
    )
    assert code == 1 and not report["success"] and reserve["item"] == 3
    assert "at item 3" in out and 450 < reserve["t"] < 800
    assert np.interp(reserve["t"], track["t"], track["soc"]) == pytest.approx(0.15, abs=1e-3)


def test_the_route_must_lie_inside_every_inclusion_and_outside_every_exclusion():
    wide, narrow = square(-50, -50, 300, 150), square(-50, -50, 300, 60)
    assert conflicts(*THERE_AND_BACK, fence=[wide]) == []
    assert conflicts(*THERE_AND_BACK, fence=[wide, narrow]) == [(3, "fence"), (4, "fence")]
    assert conflicts(*THERE_AND_BACK, fence=[wide, Zone(False, ((100, 0),), 10)]) == [(2, "fence")]


def test_every_leg_that_meets_a_building_is_named_and_one_above_a_roof_is_not():
    towers = [(box(90, -5, 110, 5), 30), (box(190, 40, 210, 60), 15), (box(90, 45, 110, 55), 25)]
    world = World(**ORIGIN, obstacles=[{"polygon": polygon, "height": height} for polygon, height in towers])
    assert conflicts(*THERE_AND_BACK, world=world) == [(2, "building"), (4, "building")]


def test_a_leg_that_the_battery_does_not_reach_is_judged_as_it_is_drawn():
    verdict = judge(briefed(take_off(), way(50, 0, 20, 3000), way(400, 0), land(), fence=[square(-50, -50, 300, 50)]))
    assert [(each.item.number, each.time) for each in verdict.conflicts] == [(3, None), (4, None)]


def test_a_scenario_lends_its_wind(skyhaul, tmp_path):
    def energy(east):
        scenario = strip(900, world=ORIGIN | {"wind": {"velocity": [east, 0]}})
        path = save(tmp_path / "m.txt", take_off(), do("DO_CHANGE_SPEED", 1, 8), way(900, 0))
        assert skyhaul("check", path, "--scenario", "s.json", "--out", "out", "--no-video", scenario=scenario)[0] == 0
        return json.loads((tmp_path / "out/report.json").read_text())["vehicles"]["vehicle"]["energy_wh"]

    assert energy(-5) > 1.05 * energy(0)


def test_a_home_inside_an_exclusion_is_a_verdict_and_no_error(skyhaul, tmp_path):
    path = save(tmp_path / "m.plan", *THERE_AND_BACK, fence=[Zone(False, ((0, 0),), 30)])
    code, out, _ = skyhaul("check", path, "--out", "out", "--no-video")
    assert code == 1 and "exclusion fence" in out


def test_a_second_take_off_fails_under_either_autopilot_for_its_own_reason(skyhaul, tmp_path):
    path = save(tmp_path / "m.plan", take_off(), land(60, 0), take_off(), way(90, 0), land(), autopilot=PX4)
    for flags, words in [((), "PX4 refuses"), (("--autopilot", "ardupilot"), "disarms")]:
        code, out, _ = skyhaul("check", path, "--out", "out", "--no-video", *flags)
        assert code == 1 and words in out


def test_a_wing_circles_as_asked_and_lands_at_its_point():
    loiter = at("NAV_LOITER_TURNS", 1500, 0, 80, 2, 0, -150)
    verdict = judge(briefed(take_off(50, 15), loiter, way(1500, 900, 50), way(700, 900, 50), land(0, 900), model=None))
    track, starts = verdict.flight.track, verdict.flight.starts
    circling = track["position"][verdict.flight.manoeuvres_at(verdict.flight.snapshots.times) == starts[1, 1]]
    offsets = (circling - (1500, 0, 80))[-len(circling) // 3 :]
    assert verdict.briefing.model == "aerosonde" and not verdict.failures
    assert np.hypot(offsets[:, 0], offsets[:, 1]) == pytest.approx(150, abs=8) and np.abs(offsets[:, 2]).max() < 3
    assert np.diff(np.unwrap(np.arctan2(offsets[:, 1], offsets[:, 0]))).min() > 0
    assert track["grounded"][-1] and np.hypot(*(track["position"][-1, :2] - (0, 900))) < 150
    assert (
        track["airspeed"][track["position"][:, 2] > 5].min()
        > 0.9 * load_airframe("aerosonde").capabilities.min_airspeed
    )


def test_a_wing_circles_up_to_a_high_waypoint_under_px4_and_says_that_it_passes_under_it_otherwise():
    items = take_off(40, 15), way(1000, 0, 400), way(1000, 2000, 380)
    px4, ardupilot = (judge(briefed(*items, model="aerosonde", autopilot=each)) for each in (PX4, ARDUPILOT))
    assert px4.flight.track["position"][:, 2].max() > 389 and not any("altitude" in each for each in px4.notices)
    assert any("item 2" in each and "under its altitude" in each for each in ardupilot.notices)


@pytest.mark.parametrize("command", ["check", "import"])
def test_a_file_with_nothing_to_fly_is_no_success(skyhaul, tmp_path, command):
    for path in save(tmp_path / "f.plan", fence=[square(0, 0, 9, 9)]), save(tmp_path / "m.txt", do(206, 5), land()):
        code, _, errors = skyhaul(command, path, "--out", "out")
        assert code == 2 and "nothing to fly" in errors and not (tmp_path / "out").exists()


def test_import_says_what_a_scenario_cannot_hold(skyhaul, tmp_path):
    path = save(tmp_path / "m.txt", take_off(), way(100, 0), do("DO_CHANGE_SPEED", 1, 2), way(100, 90, 40), land())
    code, out, _ = skyhaul("import", path, "--out", "s.json")
    assert code == 0 and "cannot hold" in out and "a speed for each leg" in out and "the slope of each leg" in out
