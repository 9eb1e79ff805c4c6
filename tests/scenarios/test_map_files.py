"""Each kind of map file gives the same buildings, and every loss is counted."""

import bz2
import gzip
import importlib.util
import json
import re
import shutil

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from skyhaul import InputError, load_scenario
from skyhaul.scenarios.earth.frame import LocalFrame

FRAME = LocalFrame(46, 7)
BOUNDS = [-100, -100, 100, 100]


def square(x=0, size=40, y=0, frame=FRAME):
    """The corners of a square, in degrees."""
    return frame.to_earth([(x, y), (x + size, y), (x + size, y + size), (x, y + size)]).round(7).tolist()


def feature(tags, x=0, frame=FRAME):
    ring = square(x, frame=frame)
    return {"type": "Feature", "properties": tags, "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}}


def collection(path, *features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def load(path, world=(), **settings):
    world = {"origin": {"lat": 46, "lon": 7}, "buildings": {"file": str(path), **settings}, **dict(world)}
    places = {"a": {"at": [-50, -50], "radius": 5}}
    return load_scenario({"version": 1, "world": world, "places": places, "vehicles": [{"name": "q", "start": "a"}]})


def heights(scenario):
    return sorted(each.height for each in scenario.world.obstacles)


def table(*features):
    import geopandas

    return geopandas.GeoDataFrame.from_features(features, crs=4326)


@pytest.mark.parametrize(
    "tags",
    [
        {},
        {"name": "a footprint from another source"},
        {"building": "no", "building:part": "yes"},
        {"building": "yes", "leisure": "sports_centre", "landuse": "grass"},
        {"building": "yes", "layer": "-1"},
        {"building": "apartments", "parking": "underground"},
        {"building": "yes", "amenity": "parking", "parking": "underground", "building:levels": "1"},
        {"building": "yes", "building:levels:underground": "2", "is_underground": False},
        {"man_made": "storage_tank", "landuse": "industrial"},
        {"leisure": "stadium"},
        {"landuse": "industrial", "height": 20},
    ],
)
def test_what_may_stand_above_the_ground_is_kept(tmp_path, tags):
    assert len(heights(load(collection(tmp_path / "t.json", feature({"building": "yes"}), feature(tags, 50))))) == 2


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"leisure": "park", "building": None}, "parks"),
        ({"landuse": "residential", "building": ""}, "parks"),
        ({"amenity": "school"}, "parks"),
        ({"sport": "soccer"}, "parks"),
        ({"man_made": "pier"}, "parks"),
        ({"leisure": "pitch", "barrier": "fence", "height": "4"}, "parks"),
        ({"other_tags": '"highway"=>"pedestrian","area"=>"yes"'}, "parks"),
        ({"type": "land_use", "subtype": "park"}, "parks"),
        ({"building": "no", "height": 9}, "building=no"),
        ({"building": "train_station", "location": "underground", "building:levels": "3"}, "underground"),
        ({"building": "yes", "amenity": "parking", "parking": "underground"}, "underground"),
        ({"building": "yes", "building:levels": "0", "building:levels:underground": "2"}, "underground"),
        ({"is_underground": True}, "underground"),
    ],
)
def test_land_and_what_lies_under_it_are_skipped_and_counted(tmp_path, tags, words):
    scenario = load(collection(tmp_path / "t.json", feature({"building": "yes", "height": 7}), feature(tags, 50)))
    assert heights(scenario) == [7] and f"1 skipped as {words}" in scenario.notices[0]


def test_a_height_that_cannot_hold_its_levels_gives_way_to_them(tmp_path):
    features = [feature({"height": 10, "building:levels": levels}, 50 * levels) for levels in (4, 30)]
    assert sorted(heights(load(collection(tmp_path / "t.json", *features)))) == [10, 90]


