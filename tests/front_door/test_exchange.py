import json
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from harness import load_tool
from worlds import box, parcel, yard

from skyhaul import load_scenario
from skyhaul.scenarios.earth.frame import LocalFrame

ORIGIN = {"origin": {"lat": 47.0, "lon": 8.0}}
ROWS = [
    (0, 16, 0, 47.0, 8.0, 400),
    (3, 22, 0, 0, 0, 12),
    (0, 16, 3, 47.0005, 8.0, 420),
    (2, 178, 0, 0, 0, 0),
    (3, 16, 0, 47.0001, 8.0001, 12),
    (2, 206, 0, 0, 0, 0),
    (3, 16, 0, 47.0005, 8.0005, 12),
    (2, 20, 0, 0, 0, 0),
]
WAYPOINTS = "QGC WPL 110\n" + "".join(
    f"{k}\t0\t{frame}\t{command}\t{first}\t{30 * (command == 178)}\t0\tnan\t{lat}\t{lon}\t{height}\t1\n"
    for k, (frame, command, first, lat, lon, height) in enumerate(ROWS)
)


def on_earth(scenario):
    frame = LocalFrame(scenario.world.origin.lat, scenario.world.origin.lon)
    return frame.to_earth([place.centre for place in scenario.places.values()])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_waypoints_are_flown_in_order_at_their_heights(skyhaul, tmp_path, encoding):
    (tmp_path / "m é.TXT").write_bytes((WAYPOINTS + "\n\n").replace("\n", "\r\n").encode(encoding))
    code, out, _ = skyhaul("import", "m é.TXT", "--out", "s.json")
    assert code == 0 and "clamped to 14" in out and "command 206" in out
    assert skyhaul("plan", "s.json", "--out", "out")[0] == 0
    stops = json.loads((tmp_path / "out/plan.json").read_text())["activities"]
    assert [(stop["place"], round(stop["at"][2])) for stop in stops] == [
        ("wp1", 20),
        ("wp2", 12),
        ("wp3", 12),
        ("home", 0),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WAYPOINTS.replace("47.0005", "47,0005"), "decimal point"),
        (WAYPOINTS.replace("\t1\n", "\n"), "11 columns"),
        (WAYPOINTS.replace("47.0005\t8.0\t", "120\t8.0\t"), "swapped"),
        ('{"mission": {"items": [{"command": 16, "params": "x"}]}}', "mission.items[0].params"),
        ("hello", "neither"),
    ],
)
def test_a_bad_mission_file_names_its_fault(skyhaul, tmp_path, text, words):
    (tmp_path / "m.plan").write_text(text)
    code, _, errors = skyhaul("import", "m.plan", "--out", "s.json")
    assert code == 2 and words in errors and not (tmp_path / "s.json").exists()


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("mavsdk_survey.plan", "plan"),
        ("mavsdk_sample.plan", "plan"),
        ("px4_gripper_delivery.plan", "waypoints"),
        ("mavproxy_cmac_plane.waypoints", "waypoints"),
    ],
)
def test_real_files_fly_and_come_back_where_they_were(skyhaul, tmp_path, data, name, kind):
    assert skyhaul("import", str(data / "missions" / name), "--out", "a.json")[0] == 0
    assert skyhaul("run", "a.json", "--out", "out", "--no-video")[0] == 0
    assert list(load_tool("audit_run").audit(tmp_path / "out")) == []
    assert (
        skyhaul("export", "out", "--format", kind, "--out", "again")[0]
        == skyhaul("import", "again", "--out", "b.json")[0]
        == 0
    )
    first, second = load_scenario("a.json"), load_scenario("b.json")
    frame = LocalFrame(first.world.origin.lat, first.world.origin.lon)
    gaps = np.linalg.norm(frame.to_local(on_earth(first))[:, None] - frame.to_local(on_earth(second)), axis=2)
    assert gaps.min(axis=1).max() < 0.1 and first.vehicles[0].model == second.vehicles[0].model


def test_the_fence_of_an_imported_file_allows_only_what_lies_inside_all_its_inclusions(skyhaul, data):
    code, out, _ = skyhaul("import", str(data / "missions/mavros_fence_rally.plan"), "--out", "a.json")
    assert code == 0 and "its fence keeps it from 5 of its places" in out
    code, _, errors = skyhaul("plan", "a.json", "--out", "out")
    assert code == 3 and "no-fly zone" in errors


def test_an_exported_route_is_clear_even_of_an_obstacle_that_was_found_on_the_way(skyhaul, tmp_path):
    found = {"type": "obstacle", "at": 6, "polygon": box(130, 20, 150, 90)}
    scenario = yard({"name": "<a> & b"}, ORIGIN, tasks=[parcel()], surprises=[found])
    assert skyhaul("run", "s.json", "--out", "out", "--no-video", scenario=scenario)[0] == 0
    for kind in ("geojson", "kml", "plan"):
        assert skyhaul("export", "out", "--format", kind, "--out", kind)[0] == 0
    route = json.loads((tmp_path / "geojson").read_text())["features"][0]["geometry"]["coordinates"]
    items = [
        each["params"][5:3:-1]
        for each in json.loads((tmp_path / "plan").read_text())["mission"]["items"]
        if each["frame"] == 3
    ]
    for degrees in (np.array(route)[:, :2], items):
        line = shapely.LineString(LocalFrame(47, 8).to_local(degrees))
        assert (
            len(line.coords) < 30 and line.distance(shapely.box(90, 0, 110, 60) | shapely.Polygon(found["polygon"])) > 1
        )
    assert "<a> & b" in [each.text for each in ElementTree.parse(tmp_path / "kml").iter()]
