"""An Open-Meteo reply becomes a wind profile, temperatures and an elevation."""

import json
import math
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyhaul.scenarios import InputError, load_scenario

NOON = 1705406400  # 2024-01-16T12:00Z
WINDS = {"wind_speed_10m": [18, 36, 18], "wind_direction_10m": [270, 270, 270]}
ALOFT = {"wind_speed_120m": [36, 72, 36], "wind_direction_120m": [270, 270, 270]}


def reply(hourly=WINDS | ALOFT, units=None, **top):
    times = [NOON + 3600 * hour for hour in range(len(next(iter(hourly.values()))))]
    units = {key: "km/h" for key in hourly if "speed" in key or "gusts" in key} | (units or {})
    location = {"latitude": 47, "longitude": 8, "elevation": 400, "utc_offset_seconds": 0}
    return location | {"hourly_units": units, "hourly": {"time": times, **hourly}} | top


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("forecast") / "reply.json"

    def call(document, start="2024-01-16T12:00Z", wind=None, **world):
        path.write_text(json.dumps(document))
        world["wind"] = {"forecast": str(path), "start": start, **(wind or {})}
        places = {"a": {"at": [0, 0], "radius": 5}}
        return load_scenario(
            {"version": 1, "world": world, "places": places, "vehicles": [{"name": "q", "start": "a"}]}
        )

    return call


def speeds(scenario, heights, times=0.0):
    return np.linalg.norm(scenario.world.wind.at(heights, times), axis=-1)


def said(scenario):
    return " ".join(scenario.notices)


@pytest.mark.parametrize(("bearing", "velocity"), [(0, (0, -5)), (360, (0, -5)), (90, (-5, 0)), (225, (3.54, 3.54))])
def test_a_direction_is_where_the_wind_comes_from(bearing, velocity, load):
    scenario = load(reply({"wind_speed_10m": [18], "wind_direction_10m": [bearing]}))
    assert scenario.world.wind.at(10) == pytest.approx(velocity, abs=0.01)


@pytest.mark.parametrize(("unit", "value"), [("km/h", 36), ("m/s", 10), ("mp/h", 22.37), ("mph", 22.37), ("kn", 19.44)])
def test_speeds_are_read_in_every_unit_and_in_the_old_spelling(unit, value, load):
    document = reply({"windspeed_10m": [value], "winddirection_10m": [0]}, {"windspeed_10m": unit})
    assert speeds(load(document), 10) == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(
    "start",
    [
        "2024-01-16T12:30Z",
        "2024-01-16 12:30:00 UTC",
        "2024-01-16T07:30-05:00",
        "2024-01-16T23:30",
        NOON + 1800,
        datetime(2024, 1, 16, 12, 30, tzinfo=UTC),
    ],
)
@pytest.mark.parametrize("times", [None, ["2024-01-16T23:00", "2024-01-17T00:00", "2024-01-17T01:00"]])
def test_every_form_of_time_means_the_same_moment(start, times, load):
    document = reply(utc_offset_seconds=39600)
    document["hourly"]["time"] = times or document["hourly"]["time"]
    assert speeds(load(document, start), 10, [0, 1800, 5400, 9000]) == pytest.approx([7.5, 10, 5, 5])


def test_with_no_start_it_is_the_present_or_else_the_first_hour(load):
    first = load(reply(), None)
    assert speeds(first, 10) == 5 and "t = 0 is 2024-01-16T12:00Z, as world.wind has no `start`" in said(first)
    assert speeds(load(reply(current={"time": NOON + 3600}), None), 10) == 10


@given(st.floats(0, 360), st.floats(-179, 179), st.floats(-179, 179))
def test_a_wind_that_turns_keeps_its_speed(load, bearing, with_time, with_height):
    low = np.array([bearing, bearing + with_time])
    hourly = {"wind_direction_10m": (low % 360).tolist(), "wind_direction_120m": ((low + with_height) % 360).tolist()}
    scenario = load(reply(hourly | {"wind_speed_10m": [36, 36], "wind_speed_120m": [36, 36]}))
    assert speeds(scenario, *np.meshgrid(np.linspace(10, 120, 60), np.linspace(0, 3600, 60))) == pytest.approx(
        10, 0.025
    )
    halfway = math.radians(bearing + with_time / 2)
    assert scenario.world.wind.at(10, 1800) == pytest.approx(
        [-10 * math.sin(halfway), -10 * math.cos(halfway)], abs=0.1
    )


def test_the_wind_follows_the_log_law_below_and_a_power_law_above_low_levels(load):
    low = load(reply(WINDS))
    assert speeds(low, [2, 10, 100]) == pytest.approx([5 * 0.723, 5, 5 * 10 ** (1 / 7)], rel=0.01)
    assert "1/7 power" in said(low)
    tall = load(reply())
    assert speeds(tall, [math.sqrt(10 * 120), 120, 500]) == pytest.approx([7.5, 10, 10], rel=0.02)
    assert "1/7" not in said(tall)


def test_pressure_levels_stand_at_their_heights_above_the_ground(load):
    hourly = dict(WINDS)
    for pressure, height in ((1000, 110), (900, 1000), (850, None)):
        hourly |= {f"wind_speed_{pressure}hPa": [72] * 3, f"wind_direction_{pressure}hPa": [270] * 3}
        hourly[f"geopotential_height_{pressure}hPa"] = [height] * 3
    scenario = load(reply(hourly))
    assert speeds(scenario, [10, 600]) == pytest.approx([5, 20]) and speeds(scenario, 320) < 19
    assert "850hPa are not used" in said(scenario)


