"""Exported maps mean what RFC 7946 and KML say that they mean."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from worlds import yard

from skyhaul import load_scenario
from skyhaul.exchange.maps import _cut_at_antimeridian, map_text
from skyhaul.exchange.routes import Activity, Routes, Run
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.world.world import Origin


def there_and_back(lon):
    scenario = load_scenario(yard())
    name = scenario.vehicles[0].name
    landing = Activity(vehicle=name, type="arrive", task=None, place="", at=(20, 80, 0), start=0, t=1)
    leg = {"vehicle": name, "arrives": 0, "altitude": 30, "points": [(20, 20), (180, 50), (20, 80)]}
    return Run(scenario, Routes(version=1, legs=[leg], activities=[landing]), Origin(lat=-17, lon=lon, altitude=400))


def test_geojson_has_no_third_coordinate_and_keeps_the_heights_that_kml_has():
    route, *places = json.loads(map_text(there_and_back(8), "geojson", None))["features"]
    kml = ElementTree.fromstring(map_text(there_and_back(8), "kml", None)).find(".//{*}LineString")
    positions = np.array([each.split(",") for each in kml.find("{*}coordinates").text.split()], float)
    assert kml.find("{*}altitudeMode").text == "relativeToGround"
    assert route["geometry"] == {"type": "LineString", "coordinates": positions[:, :2].tolist()}
    assert route["properties"]["heights_above_ground"] == positions[:, 2].tolist()
    assert positions[:, 2].max() == 30 and positions[-1, 2] == 0
    assert {len(place["geometry"]["coordinates"]) for place in places} == {2}


def test_a_route_is_cut_each_time_that_it_crosses_the_antimeridian():
    def length(lon):
        route = json.loads(map_text(there_and_back(lon), "geojson", None))["features"][0]
        lines = route["geometry"]["coordinates"]
        lines = lines if route["geometry"]["type"] == "MultiLineString" else [lines]
        steps = np.concatenate([np.diff(LocalFrame(-17, lon).to_local(line), axis=0) for line in lines])
        return np.linalg.norm(steps, axis=1).sum(), lines, route["properties"]["heights_above_ground"]

    metres, lines, heights = length(179.999)
    assert [(line[0][0], line[-1][0]) for line in lines][1] == (-180, -180) and len(lines) == 3
    assert list(map(len, heights)) == list(map(len, lines)) and heights[0][-1] == heights[1][0] == 30
    assert metres == pytest.approx(length(8)[0], abs=0.01)


@given(st.lists(st.sampled_from([179.0, 179.5, 180.0, -180.0, -179.5]), min_size=2, max_size=8))
def test_no_piece_spans_the_globe_or_is_a_single_point(longitudes):
    lines = _cut_at_antimeridian([[lon, float(k), 10.0 * k] for k, lon in enumerate(longitudes)])
    assert all(len(line) > 1 and np.ptp([lon for lon, _, _ in line]) <= 1 for line in lines)
    assert {lat for line in lines for _, lat, _ in line} >= set(range(len(longitudes)))
    assert all(height == pytest.approx(10 * lat, abs=0.01) for line in lines for _, lat, height in line)
