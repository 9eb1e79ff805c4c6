"""What a wing does about gusts, roofs, paces, waits, diversions, zones and loads."""

import math
from dataclasses import replace

import landings
import numpy as np
import pytest
import shapely
from worlds import box, county, events, flown, parcel, team, track

import skyhaul
from skyhaul.dynamics.battery import open_circuit_voltage
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.forces import max_alpha
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.execution import go_around
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, Site
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.legs import WingLegPlanner
from skyhaul.planners.vehicles.fixed_wing.pilot import WingPilot

FOAM = str(landings.FOAM_WING)
LOOK = {"name": "look", "type": "visit", "place": "shop"}
OPEN = {"obstacles": []}
PASS, HOME = Site("shop", "pass"), Site("home", "end")


def planner_of(document, index=0):
    """A vehicle's leg planner, and its state at the start."""
    scenario = skyhaul.load_scenario(document)
    fleet = build_fleet(scenario)
    situation = Situation.at_start(scenario, fleet)
    return CostModel(scenario, Methods()).leg_planner(fleet[index], situation), situation.vehicles[index].initial


def circuit(model="aerosonde", turbulence="none", vehicle=None, **more):
    """A short flight from a runway and back, into a westerly."""
    document = landings.circuit(model, turbulence, 0)
    document["world"]["wind"]["velocity"] = [3, 0]
    document["vehicles"][0] |= vehicle or {}
    return document | more


def go_arounds(flight):
    return [event for event in events(flight, "decision") if "goes around" in event["reason"]]


def heights(flight):
    return track(flight, "position")[:, 2]


def fly_changed_legs(monkeypatch, document, change):
    """Fly with `change(planner, route, initial, calls)` in place of the planner's own `route`."""
    route = WingLegPlanner.route
    monkeypatch.setattr(WingLegPlanner, "route", lambda self, *arguments: change(self, route, *arguments))
    return flown(document, replan=False)


@pytest.mark.parametrize("seed", [1, 4, 7])
def test_a_foam_wing_launches_and_lands_in_gusts(seed):
    landing = landings.measure(flown(landings.circuit(FOAM, "light", seed), seed=seed))
    assert not landing.failure and landing.sink < 2


def test_an_aerosonde_lands_softly_in_moderate_turbulence_on_the_shortest_runway():
    document = landings.circuit("aerosonde", "moderate", 4)
    document["places"]["field"] = {"at": [0, 0], "radius": 52, "runway": [[-51.5, 0], [51.5, 0]]}
    landing = landings.measure(flown(document, seed=4))
    assert not landing.failure and landing.sink < 2


@pytest.mark.parametrize("seed", [2133, 3158], ids=["a lull in the flare", "a crosswind in the slide"])
def test_an_aerosonde_survives_a_rare_gust(seed):
    assert flown(landings.circuit("aerosonde", "moderate", seed), seed=seed).success


@pytest.mark.parametrize("seed", [3, 35])
def test_the_x8_lands_in_gusts(data, seed):
    assert flown(str(data.parent / "cases/decisions/x8-lands-in-gusts.yaml"), seed=seed).success


def test_the_gust_margin_follows_the_turbulence_and_keeps_the_speed_limit():
    def least(turbulence, **vehicle):
        return build_fleet(skyhaul.load_scenario(circuit("aerosonde", turbulence, vehicle)))[0].min_speed

    assert 20 == least("none") < least("light") < least("moderate")
    assert least("moderate", max_speed=22) == 22


def test_pulling_up_at_idle_does_not_stall_the_wing():
    with MissionEnv(county({"model": FOAM}), action_mode="attitude") as env:
        env.reset(seed=0)
        alphas = []
        for _ in range(100):
            env.step({"flight": np.array([[0, -1, -0.9, 0]], dtype=np.float32), "activity": np.array([0])})
            forward, _, up = env.snapshot().vehicles[0].state["air"]
            alphas.append(math.atan2(-up, forward))
    params = build_fleet(skyhaul.load_scenario(county({"model": FOAM})))[0].params[0]
    assert 0.7 * max_alpha(params) < np.mean(alphas[60:]) < params["stall_alpha"]


