import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from worlds import box, county, events, flown, nearest_approach, parcel, team, track, yard

import skyhaul
from skyhaul.dynamics.berths import hexagonal_spots
from skyhaul.dynamics.encounters import closest_approaches
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.planners.avoidance import AVOIDERS
from skyhaul.planners.avoidance.bezier import cooperative_curves
from skyhaul.planners.avoidance.cones import time_scales
from skyhaul.planners.deconfliction.reservations import (
    TRACKING_ERROR_FACTOR,
    ReservationTable,
    Track,
    typical_tracking_error,
)
from skyhaul.planners.methods import Methods

IN_FLIGHT = [name for name in AVOIDERS if name != "none"]


def meeting(*ways, obstacles=(), scale=1, **vehicle):
    """Vehicles that fly from point to point, in open air unless there are obstacles."""
    places = {
        f"{end}{i}": {"at": [scale * x, scale * y], "radius": 2 * scale**2}
        for i, way in enumerate(ways)
        for end, (x, y) in zip("ab", way)
    }
    vehicles = [{"name": f"v{i}", "start": f"a{i}", "end": f"b{i}", **vehicle} for i in range(len(ways))]
    world = {"bounds": [-250 * scale] * 2 + [250 * scale] * 2, "obstacles": list(obstacles)}
    return {"version": 1, "world": world, "places": places, "vehicles": vehicles}


HEAD_ON = ((-150, 0), (150, 1)), ((160, 0), (-160, -1))
ACROSS = ((-150, 0), (150, 0)), ((0, -150), (0, 150))


def test_the_plan_alone_keeps_eight_apart_and_without_it_they_meet():
    flight = flown("crossing")
    assert flight.success and nearest_approach(flight) >= 5 and not events(flight, "avoid")
    assert flown("crossing", methods=Methods.of(avoidance="none")).reason.startswith("crash: q")


@pytest.mark.parametrize("name", IN_FLIGHT)
@pytest.mark.parametrize("ways", [HEAD_ON, ACROSS])
def test_each_method_avoids_in_flight(name, ways):
    flight = flown(meeting(*ways), methods=Methods.of(False, avoidance=name))
    assert (
        flight.success and nearest_approach(flight) >= 5 and events(flight, "avoid") and not events(flight, "fallback")
    )


def test_a_crossing_is_solved_by_time_scaling_along_the_path():
    flight = flown(meeting(*ACROSS), methods=Methods.of(False, avoidance="time-scaled"))
    assert (
        np.abs(track(flight, "position", 0)[:, 1]).max() < 0.3
        and np.abs(track(flight, "position", 1)[:, 0]).max() < 0.3
    )


def test_in_a_street_too_narrow_to_pass_nobody_dodges_into_a_wall():
    walls = [{"polygon": box(-100, 3.5, 100, 240)}, {"polygon": box(-100, -240, 100, -3.5)}]
    flight = flown(meeting(*HEAD_ON, obstacles=walls), methods=Methods.of(False))
    assert flight.success and nearest_approach(flight) >= 5


@pytest.mark.parametrize("ways", [HEAD_ON, ACROSS])
def test_wings_at_one_altitude_avoid_each_other(ways):
    scenario = meeting(*ways, scale=8, model="aerosonde")
    scenario["world"]["separation"] = 30
    assert not flown(scenario, methods=Methods.of(avoidance="none")).success
    flight = flown(scenario, methods=Methods.of(False))
    assert flight.success and nearest_approach(flight) >= 30 and len(events(flight, "leave")) >= 1


@pytest.mark.parametrize(("start", "end"), [((200, 0), (-200, 0)), ((0, -208), (0, 200))])
def test_an_intruder_is_avoided(start, end):
    intruder = {"type": "traffic", "at": 5, "from": start, "to": end, "altitude": 25, "speed": 8, "sensed_within": 120}
    scenario = meeting(HEAD_ON[0]) | {"surprises": [intruder]}
    assert "intruder" in flown(scenario, methods=Methods.of(avoidance="none")).reason
    assert flown(scenario).success


