"""When a mission cannot be finished, each vehicle saves what it can and ends in the best place that it can reach."""

import pytest
from mission_items import exported_items
from worlds import county, decided, events, flown, last_place, order, strip, team, track, wind, zone

import skyhaul
from skyhaul.exchange.routes import read_run
from skyhaul.runs.folder import write_run
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.world.world import Origin

HOME_CLOSES = zone(20, -40, -40, 40, 40)
WORN = {"type": "battery_health", "vehicle": "q"}


@pytest.mark.parametrize("service", [{"alternate": True}, {"charger": {"power": 300}}])
def test_with_home_closed_it_delivers_and_then_diverts_past_a_nearer_plain_place(service):
    places = {"refuge": {"at": [150, 150], "radius": 8, **service}, "lawn": {"at": [400, 40], "radius": 8}}
    flight = flown(strip(400, places=places, surprises=[HOME_CLOSES]))
    assert "p" in flight.finish_times and last_place(flight) == "refuge" and "diverts to refuge" in decided(flight)
    assert not flight.success and "depot" in flight.reason and "no-fly zone" in flight.reason


def test_with_nowhere_to_divert_to_it_stays_at_the_customer():
    flight = flown(strip(400, surprises=[HOME_CLOSES]))
    assert "p" in flight.finish_times and last_place(flight) == "site" and len(events(flight, "takeoff")) == 1


def test_any_of_several_ends_is_a_success_and_the_nearer_is_planned():
    places = {"hub": {"at": [450, 100], "radius": 8}}
    scenario = strip(400, {"end": ["depot", "hub"]}, places=places)
    flight = flown(scenario)
    assert flight.success and last_place(flight) == "hub"
    flight = flown(scenario | {"surprises": [zone(20, 430, 80, 470, 120)]})
    assert flight.success and last_place(flight) == "depot"


def test_one_vehicles_trouble_does_not_end_the_others_work():
    places = {"west": {"at": [-400, 0], "radius": 10}, "far": {"at": [-400, 190], "radius": 8}}
    tasks = [order(), order("w1", "far", **{"from": "west"}), order("w2", "west", **{"from": "far"})]
    scenario = strip(300, world={"bounds": [-500, -200, 400, 300]}, places=places, tasks=tasks, surprises=[HOME_CLOSES])
    flight = flown(team(scenario, {}, {"start": "west", "end": "west"}))
    assert flight.finish_times.keys() == {"p", "w1", "w2"} and last_place(flight, "v1") == "west"


def test_it_turns_back_with_the_parcel_rather_than_strand_itself_unless_it_can_divert():
    scenario = strip(900, {"battery_wh": 50}, surprises=[WORN | {"capacity": 0.5}])
    flight = flown(scenario)
    assert not flight.finish_times and last_place(flight) == "depot"
    scenario["places"]["site"]["alternate"] = True
    flight = flown(scenario)
    assert "p" in flight.finish_times and last_place(flight) == "site"


def test_it_uses_some_reserve_to_reach_a_known_place_and_hands_over_there():
    flight = flown(strip(1500, {"battery_wh": 38, "end": "site"}, surprises=[wind(178, -11)]))
    assert last_place(flight) == "site" and "p" in flight.finish_times
    assert 0.05 < track(flight, "soc").min() < 0.15 and "reserve" in flight.reason


def test_under_its_reserve_in_the_air_it_lands_at_a_near_charger_and_then_finishes():
    places = {"pad": {"at": [60, 0], "radius": 8, "charger": {"swap_seconds": 30}}}
    scenario = strip(400, {"battery_wh": 40, "charge": 0.7}, places=places)
    flight = flown(scenario | {"surprises": [WORN | {"capacity": 0.6}, wind(75, 9)]})
    assert "p" in flight.finish_times and all(event["place"] for event in events(flight, "land"))


def test_a_parcel_that_has_missed_its_window_is_still_handed_over_where_the_vehicle_lands():
    scenario = strip(500, {"end": "site"}, tasks=[order(window=[0, 80])], surprises=[wind(20, -11)])
    flight = flown(scenario)
    assert flight.reason == "done, but p was late"


