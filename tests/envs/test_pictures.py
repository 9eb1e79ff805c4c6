"""What the frames of a live episode show, and how their cameras move."""

import math
from dataclasses import replace

import gymnasium as gym
import imageio.v2 as imageio
import numpy as np
import pytest
import shapely
from frames import SMALL, frame_of, snapshot_of, state_at
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageColor
from worlds import box, make, parcel, play, random_shapes, team, yard

import skyhaul
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.envs.rendering import cameras, labels, palette
from skyhaul.envs.rendering.faces import corners
from skyhaul.envs.rendering.labels import Label
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.models import Model
from skyhaul.envs.rendering.painting import Painter
from skyhaul.envs.rendering.pointers import paint_pointers
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.story import MAX_HISTORY, History
from skyhaul.envs.rendering.sunlight import SLANT


def colour_at(frame, lens, point):
    column, row = lens.project(np.array(point, float))[0].astype(int)
    return frame[row, column]


def hue_near(frame, lens, point, colour):
    """Whether a pixel near the point has this colour's hue and is vivid."""
    column, row = lens.project(np.array(point, float))[0].astype(int)
    patch = np.array(
        Image.fromarray(frame[row - 14 : row + 14, column - 14 : column + 14].astype(np.uint8)).convert("HSV")
    )
    hue = Image.new("RGB", (1, 1), ImageColor.getrgb(colour)).convert("HSV").getpixel((0, 0))[0]
    return ((abs(patch[..., 0].astype(int) - hue) < 6) & (patch[..., 1] > 150)).any()


def test_the_sky_is_above_the_horizon_and_the_ground_below():
    frame, lens = frame_of(yard(), snapshot_of(state_at((20, 100, 20), yaw=math.pi)))
    horizon = int(lens.project(lens.eye + (math.cos(lens.yaw), math.sin(lens.yaw), 0))[0][1])  # noqa: RUF005
    assert (frame[: horizon - 1].argmax(axis=2) == 2).mean() > 0.95 and 20 < horizon < 70
    assert (frame[horizon + 12 :].argmax(axis=2) == 1).mean() > 0.85


def test_the_aircrafts_shadow_falls_along_the_sun_on_the_ground_or_on_a_roof():
    for x, level in ((50, 0.0), (100, 30.0)):
        position = np.array([x, 30, level + 0.8])
        spot = (*(position[:2] - 0.8 * np.array(SLANT)), level)
        frame, lens = frame_of(yard(), snapshot_of(state_at(position, yaw=0.9)))
        assert colour_at(frame, lens, spot).sum() < 0.75 * colour_at(frame, lens, np.add(spot, (0.8, -0.3, 0))).sum()


def test_pads_chargers_runways_and_no_fly_zones_look_different():
    places = {
        "pond": {"at": [100, 150], "radius": 12, "charger": {"power": 100}},
        "strip": {"at": [150, 110], "radius": 40, "runway": [[115, 110], [185, 110]]},
    }
    scenario = yard(world={"obstacles": [{"polygon": box(10, 120, 60, 190)}]}, places=places, tasks=[parcel()])
    frame, lens = frame_of(scenario, snapshot_of(state_at((60, 60, 10))), "overview", (300, 600))
    shop = skyhaul.load_scenario(scenario).places["shop"].centre
    spots = [(shop[0] + 2.3, shop[1]), (102.8, 150), (150, 114), (35, 150), (160, 180)]
    colours = np.array([colour_at(frame, lens, (*spot, 0)) for spot in spots])
    pad, charger, runway, zone, grass = colours
    assert charger[0] > 1.5 * charger[2] and zone.argmax() == 0 and grass.argmax() == 1 and runway.max() < 130
    assert min(abs(pad - other).sum() for other in (charger, zone, grass)) > 50


def test_each_vehicle_of_a_fleet_has_its_own_colour_even_from_afar():
    spots = [(40, 100, 10), (100, 120, 10), (160, 100, 10)]
    scenario = team(yard(world={"obstacles": []}), {}, {}, {})
    frame, lens = frame_of(scenario, snapshot_of(*map(state_at, spots)), "overview", (300, 600))
    assert [[hue_near(frame, lens, spot, palette.of_vehicle(i)) for i in (0, 1)] for spot in spots[:2]] == [
        [True, False],
        [False, True],
    ]


