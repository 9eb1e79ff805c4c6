"""`skyhaul check` and `import` fly each altitude frame over a scenario's terrain and roofs as the autopilot would."""

import json

import numpy as np
import pytest
from harness import load_tool
from mission_items import ARDUPILOT, FRAME, ORIGIN, PX4, at, briefed, do, land, save, take_off, terrain, way
from worlds import box, strip

from skyhaul import load_scenario
from skyhaul.checking.verdict import judge
from skyhaul.scenarios.world.world import World

SEA, TERRAIN = 0, 10
RIDGE = (100, 0), (300, 60), (500, 0)
STEP = (100, 0), (400, 60)


def world(*profile, scale=1, **more):
    return World(**ORIGIN, terrain=terrain(*profile, scale=scale), **more)


def lender(*profile, **more):
    return strip(600, world=ORIGIN | {"terrain": terrain(*profile)} | more)


def cruising_heights(verdict, west, east):
    positions = verdict.flight.track["position"]
    inside = positions[(positions[:, 0] > west) & (positions[:, 0] < east)]
    return verdict.briefing.mission.setup.site.world.height(inside)


def test_a_mission_that_would_hit_a_hill_fails_with_where_and_why(skyhaul, tmp_path):
    path = save(tmp_path / "m.txt", take_off(30), way(600, 0, 30), way(0, 50, 30), land())
    code, out, _ = skyhaul("check", path, "--scenario", "s.json", "--out", "out", "--no-video", scenario=lender(*RIDGE))
    there, back = json.loads((tmp_path / "out/report.json").read_text())["check"]["conflicts"]
    assert code == 1 and "hits a hillside" in out and "rises up to 30 m" in out and "above home does not follow" in out
    assert (there["kind"], there["item"], back["item"], back["t"]) == ("terrain", 2, 3, None) and there["t"] > 30
    assert there["at"] == pytest.approx([200, 0, 30], abs=11) and f"{FRAME.to_earth(there['at'][:2])[0]:.5f}" in out


def test_ardupilot_follows_the_ground_in_the_terrain_frame_and_px4_does_not():
    items = take_off(), way(600, 0, 20, frame=TERRAIN), land(600, 0)
    ardupilot, px4 = (judge(briefed(*items, world=world(*RIDGE), autopilot=each)) for each in (ARDUPILOT, PX4))
    assert not ardupilot.failures and cruising_heights(ardupilot, 20, 580) == pytest.approx(20, abs=2)
    assert "PX4 flies straight between" in px4.failures[0] and any("terrain frame" in each for each in px4.notices)


def test_arduplane_follows_the_ground_and_climbs_early_for_it():
    items = (
        take_off(60, 15),
        way(800, 0, 80, frame=TERRAIN),
        way(6500, 0, 80, frame=TERRAIN),
        at("NAV_LOITER_UNLIM", 6800, 0, 140),
    )
    verdict = judge(briefed(*items, model="aerosonde", world=world((300, 0), (340, 90), (600, 60), scale=10)))
    assert not verdict.failures and cruising_heights(verdict, 1000, 6000).min() > 72
    assert cruising_heights(verdict, 2950, 3000).min() > 110
    assert cruising_heights(verdict, 4500, 6000) == pytest.approx(80, abs=4)


def test_altitudes_above_the_sea_are_flown_by_the_terrain_and_not_by_the_files_home():
    lent = World(origin=ORIGIN["origin"] | {"altitude": 430}, terrain=terrain(*STEP))
    verdict = judge(briefed(take_off(80), way(500, 0, 510, frame=SEA), land(500, 0), world=lent))
    assert not verdict.failures and cruising_heights(verdict, 450, 495) == pytest.approx(20, abs=0.5)
    assert verdict.flight.track["position"][-1, 2] == pytest.approx(60, abs=0.3)
    assert any("home 400 m above the sea, and the scenario 430" in each for each in verdict.notices)
    low = briefed(take_off(), way(500, 0, 20), world=lent).mission.program
    assert "40 m under the ground, as its altitude is above home" in low.faults[0]


@pytest.mark.parametrize(("saved", "calculated", "z"), [(490, 490, 90), (None, 495, 95), (None, None, 80)])
def test_a_height_that_qgroundcontrol_calculates_is_flown_above_the_sea(skyhaul, tmp_path, saved, calculated, z):
    save(path := tmp_path / "m.plan", take_off(80), way(500, 0, 1, frame=SEA), autopilot=PX4)
    plan = json.loads(path.read_text())
    plan["mission"]["items"][1] |= {"AltitudeMode": 3, "Altitude": 20, "AMSLAltAboveTerrain": calculated}
    plan["mission"]["items"][1]["params"][6] = saved
    path.write_text(json.dumps(plan))
    code, out, _ = skyhaul("import", str(path), "--scenario", "s.json", "--out", "i.json", scenario=lender(*STEP))
    imported = load_scenario(tmp_path / "i.json")
    assert code == 0 and "terrain frame" not in out and imported.world.ground((500, 0)) == 60
    assert imported.places["wp1"].altitude == pytest.approx(z - 60)


def test_a_return_flies_straight_and_so_may_hit_the_hill_that_the_mission_followed():
    items = take_off(), way(600, 0, 20, frame=TERRAIN), do("NAV_RETURN_TO_LAUNCH")
    assert [each.item.number for each in judge(briefed(*items, world=world(*RIDGE))).conflicts] == [3]