def test_a_compressed_document_is_refused_with_the_fix(tmp_path):
    path = tmp_path / "t.geojson.gz"
    path.write_bytes(gzip.compress(json.dumps({"features": [feature({})]}, indent=1).encode()))
    with pytest.raises(InputError, match="unpack it"):
        load(path)


def test_a_citys_footprints_may_have_a_column_for_land_use(tmp_path):
    features = [feature({"landuse": "residential"}), feature({"amenity": "school"}), feature({"leisure": "park"})]
    assert heights(load(collection(tmp_path / "t.json", *features))) == [15, 15]


def test_a_skipped_park_does_not_move_the_default_origin(tmp_path):
    maps = [collection(tmp_path / f"{k}.json", feature({}), feature({"leisure": k}, 500)) for k in ("park", "stadium")]
    assert len({load(path, {"origin": None}).world.origin for path in maps}) == 1


def test_a_closed_line_that_is_tagged_as_a_building_counts_once(tmp_path):
    def as_line(polygon):
        return polygon | {"geometry": {"type": "LineString", "coordinates": polygon["geometry"]["coordinates"][0]}}

    house, tower = feature({"building": "yes"}), feature({"building:part": "yes", "height": 90})
    assert heights(load(collection(tmp_path / "t.json", as_line(house), house, as_line(tower)))) == [15, 90]


def test_a_sliver_does_not_cost_a_building_its_other_polygons(tmp_path):
    geometry = {"type": "MultiPolygon", "coordinates": [[[[7, 46], [7, 46]]], [square()]]}
    assert heights(load(collection(tmp_path / "t.json", {"geometry": geometry}))) == [15]


def test_an_unusual_height_key_is_suggested_and_checked(tmp_path):
    path = collection(tmp_path / "t.json", feature({"HEIGHT_ROOF": 100, "name": "x"}))
    assert "if 'HEIGHT_ROOF' holds the heights" in load(path).notices[0]
    assert heights(load(path, height_key="height_roof", height_unit="ft")) == pytest.approx([30.48])
    for key in ("heightrof", "z"):
        with pytest.raises(InputError, match=r"t\.json: world\.buildings\.height_key: no feature has .*HEIGHT_ROOF"):
            load(path, height_key=key)


@pytest.mark.parametrize(
    ("name", "form", "indent", "encoding"),
    [
        ("t.geojsonl", "{}\n", None, "utf-8"),
        ("t.ndjson", "{}\r\n\r\n", None, "utf-8-sig"),
        ("t.jsonl", "{}\r\n", None, "utf-16"),
        ("t.geojson", "{}\n", None, "utf-8"),
        ("t.geojsons", "\x1e{}\n", None, "utf-8"),
        ("t.geojsonseq", "\x1e{}\n", 2, "utf-8"),
        ("t.json", "\x1e{}", None, "utf-8"),
        ("t.csv.gz", "{}\n", None, "utf-8"),
    ],
)
def test_a_sequence_of_features_is_read_whatever_its_name(tmp_path, name, form, indent, encoding):
    features = [feature({"height": 31.5, "name": "a\u2028b"}), feature({"height": -1}, 50), feature({}, 5000)]
    data = "".join(form.format(json.dumps(each, indent=indent, ensure_ascii=False)) for each in features).encode(
        encoding
    )
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    scenario = load(tmp_path / name, {"bounds": BOUNDS})
    assert heights(scenario) == [15, 31.5] and "1 skipped outside" in scenario.notices[0]


def test_an_array_of_features_is_read_as_a_collection(tmp_path):
    (tmp_path / "t.json").write_text(json.dumps([feature({"height": 9}), feature({}, 50)]))
    assert heights(load(tmp_path / "t.json")) == [9, 15]


def test_a_broken_line_is_refused_by_its_number(tmp_path):
    line = json.dumps(feature({}))
    (tmp_path / "t.geojsonl").write_text(f"{line}\n\n{line[:-9]}")
    with pytest.raises(InputError, match="line 3: is not a whole JSON feature"):
        load(tmp_path / "t.geojsonl")


