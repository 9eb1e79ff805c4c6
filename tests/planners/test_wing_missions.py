"""Whole flights of wings."""

from pathlib import Path

import cvxpy as cp
import missions
import numpy as np
import pytest
import shapely
from worlds import box, county, events, flown, make, parcel, track

import skyhaul
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.vectors import bank_and_pitch
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.tracking import program
from skyhaul.planners.vehicles.fixed_wing import mpc as wing_mpc
from skyhaul.scenarios.airframe_files import airframe_path

BOTH = pytest.mark.parametrize("model", ["aerosonde", "dubins"])
AIRFIELD = {"home": {"at": [900, 1300], "radius": 250, "runway": [[800, 1300], [1000, 1300]]}}
GUSTY = {"wind": {"velocity": [-4, 3], "turbulence": "light"}}


def rms(flight):
    return np.sqrt(np.mean(np.square(flight.tracking_errors)))


@BOTH
def test_every_kind_of_work_with_a_window_and_a_plug(model):
    look = {"name": "look", "type": "visit", "place": "pad", "service_seconds": 5, "window": [900, 910]}
    water = {"name": "water", "type": "drop", "resource": "water", "to": "shop", "mass": 1, "service_seconds": 40}
    mast = {"mast": {"at": [2400, 2400], "radius": 3}}
    tasks = [look, water, parcel(), {"name": "mast", "type": "visit", "place": "mast"}]
    flight = flown(county({"model": model, "charge": 0.4}, places=mast, tasks=tasks))
    plan = flight.executive.plans[0]
    assert flight.success and events(flight, "charge") and not events(flight, "replan") and rms(flight) < 2
    assert flight.snapshots[-1].time == pytest.approx(plan.makespan, abs=32), "within a lap"
    assert track(flight, "joules")[-1] / 3600 == pytest.approx(sum(o.drawn for o in plan.routes[0].forecasts), rel=0.05)


def test_in_gusts_it_holds_the_path_within_its_limits():
    flight = flown(county(world=GUSTY, tasks=[parcel(service_seconds=30)]))
    banks = np.array([bank_and_pitch(tuple(attitude))[0] for attitude in track(flight, "attitude")])
    assert flight.success and rms(flight) < 5
    assert np.abs(banks).max() < np.radians(50) and np.abs(np.diff(banks)).max() < 0.13
    assert track(flight, "airspeed").min() > 20 and np.abs(track(flight, "position")[:, 2] - 100).max() < 3


@BOTH
@pytest.mark.parametrize("mode", ["attitude", "motors"])
def test_the_planner_flies_the_other_action_modes_from_launch_to_landing(model, mode):
    env = make(
        county({"model": model}, places=AIRFIELD, tasks=[{"name": "v", "type": "visit", "place": "pad"}]),
        action_mode=mode,
    )
    policy, (obs, info) = skyhaul.PlannerPolicy(env), env.reset(seed=0)
    while "reason" not in info:
        obs, *_, info = env.step(policy(obs, info))
    assert info["reason"] == "done"


@BOTH
@pytest.mark.parametrize("wind", [5, -5])
def test_launch_and_landing_are_into_the_wind_and_on_the_runway(model, wind):
    world = {"wind": {"velocity": [wind, 1], "turbulence": "light"}}
    flight = flown(county({"model": model}, world, AIRFIELD, tasks=[parcel(source="pond")]))
    positions, velocities = track(flight, "position"), track(flight, "velocity")
    low = positions[:, 2] < 0.5
    assert flight.success and (velocities[low, 0] * wind <= 0.5).all() and velocities[low, 2].min() > -1.5
    assert shapely.distance(shapely.points(positions[low]), shapely.LineString(AIRFIELD["home"]["runway"])).max() < 6


