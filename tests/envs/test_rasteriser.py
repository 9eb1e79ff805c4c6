"""The rasteriser, its shadows and its patterns, against geometry that is worked out in another way."""

import math

import numpy as np
import pytest
import shapely
from frames import pixels_of, rays, scenery_of
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import box, yard

from skyhaul.envs.core.depth import ONBOARD_FOV
from skyhaul.envs.rendering import faces as shapes
from skyhaul.envs.rendering import raster
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.lines import Line, line_faces
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.shading import stripes
from skyhaul.envs.rendering.sunlight import SLANT

SIZE = (96, 64)


YARD = scenery_of(yard())


def draw(faces, lens, scenery=YARD):
    return pixels_of(faces, lens, scenery)


def nearness_by_ray_casting(triangles, lens):
    nearest = np.zeros(lens.size[::-1])
    for a, b, c in triangles:
        u, v, w = np.moveaxis(rays(lens) @ np.linalg.inv(np.array([a, b, c]) - lens.eye), -1, 0)
        nearest = np.where((u > 0) & (v > 0) & (w > 0), np.maximum(nearest, u + v + w), nearest)
    return nearest


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_each_pixel_shows_what_its_ray_meets_first_even_of_faces_that_reach_behind_the_camera(seed):
    random = np.random.default_rng(seed)
    lens = Lens(random.normal(size=3), *random.uniform(-3, 3, 2), 70, SIZE, bank=random.uniform(-1, 1))
    triangles = random.normal(size=(12, 1, 3)) * 3 + random.normal(size=(12, 3, 3)) * 4
    _, nearness = draw(shapes.make_faces(triangles, "red"), lens)
    assert np.isclose(nearness, nearness_by_ray_casting(triangles, lens), rtol=1e-4).mean() > 0.999


def test_the_depths_are_those_of_the_depth_sensor():
    import gymnasium as gym

    env = gym.make("skyhaul/Navigate-v0", depth=SIZE)
    obs, info = env.reset(seed=1)
    state = env.unwrapped.snapshot().vehicles[0].state
    x, y, z, w = state["attitude"]
    lens = Lens(state["position"], math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)), 0.0, ONBOARD_FOV, SIZE)
    scenery = Scenery(info["briefing"], env.unwrapped.fleet)
    reach = 5 * env.unwrapped.fleet[0].cruise_speed
    depths = np.minimum(1 / np.maximum(draw(scenery.in_view(lens)[1], lens, scenery)[1], 1e-9) / reach, 1)
    assert 0.1 < (depths < 1).mean() < 0.9 and np.isclose(depths, obs["depth"][0], rtol=0.06).mean() > 0.97


def test_a_closed_surface_has_no_cracks():
    body = shapes.make_faces(shapes.tube((0, 0, -5), (1, 2, 5), 4, sides=64), "red")
    for yaw in np.linspace(0, 6, 7):
        assert draw(body, Lens(np.array([0.5, 1, 0]), yaw, yaw / 5, 100, SIZE))[1].min() > 0


def test_edges_are_smooth_and_cover_the_true_area():
    lens = Lens(np.array([0, 0, 10.0]), math.pi / 2, math.pi / 2, 60, SIZE)
    corners = np.array([[(-4, -3, 0), (5, -2.3, 0), (-1, 4, 0)]])
    white, black = (
        shapes.make_faces(each, colour) for each, colour in ((corners, "white"), (9 * corners - (0, 0, 1e-2), "black"))
    )
    red = draw(shapes.join([white, black]), lens, scenery_of(yard(world={"obstacles": []})))[0][..., 0]
    cover = (red - red.min()) / np.ptp(red)
    outline = shapely.Polygon(lens.project(corners[0])[0])
    assert cover.sum() == pytest.approx(outline.area, rel=0.01)
    assert np.count_nonzero((cover > 0.1) & (cover < 0.9)) > 0.6 * outline.length


def test_a_buildings_shadow_lies_where_the_sun_throws_it():
    lens = Lens(np.array([110, 45, 900.0]), math.pi / 2, math.pi / 2, 8, (240, 240))
    open_ground = scenery_of(yard(world={"obstacles": []}))
    (colours, nearness), (sunlit, _) = (
        draw(YARD.in_view(lens)[1], lens),
        draw(open_ground.in_view(lens)[1], lens, open_ground),
    )
    points = lens.eye + rays(lens) / nearness[..., None]
    footprint = np.array(box(90, 0, 110, 60))
    shadow = shapely.MultiPoint([*footprint, *(footprint - 30 * np.array(SLANT))]).convex_hull
    on_ground = ~shapely.contains_xy(shapely.Polygon(footprint).buffer(3), *points.T[:2]).T
    inside, outside = (shapely.contains_xy(shadow.buffer(by), *points.T[:2]).T for by in (-1, 1))
    brightness = colours[..., 1] / sunlit[..., 1]
    assert (inside & on_ground).sum() > 2000 and brightness[inside & on_ground].max() < 0.8
    assert brightness[~outside & on_ground].min() > 0.99


def test_a_tower_shades_a_lower_roof_and_walls_are_lit_by_their_angle_to_the_sun():
    obstacles = [{"polygon": box(90, 90, 110, 110), "height": 60}, {"polygon": box(112, 112, 190, 190), "height": 5}]
    scenery = scenery_of(yard(world={"obstacles": obstacles}, places={"pond": {"at": [20, 180], "radius": 5}}))

    def seen(eye, yaw, pitch):
        lens = Lens(np.array(eye, float), yaw, pitch, 10, SIZE)
        return draw(scenery.in_view(lens)[1], lens, scenery)[0].mean()

    assert seen((120, 124, 20), 0, math.pi / 2) < 0.75 * seen((180, 120, 20), 0, math.pi / 2)
    assert seen((100, 130, 40), -math.pi / 2, 0) < 0.8 * seen((100, 70, 40), math.pi / 2, 0)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(-50, 50), st.floats(0.01, 5), st.floats(0.01, 0.9))
def test_stripes_are_averaged_over_the_footprint(position, footprint, share):
    samples = position + footprint * (np.arange(20_000) + 0.5 - 10_000) / 20_000
    assert stripes(position, footprint, share) == pytest.approx(
        np.mean(abs(samples - np.rint(samples)) < share / 2), abs=1e-3
    )


def test_a_line_keeps_its_width_from_behind_the_camera_to_the_distance_and_hides_behind_a_wall():
    lens = Lens(np.array([100, 150, 10.0]), -math.pi / 2, 0.2, 60, (200, 120))
    line = line_faces([Line(np.array([(100, 170, 8.0), (100, -50, 8.0)]), "#ff00ff", 6.0)], lens)
    change = abs(draw(shapes.join([YARD.in_view(lens)[1], line]), lens)[0] - draw(YARD.in_view(lens)[1], lens)[0]).max(
        axis=2
    )
    rows = np.flatnonzero(change.any(axis=1))
    assert set((change[rows[2:]] > 40).sum(axis=1)) <= {6, 7} and rows[-1] == 119
    assert rows[0] == pytest.approx(lens.project(np.array([100, 60, 8.0]))[0][1], abs=1)


def test_the_picture_does_not_depend_on_the_number_of_threads(monkeypatch):
    lens, pictures = Lens(np.array([20, 20, 15.0]), 0.2, 0.3, 60, (101, 77)), []
    for threads in (1, 3):
        monkeypatch.setattr(raster.os, "cpu_count", lambda threads=threads: threads)
        pictures.append(draw(YARD.in_view(lens)[1], lens)[0])
    assert np.array_equal(*pictures)
