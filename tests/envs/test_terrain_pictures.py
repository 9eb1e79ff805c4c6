"""Hills in the frames of a video and in PyBullet's scene, against the world's own heights."""

import math
from collections import Counter

import numpy as np
import pytest
import shapely
from frames import SMALL, frame_of, pixels_of, rays, scenery_of, snapshot_of, state_at
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import box, yard

import skyhaul
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.envs.rendering import cameras, palette
from skyhaul.envs.rendering.faces import SHADOW, corners, flat
from skyhaul.envs.rendering.fleet import FleetFaces
from skyhaul.envs.rendering.hillshade import shaded_relief
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.painting import Painter
from skyhaul.envs.rendering.relief import Relief, sunlit_share
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.sunlight import SLANT
from skyhaul.envs.rendering.terrain_mesh import Detail, TerrainMesh
from skyhaul.envs.rendering.views import OnboardCamera
from skyhaul.scenarios.world.world import World

BOUNDS = (0, 0, 200, 200)
HOME = {"home": {"at": [20, 20], "radius": 8}}
seeds = st.integers(0, 2**32)


def terrain_of(height_at, nodes=41, side=200):
    x, y = np.meshgrid(*[np.linspace(0, side, nodes)] * 2)
    level = np.clip((np.hypot(x - 20, y - 20) - 15) / 20, 0, 1)  # so that the vehicle can start at home
    return {"bounds": [0, 0, side, side], "heights": height_at(x, y) * level}


def hilly(height_at, obstacles=(), places=None, nodes=41, side=200, **world):
    world |= {"bounds": [0, 0, side, side], "terrain": terrain_of(height_at, nodes, side), "obstacles": list(obstacles)}
    return yard(world=world) | {"places": HOME | (places or {})}


def hill(x, y):
    return 50 * np.exp(-((x - 120) ** 2 + (y - 110) ** 2) / 45**2)


def random_world(random):
    heights = random.uniform(0, 25, random.integers(2, 30, 2))
    return World(bounds=BOUNDS, terrain={"bounds": BOUNDS, "heights": heights})


def mesh_of(world, x, y, height=3.0):
    relief = Relief(world)
    return TerrainMesh(relief, Detail(x, y, height, 8.0, relief.cell, 0.1, 0.25, relief.extent))


def areas(triangles):
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])[:, 2] / 2


def seen_points(scenery, lens):
    """The colour of each pixel and the point that it shows, which is infinitely far for the sky."""
    colours, nearness = pixels_of(scenery.in_view(lens)[1], lens, scenery)
    return colours, lens.eye + rays(lens) / np.maximum(nearness, 1e-12)[..., None]


def from_above(x, y, span, size=(160, 160)):
    return Lens(np.array([x, y, 5000.0]), math.pi / 2, math.pi / 2, math.degrees(span / 5000), size, focus=5000.0)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seeds)
def test_the_mesh_has_no_cracks(seed):
    random = np.random.default_rng(seed)
    triangles = mesh_of(random_world(random), *random.uniform(0, 200, 2)).triangles
    sides = Counter((tuple(each[k - 1]), tuple(each[k])) for each in triangles.tolist() for k in range(3))
    unpaired = np.array([side for side in sides if side[::-1] not in sides])
    assert set(sides.values()) == {1} and (areas(triangles) > 0).all()
    assert np.abs(unpaired[..., :2]).max(axis=2).min() > 1e5  # only those at the horizon


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seeds)
def test_a_draped_shape_keeps_its_area_and_lies_on_the_mesh(seed):
    random = np.random.default_rng(seed)
    mesh = mesh_of(random_world(random), *random.uniform(0, 200, 2))
    level = flat(shapely.MultiPoint(random.uniform(0, 200, (6, 2))).convex_hull.exterior.buffer(9), 2.0)
    pieces, owners = mesh.drape(level)
    assert np.bincount(owners, areas(pieces)) == pytest.approx(areas(level), rel=1e-6, abs=1e-6)
    ground, middles = mesh.triangles, pieces[::7].mean(axis=1)
    at, under = shapely.STRtree(shapely.polygons(ground[..., :2])).query(shapely.points(middles[:, :2]), "within")
    normals = np.cross(ground[under, 1] - ground[under, 0], ground[under, 2] - ground[under, 0])
    heights = ((middles[at] - ground[under, 0]) * normals).sum(axis=1) / normals[:, 2]
    assert len(at) > 20 and heights == pytest.approx(2.0, abs=1e-6)