def test_a_large_sequence_is_held_only_near_the_bounds(tmp_path, monkeypatch):
    monkeypatch.setattr("skyhaul.scenarios.earth.geojson.MAX_FILE_BYTES", 1000)
    monkeypatch.setattr("skyhaul.scenarios.earth.layers.MAX_FEATURES", 5)
    (path := tmp_path / "t.geojsonl").write_text("\n".join(json.dumps(feature({}, 1000 * k)) for k in range(20)))
    assert heights(load(path, {"bounds": BOUNDS})) == [15]
    with pytest.raises(InputError, match=r"over 5 features .* world\.bounds"):
        load(path)
    with pytest.raises(InputError, match=r"no building within world\.bounds .* check world\.origin"):
        load(path, {"bounds": BOUNDS, "origin": {"lat": 7, "lon": 46}})


@given(st.floats(-89.999, 89.999), st.sampled_from([-180, 179.9999, 0]) | st.floats(-180, 180))
def test_the_window_loses_no_building_that_touches_the_bounds(tmp_path, lat, lon):
    lines = [json.dumps(feature({}, x, LocalFrame(lat, lon))) for x in (-5030, 4990)]
    (tmp_path / "t.jsonl").write_text("\n".join(lines))
    world = {"origin": {"lat": lat, "lon": lon}, "bounds": [-5000, -100, 5000, 100]}
    assert len(heights(load(tmp_path / "t.jsonl", world))) == 2


def nodes(first, corners):
    return "".join(f'<node id="{k}" lon="{lon}" lat="{lat}"/>' for k, (lon, lat) in enumerate(corners, first))


def xml_tags(tags):
    return "".join(f'<tag k="{key.replace("__", ":")}" v="{value}"/>' for key, value in tags.items())


def way(number, refs, **tags):
    members = "".join(f'<nd ref="{ref}"/>' for ref in refs)
    return f'<way id="{number}">{members}{xml_tags(tags)}</way>'


def relation(roles, **tags):
    members = "".join(f'<member type="way" ref="{ref}" role="{role}"/>' for ref, role in roles.items())
    return f'<relation id="1">{members}{xml_tags({"type": "multipolygon"} | tags)}</relation>'


BLOCK = nodes(1, square()) + nodes(5, square(10, 20, 10)) + nodes(9, square(15, 10, 15))
OUTER, YARD, ISLAND = (1, 2, 3, 4, 1), (5, 6, 7, 8, 5), (9, 10, 11, 12, 9)
HOUSE = nodes(21, square(50)) + way(20, (21, 22, 23, 24, 21), building="yes", height=7)


@pytest.fixture(params=[".osm", ".osm.pbf", ".osm.bz2"])
def extract(request, tmp_path):
    """A function that saves elements in one of OpenStreetMap's formats, in the order given."""

    def save(*elements):
        import osmium

        text = f'<?xml version="1.0" encoding="UTF-8"?><osm version="0.6">{"".join(elements)}</osm>'.encode()
        path = tmp_path / f"t{request.param}"
        if request.param != ".osm.pbf":
            path.write_bytes(bz2.compress(text) if request.param == ".osm.bz2" else text)
            return path
        with osmium.SimpleWriter(str(path)) as writer:
            for element in osmium.FileProcessor(osmium.io.FileBuffer(text, "osm")):
                writer.add(element)
        return path

    return save


def test_parts_and_chimneys_are_read_and_parks_are_not(extract):
    ways = way(1, OUTER, leisure="park") + way(2, YARD, building__part="yes", height=90)
    scenario = load(extract(BLOCK, ways, way(3, ISLAND, man_made="chimney", height=120), HOUSE))
    assert heights(scenario) == [7, 90, 120] and "1 of them building parts" in scenario.notices[0]