def with_a_tailwind_on_final(document):
    """The wind turns round ten seconds before the touchdown that the document has without it."""
    at = events(flown(document, replan=False), "land")[-1]["t"] - 10
    return document | {"surprises": [*document.get("surprises", []), {"type": "wind", "at": at, "velocity": [-9, 0]}]}


@pytest.mark.parametrize("failure", [[], [{"type": "vehicle_failure", "vehicle": "w", "at": 20}]])
def test_an_unstable_approach_is_flown_again_without_a_new_plan(failure):
    flight = flown(with_a_tailwind_on_final(circuit(surprises=failure)), replan=False)
    (notice,) = go_arounds(flight)
    (landing,) = events(flight, "land")
    assert "crash" not in flight.reason and (failure or flight.success) and len(flight.executive.plans) == 1
    assert landing["t"] > notice["t"] + 30 and track(flight, "velocity")[heights(flight) < 0.5][-10, 0] > 0


def test_a_wing_does_not_go_around_on_a_battery_that_would_not_last():
    flight = flown(with_a_tailwind_on_final(circuit(vehicle={"charge": 0.17, "reserve": 0.02})), replan=False)
    assert not go_arounds(flight) and events(flight, "land") and track(flight, "soc").min() > 0.05


def test_the_tries_at_a_landing_are_bounded(monkeypatch):
    monkeypatch.setattr("skyhaul.planners.vehicles.fixed_wing.approach.MAX_SINK_ERROR", 1e-6)
    flight = flown(circuit(FOAM, "light"))
    assert flight.success and len(go_arounds(flight)) == go_around.MAX_GO_AROUNDS


WALL = {"polygon": box(1450, 0, 1550, 3000), "height": 70}


def test_it_flies_low_and_climbs_only_over_the_wall():
    flight = flown(county({"cruise_altitude": [50, 120]}, {"obstacles": [WALL]}, tasks=[LOOK]))
    x, z = track(flight, "position")[:, 0], heights(flight)
    assert flight.success and z[np.abs(x - 1500) < 70].min() > 88 and z.max() < 92
    assert z[np.abs(x - 1500) > 700].max() < 52


@pytest.mark.parametrize(("length", "is_higher"), [(1500, True), (520, False)])
def test_it_flies_higher_only_where_that_saves_energy(length, is_higher):
    wall = {"polygon": box(1450, 0, 1550, length), "height": 70}
    legs, initial = planner_of(county({"cruise_altitude": [50, 120]}, {"obstacles": [wall]}))
    (leg,) = legs.route(initial, [Call(PASS)])
    assert (leg.trajectory.positions[:, 2].max() > 89) == is_higher


@pytest.mark.parametrize("sensed_within", [350, 700])
def test_it_climbs_over_a_wall_that_is_seen_late(sensed_within):
    wall = WALL | {"type": "obstacle", "sensed_within": sensed_within}
    flight = flown(county({"cruise_altitude": [50, 120]}, OPEN, tasks=[LOOK], surprises=[wall]))
    assert flight.success and heights(flight)[np.abs(track(flight, "position")[:, 0] - 1500) < 68].min() > 87


@pytest.mark.parametrize("height", [20, 75, 118])
def test_a_route_begins_at_any_height_and_keeps_the_rates_of_climb_and_descent(height):
    places = {"home": {"at": [900, 1300], "radius": 250, "runway": [[800, 1300], [1000, 1300]]}}
    legs, _ = planner_of(county({"cruise_altitude": [50, 120]}, OPEN, places))
    initial = InitialState(np.array([1800.0, 1300, height]), np.array([-25.0, 0, 0]), False)
    (leg,) = legs.route(initial, [Call(HOME)])
    climbs = leg.trajectory.velocities[:, 2]
    assert leg.lands and leg.trajectory.positions[0, 2] == pytest.approx(height, abs=0.1)
    assert climbs.min() > -2.4 and climbs.max() < 2.6