@pytest.mark.parametrize("charger", [{"swap_seconds": 40}, {"power": 900}])
@pytest.mark.parametrize("charge", [0, 0.1])
def test_a_vehicle_that_starts_under_its_reserve_on_a_charger_charges_first(charger, charge):
    places = {"depot": {"at": [0, 0], "radius": 8, "charger": charger}}
    flight = flown(strip(200, {"charge": charge, "reserve": 0.2}, places=places))
    assert flight.success and track(flight, "soc")[track(flight, "grounded") == 0].min() > 0.2
    assert flight.snapshots[-1].time == pytest.approx(flight.executive.plans[0].makespan, abs=3)
    with pytest.raises(skyhaul.InputError, match="start at a charger"):
        skyhaul.load_scenario(strip(200, {"charge": charge, "reserve": 0.2}))


def test_a_vehicle_that_cannot_be_home_by_the_deadline_still_goes_home():
    flight = flown(strip(500, deadline=175, surprises=[wind(70, 11)]))
    assert last_place(flight) == "depot" and flight.reason == "done, but the deadline was missed"


def test_a_wing_with_nowhere_to_divert_to_does_its_work_before_it_lands_on_open_ground():
    field = {"home": {"at": [500, 500], "radius": 150, "runway": [[370, 500], [630, 500]]}}
    scenario = county(tasks=[{"name": "look", "type": "visit", "place": "mast"}], surprises=[zone(60, 0, 0, 900, 900)])
    flight = flown(scenario | {"places": field | {"mast": {"at": [2300, 2000], "radius": 5}}})
    assert "look" in flight.finish_times and track(flight, "grounded")[-1]
    assert flight.reason.startswith("gave up: w lands on open ground: w cannot reach home")


@pytest.mark.parametrize("is_closed", [False, True])
def test_wings_that_land_in_one_place_have_lanes_of_their_own(is_closed):
    def airfield(x, y):
        return {"at": [x, y], "radius": 150, "runway": [[x - 130, y], [x + 130, y]], "alternate": True}

    vehicles = [{"name": name, "model": "aerosonde", "start": "home", "end": "home"} for name in "abc"]
    tasks = [{"name": name, "type": "visit", "place": "mast", "vehicles": [name]} for name in "ab"]
    places = {"home": airfield(0, 0), "spare": airfield(1500, -900), "mast": {"at": [1800, 600], "radius": 20}}
    world = {"bounds": [-2500, -2500, 4000, 2500], "wind": {"velocity": [-3, 0]}}
    scenario = {"version": 1, "world": world, "places": places, "vehicles": vehicles, "tasks": tasks}
    flight = flown(scenario | {"surprises": [zone(70, -300, -300, 300, 300)] if is_closed else []})
    assert {last_place(flight, name) for name in "ab"} == {"spare" if is_closed else "home"}
    assert flight.reason.count("diverts to spare") == 2 if is_closed else flight.success


def test_a_wing_turns_back_as_soon_as_the_wind_is_surely_too_strong_for_its_work():
    field = {"home": {"at": [500, 500], "radius": 150, "runway": [[370, 500], [630, 500]]}}
    look = {"name": "look", "type": "visit", "place": "mast"}
    world = {"bounds": [-2500, -2500, 9000, 3000], "obstacles": []}
    scenario = county(world=world, tasks=[look], surprises=[wind(60, 15)])
    flight = flown(scenario | {"places": field | {"mast": {"at": [7000, 500], "radius": 5}}})
    assert events(flight, "abort")[0]["t"] < 70 and last_place(flight, "w") == "home"
    assert "look cannot be done: a wind of about 15" in flight.reason


def test_a_diversion_names_the_zone_that_closes_home_for_too_long():
    look = {"name": "look", "type": "visit", "place": "site"}
    flight = flown(strip(500, tasks=[look], surprises=[zone(40, -80, -80, 80, 80, during=[None, 2400])]))
    assert flight.success and "diverts to site: q cannot reach depot" in decided(flight)
    assert "from 40 s to 2400 s" in events(flight, "decision")[0]["reason"]


