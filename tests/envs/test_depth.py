"""The ray-cast depth camera and the range sensors, against PyBullet and shapely."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from worlds import box, yard

import skyhaul
from skyhaul.dynamics.physics.client import Client, pybullet
from skyhaul.dynamics.physics.meshes import building_meshes, merged_meshes, temporary_obj_file
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.envs.core.depth import write_depth
from skyhaul.envs.core.walls import ray_table, touches_obstacle, wall_table, write_ranges

COURTYARD = shapely.box(60, 50, 90, 80).difference(shapely.box(68, 58, 82, 72))
OBSTACLES = [
    {"polygon": [[30, 10], [55, 10], [55, 18], [38, 18], [38, 40], [30, 40]], "height": 12},  # an L
    {"polygon": COURTYARD.exterior.coords[:-1], "holes": [COURTYARD.interiors[0].coords[:-1]], "height": 12},
    {"polygon": box(50, 14, 65, 30), "height": 20},  # which overlaps the L
    {"polygon": [[10, 60], [30, 65], [15, 90]], "height": 5},
    {"polygon": box(40, 60, 50, 70)},  # a no-fly zone
]
WORLD = skyhaul.load_scenario(yard(world={"obstacles": OBSTACLES})).world


@pytest.fixture(scope="module")
def town():
    client = Client()
    own = {"physicsClientId": client.id}
    slab = pybullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=(300, 300, 1), **own)
    pybullet.createMultiBody(0, slab, basePosition=(0, 0, -1), **own)
    with temporary_obj_file(next(merged_meshes(building_meshes(WORLD, WORLD.obstacles))), client.id) as path:
        mesh = pybullet.createCollisionShape(pybullet.GEOM_MESH, fileName=path, flags=1, **own)
    pybullet.createMultiBody(0, mesh, **own)
    yield client
    client.close()


@pytest.mark.parametrize("size", [(32, 32), (41, 17), (1, 1)])
def test_depth_agrees_with_pybullets_rays_from_any_pose(town, size):
    (width, height), random, max_range = size, np.random.default_rng(0), 60.0
    half = math.tan(math.radians(35))
    left, up = np.meshgrid(*(half * (n - 1 - 2 * np.arange(n)) / height for n in size))
    errors, on_roofs = [], 0
    for _ in range(150):
        states, attitude = np.zeros(1, TRUE_STATE), Rotation.random(rng=random)
        eye = states["position"][0] = random.uniform((0, 0, 0.5), (100, 100, 30))
        states["attitude"] = attitude.as_quat()
        if WORLD.surface(eye) > eye[2]:
            continue
        image = np.empty((height, width), np.float32)
        write_depth(wall_table(WORLD), states, 0, max_range, image)
        ends = eye + max_range * attitude.apply(np.column_stack([np.ones(up.size), left.ravel(), up.ravel()]))
        hits = pybullet.rayTestBatch([eye] * len(ends), ends, physicsClientId=town.id)
        errors += list(np.abs(image.ravel() - [hit[2] for hit in hits]))
        on_roofs += sum(hit[0] == 1 and hit[4][2] > 0.9 for hit in hits)
    assert on_roofs > 0.01 * len(errors)
    assert np.mean(np.array(errors) < 2e-3) > 0.9995  # the rest graze an edge


@pytest.mark.parametrize("name", ["Navigate", "Hover", "Mission", "Dispatch"])
def test_depth_is_what_pybullets_camera_draws(name):
    arguments = {"action_mode": "attitude"} if name in ("Navigate", "Hover") else {}
    cast, drawn = (gym.make(f"skyhaul/{name}-v0", **arguments, **{key: (48, 32)}) for key in ("depth", "camera"))
    policy, errors = skyhaul.PlannerPolicy(cast), []
    (obs, info), _ = cast.reset(seed=3), drawn.reset(seed=3)
    aircraft = cast.unwrapped.fleet[0]
    near = 1.1 * aircraft.airframe.radius / (5 * aircraft.cruise_speed)  # PyBullet draws nothing nearer than this
    for _ in range(3 if name == "Dispatch" else 80):
        action = policy(obs, info)
        (obs, *_, info), (expected, *_) = cast.step(action), drawn.step(action)
        assert obs in cast.observation_space and obs.keys() == {"vector", "depth"} and obs["depth"].shape == (1, 32, 48)
        assert np.array_equal(obs["vector"], expected["vector"]) and obs["depth"].std() > 0.01
        errors += list(np.abs(obs["depth"][0] - expected["depth"])[obs["depth"][0] > near])
    # The drawn ground lies a centimetre low, which shows from the landed vehicle of Dispatch.
    assert np.mean(np.array(errors) < (0.03 if name == "Dispatch" else 0.003)) > 0.99


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_sees_what_single_envs_see(mode):
    arguments = {"depth": (20, 10), "max_seconds": 0.5}
    envs = gym.make_vec("skyhaul/Navigate-v0", 35, autoreset_mode=mode, threads=2, **arguments)
    env = gym.make("skyhaul/Navigate-v0", **arguments)
    obs, _ = envs.reset(seed=0)
    assert obs in envs.observation_space and obs["depth"][33] == pytest.approx(env.reset(seed=33)[0]["depth"], abs=1e-5)
    for _ in range(5):
        (obs, *_, info), (own, *_) = envs.step(np.full((35, 4), 0.5)), env.step(np.full(4, 0.5))
    last = info["final_obs"][33]["depth"] if mode == "SameStep" else obs["depth"][33]
    assert np.mean(np.abs(last - own["depth"]) < 1e-3) > 0.98
    assert np.array_equal(last, obs["depth"][33]) == (mode == "NextStep")


def test_depth_sees_an_obstacle_only_while_it_stands():
    wall = {"polygon": box(45, 0, 50, 100), "height": 30, "during": [0.25, 0.55]}
    env = gym.make("skyhaul/Mission-v0", scenario=yard(world={"obstacles": [wall]}), depth=(3, 3))
    env.reset(seed=0)
    parked = {"flight": np.array([[0, 0, -0.1, 0]]), "activity": [0]}
    ahead = [env.step(parked)[0]["depth"][0, 1, 1] for _ in range(7)]
    assert ahead == pytest.approx([1, 1, 25 / 40, 25 / 40, 25 / 40, 1, 1])


def test_depth_beside_a_camera_is_refused():
    with pytest.raises(skyhaul.InputError, match="depth: cannot be used with camera"):
        gym.make("skyhaul/Hover-v0", depth=(8, 8), camera=(8, 8))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 70))
def test_contacts_and_ranges_agree_with_shapely(seed, count):
    random = np.random.default_rng(seed)
    x, y, z, radius, yaw = random.uniform((0, 0, 0, 0.1, 0), (100, 100, 25, 5, math.tau))
    walls = wall_table(WORLD)
    walls = np.hstack([walls[:, :4], np.tile(walls[:, 4:], 3)])  # more than are tested at once
    solid = shapely.union_all([each.shape for each in WORLD.obstacles if WORLD.roof(each) > z])
    distance = solid.distance(shapely.Point(x, y))
    assert touches_obstacle(walls, (x, y, z), radius) == (distance < radius)
    if distance > 0:
        ranges, angles = np.empty(count, np.float32), yaw + np.arange(count) * math.tau / count
        write_ranges(walls, (x, y, z), (math.cos(yaw), math.sin(yaw)), ray_table(count), 40.0, ranges)
        rays = shapely.linestrings([[(x, y), (x + 40 * math.cos(a), y + 40 * math.sin(a))] for a in angles])
        met = shapely.intersection(rays, solid.union(shapely.box(*WORLD.bounds).exterior))
        assert 40 * ranges == pytest.approx(np.nan_to_num(shapely.distance(met, shapely.Point(x, y)), nan=40), abs=1e-2)


def test_no_ray_slips_through_a_corner():
    for distance in range(2, 28):
        square = {"polygon": box(20 + distance, 20 + distance, 45 + distance, 26 + distance), "height": 9}
        walls, ranges = wall_table(skyhaul.load_scenario(yard(world={"obstacles": [square]})).world), np.empty(8, "f4")
        for turn, forward in enumerate(ray_table(8).T.astype(float)):
            write_ranges(walls, (20.0, 20.0, 5.0), tuple(forward), ray_table(8), 40.0, ranges)
            assert 40 * ranges[1 - turn] == pytest.approx(distance * math.sqrt(2), rel=1e-4)


def test_a_camera_in_line_with_walls_and_corners_sees_what_it_sees_from_just_beside():
    images, states = np.empty((2, 21, 21), np.float32), np.zeros(2, TRUE_STATE)
    for x, y, yaw in itertools.product((20, 30, 38, 50, 60), (10, 18, 40, 50), range(0, 360, 45)):
        states["position"] = [(x, y, 25), (x + 1e-4 * math.sqrt(2), y + 1e-4 * math.e, 25)]
        states["attitude"] = Rotation.from_euler("ZY", (yaw, 60), degrees=True).as_quat()
        for index, image in enumerate(images):
            write_depth(wall_table(WORLD), states, index, 60.0, image)
        assert images[0] == pytest.approx(images[1], abs=1e-3)
