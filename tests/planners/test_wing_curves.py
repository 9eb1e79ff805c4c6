from itertools import pairwise

import numpy as np
import pytest
import shapely
import wings
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import box, county, parcel, random_point, random_shapes

from skyhaul import InputError, NoPlanError, load_scenario
from skyhaul.planners.smoothing import bezier, certificate
from skyhaul.planners.vehicles.fixed_wing import curve
from skyhaul.runs.documents import plan_document
from skyhaul.runs.flight import first_plan


def legs_of(scenario):
    return plan_document(first_plan(load_scenario(scenario)))["legs"]


def peaks(controls, spacing):
    path, _ = bezier.sample(controls, spacing)
    return np.abs(path.curvatures).max(), np.abs(np.diff(path.curvatures) / np.diff(path.arc_lengths)).max()


@given(st.integers(0, 10**6))
def test_the_certificate_is_sound_and_tight(seed):
    controls = np.cumsum(np.random.default_rng(seed).uniform([0.3, -1], [1, 1], (1, 6, 2)), axis=1)
    curvature, sharpness = peaks(controls, 2e-4)
    assert certificate.proves_curvature_limits(controls, 1.01 * curvature, 1.03 * sharpness)
    assert not certificate.proves_curvature_limits(controls, 0.999 * curvature)
    assert not certificate.proves_curvature_limits(controls, 2 * curvature, 0.999 * sharpness)


def test_a_kink_that_samples_miss_is_caught():
    controls = np.array([[[0.0, 0], [10.3, 10], [0, 9.1], [10.3, 0]]])
    sampled = np.abs(bezier.sample(controls, 100)[0].curvatures).max()
    assert not certificate.proves_curvature_limits(controls, 2 * sampled)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_on_random_maps_the_limits_hold_a_hundred_times_finer_than_the_planner_samples(seed):
    random, curves = np.random.default_rng(seed), []
    shapes = random_shapes(random, 14, 3000)
    walls = shapely.union_all(shapes)
    wind = random.uniform(-3, 3, 2)
    # The wing can circle anywhere in this room, and it is in one piece, so the planner has no ground to refuse.
    room = max(shapely.get_parts((shapely.box(0, 0, 3000, 3000) - walls).buffer(-210)), key=shapely.area)
    places = {name: {"at": random_point(random, room), "radius": 250} for name in ("home", "shop", "pad", "pond")}
    world = {
        "obstacles": [{"polygon": shape.exterior.coords[:]} for shape in shapes],
        "wind": {"velocity": wind.tolist()},
    }
    scenario = county(
        world=world, places=places, tasks=[parcel(source="pond"), {"name": "v", "type": "visit", "place": "pad"}]
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(curve, "smooth_chain", lambda *a, real=curve.smooth_chain: curves.append(real(*a)) or curves[-1])
        legs = legs_of(scenario)
    fastest = 25 + np.hypot(*wind)
    radius = fastest**2 / (9.81 * np.tan(np.radians(30)))
    assert all(leg["turn_radius"] == pytest.approx(radius) for leg in legs)
    curvature, sharpness = peaks(curves[-1], 1.9 / 100)
    assert curvature <= 1 / radius and sharpness * fastest**3 / 9.81 <= 0.8
    assert all(walls.distance(shapely.LineString(leg["points"])) >= 20 for leg in legs)


def test_legs_join_in_position_and_heading_and_circle_inside_their_places():
    legs, places = legs_of("delivery-wing"), load_scenario("delivery-wing").places
    for before, after in pairwise(legs):
        assert before["points"][-1] == after["points"][0] and before["to"] == after["from"]
        steps = np.diff([*before["points"][-2:], after["points"][1]], axis=0)
        assert abs(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))[0]) <= 2 / before["turn_radius"]
    for leg in legs:
        assert np.linalg.norm(np.diff(leg["points"], axis=0), axis=1).max() <= 2
        assert not leg["circling"] or places[leg["to"]].shape.contains(shapely.LineString(leg["points"]))


def test_long_legs_in_open_air_are_within_five_percent_of_dubins_paths():
    ratios = [ratio for seed in range(10) for ratio in wings.over_dubins(seed)]
    assert len(ratios) > 10 and min(ratios) > 0.999 and max(ratios) < 1.05


@pytest.mark.parametrize(("width", "through"), [(260, True), (70, False)])
def test_a_dog_leg_is_flown_only_if_it_is_wide_enough(width, through):
    gap = shapely.LineString([(1000, 500), (1500, 500), (1500, 900), (2000, 900)]).buffer(width / 2, join_style="mitre")
    halves = shapely.get_parts(shapely.box(1100, 0, 1900, 2400) - gap)
    world = {"obstacles": [{"polygon": half.exterior.coords[:]} for half in halves]}
    (leg,) = legs_of(county({"end": "shop"}, world, {"pad": {"at": [500, 1500], "radius": 9}}))
    assert (max(y for _, y in leg["points"]) < 2400) == through


def test_a_place_that_only_a_tight_gap_leads_to_is_refused():
    gap = shapely.LineString([(1000, 500), (1500, 500), (1500, 900), (2000, 900)]).buffer(35, join_style="mitre")
    world = {
        "obstacles": [
            {"polygon": half.exterior.coords[:]} for half in shapely.get_parts(shapely.box(1100, 0, 1900, 3000) - gap)
        ]
    }
    with pytest.raises(NoPlanError, match=r"task p .* turn radius of 110 m"):
        legs_of(county(world=world, tasks=[parcel()]))


@pytest.mark.parametrize("wind", [0, 5])
def test_a_place_too_small_is_refused_with_the_radius_that_is_enough(wind):
    def scenario(radius):
        return county(
            world={"wind": {"velocity": [wind, 0]}},
            places={"shop": {"at": [2500, 500], "radius": radius}},
            tasks=[parcel()],
        )

    with pytest.raises(NoPlanError, match=r"shop is too small .* radius of \d+ m") as error:
        legs_of(scenario(100))
    assert legs_of(scenario(int(str(error.value).split()[-2])))


def test_every_stop_ends_by_a_clear_circle_to_wait_in():
    walls = shapely.union_all([obstacle.shape for obstacle in load_scenario("delivery-wing").world.obstacles])
    for stop in first_plan(load_scenario("delivery-wing")).plans[0].routes[0].stops:
        lap = stop.leg.hold.lap.path
        assert walls.distance(shapely.LineString(lap.points)) >= 20
        assert lap.points[[0, -1]] == pytest.approx(np.tile(stop.leg.hold.arc.path.points[-1], (2, 1)))
        assert lap.tangents[0] @ stop.leg.hold.arc.path.tangents[-1] > 0.999


def test_a_start_with_no_room_to_turn_is_refused():
    walls = [{"polygon": box(0, 0, 3000, 420)}, {"polygon": box(0, 580, 3000, 3000)}]
    with pytest.raises(InputError, match="start: 'home' has no clear air to turn in"):
        legs_of(county(world={"obstacles": walls}))
