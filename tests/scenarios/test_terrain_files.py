"""Elevation files become an inline terrain that lies where the file does, and is within 5 m of it."""

import gzip
import json
import tracemalloc
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import Affine
from scipy.ndimage import map_coordinates

from skyhaul.scenarios import InputError, load_scenario
from skyhaul.scenarios.earth.elevation import fitting, mosaic
from skyhaul.scenarios.earth.elevation.voids import Filled, count_filled_voids

LAT, LON = 46.5, 10.5
SECOND = 1 / 3600
GEOD = pyproj.Geod(ellps="WGS84")
CORNERS = {"a": (-700, -500), "b": (800, 600)}


def from_origin(west, north, width, height):
    return Affine(width, 0, west, 0, -height, north)


def degrees(xy, lat=LAT, lon=LON):
    """The longitudes and latitudes of local points, by geodesics, and so without Skyhaul's projection."""
    x, y = np.moveaxis(np.asarray(xy, dtype=float), -1, 0)
    return GEOD.fwd(np.full_like(x, lon), np.full_like(x, lat), np.degrees(np.arctan2(x, y)), np.hypot(x, y))[:2]


def hills(x, y):
    return 900 + 0.1 * x - 0.05 * y + 120 * np.exp(-((x - 300) ** 2 + (y + 200) ** 2) / 500**2)


def surveyed(crs, transform, shape, lat=LAT, lon=LON):
    """The hills round a point, at the centres of a raster's cells."""
    own = transform @ tuple(np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5))
    lons, lats = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*own)
    bearing, _, distance = GEOD.inv(np.full(shape, lon), np.full(shape, lat), lons, lats)
    return hills(distance * np.sin(np.radians(bearing)), distance * np.cos(np.radians(bearing)))


def round_the_origin(crs, cell, count=160, lat=LAT, lon=LON):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    transform = from_origin(x - cell * count / 2, y + cell * count / 2, cell, cell)
    return surveyed(crs, transform, (count, count), lat, lon), transform


def write(path, heights, transform, crs=4326, dtype="float32", after=None, **profile):
    size = {"height": heights.shape[0], "width": heights.shape[1], "count": 1}
    crs = f"EPSG:{crs}" if isinstance(crs, int) else crs
    with rasterio.open(path, "w", crs=crs, transform=transform, dtype=dtype, **size, **profile) as dataset:
        dataset.write(heights.astype(dtype), 1)
        if after:
            after(dataset)
    return path


def load(file, places=CORNERS, origin=(LAT, LON), terrain=None, **world):
    file = [str(each) for each in file] if isinstance(file, list) else str(file)
    world["terrain"] = {"file": file, **(terrain or {})}
    if origin:
        world["origin"] = dict(zip(("lat", "lon", "altitude"), origin))
    places = {name: {"at": at, "radius": 10} if isinstance(at, tuple) else at for name, at in places.items()}
    vehicles = [{"name": "q", "start": next(iter(places))}]
    return load_scenario({"version": 1, "world": world, "places": places, "vehicles": vehicles})


def scattered(world, count=20_000):
    return np.random.default_rng(0).uniform(world.bounds[:2], world.bounds[2:], (count, 2))


def assert_is_the_hills(scenario, within=1.5):
    world = scenario.world
    points = scattered(world) * 0.9
    assert np.abs(world.datum + world.ground(points) - hills(*points.T)).max() < within
    assert world.ground((0, 0)) == pytest.approx(0, abs=0.06) and not world.obstacles


def errors_from_file(world, path, count=200_000):
    points = scattered(world, count)
    with rasterio.open(path) as dataset:
        to_file = pyproj.Transformer.from_crs(4326, dataset.crs or 4326, always_xy=True)
        columns, rows = ~dataset.transform @ to_file.transform(*degrees(points, world.origin.lat, world.origin.lon))
        heights = dataset.read(1, masked=True).astype(float).filled(np.nan)
    wanted = map_coordinates(heights, [rows - 0.5, columns - 0.5], order=1, cval=np.nan)
    return np.abs(world.datum + world.ground(points) - wanted)[~np.isnan(wanted)]


def said(scenario):
    return " ".join(scenario.notices)


@pytest.fixture(scope="module")
def plain():
    return round_the_origin(4326, SECOND)


