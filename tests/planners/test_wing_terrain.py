"""A wing's routes over terrain, and in a wind that changes with height and time."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from worlds import box, events, flown, parcel, team, track, zone

import skyhaul
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, Site, UnflyableLegError
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.paths.relief import ground_range
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.vehicles.fixed_wing import flying, heights
from skyhaul.planners.vehicles.fixed_wing.ground_proof import height_bounds
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, slope
from skyhaul.scenarios.world.world import World

BOUNDS = [-1500, -1500, 3500, 1500]
RUNWAY = {"home": {"at": [0, 0], "radius": 250, "runway": [[-120, 0], [120, 0]]}}
LOOK = {"name": "look", "type": "visit", "place": "shop", "service_seconds": 10}
SHOP, HOME = Site("shop", "stay"), Site("home", "end")
THERE_AND_BACK = [Call(SHOP, 10), Call(HOME)]


def country(ground=None, vehicle=None, places=None, nodes=(201, 121), **world):
    """`home` and `shop`, two kilometres apart along x, on the ground whose z is `ground(x, y)`."""
    if ground:
        x, y = np.meshgrid(np.linspace(*BOUNDS[::2], nodes[0]), np.linspace(*BOUNDS[1::2], nodes[1]))
        world["terrain"] = {"bounds": BOUNDS, "heights": ground(x, y) + 0.0 * x}
    return {
        "version": 1,
        "world": {"bounds": BOUNDS, **world},
        "places": {"home": {"at": [0, 0], "radius": 250}, "shop": {"at": [2000, 0], "radius": 250}} | (places or {}),
        "vehicles": [
            {"name": "w", "model": "aerosonde", "start": "home", "end": "home", "battery_wh": 300} | (vehicle or {})
        ],
        "tasks": [LOOK],
    }


def ridge(height, width=150):
    return lambda x, y: height * np.exp(-(((x - 1000) / width) ** 2))


def cone(height):
    return lambda x, y: np.maximum(height - 1.2 * np.hypot(x - 1000, y), 0)


def plateau(height):
    return lambda x, y: height * np.clip((x - 400) / 1200, 0, 1)


def easterlies(*rows):
    """A profile from rows of a time, a height and the speed of a wind from the east."""
    return {"profile": [{"at": at, "height": height, "velocity": [-speed, 0]} for at, height, speed in rows]}


def planner_of(document, index=0):
    """The world, a vehicle's leg planner, and its state at the start."""
    scenario = skyhaul.load_scenario(document)
    fleet = build_fleet(scenario)
    situation = Situation.at_start(scenario, fleet)
    planner = CostModel(scenario, Methods()).leg_planner(fleet[index], situation)
    return scenario.world, planner, situation.vehicles[index].initial


def route_of(document, calls=THERE_AND_BACK, index=0):
    world, planner, initial = planner_of(document, index)
    return world, planner.route(initial, calls)


def turns(leg):
    return np.abs(leg.path.curvatures[1:] * np.diff(leg.path.arc_lengths)).sum() / math.tau


def assert_within_limits(world, legs):
    parts = [part for leg in legs for part in (leg, leg.hold.arc, leg.hold.lap)]
    above = np.concatenate([world.height(part.trajectory.positions) for part in parts])
    rates = np.concatenate([part.trajectory.velocities[:, 2] for part in parts])
    assert above.min() >= 50 and above.max() <= (world.ceiling or math.inf)
    assert rates.min() >= -1.8 * 1.02 and rates.max() <= 2.5 * 1.02
    orbits = [leg.hold.lap for leg in legs] + [leg.hold.arc for leg in legs[:-1]]  # the last arc leads to its circle
    assert all(np.ptp(each.trajectory.positions[:, 2]) < 1e-3 for each in orbits)


def rough_world(random):
    return World(terrain={"bounds": [0, 0, 90, 60], "heights": random.uniform(0, 30, (5, 7))})