def test_the_approach_and_the_climb_out_clear_low_buildings():
    sheds = [box(100, 1250, 250, 1350), box(1550, 1250, 1700, 1350)]
    world = {"obstacles": [{"polygon": shed, "height": 60} for shed in sheds]}
    flight = flown(county(world=world, places=AIRFIELD, tasks=[parcel(source="pond")]))
    positions = track(flight, "position")
    near = shapely.dwithin(shapely.MultiPolygon(shapely.polygons(sheds)), shapely.points(positions), 19)
    assert flight.success and (positions[near, 2] > 78).all()


def test_a_runway_too_short_is_refused():
    short = {"home": AIRFIELD["home"] | {"runway": [[880, 1300], [920, 1300]]}}
    with pytest.raises(skyhaul.NoPlanError, match=r"runway of home needs \d+ m"):
        flown(county(places=short, tasks=[parcel()]))


@pytest.mark.parametrize("at", [3, 22, 38])
def test_a_replan_round_a_new_obstacle_starts_from_the_present_bank(at):
    obstacle = {"type": "obstacle", "at": at, "polygon": box(1850, 500, 1950, 1100)}
    flight = flown(county(tasks=[parcel()], surprises=[obstacle]))
    assert flight.success and len(events(flight, "replan")) == 1 and max(flight.tracking_errors) < 2
    assert shapely.LineString(track(flight, "position")[:, :2]).distance(shapely.Polygon(obstacle["polygon"])) > 18


def test_a_worn_pack_and_a_change_of_wind_are_planned_round():
    surprises = [
        {"type": "battery_health", "vehicle": "w", "capacity": 0.6},
        {"type": "wind", "at": 60, "velocity": [0, 6]},
    ]
    flight = flown(county({"charge": 0.45}, tasks=[parcel(source="pond")], surprises=surprises))
    assert flight.success and events(flight, "charge")
    assert flight.executive.plans[-1].wind == pytest.approx((0, 6), abs=0.6)


@BOTH
@pytest.mark.parametrize("runway", [True, False])
def test_a_wing_that_gives_up_lands_on_a_runway_or_on_clear_ground(model, runway):
    places = {"field": AIRFIELD["home"]} if runway else {}
    blocked = {"type": "obstacle", "at": 25, "polygon": box(2200, 200, 2800, 800)}
    flight = flown(county({"model": model, "end": "shop"}, GUSTY, places, tasks=[parcel()], surprises=[blocked]))
    assert "task p cannot be done: shop has no circle" in flight.reason
    assert track(flight, "grounded")[-1] and events(flight, "land")[-1]["place"] in ("home", "field", "pad")


@pytest.mark.parametrize("charger", [{"swap_seconds": 30}, {"power": 500}])
def test_a_wait_longer_than_the_battery_lasts_is_spent_on_a_charger(charger):
    places = {"pond": {"at": [2400, 1300], "radius": 250, "charger": charger}}
    late = {"name": "late", "type": "visit", "place": "shop", "window": [1200, 1230]}
    flight = flown(county({"model": "dubins", "battery_wh": 70}, places=places, tasks=[late]))
    assert flight.success and len(events(flight, "replan")) < 3


def test_a_plan_that_only_loses_its_margin_is_not_given_up(monkeypatch):
    def first_only(planner, situation, flown, real=MissionPlanner.plan):
        if situation.time > 0:
            raise skyhaul.NoPlanError("no")
        return real(planner, situation)

    monkeypatch.setattr(MissionPlanner, "plan", first_only)
    flight = flown(county(tasks=[parcel()], surprises=[{"type": "wind", "at": 9, "velocity": [2, 0]}]))
    assert flight.success and "old plan" in events(flight, "fallback")[0]["reason"] and not events(flight, "abort")


def test_the_launch_of_a_kinematic_wing_is_logged_in_full(data):
    assert missions.judge(county({"model": "dubins"}, places=AIRFIELD, tasks=[parcel()])).faults == []


def test_a_wing_without_an_end_finishes_with_its_work():
    flight = flown(county({"end": None}, tasks=[parcel()]))
    assert flight.success and flight.snapshots[-1].time == events(flight, "deliver")[0]["t"]