def test_it_starts_and_works_over_a_town_that_only_the_top_of_its_range_clears():
    town = [{"polygon": box(200, 200, 800, 800), "height": 60}]
    flight = flown(county({"cruise_altitude": [50, 120]}, {"obstacles": town}, tasks=[parcel()]))
    inside = shapely.contains_xy(shapely.Polygon(town[0]["polygon"]), track(flight, "position")[:, :2])
    assert flight.success and heights(flight)[inside].min() > 78 and heights(flight).min() < 52


@pytest.mark.parametrize(
    ("model", "turbulence"), [("aerosonde", "none"), ("aerosonde", "moderate"), (FOAM, "moderate")]
)
def test_it_stays_under_the_ceiling_in_gusts_climbs_and_turns(model, turbulence):
    document = circuit(model, turbulence, {"cruise_altitude": 40})
    document["world"]["ceiling"] = 40
    assert 34 < heights(flown(document)).max() < 40


def test_an_evasive_climb_stops_under_the_ceiling(monkeypatch):
    command = WingPilot.command

    def climbing(pilot, state, time, avoidance_velocity=None):
        return command(pilot, state, time, np.array([*state["velocity"][:2], 2.5]) if 20 < time < 35 else None)

    monkeypatch.setattr(WingPilot, "command", climbing)
    flight = flown(county(world=OPEN | {"ceiling": 110}, tasks=[LOOK]))
    assert flight.success and 108 < heights(flight).max() < 110


@pytest.mark.parametrize("altitude", [100, [95, 120]])
def test_wings_are_stacked_under_the_ceiling_and_a_saved_scenario_stacks_them_alike(altitude):
    document = team(county({"cruise_altitude": altitude}, {"ceiling": 120}), {}, {}, {}, {})
    scenario = skyhaul.load_scenario(document)
    levels = [each.cruise_altitude for each in build_fleet(scenario)]
    assert max(levels) <= 119 and np.diff(np.sort(levels)).min() >= 15
    assert [each.cruise_altitude for each in build_fleet(with_defaults(scenario))] == levels


def test_wings_stay_stacked_over_a_roof():
    roof = {"obstacles": [{"polygon": box(2200, 200, 2800, 800), "height": 70}]}
    document = team(county({"cruise_altitude": [50, 120]}, roof, tasks=[parcel()]), {}, {})
    laps = []
    for index in range(2):
        legs, initial = planner_of(document, index)
        laps.append(legs.route(initial, [Call(Site("shop", "stay"), 5)])[0].hold.lap.trajectory.positions[0, 2])
    assert laps == pytest.approx([90, 105])


WINDY = OPEN | {"wind": {"velocity": [-7, 0]}}


def test_each_leg_has_its_own_pace_on_the_same_path():
    legs, initial = planner_of(county({"max_speed": 28}, WINDY))
    cruise, top, best = (legs.route(initial, [Call(PASS, 0, pace), Call(HOME)]) for pace in (0, Pace.TOP, 1))
    assert top[1] is cruise[1] and top[0].path is cruise[0].path
    assert top[0].airspeeds.max() == pytest.approx(28) and top[0].seconds < 0.92 * cruise[0].seconds
    assert best[0].energy(0.5)[1] < cruise[0].energy(0.5)[1]
    for leg in (top[0], best[0]):
        assert leg.airspeeds[[0, -1]] == pytest.approx(25, abs=0.1)
        assert np.abs(leg.airspeeds[10:] - leg.airspeeds[:-10]).max() < 0.65, "in one second"
    assert legs.estimate(initial, Call(PASS, pace=Pace.TOP))[0] == pytest.approx(2000 / 21, rel=0.01)


@pytest.mark.parametrize("pace", [Pace.TOP, Pace.BEST_RANGE])
@pytest.mark.parametrize("model", ["aerosonde", "dubins"])
def test_a_pace_is_flown_on_time_and_within_the_bank_of_the_plan(monkeypatch, model, pace):
    def paced(planner, route, initial, calls):
        return route(planner, initial, [call._replace(pace=pace) for call in calls])

    flight = fly_changed_legs(monkeypatch, county({"model": model}, {"wind": WINDY["wind"]}, tasks=[LOOK]), paced)
    plan = flight.executive.plans[0]
    assert flight.success and flight.snapshots[-1].time == pytest.approx(plan.makespan, abs=1.5)
    assert np.abs(track(flight, "airspeed") - 25).max() > 3.5 and max(flight.tracking_errors) < 2
    for leg in (stop.leg for stop in plan.routes[0].stops):
        assert np.hypot(*leg.trajectory.accelerations[:, :2].T).max() < 1.03 * GRAVITY * math.tan(math.radians(30))


