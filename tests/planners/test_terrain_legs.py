"""A multirotor's legs over hills and roofs, and in air that changes with height and time."""

import numpy as np
import pytest
from worlds import box, decided, events, flown, nearest_approach, order, strip, team, track, wind, with_terrain, zone

import skyhaul
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, slope

HIGH = {"cruise_altitude": 25}


def planned_legs(document):
    """The world, and the legs of the first plan that are flights."""
    scenario = skyhaul.load_scenario(document)
    fleet = build_fleet(scenario)
    plan = MissionPlanner(scenario, fleet, Methods()).plan(Situation.at_start(scenario, fleet))
    return scenario.world, [stop.leg for stop in plan.routes[0].stops if stop.leg.seconds]


def cruise_heights(world, leg):
    return world.height(leg.trajectory.positions[leg.trajectory.velocities[:, :2].any(axis=1)])


def ridge(height, width=70):
    return lambda x, y: height * np.exp(-(((x - 250) / width) ** 2))


def assert_flown_as_planned(flight, rel=0.02):
    assert flight.success, flight.reason
    first = flight.executive.plans[0]
    assert track(flight, "joules")[-1] / 3600 == pytest.approx(first.drawn, rel=rel)


def test_a_gentle_slope_is_followed_at_the_cruise_altitude_without_its_bumps():
    world, (out, _) = planned_legs(with_terrain(strip(500, HIGH), lambda x, y: 0.1 * x + 2 * np.sin(x / 5), nodes=281))
    middle = out.trajectory.positions[np.abs(out.trajectory.positions[:, 0] - 250) < 120]
    assert middle[:, 2] - 0.1 * middle[:, 0] == pytest.approx(25, abs=0.4)
    assert np.ptp(world.height(middle)) > 3


def test_a_ridge_is_crossed_within_the_rates_the_floor_and_the_ceiling():
    flight = flown(with_terrain(strip(500, HIGH), ridge(150), ceiling=60))
    assert_flown_as_planned(flight)
    heights, velocities = track(flight, "position")[:, 2] - track(flight, "ground"), track(flight, "velocity")
    assert heights[np.hypot(*velocities[:, :2].T) > 0.5].min() >= 12.5 and heights.max() <= 60
    assert velocities[:, 2].min() > -2.2 * 1.1 and velocities[:, 2].max() < 3 * 1.1


def test_climbing_costs_at_least_its_potential_energy_more_than_descending():
    _, (up, down) = planned_legs(with_terrain(strip(800, HIGH), lambda x, y: 0.2 * x))
    potential = 3.68 * 9.81 * 160 / 3600
    assert 2 * potential < up.energy(0)[0] - down.energy(0)[0] < 2 * potential / 0.6


@pytest.mark.parametrize(("height", "goes_round"), [(15, False), (200, True)])
def test_it_goes_round_a_hill_only_if_that_costs_less(height, goes_round):
    _, (out, _) = planned_legs(
        with_terrain(strip(500, HIGH), lambda x, y: ridge(height)(x, y) * np.exp(-((y / 70) ** 2)))
    )
    assert (np.abs(out.path.points[:, 1]).max() > 40) == goes_round
    _, (over, _) = planned_legs(with_terrain(strip(500, HIGH), ridge(height)))
    assert out.energy(0)[0] < (0.75 if goes_round else 1.001) * over.energy(0)[0]


def test_a_steep_descent_is_flown_slowly_and_not_by_a_longer_way():
    _, legs = planned_legs(
        with_terrain(strip(400, HIGH), lambda x, y: -150 * np.clip((x - 310) / 40, 0, 1), ceiling=120)
    )
    assert [leg.path.length for leg in legs] == pytest.approx([400, 400])


