import json

import numpy as np
import pyproj
import pytest
from cities import true_area
from hypothesis import given
from hypothesis import strategies as st
from worlds import box, flown, parcel, track, yard

from skyhaul import InputError, NoPlanError, load_scenario
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.earth.heights import building_height

SQUARE = [[5.0, 52.0], [5.0003, 52.0], [5.0003, 52.0002], [5.0, 52.0002], [5.0, 52.0]]


def feature(kind, coordinates, **tags):
    return {"type": "Feature", "properties": tags, "geometry": {"type": kind, "coordinates": coordinates}}


def town(path, **world):
    places = {"a": {"lat": 52.001, "lon": 5.001, "radius": 5}}
    return {
        "version": 1,
        "world": {"buildings": {"file": str(path)}, **world},
        "places": places,
        "vehicles": [{"name": "q", "start": "a"}],
    }


def saved(tmp_path, *features):
    (tmp_path / "t.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return tmp_path / "t.geojson"


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 360))
def test_metres_are_true_at_any_latitude(lat, lon, bearing):
    far = pyproj.Geod(ellps="WGS84").fwd(lon, lat, bearing, 5000)[:2]
    assert LocalFrame(lat, lon).to_local(far) == pytest.approx(
        5000 * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]), abs=0.01
    )


@pytest.mark.parametrize(
    ("tags", "height"),
    [
        ({"height": "12 m"}, 12),
        ({"HEIGHT": "12,5"}, 12.5),
        ({"Building:Height": "40 ft"}, 12.192),
        ({"height": "40'"}, 12.192),
        ({"height": "10'6\""}, 3.2004),
        ({"height": "tall", "building:levels": "3;4"}, 12),
        ({"height": 0, "Floor": 2}, 6),
        ({"height": -4, "min_height": 9}, None),
    ],
)
def test_heights_as_people_write_them(tags, height):
    assert building_height(tags)[0] == pytest.approx(height)


def test_nothing_is_dropped_in_silence(tmp_path):
    bow_tie = [[5.001, 52.0], [5.0012, 52.0002], [5.0012, 52.0], [5.001, 52.0002]]
    features = [
        feature("MultiPolygon", [[[[*point, 7.0] for point in SQUARE]]], height=9),
        feature("Polygon", [bow_tie]),
        feature("Point", [5, 52]),
        feature("LineString", SQUARE),
        feature("Polygon", [[[5, 52]]]),
        {"type": "Feature", "geometry": None},
    ]
    scenario = load_scenario(town(saved(tmp_path, *features)))
    assert [each.height for each in scenario.world.obstacles] == [9, 15, 15]
    assert all(
        words in scenario.notices[0]
        for words in ("2 buildings", "1 repaired", "2 skipped as points", "2 skipped as unreadable", "1 at the default")
    )


@pytest.mark.parametrize(
    ("ring", "words"),
    [([point[::-1] for point in SQUARE], "swapped"), (box(85000, 446000, 85020, 446020), r"buildings\.crs")],
)
def test_what_is_ambiguous_is_refused_with_its_cause(tmp_path, ring, words):
    with pytest.raises(InputError, match=words):
        load_scenario(town(saved(tmp_path, feature("Polygon", [ring])), origin={"lat": 52, "lon": 5}))


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".osm"])
def test_other_map_files_read_as_geojson_does(tmp_path, suffix):
    import pyogrio

    path, other = saved(tmp_path, feature("Polygon", [SQUARE], building="yes", height="12 m")), tmp_path / f"t{suffix}"
    if suffix == ".osm":
        nodes = "".join(f'<node id="{k}" lon="{x}" lat="{y}"/>' for k, (x, y) in enumerate(SQUARE[:4], 1))
        way = (
            "".join(f'<nd ref="{k}"/>' for k in (1, 2, 3, 4, 1))
            + '<tag k="building" v="yes"/><tag k="height" v="12 m"/>'
        )
        other.write_text(f'<osm version="0.6">{nodes}<way id="1">{way}</way></osm>')
    else:
        pyogrio.write_dataframe(pyogrio.read_dataframe(path).to_crs(28992), other)
    (ours,), (theirs,) = (load_scenario(town(each)).world.obstacles for each in (path, other))
    assert theirs.height == 12 and ours.shape.hausdorff_distance(theirs.shape) < 0.05


@pytest.mark.parametrize("name", ["nantes_overpass", "delft_epsg28992"])
def test_real_footprints_keep_their_area(data, name):
    document = town(data / f"cities/{name}.geojson") | {"places": {"a": {"at": [0, 0], "radius": 5}}}
    area = sum(each.shape.area for each in load_scenario(document).world.obstacles)
    assert area == pytest.approx(true_area(data / f"cities/{name}.geojson"), rel=1e-4)


@pytest.mark.parametrize(("length", "top"), [(30, 10), (195, 20)])
def test_a_leg_goes_round_or_over_whichever_costs_less(length, top):
    world = {"obstacles": [{"polygon": box(90, 0, 110, length), "height": 18}]}
    flight = flown(yard({"cruise_altitude": [10, 40]}, world, tasks=[parcel()]))
    assert flight.success and track(flight, "position")[:, 2].max() == pytest.approx(top, abs=0.3)


def test_a_place_in_a_building_or_a_closed_courtyard_gets_a_clear_answer():
    block = {"polygon": box(150, 2, 199, 50), "height": 30}
    courtyard = {"obstacles": [block | {"holes": [box(170, 10, 190, 30)]}]}
    for world, words in (({"obstacles": [block]}, "inside a building 30 m high"), (courtyard, "close in")):
        with pytest.raises(NoPlanError, match=words):
            flown(yard(world=world, tasks=[parcel()]))
    assert flown(yard({"cruise_altitude": [10, 40]}, courtyard, tasks=[parcel()])).success