def test_the_mesh_does_not_jump_as_the_eye_moves():
    world, probe = random_world(np.random.default_rng(3)), flat(shapely.box(150, 150, 150.001, 150.001))
    levels = [mesh_of(world, x, x).drape(probe)[0][..., 2].mean() for x in np.linspace(-400, 150, 500)]
    assert np.abs(np.diff(levels)).max() < 0.2 * np.ptp(levels)
    assert levels[-1] == pytest.approx(world.ground((150, 150)), abs=0.05)


@pytest.mark.parametrize(("nodes", "side"), [(161, 1000), (1201, 100_000)])
def test_each_pixel_shows_the_ground_within_two_pixels_with_a_bounded_number_of_faces(nodes, side):
    def waves(x, y):
        return side / 100 * (2 + np.sin(25 * x / side) * np.cos(31 * y / side))

    places = {"home": {"at": [side / 2, side / 2], "radius": 8}}
    world = World(bounds=(0, 0, side, side), terrain=terrain_of(waves, nodes, side))
    loaded = skyhaul.load_scenario(yard(world={"bounds": world.bounds, "obstacles": []}) | {"places": places})
    scenery = Scenery(loaded.model_copy(update={"world": world}), build_fleet(loaded))
    for height, pitch in ((0.6, 0.2), (side / 40, 0.4)):
        eye = np.array([0.4 * side, 0.3 * side, world.ground((0.4 * side, 0.3 * side)) + height])
        lens = Lens(eye, 1.0, pitch, 58, (640, 360))
        points = seen_points(scenery, lens)[1]
        inside = points[((points[..., :2] > 0.1 * side) & (points[..., :2] < side)).all(axis=-1)]
        pixels = np.linalg.norm(inside - eye, axis=1) / lens.focal_length
        assert len(inside) > 100_000 and (np.abs(world.height(inside)) < 2 * pixels).all()
        assert len(scenery.in_view(Lens(eye, 1.0, pitch, 58, (3840, 2160)))[1]) < 50_000


def test_a_slope_that_faces_the_sun_is_brighter_in_a_frame_and_on_a_map():
    scenery = scenery_of(hilly(hill))
    lens = from_above(120, 110, 120)
    green = seen_points(scenery, lens)[0][..., 1]
    assert green[100:115, 45:60].mean() > 1.2 * green[45:60, 100:115].mean()  # the south-west, and the north-east
    green = shaded_relief(scenery.world, (60, 50, 180, 170), (160, 160))[..., 1]
    assert green[45:60, 45:60].mean() > 1.2 * green[100:115, 100:115].mean()  # the north-west, and the south-east


def test_a_cliffs_shadow_is_as_long_as_the_sun_makes_it():
    heights = np.where(np.arange(100)[:, None] <= 20, 60.0, 0.0) * np.ones(100)
    in_shadow = np.flatnonzero(sunlit_share(heights, 1.0)[:, 80] < 0.5)
    assert in_shadow[0] == 21 and in_shadow[-1] == pytest.approx(20 - 60 * SLANT[1], abs=1)


def test_a_zone_is_hatched_all_over_a_hill_and_nowhere_else():
    zone = box(80, 70, 160, 150)
    colours, points = seen_points(scenery_of(hilly(hill, [{"polygon": zone}])), from_above(120, 110, 140))
    is_red = colours[..., 0] > colours[..., 1] + 2
    inside, near = (shapely.contains_xy(shapely.Polygon(zone).buffer(by), *points.T[:2]).T for by in (-2, 2))
    assert is_red[inside].all() and is_red[~near].mean() < 0.05


def test_a_place_on_a_roof_is_painted_there_and_not_beyond_its_edge():
    tower = {"polygon": box(110, 100, 130, 120), "height": 30}
    deck = {"deck": {"at": [126, 110], "radius": 7, "roof": True, "charger": {"power": 100}}}
    scenery = scenery_of(hilly(hill, [tower], deck))
    colours, points = seen_points(scenery, from_above(126, 110, 20))
    painted = points[np.abs(colours - palette.as_numbers(palette.CHARGER)).max(axis=-1) < 15]
    assert len(painted) > 800 and painted[:, 0].max() < 130.2
    assert painted[:, 2] == pytest.approx(scenery.world.roof(scenery.world.obstacles[0]), abs=0.6)


def test_a_building_across_a_gully_reaches_down_to_it_and_its_buried_part_casts_no_shadow():
    def gully(x, y):
        return 30 - 12 * np.exp(-(((x - 120) / 8) ** 2)) + 0 * y

    scenery = scenery_of(hilly(gully, [{"polygon": box(100, 100, 140, 110), "height": 10}]))
    lens = Lens(np.array([120, 80, 21.0]), math.pi / 2, 0.0, 10, (16, 16))
    assert seen_points(scenery, lens)[1][..., 1] == pytest.approx(100, abs=0.01)
    lens, bare = from_above(106, 94, 8, (16, 16)), scenery_of(hilly(gully))  # on its sunny side
    assert seen_points(scenery, lens)[0] == pytest.approx(seen_points(bare, lens)[0], abs=1)