@given(st.integers(0, 10**6))
def test_the_range_of_the_ground_over_a_box_is_that_of_dense_samples(seed):
    random = np.random.default_rng(seed)
    world = rough_world(random)
    low, high = np.sort(random.uniform(-20, 110, (2, 2)), axis=0)
    xs, ys = (np.union1d(np.linspace(a, b), np.arange(0, 91, 15).clip(a, b)) for a, b in zip(low, high))
    samples = world.ground(np.stack(np.meshgrid(xs, ys), axis=-1))
    assert np.ravel(ground_range(world, low[None], high[None])) == pytest.approx([samples.min(), samples.max()])


@given(st.integers(0, 10**6))
def test_the_bounds_on_a_curve_s_height_hold_between_its_samples_and_are_tight(seed):
    random = np.random.default_rng(seed)
    world = rough_world(random)
    controls = np.cumsum(random.uniform([3, -10], [15, 20], (1, 6, 2)), axis=1)
    for spacing, slack in ((30.0, math.inf), (0.2, 1.0)):
        coarse = bezier.sample(controls, spacing)[1]
        z = 40 + 5 * np.sin(9 * coarse)
        lowest, highest = height_bounds(world, controls, coarse, z)
        path, fine = bezier.sample(controls, 0.02)
        true = np.interp(fine, coarse, z) - world.ground(path.points)
        part = np.searchsorted(coarse, fine[:-1], side="right") - 1
        assert (lowest[part] <= true[:-1] + 1e-9).all() and (true[:-1] <= highest[part] + 1e-9).all()
        assert lowest.min() > true.min() - slack and highest.max() < true.max() + slack


def test_a_ridge_thinner_than_the_samples_is_climbed_and_a_curve_through_it_is_refused(monkeypatch):
    document = country(lambda x, y: 120.0 * (np.abs(x - 1000) < 0.1), nodes=(20_001, 2))
    _, (out, _) = route_of(document)
    assert np.interp(1000, *out.trajectory.positions[:, ::2].T) >= 170

    monkeypatch.setattr(heights.Heights, "band", lambda self, points, spread=0: level_band(len(points)))
    with pytest.raises(UnflyableLegError, match=r"could not be proved clear of the ground at \((99\d|1000),"):
        route_of(document)


def level_band(count):
    return heights.HeightBand(np.zeros(count), np.full(count, 60.0), np.full(count, 200.0))


def test_a_gentle_slope_is_followed_at_the_cruise_altitude_without_its_bumps():
    world, legs = route_of(country(lambda x, y: 0.04 * x + 5 * np.sin(x / 20), nodes=(501, 2)))
    assert_within_limits(world, legs)
    positions = legs[0].trajectory.positions
    middle = positions[np.abs(positions[:, 0] - 1000) < 500]
    assert middle[:, 2] - 0.04 * middle[:, 0] == pytest.approx(100, abs=1)
    assert np.ptp(world.height(middle)) > 8


def test_it_climbs_early_for_a_ridge_and_rounds_its_changes_of_slope():
    world, legs = route_of(country(ridge(90)))
    assert_within_limits(world, legs)
    trajectory = legs[0].trajectory
    assert turns(legs[0]) < 0.2 and np.interp(700, *trajectory.positions[:, ::2].T) > 115
    assert np.abs(trajectory.accelerations[:, 2]).max() < 4


@pytest.mark.parametrize(("height", "goes_round"), [(70, False), (500, True)])
def test_it_goes_round_a_hill_only_if_that_costs_less(height, goes_round):
    world, legs = route_of(country(cone(height), ceiling=200))
    assert_within_limits(world, legs)
    x, y = legs[0].path.points.T
    assert (abs(np.interp(1000, x, y)) > 250) == goes_round
    assert legs[0].path.length < 2300


@pytest.mark.parametrize("model", ["aerosonde", "dubins"])
def test_it_circles_up_to_a_plateau_and_down_again_as_planned(model):
    flight = flown(country(plateau(400), {"model": model}, ceiling=300))
    assert flight.success and not events(flight, "replan")
    plan = flight.executive.plans[0]
    legs = [stop.leg for stop in plan.routes[0].stops]
    assert_within_limits(flight.scenario.world, legs)
    assert all(turns(leg) > 1 for leg in legs)
    above = track(flight, "position")[:, 2] - track(flight, "ground")
    assert above.min() > 50 and above.max() < 300
    assert track(flight, "joules")[-1] / 3600 == pytest.approx(plan.drawn, rel=0.02)