@pytest.mark.parametrize("name", ["m100", "crazyflie", "aerosonde", "dubins"])
def test_a_model_has_its_airframes_size_and_turns_its_rotors_only_while_they_run(name):
    airframe = load_airframe(name)
    model, flying, parked = Model(airframe, "red"), state_at((0, 0, 9)), state_at((0, 0, 0), grounded=1)
    reach = np.hypot(*corners(model.posed(flying, 0)).T[:2]).max()
    assert reach == pytest.approx(airframe.radius, rel=0.05)
    assert not np.array_equal(model.posed(flying, 0), model.posed(flying, 1))
    assert np.array_equal(model.posed(parked, 0), model.posed(parked, 1))
    assert len(model.posed(state_at((0, 0, 9), payload=0.001), 0)) == len(model.posed(flying, 0)) + len(model.parcel)


@pytest.mark.parametrize(
    ("rates", "side", "axis", "sign"),
    [((1, 0, 0), -1, 2, 1), ((1, 0, 0), 1, 2, -1), ((0, 1, 0), 1, 2, -1), ((0, 1, 0), -1, 2, -1), ((0, 0, 1), 0, 1, 1)],
    ids=["right aileron up", "left aileron down", "elevator down", "on both sides", "rudder left"],
)
def test_a_wings_surfaces_move_the_way_that_turns_it(rates, side, axis, sign):
    """The rates are about forward, left and up: they roll it right, put its nose down, and turn its nose left."""
    model = Model(load_airframe("aerosonde"), "red")
    level, turning = (corners(model.posed(state_at((0, 0, 9), rates=each), 0)) for each in ((0, 0, 0), rates))
    assert sign * (turning - level)[side * level[..., 1] >= 0][:, axis].sum() > 0.1


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_chase_camera_is_never_inside_a_building_nor_cut_off_from_its_vehicle(seed):
    random = np.random.default_rng(seed)
    solids = shapely.get_parts(
        shapely.union_all(random_shapes(random, 12)).difference(shapely.Point(20, 20).buffer(15))
    )
    obstacles = [{"polygon": list(each.exterior.coords), "height": 20} for each in solids if each.area > 1]
    loaded = skyhaul.load_scenario(yard(world={"obstacles": []})).model_copy()
    loaded = loaded.model_copy(update={"world": type(loaded.world)(bounds=(0, 0, 200, 200), obstacles=obstacles)})
    (aircraft,), walls = build_fleet(loaded), shapely.union_all([each.shape for each in loaded.world.obstacles])
    chase, drawn_in = cameras.Chase(Scenery(loaded, (aircraft,)), aircraft, SMALL, np.zeros((0, 3))), 0
    route = walls.buffer(0.6).boundary
    for step in range(200):
        position = (*route.interpolate(step / 200, normalized=True).coords[0], 10)
        eye = chase.aim(state_at(position, yaw=step / 5), None, 0.1).eye
        assert not shapely.LineString([position[:2], eye[:2]]).intersects(walls)
        drawn_in += math.dist(eye, position) < 2
    assert drawn_in > 10


@pytest.mark.parametrize("camera", ["chase", "onboard"])
def test_a_camera_turns_smoothly_when_its_vehicle_spins_round_at_once(camera):
    loaded = skyhaul.load_scenario(yard())
    fleet = build_fleet(loaded)
    own = cameras.CAMERAS[camera](Scenery(loaded, fleet), fleet[0], SMALL, np.zeros((0, 3)))
    yaws = [own.aim(state_at((40, 100, 9), yaw=0.5 if k < 5 else -2.9), None, 1 / 30).yaw for k in range(150)]
    assert yaws[-1] - yaws[0] == pytest.approx(2 * math.pi - 3.4, abs=0.01)  # the shorter way round
    assert math.degrees(abs(np.diff(yaws)).max()) < 4.5 and math.degrees(abs(np.diff(yaws, 2)).max()) < 0.8


@pytest.mark.parametrize("size", [(1280, 720), (400, 900), (900, 120)])
def test_the_overview_holds_the_whole_scene_and_is_above_the_roofs(size):
    loaded = skyhaul.load_scenario(yard(world={"obstacles": [{"polygon": box(90, 0, 110, 60), "height": 900}]}))
    fleet, scene = build_fleet(loaded), np.random.default_rng(0).uniform((0, 0, 0), (200, 60, 20), (50, 3))
    lens = cameras.Overview(Scenery(loaded, fleet), fleet[0], size, scene).aim(state_at((0, 0, 0)), None, 0.1)
    pixels, depths = lens.project(scene)
    assert (pixels > 0).all() and (pixels < size).all() and depths.min() > 0 and lens.eye[2] > 900


