"""Whole flights: the plan, the monitor, and what happens when the mission cannot be finished."""

import missions
import numpy as np
import pytest
import shapely
from worlds import box, events, flown, parcel, track, yard

from skyhaul import NoPlanError, load_scenario
from skyhaul.runs.flight import first_plan

TWO_PARCELS = [parcel(), parcel("back", "shop", "pond")]
WORN = {"type": "battery_health", "vehicle": "q", "capacity": 0.6}


def test_all_three_task_types_and_their_windows():
    look = {"name": "look", "type": "visit", "place": "pad", "service_seconds": 5, "window": [600, 620]}
    water = {"name": "water", "type": "drop", "resource": "water", "to": "shop", "mass": 0.5, "service_seconds": 3}
    flight = flown(yard(tasks=[look, water, parcel(window=[0, 45])]))
    assert flight.success and not events(flight, "replan")
    assert [e["type"] for e in flight.events if e["task"]] == ["pickup", "deliver", "load", "drop", "visit"]
    assert events(flight, "visit")[0]["t"] == pytest.approx(600, abs=1)
    assert flight.airborne_seconds < 250, "it waits for the window on the ground"
    assert track(flight, "mass").max() == pytest.approx(3.68 + 0.5)


@pytest.mark.parametrize("wind", [[0, 0], [-5, 2]])
def test_planned_time_and_energy_are_what_is_flown(wind):
    flight = flown(yard(vehicle={"charge": 0.3}, world={"wind": {"velocity": wind}}, tasks=TWO_PARCELS))
    plan = flight.executive.plans[0]
    assert flight.success and events(flight, "charge") and not events(flight, "replan")
    assert flight.snapshots[-1].time == pytest.approx(plan.makespan, rel=0.02)
    assert track(flight, "joules")[-1] / 3600 == pytest.approx(sum(o.drawn for o in plan.routes[0].forecasts), rel=0.02)


def test_low_buildings_are_flown_over_and_tall_ones_round():
    lengths = []
    for height in (7.9, 8.1):
        scenario = yard(
            vehicle={"end": "shop"}, world={"obstacles": [{"polygon": box(90, 0, 110, 60), "height": height}]}
        )
        lengths.append(first_plan(load_scenario(scenario)).plans[0].routes[0].stops[0].leg.path.length)
    assert lengths[0] == pytest.approx(160) and lengths[1] > 180


def test_the_plan_is_priced_by_its_smoothed_legs_not_by_the_polylines():
    walls = [{"polygon": box(x, 0, x + 1, 40) if x % 20 else box(x, 10, x + 1, 200)} for x in range(40, 170, 10)]
    scenario = yard(vehicle={"end": "shop"}, world={"obstacles": walls}, places={"pad": {"at": [9, 9], "radius": 1}})
    seconds = first_plan(load_scenario(scenario)).plans[0].makespan
    length = first_plan(load_scenario(scenario)).plans[0].routes[0].stops[0].leg.path.length
    assert seconds > length / 8 + 25, "the hairpins cost time"
    scenario["tasks"] = [parcel(service_seconds=0, window=[0, seconds - 3])]
    with pytest.raises(NoPlanError, match="window"):
        first_plan(load_scenario(scenario))


def test_a_worn_pack_is_estimated_and_planned_round_but_breaks_the_reserve_without_the_monitor():
    scenario = yard(vehicle={"charge": 0.36}, tasks=TWO_PARCELS, surprises=[WORN])
    flight = flown(scenario)
    assert flight.success and "battery" in events(flight, "replan")[0]["reason"]
    assert flight.executive.plans[-1].routes[0].pack.health == pytest.approx(0.6, abs=0.01)
    assert "under its reserve" in flown(scenario, replan=False).reason


def test_a_change_of_wind_is_estimated_from_the_flight():
    flight = flown(yard(tasks=TWO_PARCELS, surprises=[{"type": "wind", "at": 12, "velocity": [-5, 3]}]))
    assert flight.success and flight.executive.plans[-1].wind == pytest.approx((-5, 3), abs=0.5)