@pytest.mark.parametrize(
    ("ways", "roles", "area", "words"),
    [
        ({1: (1, 2, 3), 2: (1, 4, 3), 3: YARD}, {1: "outer", 2: "", 3: "inner"}, 1200, None),
        ({1: OUTER, 2: YARD, 3: ISLAND}, {1: "outer", 2: "inner", 3: "outer"}, 1300, None),
        ({1: OUTER}, {1: "outer", 2: "inner"}, 1600, "1 with a cut courtyard filled in"),
        ({1: OUTER, 2: (5, 6, 7, 99, 5)}, {1: "outer", 2: "inner"}, 1600, "1 with a cut courtyard filled in"),
        ({1: OUTER}, {1: "outer", 2: "outer"}, 1600, "1 cut by the extract and kept in part"),
        ({1: (1, 2, 3)}, {1: "outer", 2: "outer"}, 800, "1 cut by the extract and kept in part"),
        ({1: (91, 92, 93), 2: (93, 94, 91)}, {1: "outer", 2: "outer"}, 0, "1 skipped as cut off"),
        ({}, {1: "outer"}, 0, "1 skipped as cut off"),
    ],
)
def test_a_relation_keeps_all_that_the_extract_has_of_it(extract, ways, roles, area, words):
    members = "".join(way(number, refs) for number, refs in ways.items())
    scenario = load(extract(BLOCK, HOUSE, members, relation(roles, building="yes", height=30)))
    kept = sum(each.shape.area for each in scenario.world.obstacles if each.height == 30)
    assert kept == pytest.approx(area, abs=2) and 7 in heights(scenario)
    assert words in scenario.notices[0] if words else "cut" not in scenario.notices[0]


def test_a_way_with_missing_nodes_keeps_its_known_corners(extract):
    scenario = load(extract(BLOCK, way(1, (1, 2, 98, 3, 4, 1), building="yes"), way(2, (5, 97, 98, 5), building="yes")))
    assert [each.shape.area for each in scenario.world.obstacles] == pytest.approx([1600], abs=2)
    assert "1 cut by the extract and kept in part, 1 skipped as cut off" in scenario.notices[0]


def test_elements_may_be_new_and_in_any_order(extract):
    new = way(-1, (-4, -3, -2, -1, -4)) + relation({-1: "outer"}, building="yes", height=40)
    assert heights(load(extract(new, way(1, OUTER, building="yes"), HOUSE, BLOCK, nodes(-4, square(100))))) == [
        7,
        15,
        40,
    ]


@pytest.mark.parametrize(("tags", "expected"), [({}, [6]), ({"height": 50}, [6, 50])])
def test_a_relation_that_groups_a_building_adds_only_its_height(extract, tags, expected):
    group = relation({1: "outline"}, type="building", building="yes", **tags)
    assert heights(load(extract(BLOCK, way(1, OUTER, building="yes", height=6), group))) == expected


def test_an_extract_is_cropped_to_the_bounds(extract):
    path = extract(nodes(1, square(4e5)), HOUSE, way(1, OUTER, building="yes", top=9))
    scenario = load(path, {"bounds": BOUNDS}, height_key="top")
    assert heights(scenario) == [7] and "1 skipped outside" in scenario.notices[0]


def test_ways_may_carry_their_own_positions_in_a_binary_extract(tmp_path):
    import osmium

    (tmp_path / "t.osm").write_text(f'<osm version="0.6">{HOUSE}</osm>')
    with osmium.SimpleWriter(osmium.io.File(str(tmp_path / "t.pbf"), "pbf,locations_on_ways=true")) as writer:
        for element in osmium.FileProcessor(tmp_path / "t.osm").with_locations():
            if element.is_way():
                writer.add(element)
    assert heights(load(tmp_path / "t.pbf")) == [7]