def test_a_leg_in_another_wind_is_retimed_or_refused():
    scenario = skyhaul.load_scenario(county(world=OPEN))
    legs, initial = planner_of(county(world=OPEN))
    out, back = legs.route(initial, [Call(PASS), Call(Site("home", "stay"), 40)])
    assert flying.leg_in_air(out, Air(scenario.world, (0, 0))).cost == pytest.approx(out.cost)
    assert flying.leg_in_air(out, Air(scenario.world, (-5, 0))).seconds == pytest.approx(
        out.seconds * 25 / 20, rel=0.04
    )
    assert flying.leg_in_air(back, Air(scenario.world, (5, 0))).hold.lap.seconds > back.hold.lap.seconds
    with pytest.raises(NoPathError, match="could not hold its turns"):
        flying.leg_in_air(back, Air(scenario.world, (13, 0)))


@pytest.mark.parametrize("index", [0, 1])
def test_circles_make_a_leg_wait_and_are_flown(monkeypatch, index):
    def waiting(planner, route, initial, calls):
        legs = route(planner, initial, calls)
        options = list(planner.with_wait(legs[index], 50))
        assert len(options) > 2 and all(50 <= each.seconds - legs[index].seconds < 105 for each in options)
        assert all(np.allclose(each.path.points[[0, -1]], legs[index].path.points[[0, -1]]) for each in options)
        tower = shapely.box(1400, 0, 1600, 900)
        assert all(shapely.LineString(each.path.points).distance(tower) > 19.5 for each in options)
        return [options[0] if k == index else leg for k, leg in enumerate(legs)]

    document = county(world={"wind": {"velocity": [3, 3]}}, tasks=[LOOK | {"service_seconds": 3}])
    flight = fly_changed_legs(monkeypatch, document, waiting)
    assert flight.success and max(flight.tracking_errors) < 2
    assert flight.snapshots[-1].time == pytest.approx(flight.executive.plans[0].makespan, abs=3)


def test_a_diverted_wing_lands_into_the_wind_inside_a_place_with_no_runway(monkeypatch):
    def diverted(planner, route, initial, calls):
        return route(planner, initial, [*calls[:-1], Call(Site("meadow", "end"))])

    places = {"meadow": {"at": [2000, 1500], "radius": 70}}
    flight = fly_changed_legs(monkeypatch, county(world=WINDY, places=places, tasks=[LOOK]), diverted)
    assert events(flight, "land")[0]["place"] == "meadow" and "crash" not in flight.reason
    assert math.dist(track(flight, "position")[-1, :2], (2000, 1500)) < 70
    assert track(flight, "velocity")[heights(flight) < 0.5][0, 0] > 10


def test_a_place_with_no_room_to_land_is_refused():
    ring = {"polygon": box(1700, 1200, 2300, 1800), "holes": [box(1850, 1350, 2150, 1650)], "height": 60}
    places = {"yard": {"at": [800, 1500], "radius": 30}, "court": {"at": [2000, 1500], "radius": 100}}
    legs, _ = planner_of(county(world={"obstacles": [ring]}, places=places))
    assert not legs.lands_at(HOME)
    for name in places:
        with pytest.raises(NoPathError, match="has no strip"):
            legs.check(Site(name, "end"))


@pytest.mark.parametrize(("near", "lands"), [("strip", True), ("gate", False)])
def test_a_wing_with_several_ends_takes_the_nearest_and_lands_only_on_a_runway(near, lands):
    strip, gate = ([2000, 1000], [500, 2400]) if near == "strip" else ([700, 2400], [2000, 1000])
    runway = [[strip[0] - 100, strip[1]], [strip[0] + 100, strip[1]]]
    places = {"strip": {"at": strip, "radius": 120, "runway": runway}, "gate": {"at": gate, "radius": 200}}
    flight = flown(county({"end": ["gate", "strip"], "cruise_altitude": 50}, OPEN, places, tasks=[LOOK]))
    assert flight.success and bool(events(flight, "land")) == lands