@pytest.mark.parametrize("height", [{}, {"height": 40}])
@pytest.mark.parametrize("when", [{"at": 2}, {"at": 14}, {"at": 0, "sensed_within": 25}])
def test_a_new_obstacle_is_flown_round(when, height):
    obstacle = {"type": "obstacle", "polygon": box(135, 30, 150, 70), **when, **height}
    scenario = yard(vehicle={"end": "shop"}, surprises=[obstacle])
    flight = flown(scenario)
    assert flight.success and len(events(flight, "replan")) == 1
    assert shapely.LineString(track(flight, "position")[:, :2]).distance(shapely.Polygon(obstacle["polygon"])) > 1.7
    assert flown(scenario, replan=False).reason.startswith("crash" if height else "out of bounds")


@pytest.mark.parametrize("at", [5, 40])
def test_a_dead_charger_is_replaced_on_the_way_or_while_plugged_in(at):
    spare = {"spare": {"at": [100, 150], "radius": 5, "charger": {"swap_seconds": 200}}}
    outage = {"type": "charger_outage", "at": at, "place": "pad"}
    flight = flown(yard(vehicle={"charge": 0.24}, places=spare, tasks=TWO_PARCELS, surprises=[outage]))
    assert flight.success and events(flight, "charge")[-1]["place"] == "spare"
    assert all(event["t"] <= at + 0.1 for event in events(flight, "charge") if event["place"] == "pad")


def test_when_the_goal_is_cut_off_it_returns_and_says_why():
    wall = {"type": "obstacle", "at": 12, "polygon": box(165, 0, 200, 40)}
    flight = flown(yard(tasks=[parcel()], surprises=[wall]))
    assert flight.reason.startswith("gave up: task p cannot be done: shop has no ground clear of the obstacles: ")
    assert events(flight, "land")[-1]["place"] == "home"


def test_when_no_place_is_in_reach_it_lands_on_clear_ground():
    low = {"obstacles": [{"polygon": box(10, 30, 30, 100), "height": 4}]}
    scenario = yard(vehicle={"end": "pond", "charge": 0.22}, world=low, surprises=[WORN | {"capacity": 0.12}])
    flight = flown(scenario)
    assert flight.reason.startswith("gave up: q lands on open ground: q cannot reach pond: the battery")
    assert track(flight, "grounded")[-1] and track(flight, "soc")[-1] > 0


def test_wind_stronger_than_the_aircraft_is_refused():
    with pytest.raises(NoPlanError, match="too strong"):
        flown(yard(vehicle={"end": "shop"}, world={"wind": {"velocity": [16, 0]}}))


@pytest.mark.parametrize("end", ["home", None])
def test_a_vehicle_with_nothing_to_do_stays_put(end):
    flight = flown(yard(vehicle={"end": end}))
    assert flight.success and np.ptp(track(flight, "position"), axis=0).max() == 0


def test_a_vehicle_without_an_end_lands_where_its_work_ends():
    flight = flown(yard(vehicle={"end": None}, tasks=[{"name": "v", "type": "visit", "place": "shop"}]))
    assert flight.success and events(flight, "land")[-1]["place"] == "shop"


def test_a_vehicle_at_its_reserve_on_a_charger_charges_first():
    flight = flown(yard(vehicle={"start": "pad", "charge": 0.15}))
    assert flight.success and flight.events[0]["type"] == "charge"


def test_a_crazyflie_flies_a_mission_indoors():
    places = {"a": {"at": [1, 1], "radius": 0.4}, "b": {"at": [9, 1], "radius": 0.4}}
    world = {"bounds": [0, 0, 10, 10], "obstacles": [{"polygon": box(4, 0, 6, 5), "height": 3}]}
    vehicle = {"name": "cf", "model": "crazyflie", "start": "a", "end": "a"}
    tasks = [parcel(source="a", to="b", mass=0.004)]
    assert flown({"version": 1, "world": world, "places": places, "vehicles": [vehicle], "tasks": tasks}).success


@pytest.mark.parametrize("kind", [kind for kind in missions.KINDS if "no-replan" not in kind])
def test_a_generated_mission_passes_the_independent_audit(data, kind):
    assert missions.fly_generated(kind, 100).faults == []
