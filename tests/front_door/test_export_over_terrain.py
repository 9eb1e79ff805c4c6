"""Exports keep a plan's heights over terrain and roofs, in a frame that the autopilot cannot mistake."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from mission_items import FRAME, ORIGIN, terrain
from worlds import box, strip, zone

from skyhaul import load_scenario
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.reading import read_mission_file

HILL = terrain((40, 0), (200, 50), (260, 50), (360, -30))
TOWER = {"polygon": box(390, -10, 410, 10), "height": 20}
SEA, HOME = 0, 3


def over_the_hill(origin=ORIGIN, **more):
    """From z = 0, over a hill, to a roof at z = -10, and back."""
    world = origin | {"terrain": HILL, "obstacles": [TOWER], "ceiling": 60}
    return strip(400, {"cruise_altitude": 25}, world, {"site": {"at": [400, 0], "radius": 6, "roof": True}}, **more)


@pytest.fixture
def export(skyhaul, tmp_path):
    """Plans a scenario and exports it. Returns all that was said, and the files."""

    def call(scenario, *flags, command=("plan",), form="plan"):
        assert skyhaul(*command, "s.json", "--out", "out", scenario=scenario)[0] == 0
        code, out, errors = skyhaul("export", "out", "--format", form, "--out", f"m.{form}", *flags)
        assert code == 0, errors
        return out, sorted(tmp_path.glob(f"m*.{form}"))

    return call


def route(path, datum=400):
    """The x, y and z of a file's items, by its own home and frames."""
    file = read_mission_file(path)
    items = [item for item in file.items if item.has_position]
    altitudes = [item.altitude + (file.home.altitude if item.frame == HOME else 0) for item in items]
    return np.column_stack([FRAME.to_local([(item.lon, item.lat) for item in items]), np.subtract(altitudes, datum)])


def frames(path):
    return {item.frame for item in read_mission_file(path).items if item.has_position}


def test_ardupilot_gets_heights_above_each_flights_own_home_that_follow_the_plan(export, tmp_path):
    said, paths = export(over_the_hill(), "--autopilot", "ardupilot")
    world = load_scenario(tmp_path / "out/scenario.json").world
    assert [read_mission_file(path).home.altitude for path in paths] == [400, 390]
    assert [frames(path) for path in paths] == [{HOME}] * 2 and [route(path)[-1, 2] for path in paths] == [-10, 0]
    for path, leg in zip(paths, json.loads((tmp_path / "out/plan.json").read_text())["legs"], strict=True):
        planned, waypoints = np.array(leg["points"]), route(path)[:-1]
        x, _, z = waypoints[np.argsort(waypoints[:, 0], kind="stable")].T
        errors = np.interp(planned[:, 0], x, z) - world.ground(planned) - leg["heights"]
        assert np.abs(errors[1:-1]).max() < 0.05 * 25 + 0.1 and len(waypoints) < 30
    assert "FENCE_ALT_MAX must be more" in said and "RTL_ALT must be 70 m" in said


@pytest.mark.parametrize("form", ["plan", "waypoints"])
def test_a_mission_that_takes_off_again_from_another_level_is_above_the_sea(export, skyhaul, form):
    said, (path,) = export(over_the_hill(), "--autopilot", "px4", form=form)
    landings = [item.altitude for item in read_mission_file(path).items if item.command == MavCommand.NAV_LAND]
    assert frames(path) == {SEA} and landings == [390, 400] and "above the sea" in said
    options = "--scenario", "s.json", "--autopilot", "px4", "--out", "checked", "--no-video"
    code, out, _ = skyhaul("check", str(path), *options)
    assert code == 0 and "passes only" not in out, out


def test_with_no_known_datum_it_stays_above_home_and_an_elevation_gives_one(export):
    said, (path,) = export(over_the_hill({}), "--origin", "47,8")
    assert frames(path) == {HOME} and "armed again" in said and route(path, 0)[:, 2].min() == -10
    _, (path,) = export(over_the_hill({"elevation": 2000}), "--origin", "47,8")
    assert frames(path) == {SEA} and route(path, 2000)[:, 2].min() == -10


def test_a_route_that_was_replanned_is_exported_as_it_was_flown(export, tmp_path):
    _, (path,) = export(over_the_hill(surprises=[zone(5, 220, -30, 250, 30)]), command=("run", "--no-video"))
    track = np.genfromtxt(tmp_path / "out/trajectory.csv", delimiter=",", names=True)
    flown = np.column_stack([track[axis] for axis in "xyz"])
    assert np.abs(route(path)[:, 1]).max() > 30
    assert max(np.linalg.norm(flown - point, axis=1).min() for point in route(path)) < 1.5


def test_a_wing_lands_at_the_altitude_of_a_higher_runway(export, skyhaul):
    world = ORIGIN | {"bounds": [-1000, -2000, 7000, 2000], "terrain": terrain((50, 0), (300, 120), scale=10)}
    places = {
        name: {"at": [x, 0], "radius": 200, "runway": [[x - 150, 0], [x + 150, 0]]}
        for name, x in (("depot", 0), ("site", 5000))
    }
    scenario = strip(5000, {"model": "aerosonde", "cruise_altitude": 100, "end": "site"}, world, places, tasks=[])
    _, (path,) = export(scenario, "--autopilot", "px4")
    approach, landing = route(path)[-2:]
    assert frames(path) == {HOME} and landing[2] == 120
    assert 3 < np.degrees(np.arctan2(approach[2] - 120, np.hypot(*(approach - landing)[:2]))) < 5.1
    assert skyhaul("check", str(path), "--scenario", "s.json", "--out", "checked", "--no-video")[0] == 0


def test_maps_have_altitudes_above_the_sea_and_places_on_their_roofs(export):
    kml = ElementTree.parse(export(over_the_hill(), form="kml")[1][0])
    line, (_, roof) = kml.find(".//{*}LineString"), kml.findall(".//{*}Point/{*}coordinates")
    positions = np.array([each.split(",") for each in line.find("{*}coordinates").text.split()], float)
    assert line.find("{*}altitudeMode").text == "absolute" and roof.text.endswith(",20")
    properties = json.loads(export(over_the_hill(), form="geojson")[1][0].read_text())["features"][0]["properties"]
    ground = 400 + load_scenario(over_the_hill()).world.ground(FRAME.to_local(positions[:, :2]))
    assert properties["altitudes_above_sea"] == positions[:, 2].tolist()
    assert properties["heights_above_ground"] == pytest.approx(positions[:, 2] - ground, abs=0.02)
