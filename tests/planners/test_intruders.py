"""An intruder's separation is kept wherever the vehicle is: in a street, beside a zone, at its pad or on approach."""

import math

import landings
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import box, decided, events, flown, last_place, nearest_approach, strip, team, track, zone

from skyhaul.planners.deconfliction.schedule import Scheduler

FILM = {"name": "film", "type": "visit", "place": "site", "service_seconds": 40}


def intruder(point, time, course, speed, separation, warning=40):
    """Traffic that passes the point at that time, on a course in degrees from east, and is seen all along."""
    x, y, altitude = map(float, point)
    east, north = (speed * each(math.radians(course)) for each in (math.cos, math.sin))
    ends = {"from": [x - warning * east, y - warning * north], "to": [x + 60 * east, y + 60 * north]}
    motion = {"at": time - warning, "altitude": altitude, "speed": speed, **ends}
    return {"type": "traffic", "separation": separation, "sensed_within": 10_000, **motion}


def least_gap(flight, vehicle=0):
    """To any intruder, while the vehicle is in the air."""
    pairs = ((each.vehicles[vehicle].state, each.intruders) for each in flight.snapshots)
    flying = ((state["position"], others) for state, others in pairs if not state["grounded"])
    return min(math.dist(own, theirs) for own, others in flying for theirs, _ in others)


def test_it_goes_to_the_free_side_when_a_zone_closes_the_nearer_one():
    world = {"bounds": [-300, -300, 500, 300], "ceiling": 40, "obstacles": [{"polygon": box(180, -150, 400, 150)}]}
    helicopter = intruder((130, 0, 30), 65, 90, 50, 100, warning=55)
    flight = flown(strip(150, {"cruise_altitude": 30}, world, tasks=[FILM], surprises=[helicopter]))
    assert flight.success and least_gap(flight) > 100 and len(events(flight, "takeoff")) == 1


def test_it_makes_one_move_for_an_intruder_that_overtakes_it():
    overtaking = intruder((480, 0, 10), 65, 0, 12, 50, warning=60)
    flight = flown(strip(800, {"end": "site"}, {"ceiling": 20}, surprises=[overtaking]))
    sideways = track(flight, "velocity")[:, 1]
    assert flight.success and least_gap(flight) > 50
    assert np.count_nonzero(np.diff(np.sign(sideways[abs(sideways) > 0.5]))) == 1  # out, and back


@pytest.mark.parametrize("replan", [True, False])
def test_once_it_has_landed_for_an_intruder_it_stays_down_until_that_has_gone_by(replan):
    world = {"bounds": [-20, -20, 420, 20], "ceiling": 30}
    helicopter = intruder((350, 0, 25), 50, 180, 20, 80, warning=50)
    flight = flown(strip(400, {"end": "site"}, world, surprises=[helicopter]), replan=replan)
    assert flight.success and least_gap(flight) > 80 and "lands until" in decided(flight)
    assert [event["place"] for event in events(flight, "land")] == [None, "site"]


def test_it_climbs_before_it_goes_on_over_a_roof():
    world = {
        "bounds": [-20, -20, 420, 20],
        "ceiling": 30,
        "obstacles": [{"polygon": box(200, -20, 260, 20), "height": 15}],
    }
    helicopter = intruder((200, 0, 45), 45, 180, 20, 35, warning=45)
    flight = flown(strip(400, {"end": "site", "cruise_altitude": 25}, world, surprises=[helicopter]), replan=False)
    positions = track(flight, "position")
    assert flight.success and positions[(positions[:, 0] > 100) & (positions[:, 0] < 200), 2].min() < 10


def test_it_gives_way_while_it_leaves_a_zone_that_was_announced_over_it():
    closure = zone(30, 120, -60, 300, 60)
    flight = flown(strip(500, {"end": "site"}, surprises=[closure, intruder((230, 0, 10), 50, 90, 30, 80)]))
    assert flight.success and least_gap(flight) > 80


def test_two_vehicles_that_shelter_from_one_intruder_stay_apart():
    tasks = [FILM | {"name": name, "vehicles": [name]} for name in ("v0", "v1")]
    scenario = strip(150, {"cruise_altitude": 30}, {"ceiling": 40}, tasks=tasks)
    scenario["places"] = {name: place | {"radius": 15} for name, place in scenario["places"].items()}
    flight = flown(team(scenario, {}, {}) | {"surprises": [intruder((150, 0, 30), 60, 90, 40, 80)]})
    assert flight.success and min(least_gap(flight, 0), least_gap(flight, 1)) > 80 and nearest_approach(flight) > 5


@settings(max_examples=8)
@given(st.floats(0, 360), st.floats(5, 70), st.floats(15, 60), st.floats(45, 70), st.integers(0, 2**16))
def test_any_intruder_that_is_seen_in_time_is_kept_clear_of_among_buildings(course, speed, separation, time, seed):
    corners = np.random.default_rng(seed).uniform((40, -120), (300, 90), (8, 2)).tolist()
    towers = [{"polygon": box(x, y, x + 30, y + 30), "height": 12 + 4 * k} for k, (x, y) in enumerate(corners)]
    traffic = intruder((min(8 * time - 90, 400), 0, 25), time, course, speed, separation)
    flight = flown(strip(400, {"cruise_altitude": 25}, {"obstacles": towers, "ceiling": 40}, surprises=[traffic]))
    assert flight.success and least_gap(flight) > separation


def test_a_wing_breaks_off_its_descent_for_an_intruder():
    scenario = landings.circuit("aerosonde", "none", 0)
    scenario["vehicles"][0]["cruise_altitude"] = 80
    alone = flown(scenario)
    positions = track(alone, "position")
    row = np.flatnonzero(positions[:, 2] > 35)[-1]
    crossing = intruder(positions[row], alone.snapshots[row].time, 70, 30, 40)
    flight = flown(scenario | {"surprises": [crossing]})
    assert flight.success and least_gap(flight) > 40 and last_place(flight, "w") == "field"


def test_of_two_wings_that_meet_on_their_approaches_one_gives_way(monkeypatch):
    monkeypatch.setattr(Scheduler, "_deconflict", lambda self, pending, stops: stops)  # as if the timetable had slipped
    places = {
        "field": {"at": [0, 0], "radius": 150, "runway": [[-120, 0], [120, 0]]},
        "north": {"at": [-2200, 1500], "radius": 150},
        "south": {"at": [-2000, -1500], "radius": 150},
    }
    world = {"bounds": [-3000, -3000, 3000, 3000], "wind": {"velocity": [-3, 0]}, "separation": 50}
    vehicles = [{"name": name, "model": "aerosonde", "start": name, "end": "field"} for name in ("north", "south")]
    flight = flown({"version": 1, "world": world, "places": places, "vehicles": vehicles})
    assert flight.success and nearest_approach(flight) > 50 and events(flight, "avoid")