@pytest.mark.parametrize(("crs", "cell"), [(4326, SECOND), (32632, 30), (32633, 30), (3857, 40), (3035, 25)])
def test_a_geotiff_in_any_projection_gives_the_same_ground(crs, cell, tmp_path):
    assert_is_the_hills(load(write(tmp_path / "a.tif", *round_the_origin(crs, cell), crs)))


def test_a_file_may_be_turned_or_have_its_rows_from_the_south(tmp_path):
    _, upright = round_the_origin(32632, 30)
    for transform in (upright @ Affine.rotation(20, (80, 80)), upright @ Affine(1, 0, 0, 0, -1, 160)):
        assert_is_the_hills(load(write(tmp_path / "a.tif", surveyed(32632, transform, (160, 160)), transform, 32632)))


def test_heights_at_points_lie_where_those_of_areas_do(plain, tmp_path):
    assert_is_the_hills(load(write(tmp_path / "a.tif", *plain, after=lambda d: d.update_tags(AREA_OR_POINT="Point"))))


def test_a_scale_and_an_offset_are_applied(plain, tmp_path):
    def declare(dataset):
        dataset.scales, dataset.offsets = [0.1], [500]

    assert_is_the_hills(load(write(tmp_path / "a.tif", (plain[0] - 500) * 10, plain[1], dtype="int16", after=declare)))