def test_a_cliff_higher_than_the_ceiling_is_passed_by_its_ramp_or_refused():
    def step(ramp):
        return lambda x, y: 80 * np.clip((x - 250) / np.where(ramp & (y > 100), 150, 1) + 0.5, 0, 1)

    _, (out, _) = planned_legs(with_terrain(strip(500), step(True), nodes=351, ceiling=30))
    assert out.path.points[:, 1].max() > 100
    with pytest.raises(skyhaul.NoPlanError, match=r"a cliff or a roof at \(2[45]\d, -?\d+\) leaves q no room"):
        planned_legs(with_terrain(strip(500), step(False), nodes=351, ceiling=30))


def test_a_place_on_a_slope_is_landed_in_where_it_is_level_or_refused():
    def scenario(radius):
        document = strip(300, places={"site": {"at": [300, 0], "radius": radius}})
        x, _ = np.meshgrid(np.linspace(-100, 400, 101), [0, 1])
        terrain = {"bounds": [-100, -200, 400, 200], "heights": 0.4 * np.clip(x - 250, 0, 75)}
        return document | {"world": document["world"] | {"terrain": terrain}}

    flight = flown(scenario(40))
    assert flight.success and track(flight, "position")[:, 0].max() > 325
    with pytest.raises(skyhaul.NoPlanError, match=r"site is too steep to land in \(22 degrees"):
        planned_legs(scenario(15))


@pytest.mark.parametrize("vehicle", [{"cruise_altitude": [10, 70]}, {}])
def test_one_leg_rises_only_where_it_crosses_a_building(vehicle):
    wall = {"obstacles": [{"polygon": box(340, -200, 360, 200), "height": 60}], "ceiling": 70}
    flight = flown(strip(700, vehicle, wall))
    assert_flown_as_planned(flight)
    x, _, z = track(flight, "position").T
    assert z[np.abs(x - 350) < 11].min() > 61.7 and z[np.abs(x - 350) > 260].max() < 10.5


@pytest.mark.parametrize("sensors", ["perfect", "realistic"])
def test_a_roof_above_the_cruise_altitude_is_delivered_to_and_charged_on(sensors):
    tower = {"obstacles": [{"polygon": box(290, -10, 310, 10), "height": 45}]}
    roof = {"site": {"at": [300, 0], "radius": 6, "roof": True, "charger": {"swap_seconds": 5}}}
    flight = flown(strip(300, {"battery_wh": 14 if sensors == "perfect" else 19, "sensors": sensors}, tower, roof))
    assert flight.success and [event["place"] for event in events(flight, "charge")] == ["site"]
    assert track(flight, "position")[track(flight, "grounded") > 0, 2].max() == pytest.approx(45.25, abs=0.05)
    with pytest.raises(skyhaul.NoPlanError, match="site is on a roof whose approach takes"):
        planned_legs(strip(300, {}, tower | {"ceiling": 46}, roof))


@pytest.mark.parametrize("height", [7, 9, 10, 11, 30])
def test_a_flight_from_a_roof_of_any_height_clears_that_roof(height):
    """The other building gives a layer that is higher than the roof, but not by the clearance."""
    obstacles = [
        {"polygon": box(-10, -10, 10, 10), "height": height},
        {"polygon": box(50, 50, 60, 60), "height": height - 1.5},
    ]
    places = {"depot": {"at": [0, 0], "radius": 6, "roof": True}}
    for leg in planned_legs(strip(100, {}, {"obstacles": obstacles, "ceiling": 60}, places))[1]:
        x, _, z = leg.trajectory.positions[leg.trajectory.velocities[:, :2].any(axis=1)].T
        assert z[x < 12].min() >= height + 2 - 1e-6


def test_a_roof_is_landed_on_only_where_it_stands_out_of_the_hillside():
    def scenario(x, radius):
        terrain = {"bounds": [-100, -200, 400, 200], "heights": [[0, 0, 0, 0, 35, 70]] * 2}
        world = {"terrain": terrain, "obstacles": [{"polygon": box(250, -15, 310, 15), "height": 10}]}
        return strip(300, {"end": "site"}, world, {"site": {"at": [x, 0], "radius": radius, "roof": True}})

    flight = flown(scenario(285, 20))
    x, _, z = track(flight, "position")[-1]
    assert flight.success and x < 278 and z == pytest.approx(17.5 + 10 + 0.25, abs=0.05)
    with pytest.raises(skyhaul.InputError, match="roof: is under the hillside"):
        skyhaul.load_scenario(scenario(300, 6))