def test_the_camera_stays_on_a_vehicle_until_it_has_been_down_for_a_while():
    subject, up, down = cameras.Subject(), state_at((0, 0, 9)), state_at((0, 0, 0), grounded=1)
    shots = [(down, up)] * 11 + [(up, up)] * 40 + [(up, down)] * 8 + [(up, up)] * 2 + [(up, down)] * 12
    cuts = [index for index, states in enumerate(shots) if subject.update(snapshot_of(*states), 0.1)]
    assert cuts[0] in (9, 10) and cuts[1:] in ([70], [71]) and subject.index == 0


def test_names_keep_off_each_other_and_the_panels_and_hide_behind_buildings(monkeypatch):
    boxes = {}
    monkeypatch.setattr(
        labels, "_paint_label", lambda _, box, x, y, text, *rest: boxes.update({text: shapely.box(*box)})
    )
    lens, painter = (
        cameras.Lens(np.array([0, 0, 50.0]), 0.0, 0.5, 60, (1280, 720)),
        Painter(Image.new("RGB", (1280, 720))),
    )
    painter.panel((0, 0, 500, 300))
    points = np.random.default_rng(0).uniform((40, -60, 0), (300, 60, 0), (80, 3))
    nearness = np.zeros((720, 1280))
    nearness[:, 900:] = 1.0  # a wall just in front of the camera
    named = [labels.Label(i, f"place {i}", "red", point) for i, point in enumerate(points)]
    labels.Labeller().paint(painter, named, lens, nearness, 0.1)
    shapes = [*boxes.values(), shapely.box(*painter.panels[0])]
    assert len(boxes) > 15 and shapely.union_all(shapes).area == pytest.approx(sum(shapely.area(shapes)))
    hidden = {f"place {i}" for i in np.flatnonzero(lens.project(points)[0][:, 0] > 900)}
    assert hidden and not hidden & set(boxes)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.text(min_size=1, max_size=300), st.integers(40, 400), st.integers(1, 3))
def test_any_text_is_wrapped_to_its_width_and_can_be_painted(text, width, max_lines):
    painter = Painter(Image.new("RGB", (1280, 720)))
    lines = painter.lines(text, 14, width, max_lines)
    assert len(lines) <= max_lines and all(painter.text_width(line, 14) <= width + 2 for line in lines)
    assert "".join(lines).endswith("…") or "".join("".join(lines).split()) == "".join(text.split())
    painter.text(5, 5, text, 14)


def test_the_history_of_a_long_episode_stays_small_and_spans_all_of_it():
    history = History(build_fleet(skyhaul.load_scenario(yard())))
    for step in range(10 * MAX_HISTORY):
        history.add(snapshot := snapshot_of(state_at((step, 0, 9)), time=step / 10))
    trail = history.story(snapshot).vehicles[0].trail[:, 0]
    assert len(trail) <= MAX_HISTORY and (trail[0], trail[-1]) == (0, step) and np.diff(trail).max() < 50
    history.add(earlier := replace(snapshot, time=100.0))
    assert history.story(earlier).vehicles[0].charge[:, 0].max() == 100


@pytest.mark.parametrize("name", ["Hover", "Navigate", "Track", "Delivery", "Dispatch"])
def test_render_takes_a_size_and_a_camera(name):
    more = {"physics": "model"} if name == "Dispatch" else {}
    frames = []
    for camera in cameras.CAMERAS:
        with gym.make(
            f"skyhaul/{name}-v0", render_mode="rgb_array", render_size=(97, 64), render_camera=camera, **more
        ) as env:
            env.reset(seed=0)
            frames.append(env.render())
    assert {(each.shape, each.dtype.name) for each in frames} == {((64, 97, 3), "uint8")}
    assert len({each.tobytes() for each in frames}) == 3


def test_an_episodes_frames_do_not_depend_on_the_episode_before():
    def last_frame(env, seed):
        play(env, lambda obs, info: env.render() is None or np.full(4, 0.1, np.float32), seed)
        return env.render()

    used, new = (gym.make("skyhaul/Hover-v0", render_mode="rgb_array", max_seconds=0.1) for _ in range(2))
    last_frame(used, 1)
    frame = last_frame(new, 2)
    assert frame.shape == (400, 704, 3) and np.array_equal(last_frame(used, 2), frame)


def frames_in(folder):
    with imageio.get_reader(next(folder.glob("*.mp4"))) as video:
        return np.array(list(video.iter_data()), float), video.get_meta_data()