def test_an_aircrafts_shadow_lies_on_the_slope_along_the_suns_ray():
    loaded = skyhaul.load_scenario(hilly(hill))
    fleet, position = build_fleet(loaded), np.array([70, 60, 60.0])
    scenery, lens = Scenery(loaded, fleet), Lens(position - (3, 3, -2), 0.8, 0.8, 58, (1280, 720))
    _, shadow = FleetFaces(scenery, fleet).at(snapshot_of(state_at(position)), lens, scenery.in_view(lens)[0], 0)
    points = corners(shadow).reshape(-1, 3)
    assert (shadow["material"] == SHADOW).all() and np.abs(loaded.world.height(points)).max() < 0.3
    drop = position[2] - points[:, 2].mean()
    assert drop < 50 and points[:, :2].mean(axis=0) == pytest.approx(position[:2] - drop * np.array(SLANT), abs=0.4)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seeds)
def test_the_chase_camera_is_never_under_the_ground_nor_behind_it(seed):
    random, loaded = np.random.default_rng(seed), skyhaul.load_scenario(yard(world={"obstacles": []}))
    world = World(bounds=BOUNDS, terrain={"bounds": BOUNDS, "heights": random.uniform(0, 12, (41, 41))})
    (aircraft,) = build_fleet(loaded)
    chase = cameras.Chase(Scenery(loaded.model_copy(update={"world": world}), (aircraft,)), aircraft, SMALL, None)
    for x, y, yaw in random.uniform(10, 190, (60, 3)):
        position = np.array([x, y, world.ground((x, y)) + 0.3])
        lens = chase.aim(state_at(position, yaw), None, 5.0)
        assert world.height(np.linspace(position, lens.eye, 50)).min() > -0.02 and world.height(lens.eye) > 0.05
        assert lens.project(position)[0] / SMALL == pytest.approx((0.5, 0.64), abs=0.02)


def test_the_overview_looks_down_more_steeply_to_see_behind_a_cliff():
    loaded = skyhaul.load_scenario(hilly(lambda x, y: 150 * np.exp(-(((y - 110) / 15) ** 2)) + 0 * x))
    fleet, scene = build_fleet(loaded), np.array([(20, 20, 0.0), (100, 150, 1.0), (180, 190, 0.0)])
    lens = cameras.Overview(Scenery(loaded, fleet), fleet[0], SMALL, scene).aim(state_at((0, 0, 0)), None, 0.1)
    assert lens.pitch > cameras.OVERVIEW_PITCH and loaded.world.height(np.linspace(scene, lens.eye, 500)).min() > -1


def test_the_panel_gives_the_height_above_the_ground_or_the_roof_and_the_map_has_relief(monkeypatch):
    texts, paint = [], Painter.text
    monkeypatch.setattr(Painter, "text", lambda *a, **k: texts.append(a[3]) or paint(*a, **k))
    tower = {"polygon": box(170, 10, 190, 30), "height": 30}
    scenario = hilly(hill, [tower], {"deck": {"at": [180, 20], "radius": 6, "roof": True}}, elevation=1000)
    frame, _ = frame_of(scenario, snapshot_of(state_at((120, 110, 70), velocity=(4, 0, 3))), size=(1100, 720))
    frame_of(scenario, snapshot_of(state_at((180, 20, 42))), size=(1100, 720))
    assert {"20 m above ground, 1,070 m above sea", "12 m above roof, 1,042 m above sea"} <= set(texts)
    assert "5.0 m/s, climbing 3.0 m/s" in texts
    assert frame[85:95, 975:985].mean() > 1.15 * frame[125:135, 1015:1025].mean()  # two sides of the hill on the map


@pytest.mark.parametrize("nodes", [41, 401])
def test_pybullets_camera_sees_the_hills_wherever_the_vehicle_has_flown(nodes):
    side = 5 * (nodes - 1)
    loaded = skyhaul.load_scenario(hilly(lambda x, y: hill(x % 200, y % 200), nodes=nodes, side=side))
    camera, ahead = OnboardCamera(loaded, build_fleet(loaded)), np.linspace(0, 100, 2001)
    for corner in (0, side - 200, 0):
        position = np.array([corner + 60, corner + 110, 30.0])
        true_range = ahead[np.argmax(loaded.world.height(position + np.outer(ahead, (1, 0, 0))) < 0)]
        _, depth = camera.images(snapshot_of(state_at(position)), (33, 33), 100.0)
        assert true_range > 20 and 100 * depth[16, 16] == pytest.approx(true_range, abs=0.4)
    camera.close()