def test_a_wing_that_has_landed_is_not_planned_to_launch_again():
    legs, initial = planner_of(circuit())
    with pytest.raises(NoPathError, match="no catapult"):
        legs.route(replace(initial, position=np.array([0.0, 0.0, 0.15])), [Call(Site("mark", "pass"))])


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize(("zone", "turn"), [(box(400, 250, 2000, 1500), 90), (box(950, 0, 2000, 1200), 180)])
def test_a_zone_that_is_announced_overhead_is_left_by_the_shortest_way_for_good(zone, turn, fails):
    surprises = [{"type": "obstacle", "at": 25, "polygon": zone}]
    surprises += [{"type": "vehicle_failure", "vehicle": "w", "at": 25}] if fails else []
    world = OPEN | {"bounds": [-1000, -1500, 3500, 3000]}
    flight = flown(county(world=world, tasks=[LOOK], surprises=surprises))
    times = np.array([each.time for each in flight.snapshots])
    inside = shapely.contains_xy(shapely.Polygon(zone), track(flight, "position")[:, :2])
    to_edge = shapely.LinearRing(zone).distance(shapely.Point(track(flight, "position")[times == 25, :2][0]))
    seconds = (to_edge + math.radians(turn) * flight.fleet[0].airframe.turn_radius(25, 0)) / 25 + 2.5 * (turn > 90)
    assert 25 < times[inside].max() < 25 + seconds + 0.5 and (events(flight, "land") if fails else flight.success)


@pytest.mark.parametrize(
    ("obstacles", "y"),
    [
        ([{"polygon": box(300, 1505, 2600, 1700), "height": 70}], 1500),
        ([{"polygon": box(0, 1000, 1900, 3000)}, {"polygon": box(1600, 0, 1800, 3000), "height": 70}], 2000),
    ],
)
def test_a_wing_that_is_high_does_not_descend_beside_a_roof_or_onto_it(obstacles, y):
    legs, _ = planner_of(
        county({"cruise_altitude": [50, 120]}, {"obstacles": obstacles}, {"shop": {"at": [2700, 1450], "radius": 50}})
    )
    initial = InitialState(np.array([1200.0, y, 95]), np.array([25.0, 0, 0]), False)
    positions = legs.route(initial, [Call(PASS)])[0].trajectory.positions
    near = shapely.dwithin(shapely.Polygon(obstacles[-1]["polygon"]), shapely.points(positions[:, :2]), 19)
    assert positions[near, 2].min() > 89.9


def spare_lift(aircraft, payload):
    battery = aircraft.airframe.battery
    volts = open_circuit_voltage(aircraft.params[0], 0.1)
    lift = aircraft.airframe.max_lift(aircraft.params, volts, battery.resistance + battery.slow_resistance)
    return lift / 1.15 / GRAVITY - aircraft.airframe.mass - payload


@pytest.mark.parametrize("model", ["aerosonde", FOAM])
def test_the_heaviest_payload_that_passes_is_launched_flown_and_landed(model):
    (aircraft,) = build_fleet(skyhaul.load_scenario(circuit(model)))
    heaviest = spare_lift(aircraft, 0.0) - 1e-3
    assert aircraft.capacity < heaviest < aircraft.airframe.mass
    ballast = {"type": "airframe", "vehicle": "w", "mass": 1 + heaviest / aircraft.airframe.mass}
    assert flown(circuit(model, "light", {"capacity": heaviest}, surprises=[ballast]), replan=False).success


def test_a_sagging_battery_lifts_less():
    (aircraft,) = build_fleet(skyhaul.load_scenario(circuit()))
    sound, sagging = (aircraft.airframe.max_lift(aircraft.params, 43.0, ohms) for ohms in (0.08, 0.9))
    assert sagging < 0.8 * sound