def test_a_wing_that_is_kept_waiting_at_its_end_lands_before_its_reserve_is_gone():
    far_ahead = {"type": "task", "at": 1500, "task": {"name": "later", "type": "visit", "place": "pond"}}
    look = {"name": "look", "type": "visit", "place": "pond"}
    flight = flown(county({"battery_wh": 70}, tasks=[look], surprises=[far_ahead]))
    assert track(flight, "grounded")[-1] and track(flight, "soc").min() > 0.15
    assert "w has waited until its battery is low" in flight.reason


def test_it_delivers_and_stays_when_that_is_a_shorter_flight_than_turning_back():
    flight = flown(strip(600, {"max_wind": 5}, surprises=[wind(60, 7)]))
    assert "p" in flight.finish_times and last_place(flight) == "site" and "max_wind" in flight.reason


@pytest.mark.parametrize(
    ("weak", "surprise"), [({"max_wind": 4}, wind(0, 0, 6)), ({}, {"type": "airframe", "vehicle": "v0", "mass": 2.2})]
)
def test_the_parcel_of_a_vehicle_that_cannot_leave_the_depot_is_flown_by_another(weak, surprise):
    places = {"depot": {"at": [0, 0], "radius": 12}, "shop": {"at": [0, 150], "radius": 8}}
    tasks = [order("a", mass=0.4), order("b", "shop", mass=0.4)]
    flight = flown(team(strip(150, places=places, tasks=tasks), weak, {}) | {"surprises": [surprise]})
    assert flight.success and [event["vehicle"] for event in events(flight, "deliver")] == ["v1", "v1"]
    assert [event["vehicle"] for event in events(flight, "put_back")] == ["v0"]
    assert track(flight, "payload")[-1] == 0


def test_a_parcel_that_cannot_be_delivered_is_put_back_to_make_room_for_the_next():
    tasks = [order("a", window=[0, 60]), order("b", "shop")]
    places = {"shop": {"at": [100, 150], "radius": 8}}
    flight = flown(strip(300, places=places, tasks=tasks, surprises=[zone(15, 280, -20, 320, 20)]))
    assert list(flight.finish_times) == ["b"] and [event["task"] for event in events(flight, "put_back")] == ["a"]


@pytest.mark.parametrize("charger", [{"swap_seconds": 30}, {"power": 3000}])
def test_a_wing_that_starts_flat_charges_on_its_catapult_and_is_exported_so(charger, tmp_path):
    places = {"home": {"at": [500, 500], "radius": 100, "runway": [[410, 500], [590, 500]], "charger": charger}}
    look = {"name": "look", "type": "visit", "place": "pond"}
    flight = flown(county({"charge": 0.05}, places=places, tasks=[look]))
    assert flight.success and [each["type"] for each in flight.events if each["place"]][:2] == ["charge", "takeoff"]
    write_run(tmp_path, flight, picture=False, video=False)
    run = read_run(tmp_path, Origin(lat=47, lon=8), as_flown=False)
    commands = [item.command for item in exported_items(run)]
    assert commands[:2] == [MavCommand.NAV_DELAY, MavCommand.NAV_TAKEOFF]


def test_a_plug_with_one_slot_is_not_left_idle_while_flat_vehicles_wait():
    places = {"depot": {"at": [0, 0], "radius": 12, "charger": {"power": 900, "slots": 1}}}
    tasks = [order(name, vehicles=[name]) for name in ("v0", "v1")]
    flight = flown(team(strip(100, {"charge": 0.05}, places=places, tasks=tasks), {}, {}))
    first, second = events(flight, "charge")
    assert flight.success and first["start"] < 1 and second["start"] < first["t"] + 5


def test_wings_whose_runway_is_under_a_zone_are_told_of_that_and_not_of_their_lanes():
    places = {"home": {"at": [500, 500], "radius": 150, "runway": [[380, 500], [620, 500]]}}
    tasks = [{"name": name, "type": "visit", "place": "pond", "vehicles": [name]} for name in ("v0", "v1")]
    flight = flown(team(county(places=places, tasks=tasks), {}, {}) | {"surprises": [zone(70, 300, 300, 700, 700)]})
    assert "no-fly zone" in flight.reason and "centreline" not in flight.reason