def test_three_bezier_curves_whose_straight_paths_meet_keep_their_limits():
    directions = np.array([[math.cos(a), math.sin(a), 0.0] for a in (0, 2.1, 4.2)])
    ends, velocities = np.stack([-40 * directions, 40 * directions], axis=1), np.stack([5 * directions] * 2, axis=1)
    curves = cooperative_curves(ends, velocities, 6.0, np.full(3, 7.0), np.full(3, 2.0))
    times = np.linspace(0, curves.seconds.min(), 2000)
    tracks = curves.at(times)
    speeds = np.gradient(tracks, times, axis=1)
    assert np.linalg.norm(tracks - np.roll(tracks, 1, axis=0), axis=2).min() > 0.98 * 6
    assert (
        np.linalg.norm(speeds, axis=2).max() < 7.1
        and np.linalg.norm(np.gradient(speeds, times, axis=1), axis=2).max() < 2.05
    )
    assert curves.controls[:, -1] == pytest.approx(ends[:, 1]) and speeds[:, 0] == pytest.approx(
        velocities[:, 0], abs=0.02
    )


@given(st.integers(0, 10**6))
def test_a_time_scale_from_the_cone_passes_at_exactly_the_distance(seed):
    offset, own, theirs = np.random.default_rng(seed).normal(size=(3, 2)) * [[40], [5], [5]]
    for scale in time_scales(offset, own, theirs, 5.0):
        x, y = theirs - scale * own
        assert abs(offset[0] * y - offset[1] * x) / math.hypot(x, y) == pytest.approx(5.0, abs=1e-4)


@given(st.integers(2, 60), st.floats(8, 30))
def test_spots_lie_in_the_place_and_apart(count, radius):
    place = shapely.Point(3, 4).buffer(radius)
    spots = np.array(hexagonal_spots(place, count, 5.0, 0.5))
    gaps = np.linalg.norm(spots[:, None] - spots, axis=2) + 99 * np.eye(len(spots))
    assert len(spots) == count and shapely.contains_xy(place, spots).all() and gaps.min() >= 1.5 - 1e-9


def test_a_start_with_no_room_for_everyone_is_refused():
    with pytest.raises(skyhaul.InputError, match="too small"):
        build_fleet(skyhaul.load_scenario(team(yard(places={"home": {"at": [20, 20], "radius": 0.5}}), {}, {})))


def test_two_queue_for_one_slot():
    scenario = yard(places={"home": {"at": [20, 20], "radius": 8, "charger": {"swap_seconds": 20, "slots": 1}}})
    scenario["tasks"] = [parcel("a", vehicles=["v0"]), parcel("b", vehicles=["v1"])]
    flight = flown(team(scenario, {"charge": 0.2}, {"charge": 0.2}))
    first, second = events(flight, "charge")
    assert flight.success and second["start"] >= first["t"] - 1e-6 and first["place"] == second["place"] == "home"


def test_wings_share_a_charger_circling_at_their_own_heights():
    scenario = county(places={"home": {"at": [500, 500], "radius": 250, "charger": {"swap_seconds": 30, "slots": 1}}})
    scenario["tasks"] = [parcel("a", vehicles=["v0"]), parcel("b", vehicles=["v1"])]
    flight = flown(team(scenario, {"charge": 0.28}, {"charge": 0.28}))
    assert flight.success and len(events(flight, "charge")) == 2 and nearest_approach(flight) > 10


def test_a_failed_vehicle_lands_and_its_parcel_is_fetched_again():
    scenario = team(
        yard(tasks=[parcel()], surprises=[{"type": "vehicle_failure", "at": 15, "vehicle": "v0"}]),
        {},
        {"cruise_speed": 5},
    )
    flight = flown(scenario)
    assert flight.success and [event["vehicle"] for event in events(flight, "pickup")] == ["v0", "v1"]
    assert next(event["t"] for event in events(flight, "land") if event["vehicle"] == "v0") < 30