def test_a_replan_on_a_slope_goes_on_without_a_stop():
    flight = flown(with_terrain(strip(500, HIGH, surprises=[wind(20, 0, 4)]), lambda x, y: 0.25 * x))
    (replan,) = events(flight, "replan")
    after = track(flight, "velocity")[round(10 * replan["t"]) :][:60]
    assert flight.success and np.hypot(*after[:, :2].T).min() > 6


def test_a_new_zone_on_a_hillside_is_flown_round():
    flight = flown(with_terrain(strip(500, HIGH, surprises=[zone(20, 200, -60, 260, 60)]), ridge(90, 120), ceiling=80))
    assert flight.success and events(flight, "replan")


def test_an_emergency_landing_leaves_the_slope_for_level_ground():
    failure = {"type": "vehicle_failure", "vehicle": "q", "at": 32}
    flight = flown(with_terrain(strip(500, HIGH, surprises=[failure]), lambda x, y: 0.3 * np.clip(x - 100, 0, 250)))
    world, (start, *_, end) = flight.scenario.world, track(flight, "position")[320:]
    assert slope(world, start) > MAX_LANDING_SLOPE > slope(world, end)
    assert track(flight, "grounded")[-1] and "crash" not in flight.reason


def test_a_vehicle_that_can_reach_no_level_ground_says_so():
    zones = [zone(25, -100, -200, 60, 200), zone(25, 440, -200, 600, 200)]
    flight = flown(with_terrain(strip(500, HIGH, surprises=zones), lambda x, y: 0.3 * x))
    assert "can reach no level ground" in decided(flight)


def test_two_vehicles_that_meet_over_a_ridge_stay_apart_and_off_the_ground():
    document = team(strip(500, HIGH, tasks=[]), {"end": "site"}, {"start": "site"})
    flight = flown(with_terrain(document, ridge(60), separation=10, ceiling=70))
    assert flight.success and nearest_approach(flight) > 10


def test_an_intruder_over_a_hillside_is_waited_for_clear_of_the_ground():
    intruder = {"type": "traffic", "from": [250, -1500], "to": [250, 1500], "altitude": 75, "speed": 38}
    surprises = [intruder | {"separation": 60, "sensed_within": 1200}]
    flight = flown(with_terrain(strip(500, HIGH, surprises=surprises), lambda x, y: 0.2 * x, ceiling=60))
    assert flight.success and events(flight, "avoid")


def sheared(low, high):
    return {"wind": {"profile": [{"height": 30, "velocity": [low, 0]}, {"height": 80, "velocity": [high, 0]}]}}


@pytest.mark.parametrize(("altitude", "into_wind", "downwind"), [(80, 48, 80), ([30, 80], 30, 80)])
def test_it_flies_low_into_a_wind_that_grows_with_height_and_high_with_it(altitude, into_wind, downwind):
    document = strip(2500, {"cruise_altitude": altitude, "battery_wh": 200}, sheared(0, -6))
    world, legs = planned_legs(document)
    assert [np.median(cruise_heights(world, leg)) for leg in legs] == pytest.approx([into_wind, downwind])


def test_a_short_leg_does_not_leave_its_cruise_altitude_just_to_save_the_climb():
    world, (_, downwind) = planned_legs(strip(100, {"cruise_altitude": 80}, sheared(0, -3)))
    assert cruise_heights(world, downwind) == pytest.approx(80)


def test_a_briefed_profile_is_flown_as_planned_with_no_replan():
    flight = flown(strip(400, {"cruise_altitude": 60}, sheared(-1, -6)))
    assert_flown_as_planned(flight, rel=0.015)
    assert not events(flight, "replan")