def test_estimates_count_the_climb_and_its_laps_and_so_differ_by_direction():
    _, planner, initial = planner_of(country(plateau(400), ceiling=300))
    home = Site("home", "stay")
    up, down = planner.estimate(home, Call(SHOP)), planner.estimate(SHOP, Call(home))
    for estimate, leg in zip((up, down), planner.route(initial, [Call(SHOP, 10), Call(home, 10)])):
        assert estimate == pytest.approx(leg.cost, rel=0.25)
    potential = 11 * 9.81 * 400 / 3600
    assert up[1] / up[0] > 3 * down[1] / down[0] and up[1] > potential + down[1]


def test_a_refusal_names_the_ground_in_the_way_and_its_advice_helps():
    with pytest.raises(skyhaul.NoPlanError, match=r"ground at \((9|10)\d\d, .* too steep .* raise the ceiling"):
        skyhaul.plan(country(ridge(300), ceiling=120))
    assert_within_limits(*route_of(country(ridge(300), ceiling=400)))


def test_an_orbit_moves_to_the_level_part_of_its_place_or_the_place_is_refused():
    def hillside(x, y):
        return 0.6 * np.maximum(x - 1900, 0)

    wide = {"shop": {"at": [2000, 0], "radius": 450}}
    world, legs = route_of(country(hillside, places=wide, ceiling=120))
    assert_within_limits(world, legs)
    assert legs[0].hold.centre[0] < 1900
    with pytest.raises(skyhaul.NoPlanError, match=r"shop has no circle for w, as the ground is too steep"):
        skyhaul.plan(country(hillside, places={"shop": {"at": [2200, 0], "radius": 200}}, ceiling=120))


def test_thin_air_a_load_and_a_tailwind_each_flatten_the_climb():
    def steepest(vehicle=None, **world):
        _, (out, _) = route_of(country(plateau(300), vehicle, **world))
        velocities = out.trajectory.velocities
        eastward = velocities[velocities[:, 0] > 0.95 * np.hypot(*velocities[:, :2].T)]
        return (eastward[:, 2] / np.hypot(*eastward[:, :2].T)).max()

    heavy = {"capacity": 5, "cruise_speed": 27}
    assert steepest() == pytest.approx(2.5 / 25, rel=0.03)
    assert steepest(wind={"velocity": [6, 0]}) == pytest.approx(2.5 / 31, rel=0.05)
    assert steepest(heavy, elevation=1500) < 0.9 * steepest(heavy) < 0.8 * 2.5 / 27


def test_paces_and_waits_keep_the_limits_on_sloping_ground():
    world, planner, initial = planner_of(country(lambda x, y: 0.03 * x + ridge(90)(x, y), ceiling=200))
    cruise = planner.route(initial, THERE_AND_BACK)
    fast = planner.route(initial, [call._replace(pace=Pace.TOP) for call in THERE_AND_BACK])
    assert fast[0].seconds < 0.96 * cruise[0].seconds
    waits, slower = list(planner.with_wait(cruise[0], 40)), list(planner.variants(cruise[0], 10, True))
    assert waits and slower and all(each.seconds >= cruise[0].seconds + 40 for each in waits)
    assert_within_limits(world, [*waits, *slower, *fast])


def test_wings_that_share_a_place_on_a_slope_keep_their_stack():
    document = team(country(plateau(200), ceiling=140, separation=10), {}, {}, {})
    levels = [route_of(document, index=index)[1][0].hold.lap.trajectory.positions[0, 2] for index in range(3)]
    assert np.diff(sorted(levels)).min() > 10