def test_a_task_that_arrives_after_all_is_done_is_still_done():
    late = {"type": "task", "at": 30, "task": {"name": "late", "type": "visit", "place": "pond"}}
    flight = flown(yard(surprises=[late]))
    assert flight.success and events(flight, "visit")[0]["t"] > 30


def test_a_weak_battery_hands_its_task_to_another():
    tasks = [{"name": "far", "type": "visit", "place": "shop", "service_seconds": 120}]
    scenario = yard(tasks=tasks, places={"pad": {"at": [100, 120], "radius": 8}})
    scenario["surprises"] = [{"type": "battery_health", "vehicle": "v0", "capacity": 0.2}]
    flight = flown(team(scenario, {}, {"cruise_speed": 6}))
    assert any(stop.task for stop in flight.executive.plans[0].routes[0].stops)
    assert flight.success and events(flight, "visit")[0]["vehicle"] == "v1"


@given(st.integers(0, 10**6))
def test_the_closest_approach_is_the_least_of_many_samples(seed):
    offsets = np.random.default_rng(seed).normal(size=(4, 3, 3)) * 10
    offsets[0, 1] = offsets[0, 0]  # the two keep their places for a moment
    samples = np.linspace(offsets[:, :-1], offsets[:, 1:], 5000)
    assert closest_approaches(offsets) == pytest.approx(np.linalg.norm(samples, axis=3).min(axis=(0, 2)), abs=0.01)


def indoors():
    """Two Crazyflies whose ways cross at knee height."""
    scenario = meeting(((-4, 0), (4, 0)), ((0, -4), (0, 4)), model="crazyflie", cruise_altitude=0.5)
    scenario["world"] = {"bounds": [-8, -8, 8, 8], "separation": 1}
    for place in scenario["places"].values():
        place["radius"] = 0.5
    return scenario


@pytest.mark.parametrize("deconflict", [True, False])
def test_vehicles_are_kept_apart_however_low_they_fly(deconflict):
    flight = flown(indoors(), methods=Methods.of(deconflict))
    assert flight.success and nearest_approach(flight) >= 1
    assert not flown(indoors(), methods=Methods.of(avoidance="none")).success


def test_the_separation_is_judged_however_low_they_fly():
    scenario = indoors()
    scenario["places"]["a1"]["at"] = [0, -4.7]
    assert "m apart" in flown(scenario, methods=Methods.of(avoidance="none")).reason


def test_the_vehicle_with_the_tightest_window_takes_off_first():
    places = {"home": {"at": [20, 20], "radius": 6}, "near": {"at": [20, 80], "radius": 8}}
    tasks = [parcel("far", vehicles=["v0"]), parcel("urgent", to="near", vehicles=["v1"], window=[0, 30])]
    flight = flown(team(yard(places=places, tasks=tasks), {}, {}))
    assert flight.success and events(flight, "takeoff")[0]["vehicle"] == "v1"


@pytest.mark.parametrize("seed", range(5))
def test_the_reservation_table_counts_the_conflicts_that_trying_every_delay_finds(seed):
    random = np.random.default_rng(seed)
    one, other = build_fleet(skyhaul.load_scenario(team(yard(), {}, {})))
    own, theirs = (np.cumsum(random.normal(0, 3, (80, 3)) * (1, 1, 0), axis=0) for _ in range(2))
    table = ReservationTable(6.0)
    table.reserve(Track(other, 0.0, 10, theirs, np.zeros(80, bool)))
    counts = table.conflicts(Track(one, 0.0, 0, own, np.zeros(80, bool)), may_wait=True)
    distance = 6.0 + 2 * TRACKING_ERROR_FACTOR * typical_tracking_error(one)
    expected = np.zeros_like(counts)
    for i, j in np.ndindex(80, 80):
        offsets = shapely.LineString([theirs[max(j - 1, 0)] - own[max(i - 1, 0)], theirs[j] - own[i]])
        if 10 + j >= i and offsets.distance(shapely.Point(0, 0)) < distance:
            expected[10 + j - i] += 1
    assert expected.any() and counts.tolist() == expected.tolist()