def front(speed):
    return {"wind": {"profile": [{"at": 200, "velocity": [0, 0]}, {"at": 260, "velocity": [speed, 0]}]}}


def test_each_leg_is_costed_in_the_wind_of_its_own_time():
    late = {"tasks": [order(window=[300, 900])]}
    out, back = planned_legs(strip(600, world=front(9), **late))[1]
    calm_out, _ = planned_legs(strip(600, **late))[1]
    _, windy_back = planned_legs(strip(600, world={"wind": {"velocity": [9, 0]}}, **late))[1]
    assert out.cost == pytest.approx(calm_out.cost) and back.cost == pytest.approx(windy_back.cost)
    flight = flown(strip(600, world=front(9), **late))
    assert_flown_as_planned(flight, rel=0.03)
    assert not events(flight, "replan")


def test_a_take_off_in_a_forecast_gale_is_refused_before_the_first_flight():
    with pytest.raises(skyhaul.NoPlanError, match=r"may not take off in a wind of about 9\.0"):
        planned_legs(strip(600, {"max_wind": 6}, front(9), tasks=[order(window=[300, 900])]))


@pytest.mark.parametrize(("lull", "ready", "flies"), [(300, 0, True), (1500, 1200, True), (1500, 0, False)])
def test_a_take_off_waits_a_while_for_a_forecast_lull(lull, ready, flies):
    profile = [{"at": lull - 50, "velocity": [9, 0]}, {"at": lull, "velocity": [0, 0]}]
    document = strip(200, {"max_wind": 6}, {"wind": {"profile": profile}}, tasks=[order(ready=ready)])
    if not flies:
        with pytest.raises(skyhaul.NoPlanError, match="may not take off"):
            planned_legs(document)
        return
    flight = flown(document)
    assert flight.success and lull - 34 < events(flight, "takeoff")[0]["t"] < lull and not events(flight, "replan")


def test_a_later_take_off_waits_on_the_ground_for_a_squall_to_pass():
    profile = [{"at": at, "velocity": [0, speed]} for at, speed in ((60, 0), (70, 9), (200, 9), (210, 0))]
    flight = flown(strip(200, {"max_wind": 6}, {"wind": {"profile": profile}}, tasks=[order(service_seconds=30)]))
    assert flight.success and 203 < events(flight, "takeoff")[1]["t"] < 220 and not events(flight, "replan")


@pytest.mark.parametrize("rows", [[{"at": 90}, {"at": 110}], [{"height": 30}, {"height": 60}]])
def test_a_gale_that_a_leg_would_meet_later_or_higher_up_is_refused(rows):
    profile = [rows[0] | {"velocity": [0, 0]}, rows[1] | {"velocity": [-22, 0]}]
    wall = {"obstacles": [{"polygon": box(490, -200, 510, 200), "height": 60}], "ceiling": 90}
    with pytest.raises(skyhaul.NoPlanError, match=r"a wind of about 22\.0 m/s is too strong"):
        planned_legs(strip(1000, {"end": "site"}, wall | {"wind": {"profile": profile}}))


def test_a_gale_that_comes_before_the_task_is_ready_is_named_as_the_cause():
    with pytest.raises(skyhaul.NoPlanError, match=r"at 900 s, a wind of about 15\.0 m/s is too strong"):
        planned_legs(strip(300, world=front(-15), tasks=[order(ready=900)]))


def test_a_load_that_thin_air_cannot_lift_is_put_down_to_that():
    with pytest.raises(skyhaul.NoPlanError, match=r"too heavy.*in thin air of 0\.5\d kg/m"):
        planned_legs(strip(100, world={"elevation": 5400, "temperature": 30}, tasks=[order(mass=0.5)]))


def test_thin_air_costs_more_in_the_plan_and_in_flight():
    low, high = (flown(strip(150, world={"elevation": metres, "temperature": 15})) for metres in (0, 2500))
    assert_flown_as_planned(high)
    assert 1.05 < high.executive.plans[0].drawn / low.executive.plans[0].drawn < 1.02 * (1 / 0.737) ** 0.5