def test_a_steep_landing_fails_and_a_steep_home_gets_a_platform():
    assert "too steep to land on" in judge(briefed(take_off(60), land(200, 0), world=world(*RIDGE))).failures[0]
    verdict = judge(briefed(take_off(), way(-50, 0), land(), world=world((-100, -40), (100, 40))))
    assert not verdict.failures and any("level platform" in each for each in verdict.notices)


def test_a_wing_lands_on_higher_ground_only_if_its_landing_has_that_altitude():
    def verdict(altitude):
        items = take_off(60, 15), way(4500, 0, 120), way(5000, 0, 120), at("NAV_LAND", 6000, 0, altitude)
        return judge(briefed(*items, model="aerosonde", world=world(*STEP, scale=10)))

    right = verdict(60)
    assert not right.failures and right.flight.track["position"][-1] == pytest.approx([6050, 0, 60], abs=100)
    assert "60 m under the terrain; give it an altitude of 60 m" in verdict(0).failures[0]


def test_thin_air_and_the_wind_aloft_are_lent():
    def joules(**weather):
        items = take_off(60), do("DO_CHANGE_SPEED", 1, 8), way(500, 0, 60)
        return judge(briefed(*items, world=World(**ORIGIN, **weather))).flight.track["joules"][-1]

    aloft = [{"height": 10, "velocity": [0, 0]}, {"height": 50, "velocity": [-6, 0]}]
    assert joules(temperature=45) > 1.02 * joules(temperature=-10) and joules(wind={"profile": aloft}) > 1.03 * joules()


def test_a_mission_starts_and_lands_on_roofs_that_have_places(skyhaul, tmp_path, data):
    towers = [{"polygon": box(x - 10, -10, x + 10, 10), "height": height} for x, height in ((0, 30), (600, 15))]
    scenario = lender(*STEP, obstacles=towers)
    for place in scenario["places"].values():
        place["roof"] = True
    path = save(tmp_path / "m.txt", take_off(60), land(600, 0))
    code, out, _ = skyhaul("check", path, "--scenario", "s.json", "--out", "out", "--no-video", scenario=scenario)
    z = np.genfromtxt(tmp_path / "out/trajectory.csv", delimiter=",", names=True)["z"]
    assert code == 0 and (z[0], z.max(), z[-1]) == pytest.approx((30, 90, 75), abs=0.7), out
    assert list(load_tool("audit_run").audit(tmp_path / "out")) == []
    assert skyhaul("import", path, "--scenario", "s.json", "--out", "i.json")[0] == 0
    assert [place.roof for place in load_scenario(tmp_path / "i.json").places.values()][::2] == [True, True]
    scenario["places"]["site"] = {"at": [500, 0], "radius": 5}
    code, out, _ = skyhaul("check", path, "--scenario", "s.json", "--out", "out", "--no-video", scenario=scenario)
    assert code == 1 and "meets a building" in out


def test_a_terrain_file_is_read_wherever_the_mission_goes(skyhaul, tmp_path):
    row = " ".join(["400"] * 25 + ["500"] * 5)
    (tmp_path / "t.asc").write_text(
        "ncols 30\nnrows 20\nxllcorner -1000\nyllcorner -1000\ncellsize 100\n" + f"{row}\n" * 20
    )
    scenario = strip(100, world=ORIGIN | {"terrain": {"file": "t.asc"}})
    path = save(tmp_path / "m.txt", take_off(), way(1900, 0, 105))
    code, out, _ = skyhaul("check", path, "--scenario", "s.json", "--out", "out", "--no-video", scenario=scenario)
    assert code == 1 and "meets the terrain" in out


def test_notices_tell_of_a_low_pass_the_ceiling_and_the_terrains_edge():
    verdict = judge(briefed(take_off(64), way(750, 0, 64), world=world(*RIDGE, ceiling=50)))
    said = " ".join(verdict.notices)
    assert not verdict.failures and "over the ceiling of 50 m" in said and "leaves the terrain" in said
    assert "passes only 4." in said or "passes only 3.9" in said


def test_a_line_with_no_heights_is_flown_over_the_ground(skyhaul, tmp_path):
    points = " ".join("{},{}".format(*FRAME.to_earth((x, 0))) for x in (0, -50, 100, 400))
    (tmp_path / "m.kml").write_text(f"<kml><LineString><coordinates>{points}</coordinates></LineString></kml>")
    scenario = lender((100, 0), (400, -60))
    code, out, _ = skyhaul("check", "m.kml", "--scenario", "s.json", "--out", "out", "--no-video", scenario=scenario)
    track = np.genfromtxt(tmp_path / "out/trajectory.csv", delimiter=",", names=True)
    assert code == 0 and track["z"][track["x"].argmax()] == pytest.approx(-60 + 25, abs=1), out


@pytest.mark.parametrize(("altitude", "words"), [(371, "371 m above home"), (-80, "80 m below home"), (100, "")])
def test_a_landing_far_off_the_level_of_home_asks_for_terrain(altitude, words):
    landing = land(100, 0)._replace(altitude=altitude)
    notices = [each for each in judge(briefed(take_off(), way(100, 0, 20), landing)).notices if "lend terrain" in each]
    assert [words in each for each in notices] == [True] * bool(words)