def test_quarter_hours_come_before_hours_and_the_present_serves_alone(load):
    quarters = {"time": [NOON, NOON + 900], "wind_speed_10m": [1, 2], "wind_direction_10m": [270, 270]}
    both = load(reply(minutely_15=quarters, minutely_15_units={"wind_speed_10m": "m/s"}))
    assert speeds(both, [10, 10, 10, 120], [0, 900, 3600, 0]) == pytest.approx([1, 2, 10, 10])
    present = {"time": "2024-01-16T12:15", "windspeed": 18, "winddirection": 180, "temperature": 30}
    alone = load({"current_weather": present})
    assert alone.world.wind.at(10, 500) == pytest.approx([0, 5]) and "taken as km/h" in said(alone)


def test_nulls_and_missing_directions_are_bridged(load):
    hourly = {"wind_speed_10m": [18, None, 36, None], "wind_direction_10m": [270, None, 270, None]}
    scenario = load(reply(hourly | {"wind_speed_80m": [None] * 4, "wind_speed_120m": [54] * 4}))
    assert scenario.world.wind.at([10, 120], 3600) == pytest.approx(np.array([[7.5, 0], [15, 0]]))
    assert "no direction at 120m" in said(scenario)


def test_the_nearest_location_and_the_first_model_are_used(load):
    other = reply({"wind_speed_10m_icon": [72], "wind_speed_10m_gfs": [0], "wind_direction_10m_icon": [0]}, latitude=40)
    nearest = load([reply(), other], origin={"lat": 41, "lon": 8})
    assert speeds(nearest, 10) == 20 and "icon is used" in said(nearest) and "111 km from" in said(nearest)
    assert speeds(load([reply(), other]), 10) == 5


def test_the_temperature_is_brought_to_z_0_and_what_the_scenario_states_wins(load):
    warm = reply(WINDS | {"temperature_2m": [68, 86, 68]}, {"temperature_2m": "°F"})
    world = load(warm).world
    assert world.datum == 400 and dict(world.temperature) == pytest.approx({0: 20, 3600: 30, 7200: 20}, abs=0.02)
    assert world.air_density(0) == pytest.approx(96_611 / (287.053 * 293.15), rel=1e-3)
    higher = load(warm, origin={"lat": 47, "lon": 8, "altitude": 1400}).world
    assert higher.datum == 1400 and higher.temperature[0][1] == pytest.approx(13.5, abs=0.02)
    assert load(warm, temperature=-5).world.temperature == -5
    assert load(warm, terrain={"bounds": [-99, -99, 99, 99], "heights": [[30, 30], [30, 30]]}).world.datum == 370
    assert load(reply(), wind={"velocity": [1, 2]}).world.wind.at(10) == pytest.approx([6, 2])


@pytest.mark.parametrize(
    "world", [{}, {"origin": {"lat": 47, "lon": 8}}, {"origin": {"lat": 47, "lon": 8, "altitude": 9}}]
)
def test_any_forecast_gives_an_atmosphere_and_is_stored_whole(world, load):
    scenario = load(reply(), **world)
    again = load_scenario(scenario.to_document())
    assert again.world.has_atmosphere and again.world == scenario.world and not again.world.wind.forecast


def test_gusts_beyond_the_stated_turbulence_are_pointed_out(load):
    gusty = reply(WINDS | {"wind_gusts_10m": [60, 70, 60]})
    assert "turbulence: moderate" in said(load(gusty, wind={"turbulence": "light"}))
    assert "gusts" not in said(load(gusty, wind={"turbulence": "moderate"}))


@pytest.mark.parametrize(
    ("document", "start", "cause"),
    [
        (reply({"wind_speed_10m": [5]}), None, "no wind direction; ask"),
        (reply({"temperature_2m": [5]}), None, "no wind speed; ask"),
        ({"error": True, "reason": "Latitude must be in range"}, None, "Latitude must be in range"),
        ([1], None, "not a reply"),
        (reply(), "2024-01-17T00:00Z", r"world\.wind\.start: .* runs from 2024-01-16T12:00Z to 2024-01-16T14:00Z"),
        (reply(), "01/02/2024", r"world\.wind\.start: .*write it as 2024-01-16T12:00Z"),
        (reply(WINDS | {"wind_direction_10m": [1, 2]}), None, r"hourly\.wind_direction_10m: has 2 values for 3"),
        (reply(WINDS | {"wind_speed_10m": [1, -999, 2]}), None, "impossible value -999"),
        (reply(units={"wind_speed_10m": "Bft"}), None, "'Bft', which is not a known unit"),
        (reply(WINDS | {"time": ["soon"] * 3}), None, r"hourly\.time: 'soon'"),
    ],
)
def test_a_reply_that_cannot_be_used_is_refused_with_the_cause(document, start, cause, load):
    with pytest.raises(InputError, match=cause):
        load(document, start)


def test_a_long_reply_fits_a_profile(load):
    bearings = np.random.default_rng(0).uniform(0, 360, (2, 384)).tolist()
    hourly = {"wind_speed_10m": [20] * 384, "wind_speed_120m": [30] * 384}
    scenario = load(reply(hourly | {"wind_direction_10m": bearings[0], "wind_direction_120m": bearings[1]}))
    assert load_scenario(scenario.to_document()).world.wind.table.times[-1] > 86_400


def test_the_real_replies(load, data):
    scenario = load(json.loads((data / "weather/open_meteo_melbourne_4_heights.json").read_bytes()))
    assert speeds(scenario, [10, 120]) * 3.6 == pytest.approx([13.0, 37.1], abs=0.05)
    assert speeds(scenario, 120, np.linspace(9, 10, 30) * 3600).min() * 3.6 > 26.9  # the front, between 27 and 38 km/h
    with pytest.raises(InputError, match="no wind direction"):
        load(json.loads((data / "weather/open_meteo_melbourne_no_direction.json").read_bytes()), None)