def test_our_record_video_films_the_flights_within_the_steps_of_dispatch(tmp_path):
    inner = gym.make("skyhaul/Dispatch-v0", scenario=yard(tasks=[parcel()]))
    with skyhaul.RecordVideo(inner, tmp_path, size=SMALL, speed=10) as env:
        rewards, infos = play(env, skyhaul.PlannerPolicy(env))
        frames, facts = frames_in(tmp_path)
    assert infos[-1]["is_success"] and len(rewards) < 5 and (facts["fps"], facts["size"]) == (30, SMALL)
    assert facts["duration"] == pytest.approx(infos[-1]["sim_seconds"] / 10 + 3, abs=0.1)
    changes = abs(np.diff(frames[:-90], axis=0)).mean(axis=(1, 2, 3))
    assert (changes > 0.3).mean() > 0.9


def test_our_record_video_fills_in_between_steps_and_keeps_an_unfinished_episode(tmp_path):
    with skyhaul.RecordVideo(make(yard(tasks=[parcel()])), tmp_path, lambda episode: episode == 1, size=SMALL) as env:
        for _ in range(2):
            env.reset(seed=0)
            for _ in range(20):
                env.step({"flight": np.array([[0.2, 0, 0.5, 0.5]], np.float32), "activity": np.array([0])})
    frames, facts = frames_in(tmp_path)
    assert [each.name for each in tmp_path.iterdir()] == ["rl-video-episode-1.mp4"]
    assert (
        facts["duration"] == pytest.approx(2, abs=0.05)
        and abs(np.diff(frames[30:], axis=0)).mean((1, 2, 3)).min() > 0.3
    )


def test_gymnasiums_record_video_shows_each_activity_of_dispatch_for_a_second_with_its_trail(tmp_path):
    inner = gym.make("skyhaul/Dispatch-v0", scenario=yard(tasks=[parcel()]), render_mode="rgb_array", render_size=SMALL)
    with gym.wrappers.RecordVideo(inner, str(tmp_path / "videos")) as env:
        rewards, _ = play(env, skyhaul.PlannerPolicy(env))
    frames, facts = frames_in(tmp_path / "videos")
    orange = ((frames[..., 0] > frames[..., 1] + 40) & (frames[..., 2] < 90)).sum(axis=(1, 2))
    assert facts["fps"] == 1 and len(frames) == len(rewards) + 1 and orange[-1] > orange[0] + 60


@pytest.mark.parametrize(
    ("arguments", "more", "words"),
    [
        ({"physics": "model"}, {}, "nothing flies"),
        ({}, {"size": (321, 200)}, "322 by 200"),
        ({}, {"camera": "top"}, "overview"),
        ({}, {"speed": 0}, "positive"),
    ],
)
def test_our_record_video_refuses_what_it_cannot_film(tmp_path, arguments, more, words):
    with pytest.raises(skyhaul.InputError, match=words):
        skyhaul.RecordVideo(gym.make("skyhaul/Dispatch-v0", **arguments), tmp_path, **more)


def test_the_card_knows_the_least_charge_however_seldom_the_env_is_drawn(monkeypatch):
    cards = []
    monkeypatch.setattr("skyhaul.envs.rendering.overlay.paint_card", lambda painter, card: cards.append(card))
    places = {"shop": {"at": [180, 20], "radius": 8, "charger": {"swap_seconds": 5}}}
    scenario = yard({"charge": 0.22}, places=places, tasks=[parcel()])
    with gym.make("skyhaul/Mission-v0", scenario=scenario, render_mode="rgb_array") as env:
        policy, (obs, info) = skyhaul.PlannerPolicy(env), env.reset(seed=0)
        env.render()
        charges = []
        while "reason" not in info:
            obs, *_, info = env.step(policy(obs, info))
            charges.append(env.unwrapped.snapshot().vehicles[0].state["soc"])
        env.render()
    assert min(charges) < 0.21 < 0.9 < charges[-1] and cards[0].figures[2][0] == f"{min(charges):.0%}"


@pytest.mark.parametrize(("point", "side"), [((20, 60, 0), "left"), ((-9, -30, 0), "right"), ((20, 0, 0), None)])
def test_a_pointer_stands_on_the_side_of_what_is_out_of_the_picture(point, side):
    painter = Painter(Image.new("RGB", (1280, 720)))
    lens = Lens(np.zeros(3), 0.0, 0.0, 58.0, (1280, 720))  # it looks east, so north is to its left
    paint_pointers(painter, [Label(None, "goal", "#ffff00", np.array(point, float))], np.zeros(3), lens)
    assert ["left" if box[2] < 640 else "right" for box in painter.panels] == ([side] if side else [])