def test_overpass_answers_are_read_with_their_inline_geometry(tmp_path):
    ring = [{"lon": lon, "lat": lat} for lon, lat in [*square(), square()[0]]]
    member = {"type": "way", "ref": 1, "role": "outer", "geometry": ring}
    elements = [{"type": "relation", "id": 1, "members": [member], "tags": {"building": "yes"}}]
    elements += [{"type": "way", "id": 2, "nodes": OUTER, "geometry": ring, "tags": {"building:part": "yes"}}]
    (tmp_path / "t.json").write_text(json.dumps({"elements": elements}))
    inline = "".join('<nd lon="{lon}" lat="{lat}"/>'.format(**point) for point in ring)
    tag = xml_tags({"building": "yes"})
    text = f'<relation id="1"><member type="way" ref="1" role="outer">{inline}</member>{tag}</relation>'
    (tmp_path / "t.osm").write_text(f'<osm>{text}<way id="2">{inline}{tag}</way><way id="2">{inline}</way></osm>')
    assert heights(load(tmp_path / "t.json")) == heights(load(tmp_path / "t.osm")) == [15, 15]


def test_an_overpass_answer_that_timed_out_is_refused(tmp_path):
    (tmp_path / "t.osm").write_text(f"<osm>{HOUSE}<remark> runtime error: Query timed out </remark></osm>")
    with pytest.raises(InputError, match=r"query failed .* smaller area"):
        load(tmp_path / "t.osm")


@given(st.sets(st.integers(1, 8)), st.sets(st.integers(1, 3)))
def test_any_cut_of_a_relation_covers_its_corners_or_is_counted(tmp_path, lost_nodes, lost_ways):
    corners = dict(enumerate(square() + square(10, 20, 10), 1))
    ways = {number: refs for number, refs in {1: (1, 2, 3), 2: (3, 4, 1), 3: YARD}.items() if number not in lost_ways}
    text = "".join(nodes(k, [corner]) for k, corner in corners.items() if k not in lost_nodes)
    text += "".join(way(*each) for each in ways.items()) + relation({1: "outer", 2: "outer", 3: "inner"}, building="a")
    (tmp_path / "t.osm").write_text(f"<osm>{HOUSE}{text}</osm>")
    scenario = load(tmp_path / "t.osm")
    known = {ref for refs in ways.values() for ref in refs if ref < 5} - lost_nodes
    solid = shapely.union_all([each.shape for each in scenario.world.obstacles])
    assert ("cut" in scenario.notices[0]) == bool(lost_nodes or lost_ways)
    assert len(known) < 3 or all(solid.distance(shapely.Point(FRAME.to_local(corners[k]))) < 0.01 for k in known)


@pytest.mark.parametrize(("crs", "encoding"), [(4326, "WKB"), (2056, "WKB"), (4258, "WKB"), (4326, "geoarrow")])
def test_overtures_buildings_are_read_with_their_parts(tmp_path, crs, encoding):
    common = {"is_underground": False, "sources": [{"dataset": "own"}]}
    buildings = [feature(common | {"height": 20.0, "has_parts": True}), feature(common | {"is_underground": True}, 50)]
    buildings += [feature(common | {"num_floors": 4, "roof_height": 5.0}, -45), feature(common, 9000)]
    parts = [feature(common | {"building_id": "a", "height": 90.0, "min_height": 20.0})]
    (folder := tmp_path / "theme=buildings").mkdir()
    for name, features in (("b.parquet", buildings), ("p.parquet", parts)):
        options = {"geometry_encoding": encoding, "write_covering_bbox": True, "row_group_size": 1}
        table(*features).to_crs(crs).to_parquet(folder / name, **options)
    world = {"bounds": BOUNDS}
    alone = load(folder / "b.parquet", world)
    assert heights(alone) == [17, 20] and "give world.buildings.parts_file" in alone.notices[0]
    for both in (load(folder, world), load(folder / "b.parquet", world, parts_file=str(folder / "p.parquet"))):
        assert heights(both) == [17, 20, 90] and "parts_file" not in both.notices[0]
        assert "1 skipped as underground, 1 skipped outside" in both.notices[0]
        assert both.world.obstacles[0].shape.bounds == pytest.approx((0, 0, 40, 40), abs=0.05)