@pytest.mark.parametrize(
    ("model", "uphill", "headwind"),
    [("aerosonde", 0.1, 3), ("aerosonde", -0.03, 5), ("aerosonde", -0.08, 3), ("dubins", 0.06, 0)],
)
def test_it_launches_from_a_sloping_runway_and_flares_to_meet_it(model, uphill, headwind):
    places = RUNWAY | {"shop": {"at": [300, 700], "radius": 250}}
    wind = {"velocity": [-headwind, 0]}
    flight = flown(country(lambda x, y: uphill * np.clip(x, -250, 250), {"model": model}, places, wind=wind))
    assert flight.success and not events(flight, "decision")
    above = track(flight, "position")[:, 2] - track(flight, "ground")
    last = np.flatnonzero(above > 0.3)[-1]
    east, _, up = track(flight, "velocity")[last]
    assert 0 < uphill * east - up < 0.9 and abs(track(flight, "position")[last, 0]) < 120
    assert (east > 0) == (uphill > -0.05)


def test_a_runway_that_is_too_steep_is_refused_with_its_slope():
    places = {"shop": {"at": [2000, 0], "radius": 250, "runway": [[1900, 0], [2100, 0]]}}
    with pytest.raises(skyhaul.NoPlanError, match="the runway of shop slopes by up to 14 degrees"):
        skyhaul.plan(country(lambda x, y: 0.25 * np.clip(x - 1800, 0, 400), {"end": "shop"}, places) | {"tasks": []})


def test_it_goes_around_from_an_uphill_flare(monkeypatch):
    monkeypatch.setattr("skyhaul.planners.vehicles.fixed_wing.approach.MAX_SINK_ERROR", 1e-6)
    monkeypatch.setattr("skyhaul.planners.execution.go_around.MAX_GO_AROUNDS", 1)
    places = RUNWAY | {"shop": {"at": [300, 700], "radius": 250}}
    flight = flown(
        country(lambda x, y: 0.04 * x, places=places, wind={"velocity": [-3, 0], "turbulence": "light"}, ceiling=150)
    )
    assert flight.success and ["goes around" in event["reason"] for event in events(flight, "decision")] == [True]


def test_an_emergency_landing_leaves_a_hillside_for_ground_that_is_level_enough():
    world, planner, _ = planner_of(country(plateau(300), ceiling=300))
    _, leg = planner.emergency_landing(InitialState(np.array([1000.0, 0, 250]), np.array([25.0, 0, 0]), False), 0.0)
    above = world.height(leg.trajectory.positions)
    touchdown = np.argmax(above < 0.2)
    assert leg.lands and not leg.is_provisional and len(above) - touchdown < 100
    assert slope(world, leg.trajectory.positions[touchdown:]).max() < MAX_LANDING_SLOPE


@pytest.mark.parametrize("side", [1, -1])
def test_the_last_resort_turns_away_from_a_mountain(side):
    def corner(x, y):
        return np.clip(2 * np.maximum(x - 1150, -side * y - 40), 0, 500) + 0.3 * np.abs(y - 500 * side)

    places = {"home": {"at": [0, 500 * side], "radius": 250}}
    world, planner, _ = planner_of(country(corner, places=places))
    _, leg = planner.emergency_landing(InitialState(np.array([1000.0, 0, 250]), np.array([25.0, 0, 0]), False), 0.0)
    assert leg.is_provisional and side * leg.path.points[100, 1] > 50
    assert world.height(leg.trajectory.positions[:100]).min() > 50


def test_it_leaves_a_new_zone_on_the_side_away_from_a_mountain():
    document = country(lambda x, y: np.clip(1.5 * (y - 60), 0, 600), ceiling=150)
    document["places"] = {name: place | {"at": [place["at"][0], -100]} for name, place in document["places"].items()}
    flight = flown(document | {"surprises": [zone(30, 500, -500, 1400, 150)]})
    above = track(flight, "position")[:, 2] - track(flight, "ground")
    assert flight.success and above.min() > 50 and above.max() < 150


def test_it_keeps_under_the_ceiling_while_it_gives_way_over_falling_ground():
    intruder = {"type": "traffic", "from": [3400, 0], "to": [-1400, 0], "altitude": 40, "speed": 50, "separation": 40}
    flight = flown(country(lambda x, y: -0.05 * x, ceiling=115) | {"surprises": [intruder]})
    above = track(flight, "position")[:, 2] - track(flight, "ground")
    x, y, _ = track(flight, "position").T
    assert flight.success and above.max() < 115
    assert np.abs(y[(x > 900) & (x < 1300)][:100]).max() > 25


