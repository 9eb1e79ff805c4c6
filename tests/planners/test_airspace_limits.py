"""Ceilings and ranges of altitude are limits, and other aircraft are avoided in good time."""

import numpy as np
import pytest
from worlds import action, box, events, flown, make, nearest_approach, strip, team, track

import skyhaul

WALL = {"type": "obstacle", "sensed_within": 60, "height": 18, "polygon": box(150, -200, 153, 200)}


def top(flight):
    return max(track(flight, "position", index)[:, 2].max() for index in range(len(flight.fleet)))


@pytest.mark.parametrize(
    ("vehicle", "world", "words"),
    [
        ({}, {"ceiling": 15}, "over the ceiling of 15 m"),
        ({"cruise_altitude": [8, 14]}, {}, "top of its range"),
        ({}, {}, ""),
    ],
)
def test_passing_a_ceiling_or_the_top_of_a_range_fails_the_mission(vehicle, world, words):
    env = make(strip(100, vehicle, world))
    env.reset(seed=0)
    for _ in range(50):
        env.step(action(0, 0, 1, 0))
    assert len(env.unwrapped.violations()) == bool(words) and words in "".join(env.unwrapped.violations())


@pytest.mark.parametrize("sensors", ["perfect", "realistic"])
def test_a_cruise_at_the_ceiling_is_flown_under_it_in_gusts(sensors):
    world = {"ceiling": 20, "wind": {"velocity": [3, 3], "turbulence": "moderate"}}
    flight = flown(strip(300, {"cruise_altitude": 20, "sensors": sensors}, world))
    assert flight.success and 14 < top(flight) < 20


def test_a_place_over_the_ceiling_and_a_ceiling_too_low_to_fly_under_are_refused():
    look = {"name": "look", "type": "visit", "place": "site"}
    places = {"site": {"at": [100, 0], "radius": 8, "altitude": 50}}
    with pytest.raises(skyhaul.NoPlanError, match="site is 50 m up, over the limit of 30 m"):
        skyhaul.plan(strip(100, world={"ceiling": 30}, places=places, tasks=[look]))
    with pytest.raises(skyhaul.InputError, match=r"world\.ceiling: is too low for q"):
        skyhaul.plan(strip(100, world={"ceiling": 1.5}))


@pytest.mark.parametrize(("vehicle", "world"), [({"cruise_altitude": [20, 24]}, {}), ({}, {"ceiling": 14})])
@pytest.mark.parametrize("deconflict", [True, False])
def test_vehicles_that_meet_head_on_are_kept_apart_under_the_limit(vehicle, world, deconflict):
    scenario = strip(300, vehicle | {"end": "site"}, world | {"separation": 15}, tasks=[])
    scenario["places"] = {name: place | {"radius": 30} for name, place in scenario["places"].items()}
    methods = skyhaul.planners.methods.Methods.of(deconflict)
    flight = flown(team(scenario, {}, {"start": "site", "end": "depot"}), methods=methods)
    assert flight.success and top(flight) < world.get("ceiling", 25) and nearest_approach(flight) > 15


def test_a_wall_seen_late_is_climbed_over_only_if_the_range_allows():
    flight = flown(strip(300, {"cruise_altitude": [10, 40]}, surprises=[WALL]))
    assert flight.success and 20 <= top(flight) < 21
    for limited in (
        strip(300, {"cruise_altitude": [10, 19]}),
        strip(300, {"cruise_altitude": [10, 40]}, {"ceiling": 19}),
    ):
        flight = flown(limited | {"surprises": [WALL]})
        assert "no free path" in flight.reason and top(flight) < 11


def helicopter(speed, **more):
    ends = {"from": [150, -70 * speed], "to": [150, 40 * speed]}
    return {"type": "traffic", "altitude": 30, "speed": speed, "sensed_within": 60 * speed, **ends, **more}


@pytest.mark.parametrize("ceiling", [None, 35])
@pytest.mark.parametrize(("speed", "separation"), [(20, 60), (80, 150)])
def test_it_moves_aside_sooner_for_a_wider_separation_and_goes_back_to_work(speed, separation, ceiling):
    film = {"name": "film", "type": "visit", "place": "site", "service_seconds": 60}
    world = {"bounds": [-300, -300, 500, 300], "ceiling": ceiling}
    flight = flown(
        strip(150, {"cruise_altitude": 30}, world, tasks=[film], surprises=[helicopter(speed, separation=separation)])
    )
    times = np.array([each.time for each in flight.snapshots])
    theirs = np.column_stack([np.full_like(times, 150), speed * (times - 70), np.full_like(times, 30)])
    assert flight.success and np.linalg.norm(track(flight, "position") - theirs, axis=1).min() > separation
    assert events(flight, "avoid")[0]["t"] < 70 - separation / 8


def test_an_intruders_own_separation_is_the_one_that_counts():
    film = {"name": "film", "type": "visit", "place": "site", "service_seconds": 60}
    scenario = strip(150, world={"separation": 50}, tasks=[film])
    methods = skyhaul.planners.methods.Methods.of(avoidance="none")
    assert flown(scenario | {"surprises": [helicopter(20, separation=15)]}, methods=methods).success
    assert "20.0 m apart" in flown(scenario | {"surprises": [helicopter(20)]}, methods=methods).reason


def test_in_a_street_with_no_room_to_pass_it_lands_until_the_intruder_has_gone_by():
    walls = [{"polygon": box(-100, y, 500, y + 190), "height": 60} for y in (-200, 10)]
    ends = {"from": [1500, 0], "to": [-1000, 0]}
    traffic = {"type": "traffic", "altitude": 12, "speed": 40, "separation": 30, "sensed_within": 2000, **ends}
    flight = flown(strip(400, world={"obstacles": walls, "ceiling": 20}, surprises=[traffic]))
    assert flight.success and [event["place"] for event in events(flight, "land")] == [None, "site", "depot"]


def test_it_does_not_come_down_to_a_lower_layer_while_it_brakes_over_a_roof():
    roof = {"polygon": box(60, -200, 130, 200), "height": 25}
    for at in np.arange(24.0, 28.0):
        surprise = {"type": "task", "at": at, "task": {"name": "look", "type": "visit", "place": "site"}}
        scenario = strip(300, {"cruise_altitude": [10, 30], "end": "site"}, {"obstacles": [roof]}, surprises=[surprise])
        flight = flown(scenario)
        positions = track(flight, "position")
        assert flight.success and positions[(positions[:, 0] > 60) & (positions[:, 0] < 130), 2].min() > 26.5


@pytest.mark.parametrize("sensed_within", [32, 40, 50])
def test_it_brakes_for_a_wall_that_it_will_climb_over_but_has_not_yet(sensed_within):
    wall = {"type": "obstacle", "polygon": box(300, -200, 320, 200), "height": 55, "sensed_within": sensed_within}
    flight = flown(strip(450, {"cruise_altitude": [20, 70], "cruise_speed": 12}, surprises=[wall]))
    assert flight.success and track(flight, "position")[:, 2].max() > 55