def test_row_groups_outside_the_bounds_are_not_opened(tmp_path):
    import pyarrow.parquet

    path = tmp_path / "t.parquet"
    table(feature({"height": 9}), feature({"height": 5}, 9000)).to_parquet(
        path, write_covering_bbox=True, row_group_size=1
    )
    start = pyarrow.parquet.read_metadata(path).row_group(1).column(0).data_page_offset
    data = path.read_bytes()
    path.write_bytes(data[:start] + b"\xff" * 20 + data[start + 20 :])
    assert heights(load(path, {"bounds": BOUNDS})) == [9]
    with pytest.raises(InputError, match="cannot be read"):
        load(path)


def test_parquet_without_metadata_is_read_by_its_geometry_column_and_its_map_of_tags(tmp_path):
    import pyarrow.parquet

    tags = pyarrow.array([[("building", "yes"), ("height", "33")], None], pyarrow.map_("string", "string"))
    columns = {"tags": tags, "geometry": [shapely.Polygon(square()).wkb, b"junk"]}
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "t.parquet")
    scenario = load(tmp_path / "t.parquet")
    assert heights(scenario) == [33] and "1 skipped as unreadable" in scenario.notices[0]


def test_openstreetmap_data_keeps_its_parts_and_roofs_through_gdal(tmp_path):
    import pyogrio

    ways = way(1, OUTER, building="yes", building__levels=4, roof__height=5)
    ways += way(2, YARD, building__part="yes", height=90) + way(3, ISLAND, landuse="retail")
    (tmp_path / "t.osm").write_text(f'<?xml version="1.0"?>\n<osm version="0.6">{BLOCK}{ways}</osm>')
    for name in ("lines", "multipolygons"):
        pyogrio.write_dataframe(pyogrio.read_dataframe(tmp_path / "t.osm", layer=name), tmp_path / "t.gpkg", layer=name)
    assert heights(load(tmp_path / "t.gpkg")) == heights(load(tmp_path / "t.osm")) == [17, 90]


def test_a_geopackage_may_keep_the_parts_in_a_layer_of_their_own(tmp_path):
    for name, height in (("buildings", 20), ("building_parts", 90), ("parcels", 1)):
        table(feature({"height": height})).to_file(tmp_path / "t.gpkg", layer=name)
    assert heights(load(tmp_path / "t.gpkg")) == [20, 90]


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized")
@pytest.mark.parametrize("suffix", [".shp", ".zip", ".fgb"])
def test_a_projected_file_is_cropped_to_the_bounds(tmp_path, suffix):
    (tmp_path / "map").mkdir()
    path = tmp_path / f"map/t{suffix.replace('zip', 'shp')}"
    table(feature({"building:levels": 4, "roof:height": 5}), feature({}, 9000)).to_crs(2056).to_file(path)
    if suffix == ".zip":
        path = shutil.make_archive(tmp_path / "t", "zip", path.parent)
    scenario = load(path, {"bounds": BOUNDS})
    assert heights(scenario) == [17] and "1 skipped outside" in scenario.notices[0]


@pytest.mark.parametrize("name", ["t.osm", "t.osm.pbf", "t.parquet", "t.gpkg", "t.geojsonl", "t.gz"])
@pytest.mark.parametrize("data", [b"", b"<html>Not found</html>"])
def test_a_failed_download_is_refused_by_its_name(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=re.escape(name)):
        load(tmp_path / name)


def test_a_format_needs_only_its_own_library(tmp_path, monkeypatch):
    table(feature({"height": 9})).to_file(tmp_path / "t.gpkg")
    (tmp_path / "t.pbf").touch()
    find_spec = importlib.util.find_spec
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None if name == "osmium" else find_spec(name))
    assert heights(load(tmp_path / "t.gpkg")) == [9]
    with pytest.raises(InputError, match=r"needs osmium.*\[gis\]"):
        load(tmp_path / "t.pbf")