def test_it_flies_low_into_a_headwind_and_at_its_cruise_altitude_back():
    document = country(wind=easterlies((0, 60, 3), (0, 100, 11)))
    _, (out, back) = route_of(document)
    assert np.interp(1100, *out.trajectory.positions[:, ::2].T) == pytest.approx(60)
    assert np.median(back.trajectory.positions[:, 2]) == pytest.approx(100)
    assert np.interp(1100, out.trajectory.positions[:, 0], out.trajectory.velocities[:, 0]) == pytest.approx(
        22, abs=0.3
    )
    flight = flown(document)
    assert flight.success and not events(flight, "replan")
    assert track(flight, "joules")[-1] / 3600 == pytest.approx(flight.executive.plans[0].drawn, rel=0.02)


def test_a_leg_is_timed_and_turns_for_the_wind_of_its_own_time():
    _, planner, initial = planner_of(
        country(wind=easterlies((600, 10, 0), (700, 10, 8), (2000, 10, 8), (2100, 10, 27)))
    )
    now, later = (planner.route(initial, [Call(SHOP, 10, departure=time)])[0] for time in (0.0, 1000.0))
    assert later.air.time == pytest.approx(1000, abs=5)
    assert later.path.length / later.seconds == pytest.approx(17, abs=0.5)
    assert later.segments[0].min_turn_radius == pytest.approx(now.segments[0].min_turn_radius * (33 / 25) ** 2)
    with pytest.raises(UnflyableLegError, match="by the forecast for its route"):
        planner.route(initial, [Call(SHOP, 10, departure=2200.0)])


@pytest.mark.parametrize("change", [-6, 6])
def test_it_lands_into_the_wind_near_the_ground_at_the_time_of_landing(change):
    wind = easterlies((100, 10, -change), (100, 100, 4), (160, 10, change), (160, 100, 4))
    (*_, last) = skyhaul.plan(country(places=RUNWAY, wind=wind)).document["legs"]
    assert np.sign(last["points"][-1][0] - last["points"][-2][0]) == np.sign(change)


def test_a_tailwind_that_would_outrun_the_climb_asks_for_a_new_plan():
    world, (out, _) = route_of(country(ridge(130)))
    assert flying.leg_in_air(out, Air(world, (2, 0))).seconds < out.seconds
    with pytest.raises(NoPathError, match="could not follow the ground"):
        flying.leg_in_air(out, Air(world, (7, 0)))


def test_it_circles_above_a_roof_and_refuses_to_land_on_one():
    def on_a_roof(height, **vehicle):
        places = {"shop": {"at": [2000, 0], "radius": 150, "roof": True}}
        obstacles = [{"polygon": box(1800, -200, 2200, 200), "height": height}]
        return country(lambda x, y: 0.02 * x, vehicle, places, obstacles=obstacles)

    _, (out, _) = route_of(on_a_roof(130, cruise_altitude=[100, 200]))
    assert out.hold.lap.trajectory.positions[:, 2].min() >= 36 + 130 + 20
    with pytest.raises(skyhaul.NoPlanError, match="shop is on a roof that w cannot circle over"):
        skyhaul.plan(on_a_roof(130))
    with pytest.raises(NoPathError, match="shop is on a roof, which w cannot land on"):
        planner_of(on_a_roof(30))[1].check(Site("shop", "end"))


def test_a_delivery_climbs_300_m_in_the_rockies(data):
    places = {
        "home": {"lat": 40.16, "lon": -105.46, "radius": 400},
        "shop": {"lat": 40.14, "lon": -105.54, "radius": 400},
    }
    terrain = {"file": str(data / "terrain/colorado_srtm3_deg.asc")}
    world = {"origin": {"lat": 40.16, "lon": -105.46}, "terrain": terrain, "ceiling": 300}
    flight = flown(country(places=places) | {"world": world, "tasks": [parcel()]})
    ground = track(flight, "ground")
    above = track(flight, "position")[:, 2] - ground
    assert flight.success and np.ptp(ground) > 300 and above.min() > 50
