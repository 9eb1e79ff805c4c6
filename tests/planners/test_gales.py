"""An aircraft that is caught in the air by more wind than it would set out in gets down safely."""

import landings
import pytest
from worlds import decided, events, flown, last_place, strip, track, wind

FOAM = str(landings.FOAM_WING)


def out_and_back(east, north=0, **vehicle):
    """A foam wing, which sets out in up to 7.7 m/s, meets this wind as it turns for home."""
    return {
        "version": 1,
        "world": {"bounds": [-900, -900, 2400, 900]},
        "places": {
            "field": {"at": [0, 0], "radius": 110, "runway": [[-100, 0], [100, 0]]},
            "mark": {"at": [1200, 0], "radius": 10},
        },
        "vehicles": [{"name": "w", "model": FOAM, "start": "field", "end": "field"} | vehicle],
        "tasks": [{"name": "look", "type": "visit", "place": "mark"}],
        "surprises": [wind(100, east, north)],
    }


def test_a_wing_flies_home_into_a_wind_as_fast_as_its_usual_approach():
    flight = flown(out_and_back(11))
    assert flight.success and not events(flight, "abort")


def test_a_wing_counts_the_true_cost_of_a_gale_and_lands_near_by_if_home_is_beyond_its_battery():
    flight = flown(out_and_back(13, charge=0.21))
    assert "lands on open ground" in decided(flight) and " Wh" in flight.reason
    assert flight.reason.startswith("gave up") and track(flight, "soc").min() > 0.05


def test_a_wing_does_not_land_across_a_gale():
    flight = flown(out_and_back(0, 12))
    assert flight.reason.startswith("gave up") and "across the runway" in flight.reason
    assert last_place(flight, "w") is None


def test_a_wing_that_makes_no_headway_at_any_speed_turns_into_the_wind_and_sinks():
    flight = flown(out_and_back(21))
    assert flight.reason.startswith("gave up: w makes no headway") and events(flight, "land")[0]["t"] < 190


@pytest.mark.parametrize(("at", "place"), [(8, "depot"), (60, None)])
def test_a_multirotor_creeps_only_a_short_way_in_a_wind_beyond_its_envelope(at, place):
    flight = flown(strip(900, surprises=[wind(at, 0, 16)]))
    assert last_place(flight) == place and "too strong" in flight.reason and flight.snapshots[-1].time < at + 100