def test_with_no_solver_at_all_it_still_follows_its_path_and_says_so(monkeypatch):
    monkeypatch.setattr(program.QuadraticProgram, "solve", lambda _: None)
    flight = flown(county(tasks=[parcel()]), falls_back=True)
    assert flight.success and "tracker" in events(flight, "fallback")[0]["reason"]


@pytest.mark.filterwarnings("ignore:.*too many subexpressions")
@pytest.mark.parametrize("offset", [0.5, 20.0])
def test_the_program_agrees_with_a_plain_statement_of_it(offset):
    step, lag, most = wing_mpc.STEP_SECONDS, wing_mpc.RESPONSE_SECONDS, 6.0
    tracker = wing_mpc.WingMpc(build_fleet(skyhaul.load_scenario(county()))[0], 0.1)
    answer = tracker.solve(np.array([offset, 0.4, 2.0, 0.1]), np.full(25, 3.0), np.full(12, 40.0), 25.0, most)

    commands, (error, drift, turning), cost = cp.Variable(12), (offset, 0.4, 2.0), 0
    for command in commands:
        steady, fading = command + 0.1 - 3.0, (turning - command) * lag
        faded = fading * -np.expm1(-step / lag)
        error = error + (drift + fading) * step + steady * step**2 / 2 - faded * lag
        drift, turning = drift + steady * step + faded, turning - faded / lag
        cost += (
            wing_mpc.OFFSET_WEIGHT * error**2 + wing_mpc.DRIFT_WEIGHT * drift**2 + wing_mpc.EFFORT_WEIGHT * steady**2
        )
    rules = [cp.abs(commands) <= most, cp.abs(cp.diff(cp.hstack([2.0, commands]))) <= 9.81 * 1.3 * step]
    cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.CLARABEL)
    assert answer == pytest.approx((commands.value[0], 25 + 2 / 0.6), abs=0.02)


@pytest.mark.parametrize(
    "name", ["delivery-wing", "runway", str(Path(__file__).parents[2] / "examples/x8_survey.yaml")]
)
def test_the_shipped_missions_succeed(name):
    flight = flown(name)
    assert flight.success and not events(flight, "fallback")


@pytest.mark.parametrize("name", ["delivery-wing", "runway"])
def test_the_shipped_missions_pass_the_independent_audit(data, name):
    assert missions.judge(name).faults == []


@BOTH
def test_a_copy_of_a_built_in_wings_file_flies_as_the_wing_does_in_a_world_with_no_bounds(model, tmp_path):
    copy = tmp_path / "mine.yaml"
    copy.write_bytes(airframe_path(model).read_bytes())
    places = {"home": {"at": [0, 0], "radius": 200}, "shop": {"at": [1500, 0], "radius": 200}}
    scenario = {"version": 1, "places": places, "tasks": [parcel()]}
    built_in, mine = (
        flown(scenario | {"vehicles": [{"name": "w", "model": m, "start": "home"}]}) for m in (model, str(copy))
    )
    assert mine.success and mine.scenario.world.bounds == built_in.scenario.world.bounds
    assert np.array_equal(track(mine, "position"), track(built_in, "position"))


@pytest.mark.parametrize("height", [None, 150])
def test_a_wall_too_near_for_any_certified_route_is_missed_by_a_break_turn_and_the_work_goes_on(height):
    look = {"name": "look", "type": "visit", "place": "shop"}
    scenario = county(world={"obstacles": [], "bounds": [0, -1000, 3000, 3000]}, tasks=[look])
    x = float(track(flown(scenario), "position")[300, 0]) + 90
    wall = {"type": "obstacle", "at": 30, "polygon": box(x, 300, x + 50, 700), "height": height}
    flight = flown(scenario | {"surprises": [wall]})
    assert flight.success and flight.executive.plans[1].routes[0].is_provisional
