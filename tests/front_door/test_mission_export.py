"""Exported missions keep each autopilot's rules, and are flown back before they are written."""

import json
import math

import numpy as np
import pytest
import shapely
from harness import load_tool
from mission_items import FRAME, ORIGIN
from worlds import box, county, parcel, random_shapes, strip, yard, zone

from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.fences import fence_zones
from skyhaul.scenarios.mission_files.reading import read_mission_file

RUNWAY = {"home": {"at": [700, 1300], "radius": 150, "runway": [[600, 1300], [800, 1300]]}}
MISSIONS = {
    "deliveries": yard(world=ORIGIN, tasks=[parcel(), parcel("back", "shop", "pond")]),
    "runway": county(world=ORIGIN, places=RUNWAY, tasks=[{"name": "look", "type": "visit", "place": "shop"}]),
    "wing": county(world=ORIGIN, tasks=[parcel()]),
}


@pytest.fixture
def export(skyhaul, tmp_path):
    """Plans a scenario and exports it. Returns the code, all that was said, and the files."""

    def call(scenario, *flags):
        if scenario:
            assert skyhaul("plan", "s.json", "--out", "out", scenario=scenario)[0] == 0
        code, out, errors = skyhaul("export", "out", "--format", "plan", "--out", "m.plan", *flags)
        return code, out + errors, sorted(tmp_path.glob("m*.plan"))

    return call


def zones_of(path):
    return fence_zones(read_mission_file(path).fence, FRAME)


def with_zones(shapes):
    return strip(300, world=ORIGIN | {"obstacles": [{"polygon": each.exterior.coords[:-1]} for each in shapes]})


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
@pytest.mark.parametrize("name", MISSIONS)
def test_an_export_breaks_no_known_rule_and_check_flies_it_whole(export, skyhaul, data, name, autopilot):
    code, said, paths = export(MISSIONS[name], "--autopilot", autopilot)
    assert code == 0, said
    assert [fault for path in paths for fault in load_tool("check_export").check(path)] == []
    code, out, _ = skyhaul("check", str(paths[-1]), "--scenario", "s.json", "--out", "checked", "--no-video")
    assert code == 0 and "refuses th" not in out, out


def test_ardupilot_gets_a_file_for_each_flight_and_px4_one_with_a_single_take_off(export):
    _, _, (whole,) = export(MISSIONS["deliveries"])
    commands = [item.command for item in read_mission_file(whole).items]
    assert commands.count(MavCommand.NAV_TAKEOFF) == 1 and commands.count(MavCommand.NAV_LAND) == 3
    whole.unlink()
    _, _, paths = export(None, "--autopilot", "ardupilot")
    homes = [FRAME.to_local((file.home.lon, file.home.lat)) for file in map(read_mission_file, paths)]
    assert [path.name for path in paths] == ["m-1.plan", "m-2.plan", "m-3.plan"]
    assert np.array(homes) == pytest.approx(np.array([(20, 20), (180, 20), (20, 150)]), abs=8)
    assert len(export(yard(world=ORIGIN, tasks=[parcel()]), "--autopilot", "ardupilot")[2]) == 2


def test_a_wings_climb_out_and_final_are_those_that_were_planned(export, tmp_path):
    _, _, (path,) = export(MISSIONS["runway"], "--autopilot", "px4")
    placed = [item for item in read_mission_file(path).items if item.has_position]
    points = np.array([(*FRAME.to_local((item.lon, item.lat)), item.altitude) for item in placed])
    legs = json.loads((tmp_path / "out/plan.json").read_text())["legs"]
    planned = np.vstack([np.column_stack([leg["points"], leg["heights"]]) for leg in legs])
    east, north, up = points[-2] - points[-1]
    assert 4 < math.degrees(math.atan2(up, math.hypot(east, north))) < 5.1
    for point in (points[0], points[-2]):
        assert np.linalg.norm(planned - point, axis=1).min() < 1


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_wait_for_a_zone_to_open_is_kept(export, skyhaul, autopilot):
    closed = {"obstacles": [{"polygon": box(100, -200, 200, 200), "during": [0, 200]}]}
    code, said, paths = export(strip(300, world=ORIGIN | closed), "--autopilot", autopilot)
    assert code == 0 and "crosses the no-fly zone" in said and ("FENCE_ENABLE" in said) == (autopilot == "ardupilot")
    assert skyhaul("check", str(paths[0]), "--scenario", "s.json", "--out", "checked", "--no-video")[0] == 0


def test_a_zone_that_was_announced_in_flight_is_in_the_fence(export, skyhaul):
    scenario = strip(300, world=ORIGIN, surprises=[zone(5, 150, -30, 200, 30)])
    assert skyhaul("run", "s.json", "--out", "out", "--no-video", scenario=scenario)[0] == 0
    (found,) = (each for each in zones_of(export(None)[2][0]) if not each.is_inclusion)
    assert found.shape.bounds == pytest.approx((150, -30, 200, 30), abs=0.01)


def test_circles_stay_circles(export):
    discs = [shapely.Point(40 + 50 * k, 80).buffer(20, quad_segs=16) for k in range(5)]
    circles = [each for each in zones_of(export(with_zones(discs))[2][0]) if each.radius]
    assert [each.radius for each in circles] == pytest.approx([20] * 5, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_fence_with_too_many_points_is_simplified_towards_the_safe_side(export, seed):
    shapes = [each.buffer(1.5, quad_segs=3) for each in random_shapes(np.random.default_rng(seed), 14, 150)]
    shapes = [shapely.affinity.translate(each, 70, -75) for each in shapes]
    code, said, (path,) = export(with_zones(shapes), "--autopilot", "px4")
    zones = zones_of(path)
    allowed = shapely.intersection_all([each.shape for each in zones if each.is_inclusion])
    allowed -= shapely.union_all([each.shape for each in zones if not each.is_inclusion])
    assert code == 0 and sum(len(each.points) for each in zones) <= 64, said
    assert allowed.intersection(shapely.union_all(shapes)).area < 0.1
    assert allowed.difference(shapely.box(-100, -200, 400, 200)).area < 0.1


def test_a_fence_that_cannot_be_made_to_fit_is_refused(export):
    posts = [shapely.box(x, y, x + 1, y + 1) for x in range(20, 290, 7) for y in (-5.5, 4.5)]
    code, said, paths = export(with_zones(posts), "--autopilot", "px4")
    assert code == 2 and "64" in said and not paths


def test_a_route_that_would_meet_a_building_is_not_written(export, skyhaul, tmp_path):
    assert skyhaul("plan", "s.json", "--out", "out", scenario=strip(300, world=ORIGIN))[0] == 0
    stored = json.loads((tmp_path / "out/scenario.json").read_text())
    stored["world"]["obstacles"] = [{"polygon": box(140, -20, 160, 20), "height": 50}]
    (tmp_path / "out/scenario.json").write_text(json.dumps(stored))
    code, said, paths = export(None)
    assert code == 1 and "meets a building" in said and not paths
