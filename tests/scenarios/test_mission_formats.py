"""Each format of mission file gives the items that its makers mean."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mission_items import FRAME, PX4, land, mission, take_off, way

from skyhaul import InputError
from skyhaul.checking.briefing import brief
from skyhaul.scenarios.mission_files.manoeuvres import Action
from skyhaul.scenarios.mission_files.plan_files import plan_text
from skyhaul.scenarios.mission_files.reading import parse_mission, read_mission_file
from skyhaul.scenarios.mission_files.waypoint_files import waypoints_text

POINTS = [(0, 0, 30), (120, 0, 30), (120, 80, 45)]
DEGREES = [(*FRAME.to_earth(point[:2]).tolist(), point[2]) for point in POINTS]
LITCHI = "latitude,longitude,altitude(ft),heading(deg),actiontype1,actionparam1,speed(m/s)\n" + "".join(
    f"{lat},{lon},{z / 0.3048},0,{-1 if z == 45 else 0},2500,{z / 10}\n" for lon, lat, z in DEGREES
)
KML = (
    '<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><LineString><altitudeMode>relativeToGround</altitudeMode>'
    f"<coordinates>{' '.join(','.join(map(str, each)) for each in DEGREES)}</coordinates>"
    "</LineString></Placemark></kml>"
)
GPX = '<gpx xmlns="http://www.topografix.com/GPX/1/1"><rte>{}</rte></gpx>'.format(
    "".join(f'<rtept lat="{lat}" lon="{lon}"><ele>{400 + z}</ele></rtept>' for lon, lat, z in DEGREES)
)


def manoeuvres(file):
    return brief(file, Path("m")).mission.program.manoeuvres


def from_plan(*entries, **more):
    document = {"fileType": "Plan", "mission": {"plannedHomePosition": [47, 8, 400], "items": entries, **more}}
    return parse_mission(json.dumps(document), Path("m.plan"))


def degrees(east, north, *altitude):
    return [*FRAME.to_earth((east, north)).tolist()[::-1], *altitude]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [LITCHI, LITCHI.replace(",", ";").replace(".", ","), KML, GPX], ids=range(4))
def test_a_bare_route_is_flown_from_the_ground_and_back(tmp_path, text, encoding):
    (tmp_path / "route").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    flown = manoeuvres(read_mission_file(tmp_path / "route"))
    one, two = (np.array(each.target) for each in [each for each in flown if each.action is Action.FLY][:2])
    assert one[:2] == pytest.approx((120, 0), abs=0.01) and two - one == pytest.approx((0, 80, 15), abs=0.01)
    assert (flown[0].action, flown[-1].action, flown[-1].target) == (Action.CLIMB, Action.LAND, (0, 0, 0))


@pytest.mark.parametrize("text", [LITCHI, "My field\n\n" + LITCHI.replace(",2500,", ',"2,500",')], ids=range(2))
def test_litchi_gives_its_stays_and_its_speeds(text):
    flown = manoeuvres(parse_mission(text, Path("m.csv")))
    assert [each.seconds for each in flown if each.action is Action.WAIT][:2] == [2.5, 2.5]
    assert [each.speeds.cruise for each in flown if each.action is Action.FLY][:2] == [3, 3]


@pytest.mark.parametrize(
    ("heights", "lands_at"), [([60, 60, -5], 0), ([0, 60, 60], 0), ([60, 60, 0], 200), ([60, 0, 60], 0)]
)
def test_a_point_on_the_ground_does_not_lift_the_others(heights, lands_at):
    rows = (",".join(map(str, degrees(100 * k, 0, height))) for k, height in enumerate(heights))
    flown = manoeuvres(parse_mission("\n".join(["latitude,longitude,altitude(m)", *rows]), Path("m.csv")))
    assert max(each.target[2] for each in flown) == 60 and flown[-1].target == pytest.approx((lands_at, 0, 0), abs=0.01)
    assert [each.action for each in flown].count(Action.LAND) == 1


def test_comments_in_a_plan_are_skipped_but_not_slashes_in_its_strings():
    text = plan_text(mission(take_off(), way(50, 0), land(), autopilot=PX4))
    commented = "// a test\n" + text.replace('"Skyhaul"', '"http://x" // the maker\n')
    assert parse_mission(commented, Path("m")) == parse_mission(text, Path("m"))


@pytest.mark.parametrize("kind", ["survey", "CorridorScan"])
def test_a_scan_is_flown_by_the_items_that_it_holds(kind):
    rows = [(0, 50), (90, 50), (90, 70), (0, 70)]
    items = [{"type": "SimpleItem", "command": 16, "frame": 3, "params": [0] * 4 + degrees(*at, 25)} for at in rows]
    scan = {"type": "ComplexItem", "complexItemType": kind, "TransectStyleComplexItem": {"Items": items}}
    flown = [each.target for each in manoeuvres(from_plan(scan)) if each.action is Action.FLY]
    assert np.array(flown) == pytest.approx(np.array([(*at, 25) for at in rows]), abs=0.01)


def test_a_structure_scan_laps_each_layer_at_its_distance():
    square = [degrees(*corner) for corner in [(50, 0), (70, 0), (70, 20), (50, 20)]]
    scan = {"type": "ComplexItem", "complexItemType": "StructureScan", "polygon": square, "Layers": 3}
    scan |= {"StructureHeight": 40, "ScanBottomAlt": 10, "StartFromTop": False, "EntranceAltitude": 50}
    scan["CameraCalc"] = {"DistanceToSurface": 10, "AdjustedFootprintFrontal": 10}
    level = [each for each in manoeuvres(from_plan(scan)) if each.path[0][2] == each.target[2] < 50]
    assert sorted({each.target[2] for each in level}) == [15, 25, 35]
    assert sum(np.linalg.norm(np.subtract(*each.path)) for each in level) == pytest.approx(3 * 4 * 40, abs=0.1)


def test_a_pattern_with_no_waypoints_is_refused_by_name():
    with pytest.raises(InputError, match="Spiral"):
        from_plan({"type": "ComplexItem", "complexItemType": "Spiral"})


@pytest.mark.parametrize("text_of", [plan_text, waypoints_text])
@given(st.lists(st.tuples(*[st.floats(-5000, 5000)] * 2, st.integers(1, 500), st.integers(0, 99)), max_size=6))
def test_what_is_written_is_read_back(text_of, rows):
    written = mission(take_off(), *(way(*row) for row in rows))
    read = parse_mission(text_of(written), Path("m"))
    assert len(read.items) == len(written.items)
    for one, other in zip(read.items, written.items):
        assert one[:3] == other[:3] and one[3:6] == pytest.approx(other[3:6], abs=1e-7)
