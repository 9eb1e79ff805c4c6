"""Times as people state them: `ready`, `late: allowed`, and obstacles that stand only for a period."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import action, box, county, decided, events, flown, last_place, make, order, strip, team, track, zone

import skyhaul
from skyhaul.runs.documents import report_document
from skyhaul.runs.flight import first_plan


def barrier(during, half_width=200, **more):
    return {"polygon": box(140, -half_width, 160, half_width), "during": during, **more}


def times_inside(flight, obstacle, vehicle=0):
    inside = shapely.intersects_xy(shapely.Polygon(obstacle["polygon"]), track(flight, "position", vehicle)[:, :2])
    return np.array([each.time for each in flight.snapshots])[inside]


def test_a_parcel_is_not_picked_up_before_it_is_ready_and_other_work_comes_first():
    tasks = [order(ready=200), {"name": "look", "type": "visit", "place": "site"}]
    flight = flown(strip(150, tasks=tasks))
    assert flight.success and events(flight, "pickup")[0]["t"] == pytest.approx(200, abs=0.2)
    assert flight.airborne_seconds < 140 and not events(flight, "replan")


def test_the_env_refuses_a_pick_up_before_ready():
    env = make(strip(150, tasks=[order(ready=3)]))
    env.reset(seed=0)
    steps = [env.step(action(0, 0, 0, 0, activity=3))[-1]["events"] for _ in range(30)]
    assert [event["t"] for each in steps for event in each] == [pytest.approx(3)]


def test_a_task_that_may_be_late_is_on_time_if_it_can_be_and_else_as_early_as_it_can_be():
    flight = flown(strip(500, tasks=[order(window=[0, 60], late="allowed")]))
    assert flight.success and not flight.late_tasks
    flight = flown(strip(500, tasks=[order(window=[0, 20], late="allowed")]))
    assert flight.success and flight.finish_times["p"] < 60 and "p will be about" in decided(flight)
    assert report_document(flight)["late"] == [{"task": "p", "seconds": pytest.approx(flight.finish_times["p"] - 20)}]


def test_a_task_that_may_be_late_gives_way_to_one_that_may_not_and_still_comes_before_the_rest():
    places = {"north": {"at": [0, 150], "radius": 8}, "south": {"at": [0, -60], "radius": 8}}
    tasks = [
        order("soft", window=[0, 40], late="allowed"),
        order("hard", "north", window=[0, 40]),
        order("any", "south"),
    ]
    flight = flown(strip(200, {"capacity": 1}, places=places, tasks=tasks))
    assert flight.success and list(flight.finish_times) == ["hard", "soft", "any"]


@pytest.mark.parametrize("height", [{}, {"height": 40}])
def test_it_waits_on_the_ground_for_a_barrier_to_open(height):
    closed = barrier([0, 100], **height)
    flight = flown(strip(300, world={"obstacles": [closed]}))
    assert flight.success and 100 < times_inside(flight, closed).min() < 115 and flight.airborne_seconds < 110
    assert "waits for" in decided(flight)


def test_it_flies_round_a_zone_when_that_is_quicker_than_waiting():
    closed = barrier([0, 1000], 40)
    flight = flown(strip(300, world={"obstacles": [closed]}))
    assert flight.success and flight.snapshots[-1].time < 130 and not len(times_inside(flight, closed))


def test_it_crosses_before_a_zone_closes_and_waits_at_the_customer_until_it_opens():
    closed = barrier([45, 200])
    flight = flown(strip(300, world={"obstacles": [closed]}))
    inside = times_inside(flight, closed)
    assert flight.success and flight.finish_times["p"] < 60 and not ((inside >= 45) & (inside <= 200)).any()


def test_it_hurries_through_before_a_zone_closes_for_good():
    flight = flown(strip(300, {"end": "site"}, {"obstacles": [barrier([30, None])]}))
    assert flight.success and "m/s" in decided(flight)
    with pytest.raises(skyhaul.NoPlanError, match=r"no-fly zone at .* stands from 10 s on"):
        skyhaul.plan(strip(300, {"end": "site"}, {"obstacles": [barrier([10, None])]}))


@pytest.mark.parametrize(("during", "first"), [([0, 200], "near"), ([120, None], "p")])
def test_the_work_beyond_a_zone_is_ordered_round_its_period(during, first):
    places = {"lawn": {"at": [0, 150], "radius": 8}}
    near = {"name": "near", "type": "visit", "place": "lawn", "service_seconds": 100}
    flight = flown(strip(300, world={"obstacles": [barrier(during)]}, places=places, tasks=[order(), near]))
    assert flight.success and next(iter(flight.finish_times)) == first


def test_it_is_not_parked_in_a_zone_while_that_stands():
    closed = {"polygon": box(280, -20, 320, 20), "during": [70, 150]}
    flight = flown(strip(300, world={"obstacles": [closed]}, tasks=[order(service_seconds=20)]))
    assert flight.success and times_inside(flight, closed).min() > 150


@pytest.mark.parametrize("until", [45, 2000])
def test_a_barrier_announced_in_flight_is_waited_for_in_the_air_or_back_at_home(until):
    closed = barrier([None, until], type="obstacle", at=10)
    flight = flown(strip(300, surprises=[closed]))
    assert flight.success and times_inside(flight, closed).min() > until
    assert len(events(flight, "takeoff")) == (2 if until < 100 else 3)


def test_a_fleet_that_waits_for_a_zone_is_still_kept_apart():
    closed = barrier([0, 60])
    scenario = strip(300, world={"obstacles": [closed]}, tasks=[order("a"), order("b")])
    flight = flown(team(scenario, {}, {}))
    assert flight.success and min(times_inside(flight, closed, index).min() for index in (0, 1)) > 60


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(40, 240), st.integers(0, 150), st.integers(5, 150), st.booleans()), max_size=3))
def test_no_plan_is_in_a_zone_while_it_stands(zones):
    obstacles = [
        {"polygon": box(x, -200, x + 20, 200 if is_barrier else 30), "during": [begins, begins + seconds]}
        for x, begins, seconds, is_barrier in zones
    ]
    (route,) = first_plan(skyhaul.load_scenario(strip(300, world={"obstacles": obstacles}))).plans[0].routes
    for stop, forecast in zip(route.stops, route.forecasts):
        positions = stop.leg.trajectory.positions
        times = np.linspace(forecast.departs, forecast.arrives, len(positions))
        for obstacle in obstacles:
            stands = (times >= obstacle["during"][0]) & (times <= obstacle["during"][1])
            assert not shapely.intersects_xy(shapely.Polygon(obstacle["polygon"]), positions[stands, :2]).any()


@pytest.mark.parametrize("period", [{}, {"during": [None, 500]}])
def test_a_zone_announced_over_a_flight_is_left_by_the_shortest_way(period):
    over = zone(25, 60, -40, 330, 150, **period)
    flight = flown(strip(400, surprises=[over]))
    inside = times_inside(flight, over)
    inside = inside[(inside >= 25) & (inside < 500)]
    assert flight.success and inside.max() < 25 + 15 and np.diff(inside).max() < 0.2


def test_the_way_out_of_a_zone_goes_round_a_building():
    building = {"polygon": box(120, -30, 220, -15), "height": 30}
    flight = flown(strip(400, world={"obstacles": [building]}, surprises=[zone(25, 60, -40, 330, 150)]))
    assert flight.success


def test_a_zone_too_large_to_leave_in_time_is_landed_in():
    flight = flown(
        strip(400, world={"bounds": [-3000, -3000, 3000, 3000]}, surprises=[zone(25, -2500, -2500, 2500, 2500)])
    )
    assert flight.reason.startswith("gave up") and "no-fly zone" in flight.reason and last_place(flight) is None


def test_the_env_allows_120_s_in_a_sudden_zone_and_none_in_one_that_was_known():
    def seconds_until_the_end(scenario):
        env = make(scenario)
        info = env.reset(seed=0)[1]
        while "reason" not in info:
            info = env.step(action(0, 0, 0.3 if info["sim_seconds"] < 3 else 0, 0))[-1]
        assert "no-fly zone" in info["reason"]
        return info["sim_seconds"]

    assert seconds_until_the_end(strip(100, surprises=[zone(10, -20, -20, 20, 20)])) == pytest.approx(130, abs=0.2)
    known = {"polygon": box(-20, -20, 20, 20), "during": [10, 50]}
    assert seconds_until_the_end(strip(100, world={"obstacles": [known]})) == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"world": {"obstacles": [barrier([50, 20])]}}, r"obstacles\[0\]\.during: must end after 50 s"),
        ({"surprises": [barrier([0, 20], type="obstacle", at=30)]}, "during: must end after 30 s"),
        ({"tasks": [order(ready=100, window=[0, 50])]}, r"tasks\[0\]\.ready: is after its window closes"),
        ({"tasks": [order(late="yes")]}, r"tasks\[0\]\.late"),
        ({"vehicle": {"end": ["depot", "dpot"]}}, "there is no place 'dpot'"),
        ({"vehicle": {"cruise_speed": 9, "max_speed": 7}}, r"vehicles\[0\]\.max_speed: is under the cruise_speed"),
    ],
)
def test_times_and_limits_that_make_no_sense_are_refused_by_their_field(change, words):
    with pytest.raises(skyhaul.InputError, match=words):
        skyhaul.plan(strip(300, **change))


def test_a_parked_vehicle_hands_over_and_leaves_a_zone_that_is_announced_over_it():
    closed = zone(85, 250, -60, 360, 60, during=[None, 900])
    flight = flown(strip(300, tasks=[order(service_seconds=25)], surprises=[closed]))
    assert events(flight, "land")[0]["t"] < 85 < flight.finish_times["p"]
    assert flight.success and flight.snapshots[-1].time < 200


def test_a_vehicle_that_starts_under_a_standing_zone_does_not_take_off_to_make_a_window():
    world = {"obstacles": [{"polygon": box(-30, -30, 30, 30), "during": [0, 220]}]}
    with pytest.raises(skyhaul.NoPlanError, match="after waiting for the no-fly zone"):
        skyhaul.plan(
            strip(300, world=world, tasks=[{"name": "v", "type": "visit", "place": "site", "window": [0, 200]}])
        )


def test_a_window_that_closes_before_a_zone_opens_is_refused_with_the_zone_and_the_time():
    world = {"obstacles": [{"polygon": box(250, -60, 360, 60), "during": [None, 900]}]}
    with pytest.raises(skyhaul.NoPlanError, match=r"task p .* at 9\d\d s, after waiting for the no-fly.*late: all"):
        skyhaul.plan(strip(300, world=world, tasks=[order(window=[0, 300])]))


@pytest.mark.parametrize(("notice", "is_out_in_time"), [(22, True), (3, False)])
def test_a_zone_that_is_announced_overhead_at_short_notice_is_left_before_it_stands_if_that_can_be(
    notice, is_out_in_time
):
    closure = zone(20, 20, -150, 400, 150, during=[20 + notice, 600])
    flight = flown(strip(500, {"end": "site"}, surprises=[closure]))
    assert flight.success and (times_inside(flight, closure).max() < 20 + notice) == is_out_in_time
    assert not is_out_in_time or "would be in the no-fly zone" in decided(flight)


def test_it_waits_just_outside_a_zone_that_is_announced_over_its_work_for_a_while():
    film = {"name": "film", "type": "visit", "place": "site", "service_seconds": 40, "window": [0, 170]}
    flight = flown(strip(300, tasks=[film], surprises=[zone(55, 260, -40, 340, 40, during=[55, 100])]))
    assert flight.success and len(events(flight, "takeoff")) == 1


@pytest.mark.parametrize("begins", [110, 130])
def test_a_wing_circles_outside_such_a_zone_and_does_not_go_home_for_good(begins):
    film = {"name": "film", "type": "visit", "place": "shop", "service_seconds": 60}
    closure = zone(110, 2250, 250, 2750, 750, during=[begins, 240])
    world = {"obstacles": [], "bounds": [0, -1000, 4000, 3000]}
    flight = flown(county(world=world, tasks=[film], surprises=[closure]))
    assert flight.success and flight.finish_times["film"] > 300


def test_a_task_that_is_late_anyway_does_not_cost_the_margins():
    tasks = [order("a", window=[0, 100], late="allowed"), order("b", "shop", window=[0, 120])]
    closure = {"polygon": box(250, -50, 350, 50), "during": [0, 250]}
    scenario = strip(300, {"cruise_altitude": 25}, {"obstacles": [closure]}, {"shop": {"at": [0, 180], "radius": 8}})
    flight = flown(scenario | {"tasks": tasks})
    assert flight.success and not events(flight, "fallback")
