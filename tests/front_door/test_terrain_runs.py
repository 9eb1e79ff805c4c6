"""The run folder of a flight over terrain, with the built-in `mountain` as the mission."""

import base64
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from scipy.spatial import KDTree
from worlds import box, county, flown, team, yard

import skyhaul
from skyhaul.runs.folder import write_run
from skyhaul.runs.height_profiles import flown_profile
from skyhaul.runs.picture import draw_map
from skyhaul.runs.replay.terrain import terrain_data
from skyhaul.runs.route_curves import planned_positions
from skyhaul.runs.stored import read_stored_run
from skyhaul.scenarios.world.world import World

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def mountain():
    return flown("mountain")


@pytest.fixture(scope="module")
def folder(mountain, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mountain")
    write_run(folder, mountain, picture=False, video=False)
    return folder


def figure_of(monkeypatch, flight, is_flown=True):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    draw_map(Path("map.png"), flight.scenario, flight.executive.plans[0], flight if is_flown else None)
    return saved[0]


def curves(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_the_mountains_terrain_is_what_its_generator_makes():
    generator = runpy.run_path(str(ROOT / "examples/generate_terrain.py"))
    terrain = skyhaul.load_scenario("mountain").world.terrain
    assert terrain.bounds == generator["BOUNDS"]
    assert np.abs(terrain.nodes - generator["mountain_heights"]()).mean() < 0.01  # a half may round either way


def test_the_mountain_mission_climbs_to_the_hut_round_the_ridge_and_charges_there(mountain, folder):
    world, places, z = mountain.scenario.world, mountain.scenario.places, mountain.track(0)["position"][:, 2]
    straight = world.ground(np.linspace(places["clinic"].at, places["hut"].at, 500))
    assert mountain.success and straight[-1] - straight[0] == pytest.approx(300) and z.max() < straight.max() - 80
    assert [each["place"] for each in mountain.events if each["type"] == "charge"] == ["hut"]
    climb = json.loads((folder / "report.json").read_text())["vehicles"]["quad0"]["climb"]
    assert climb > 300 and climb == pytest.approx(np.maximum(np.diff(z), 0).sum(), rel=0.03)


def test_the_heights_of_plan_json_are_those_that_are_flown(mountain, folder):
    world, positions = mountain.scenario.world, mountain.track(0)["position"]
    times = mountain.snapshots.times
    legs = json.loads((folder / "plan.json").read_text())["legs"]
    for leg in legs:
        points, heights = np.array(leg["points"]), np.array(leg["heights"])
        assert leg["altitude"] >= heights.max() and len(points) == len(heights)
        own = positions[(times > leg["departs"]) & (times < leg["arrives"])]
        for point, height in zip(points[30:-30:25], heights[30:-30:25]):
            nearest = own[np.linalg.norm(own[:, :2] - point, axis=1).argmin()]
            assert nearest[2] - world.ground(point) == pytest.approx(height, abs=1.0)
    assert np.ptp(legs[1]["heights"]) > 30


def test_the_heights_of_a_wing_that_circles_over_a_slope_join_up_and_are_those_that_are_flown(tmp_path):
    terrain = {"bounds": [0, 0, 3000, 3000], "heights": np.tile(np.linspace(0, 150, 61), (61, 1))}
    tasks = [{"name": "look", "type": "visit", "place": "pad", "service_seconds": 5}]
    flight = flown(county({"end": "shop"}, {"terrain": terrain}, tasks=tasks))
    write_run(tmp_path, flight, picture=False, video=False)
    legs, positions = json.loads((tmp_path / "plan.json").read_text())["legs"], flight.track(0)["position"]
    (circling,) = (leg for leg in legs if leg["circling"] and leg["to"] == "pad")
    assert np.ptp(circling["heights"]) > 3
    points = np.concatenate([np.column_stack([leg["points"], leg["heights"]]) for leg in legs])
    points[:, 2] += flight.scenario.world.ground(points)
    steps = np.diff(points, axis=0)
    assert (np.abs(steps[:, 2]) <= 0.3 * np.hypot(*steps.T[:2]) + 0.05).all()
    assert KDTree(positions).query(points)[0].max() < 6


def test_a_stored_run_has_its_terrain_on_one_line_and_the_wind_of_each_height_and_time(mountain, folder):
    run, states = read_stored_run(folder), mountain.track(0)
    assert run.scenario.world.terrain == mountain.scenario.world.terrain
    assert (folder / "scenario.json").read_text().count("\n") == 1 and (folder / "report.json").stat().st_size < 5000
    rows = np.arange(50, len(states), 200)
    winds = [run.snapshot(time).vehicles[0].state["steady_wind"] for time in mountain.snapshots.times[rows]]
    assert np.ptp(winds, axis=0)[0] > 1 and winds == pytest.approx(states["steady_wind"][rows], abs=0.02)


@pytest.mark.parametrize("change", [{"add": [0, 2]}, {"velocity": [-1, 1]}])
def test_a_stored_run_has_the_wind_after_a_surprise(change, tmp_path):
    wind = {"velocity": [1, 0], "profile": [{"height": 0, "velocity": [0, 0]}, {"height": 10, "velocity": [2, 1]}]}
    flight = flown(yard({"end": "pond"}, {"wind": wind}, surprises=[{"type": "wind", "at": 8, **change}]))
    write_run(tmp_path, flight, picture=False, video=False)
    run, rows = read_stored_run(tmp_path), [30, 120, len(flight.snapshots.times) - 30]
    winds = [run.snapshot(time).vehicles[0].state["steady_wind"] for time in flight.snapshots.times[rows]]
    assert winds == pytest.approx(flight.track(0)["steady_wind"][rows], abs=0.1)


@pytest.mark.parametrize("is_flown", [True, False])
def test_the_map_has_true_labelled_contours_and_a_profile(mountain, monkeypatch, is_flown):
    world = mountain.scenario.world
    on_map, profile, _ = figure_of(monkeypatch, mountain, is_flown).axes
    (contours,) = on_map.findobj(ContourSet)
    assert len(on_map.images) == 1 and len(contours.labelTexts) > 4
    for text in contours.labelTexts:
        assert world.ground(text.get_position()) + world.datum == pytest.approx(float(text.get_text()), abs=5)
    lines = curves(profile)
    assert ("flown" in lines) == is_flown and {"ground", "building"} == {
        each.get_label() for each in profile.collections
    }
    positions = mountain.track(0)["position"]
    distance, altitude = lines["planned"].T
    assert distance[-1] == pytest.approx(np.linalg.norm(np.diff(positions[:, :2], axis=0), axis=1).sum(), rel=0.01)
    assert altitude.max() == pytest.approx(positions[:, 2].max() + world.datum, abs=1)
    assert lines["ceiling"][0, 1] == world.datum + world.ceiling and (lines["ceiling"][:, 1] > altitude - 0.5).all()
    assert [each.get_text() for each in profile.child_axes[0].get_xticklabels()].count("hut") == 1


def test_each_vehicle_that_moves_has_a_profile_once_a_place_is_on_a_roof(monkeypatch):
    deck = {"deck": {"polygon": box(92, 20, 108, 40), "roof": True}}
    vehicles = {"end": "deck"}, {"start": "pad", "end": "pad"}, {"start": "pond", "end": "pad"}
    flight = flown(team(yard(places=deck), *vehicles))
    _, first, second, _ = figure_of(monkeypatch, flight).axes
    assert "v0" in first.get_xlabel() and "v2" in second.get_xlabel()
    assert curves(first)["flown"][-1, 1] == pytest.approx(30, abs=0.5) == flown_profile(flight, 0).surface[-1]
    assert len(figure_of(monkeypatch, flown(yard({"end": "pond"}))).axes) == 2


def test_a_profile_shows_how_far_the_flight_is_from_the_route_that_it_was_given(mountain):
    route = mountain.executive.plans[0].routes[0]
    points = np.concatenate([planned_positions(stop.leg, each) for stop, each in zip(route.stops, route.forecasts)])
    own, raised = flown_profile(mountain, 0), flown_profile(mountain, 0, points[::10] + np.array([0, 0, 3]))
    assert np.abs(own.planned - own.flown).max() < 1
    assert np.median(raised.planned - raised.flown) == pytest.approx(3, abs=0.4)


@pytest.mark.parametrize("reach", [1500, 49_000])
def test_the_page_holds_a_small_part_of_a_huge_grid_which_is_exact_round_a_short_flight(reach):
    bounds = (-50_000, -50_000, 50_000, 50_000)
    heights = np.random.default_rng(0).uniform(0, 900, (1201, 1201))
    world = World(bounds=bounds, terrain={"bounds": bounds, "heights": heights})
    data = terrain_data(world, np.array([(-reach, -reach), (reach, reach / 2)]))
    xs, ys = np.array(data["xs"]), np.array(data["ys"])
    nodes = data["low"] + data["step"] * np.frombuffer(base64.b64decode(data["heights"]), "<u2").reshape(len(ys), -1)
    assert len(json.dumps(data)) < 200_000 and (xs[0], ys[0], xs[-1], ys[-1]) == bounds
    assert nodes == pytest.approx(world.ground(np.stack(np.meshgrid(xs, ys), axis=-1)), abs=0.01)
    true_lines = np.linspace(-50_000, 50_000, 1201)[582:619]
    assert reach > 1500 or np.abs(true_lines[:, None] - xs).min(axis=1).max() < 0.01