@pytest.mark.parametrize("name", ["N46E010.hgt", "n46e010.SRTMGL3.hgt.zip", "viewfinder.zip", "N46E010.hgt.gz"])
def test_an_srtm_tile_is_placed_by_its_name_even_in_an_archive(name, tmp_path):
    heights = np.zeros((1201, 1201), ">i2")
    corner = from_origin(10 + 549.5 / 1200, 47 - 549.5 / 1200, 3 * SECOND, 3 * SECOND)
    heights[550:650, 550:650] = surveyed(4326, corner, (100, 100)).round()
    path = tmp_path / "odd #1 (é)!" / name
    path.parent.mkdir()
    if name.endswith(".zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("L32/N46E010.hgt", heights.tobytes())
            archive.writestr("N46E010.num", b"0")
    else:
        path.write_bytes(gzip.compress(heights.tobytes()) if name.endswith(".gz") else heights.tobytes())
    assert_is_the_hills(load(path), within=4)


def test_an_srtm_tile_of_one_second_is_read(tmp_path):
    heights = np.zeros((3601, 3601), ">i2")
    corner = from_origin(10 + 1699.5 * SECOND, 47 - 1699.5 * SECOND, SECOND, SECOND)
    heights[1700:1900, 1700:1900] = surveyed(4326, corner, (200, 200)).round()
    heights.tofile(tmp_path / "N46E010.hgt")
    assert_is_the_hills(load(tmp_path / "N46E010.hgt"))


def test_an_ascii_grid_with_no_reference_system_is_in_degrees_if_its_numbers_are(plain, tmp_path):
    scenario = load(write(tmp_path / "a.asc", *plain, crs=None))
    assert_is_the_hills(scenario)
    assert "read as degrees" in said(scenario)


def test_a_projected_file_with_no_reference_system_is_refused_until_it_is_given_one(tmp_path):
    path = write(tmp_path / "a.asc", *round_the_origin(32632, 30), crs=None)
    with pytest.raises(InputError, match=r"places\.a: lies off a\.asc.*no reference system.*world\.terrain\.crs"):
        load(path)
    with pytest.raises(InputError, match="degrees cannot be placed on it"):
        load(path, {"a": {"lat": LAT, "lon": LON, "radius": 5}}, origin=None)
    with pytest.raises(InputError, match="is not in degrees"):
        load(path, terrain={"crs": "EPSG:4326"})
    assert_is_the_hills(load(path, terrain={"crs": 32632}))


@pytest.mark.parametrize(("crs", "settings"), [(None, {}), (32632, {"crs": "local"})])
def test_a_file_in_local_metres_keeps_them_and_gives_the_world_an_elevation(crs, settings, tmp_path):
    x, y = np.meshgrid(np.arange(-1490, 1500, 20), np.arange(1490, -1500, -20))
    path = write(tmp_path / "a.tif", hills(x, y), from_origin(-1500, 1500, 20, 20), crs)
    scenario = load(path, origin=None, terrain=settings)
    assert_is_the_hills(scenario)
    assert scenario.world.origin is None and scenario.world.elevation == pytest.approx(hills(0, 0), abs=0.1)


def test_feet_are_converted_whoever_declares_them(plain, tmp_path):
    feet = plain[0] / 0.3048, plain[1]
    assert_is_the_hills(load(write(tmp_path / "a.tif", *feet, after=lambda d: d.set_band_unit(1, "US survey foot"))))
    assert_is_the_hills(load(write(tmp_path / "b.tif", *feet, crs="EPSG:4326+6360")))
    assert_is_the_hills(load(write(tmp_path / "c.tif", *feet), terrain={"height_unit": "ft"}))


def test_heights_that_look_like_feet_are_refused_with_the_cause(plain, tmp_path):
    with pytest.raises(InputError, match=r"above any on the Earth.*height_unit: ft"):
        load(write(tmp_path / "a.tif", plain[0] + 9000, plain[1]))
    with pytest.raises(InputError, match=r"the scenario puts 970 m.*height_unit: ft"):
        load(write(tmp_path / "a.tif", plain[0] / 0.3048, plain[1]), origin=(LAT, LON, 970))
    heights, transform = round_the_origin(4326, SECOND, lat=44.3, lon=-71.3)
    with pytest.raises(InputError, match="eastern United States"):
        load(write(tmp_path / "a.tif", heights / 0.3048, transform), origin=(44.3, -71.3))
    heights, transform = round_the_origin(2232, 100, lat=39, lon=-105)
    with pytest.raises(InputError, match="x and y in feet"):
        load(write(tmp_path / "a.tif", heights / 0.3048, transform, 2232), origin=(39, -105))
    assert_is_the_hills(load(tmp_path / "a.tif", origin=(39, -105), terrain={"height_unit": "ft"}))


def test_tiles_meet_without_a_step(plain, tmp_path):
    heights, transform = plain
    parts = [(row, column) for row in (0, 80) for column in (0, 80)]
    paths = [
        write(tmp_path / f"{r}-{c}.tif", heights[r : r + 80, c : c + 80], transform @ Affine.translation(c, r))
        for r, c in parts
    ]
    far = write(tmp_path / "far.tif", *round_the_origin(32756, 30, 4, lat=-34, lon=151), 32756)
    whole, tiled = load(write(tmp_path / "whole.tif", *plain)), load([far, *paths])
    assert tiled.world.terrain.nodes == pytest.approx(whole.world.terrain.nodes, abs=0.11)
    assert "void" not in said(tiled) and not tiled.world.obstacles


def test_a_fine_tile_stands_over_a_coarse_one_in_another_projection(tmp_path):
    coarse = write(tmp_path / "coarse.tif", *round_the_origin(4326, 3 * SECOND, 80))
    heights, transform = round_the_origin(32632, 10, 60)
    assert_is_the_hills(load([coarse, write(tmp_path / "fine.tif", heights, transform, 32632)]), within=3)
    world = load([coarse, write(tmp_path / "fine.tif", heights + 20, transform, 32632)]).world
    assert world.datum == pytest.approx(hills(0, 0) + 20, abs=0.1)
    assert world.datum + world.ground((700, 0)) == pytest.approx(hills(700, 0), abs=2)


@pytest.mark.parametrize("lon", [179.998, -179.998])
def test_tiles_join_across_the_date_line(lon, tmp_path):
    transforms = [from_origin(west, -16.97, SECOND, SECOND) for west in (180 - 100 * SECOND, -180)]
    paths = [write(tmp_path / f"{t.c}.tif", surveyed(4326, t, (200, 100), -17, lon), t) for t in transforms]
    assert_is_the_hills(load(paths, origin=(-17, lon)))


@pytest.mark.parametrize(("mark", "declared"), [(np.nan, None), (-32768, None), (-9999, None), (-3.4e38, None), (0, 0)])
def test_a_small_void_is_filled_with_a_notice(mark, declared, plain, tmp_path):
    heights = plain[0].copy()
    heights[78:83, 60:65] = mark
    scenario = load(write(tmp_path / "a.tif", heights, plain[1], nodata=declared))
    assert_is_the_hills(scenario, within=4)
    assert "(25 cells)" in said(scenario)


def test_the_slivers_between_the_files_and_the_rasters_edge_are_not_reported_as_voids():
    is_filled = np.zeros((9, 9), bool)
    is_filled[0] = is_filled[4, 4] = True
    assert count_filled_voids(Filled(None, is_filled, np.zeros_like(is_filled))) == 1


def test_a_large_void_is_a_no_fly_zone_and_holds_no_place(plain, tmp_path):
    heights = plain[0].copy()
    heights[70:90, 90:120] = np.nan  # 213 to 853 m east, and 309 m to the north and the south
    path = write(tmp_path / "a.tif", heights, plain[1])
    scenario = load(path)
    (zone,) = scenario.world.obstacles
    assert zone.height is None and zone.shape.bounds == pytest.approx((213, -309, 853, 309), abs=2)
    assert "no-fly zone" in said(scenario)
    with pytest.raises(InputError, match=r"places\.lake: lies in a void of a\.tif"):
        load(path, CORNERS | {"lake": (500, 0)})


def test_default_bounds_leave_room_round_hills_and_stay_on_the_file(tmp_path):
    path = write(tmp_path / "a.tif", *round_the_origin(32633, 20), 32633)  # turned by 3 degrees, this far from its zone
    world = load(path).world
    assert min(np.abs(world.bounds)) > 1350 and max(np.abs(world.bounds)) < 1600 and not world.obstacles
    wide = load(path, bounds=[-3000, -1000, 1000, 1000]).world
    zones = shapely.union_all([each.shape for each in wide.obstacles])
    assert shapely.intersects_xy(zones, [-2900, -1700, -1500], 0).tolist() == [True, True, False]
    with pytest.raises(InputError, match=r"places\.far: lies off a\.tif, within latitudes 46\.48"):
        load(path, CORNERS | {"far": (0, 5000)})


def test_z_is_counted_from_the_origins_altitude_or_the_ground_there(plain, tmp_path):
    path = write(tmp_path / "a.tif", *plain)
    assert load(path, origin=(LAT, LON, 0)).world.ground((0, 0)) == pytest.approx(hills(0, 0), abs=0.5)
    assert load(path, elevation=800).world.ground((0, 0)) == pytest.approx(hills(0, 0) - 800, abs=0.5)
    aside = load(path, {"a": (900, 900)}, bounds=[800, 800, 1000, 1000]).world
    assert aside.origin.altitude == pytest.approx(hills(0, 0), abs=0.5)
    centred = load(path, origin=None).world.origin
    assert (centred.lat, centred.lon) == pytest.approx((LAT, LON))


def test_a_loaded_scenario_needs_its_files_no_more(plain, tmp_path):
    (tmp_path / "maps").mkdir()
    path = write(tmp_path / "maps/a.tif", *plain)
    places = {"a": {"lat": LAT, "lon": LON, "radius": 9}}
    document = {"version": 1, "world": {"terrain": {"file": "maps\\a.tif"}}, "places": places}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(document | {"vehicles": [{"name": "q", "start": "a"}]}))
    scenario = load_scenario(tmp_path / "s.yaml")
    path.unlink()
    (tmp_path / "s.json").write_text(scenario.to_json())
    assert load_scenario(tmp_path / "s.json").world == scenario.world
    assert json.loads(scenario.to_json()) == scenario.to_document()


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([2, 30, 90]), st.floats(0.02, 0.6), st.floats(0, 45))
def test_rough_ground_is_within_five_metres(tmp_path_factory, seed, cell, roughness, turn):
    heights = 1000 + cell * roughness * np.random.default_rng(seed).laplace(size=(60, 60)) / 2
    transform = round_the_origin(32632, cell, 60)[1] @ Affine.rotation(turn, (30, 30))
    path = write(tmp_path_factory.mktemp("rough") / "a.tif", heights, transform, 32632)
    world = load(path, {"a": (0, 0)}, bounds=[-20 * cell, -20 * cell, 20 * cell, 20 * cell]).world
    assert errors_from_file(world, path, 100_000).max() <= 5


def test_a_notice_says_when_the_limit_of_nodes_prevents_that(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "MAX_NODES", 900)
    heights = 1000 + 10 * np.random.default_rng(0).normal(size=(160, 160))
    scenario = load(write(tmp_path / "a.tif", heights, round_the_origin(32632, 30)[1], 32632))
    assert scenario.world.terrain.nodes.size <= 900 and "over 5 m from the file" in said(scenario)


def test_smooth_ground_gets_a_small_grid_however_fine_its_file(tmp_path, monkeypatch):
    path = write(tmp_path / "a.tif", *round_the_origin(32632, 5, 640), 32632)
    assert load(path).world.terrain.nodes.size < 30_000
    monkeypatch.setattr(mosaic, "MAX_CELLS", 50_000)
    thinned = load(path)
    assert_is_the_hills(thinned)
    assert "is read every 15 m" in said(thinned)


def test_only_the_window_of_a_huge_file_is_read(tmp_path):
    heights, transform = round_the_origin(32632, 30)
    size = {"width": 60_000, "height": 60_000, "count": 1, "dtype": "float32", "tiled": True, "sparse_ok": True}
    whole = transform @ Affine.translation(-5000, -5000)
    with rasterio.open(tmp_path / "a.tif", "w", crs="EPSG:32632", transform=whole, **size) as dataset:
        dataset.write(heights.astype("float32"), 1, window=((5000, 5160), (5000, 5160)))
    load(tmp_path / "a.tif")  # the imports are not counted
    tracemalloc.start()
    scenario = load(tmp_path / "a.tif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_is_the_hills(scenario)
    assert peak < 20e6


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_files_that_hold_no_ground_are_refused_with_the_cause(plain, tmp_path):
    whole = write(tmp_path / "whole.tif", *plain).read_bytes()
    contents = {"cut.tif": whole[: len(whole) // 3], "page.tif": b"<html>", "a.zip": b"PK", "empty.asc": b""}
    contents |= {"hills.hgt": bytes(2 * 1201**2), "N46E010.hgt": bytes(1000), "a.vrt": b"<VRTDataset/>"}
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    write(tmp_path / "nowhere.tif", plain[0], None, crs=None)
    write(tmp_path / "slope.tif", *plain, after=lambda d: d.set_band_unit(1, "degrees"))
    causes = {
        "cut.tif": "cut short",
        "page.tif": "not a whole GeoTIFF",
        "empty.asc": "not a whole GeoTIFF",
        "a.vrt": "list its tiles",
        "a.zip": "not a whole zip",
        "hills.hgt": "by its name",
        "N46E010.hgt": "1201 x 1201",
        "nowhere.tif": "georeferencing",
        "slope.tif": "'degrees'",
        "absent.tif": "is not a file",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            load(tmp_path / name)


def test_an_inline_terrain_must_reach_every_place():
    terrain = {"bounds": [-100, -100, 600, 100], "heights": [[0, 1], [2, 3]]}
    places = {"a": {"at": [0, 0], "radius": 5}, "b": {"at": [200, 0], "radius": 5}}
    document = {"version": 1, "world": {"terrain": terrain}, "vehicles": [{"name": "q", "start": "a"}]}
    assert load_scenario(document | {"places": places}).world.bounds == (-100, -100, 455, 100)
    with pytest.raises(InputError, match=r"places\.b: lies outside world\.terrain\.bounds"):
        load_scenario(document | {"places": places | {"b": {"at": [0, 200], "radius": 5}}})


@pytest.mark.parametrize(
    ("name", "lat", "lon", "top"),
    [
        ("N44W072.hgt", 44.2708, -71.3033, 1908),
        ("vinschgau_utm.tif", 46.5078, 10.5429, 3863),
        ("rome_1s_deg.tif", 42.0, 12.5, None),
        ("colorado_srtm3_deg.asc", 40.15, -105.5, None),
        ("luxembourg_30s_deg_nodata.tif", 49.7, 6.1, None),
    ],
)
def test_real_files_are_placed_rightly_and_kept_within_five_metres(name, lat, lon, top, data):
    path = data / "terrain" / name
    world = load(path, {"a": (-1500, 1500), "b": (1500, 0)}, origin=(lat, lon)).world
    assert errors_from_file(world, path).max() <= 5
    if top:
        assert world.datum == pytest.approx(top, abs=2) and world.terrain.nodes.max() < 5
