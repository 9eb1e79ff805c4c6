"""Thin air and the wind's profile, in the airframes and in the simulation."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import action, box, county, make, true_state, yard

from skyhaul import InputError, load_scenario
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.encounters import intruder_at
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.sensors.measurement import MEASUREMENT
from skyhaul.dynamics.surroundings import Surroundings
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.dynamics.vehicles.multirotor.forces import trim

PROFILE = [
    {"at": time, "height": height, "velocity": [height / 10 + time / 5, -time / 10]}
    for time in (0, 20)
    for height in (0, 10, 40)
]
HILLY = {"bounds": [0, 0, 200, 200], "heights": np.random.default_rng(0).uniform(0, 3, (5, 7)).tolist()}
WORLD = {
    "terrain": HILLY,
    "elevation": 1500,
    "temperature": [[0, 10], [30, 25]],
    "wind": {"velocity": [1, 0], "profile": PROFILE},
    "obstacles": [{"polygon": box(140, 100, 190, 150), "holes": [box(145, 105, 155, 115)], "height": 150}],
}
VARIED = load_scenario(yard(world=WORLD, places={"tower": {"at": [170, 130], "radius": 6, "roof": True}}))


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_kernels_agree_with_the_world(seed):
    random = np.random.default_rng(seed)
    position, time = random.uniform((-20, -20, -5), (220, 220, 60)), random.uniform(0, 40)
    world, surroundings = VARIED.world, Surroundings(VARIED.world, VARIED.places.values())
    states = np.zeros(1, TRUE_STATE)
    states["position"] = position
    surroundings.update(states, time)
    assert states["ground"][0] == pytest.approx(world.ground(position))
    assert states["surface"][0] == pytest.approx(surroundings.pads.surface(position))
    assert states["air_density"][0] == pytest.approx(world.air_density(position[2], time))
    assert states["steady_wind"][0, :2] + (1, 0) == pytest.approx(world.wind.at(world.height(position), time))


def test_the_policy_reads_the_ground_the_roof_and_the_density_that_the_simulator_has():
    scenario = VARIED.model_copy(update={"vehicles": (VARIED.vehicles[0].model_copy(update={"start": "tower"}),)})
    env, measured = make(scenario), np.zeros(1, MEASUREMENT)
    env.reset(seed=0)
    for _ in range(20):
        obs, *_, info = env.step(action(0, 0, 0.3, 0))
    env.unwrapped.sensors.read(obs, measured, info["sim_seconds"])
    assert true_state(env)["position"][2] > true_state(env)["surface"] + 1 > 150
    for field in ("position", "ground", "surface", "air_density"):
        assert measured[field][0] == pytest.approx(true_state(env)[field], rel=1e-5)


@pytest.mark.parametrize("model", ["m100", "crazyflie"])
def test_hover_power_goes_as_the_inverse_root_of_the_density(model):
    airframe = load_airframe(model)
    thin = airframe.in_air(0.64 * airframe.air_density)
    powers = [each.cruise_power(vehicle_params(each), 0.0) - each.power.avionics for each in (airframe, thin)]
    assert powers[1] / powers[0] == pytest.approx(1 / 0.8)
    flight = airframe.mass, (6.0, 1.0, 1.5), (0.5, 0.0, 0.0)
    assert trim(vehicle_params(airframe)[0], *flight, 0.64) == pytest.approx(
        trim(vehicle_params(thin)[0], *flight, 1.0)
    )


def test_a_simulated_hover_takes_the_power_of_the_air_that_it_is_in():
    def hover(world):
        summit = {"summit": {"at": [195, 195], "radius": 4}}
        env = make(yard(world=world, places=summit))
        env.reset(seed=0)
        for climb in [0.5] * 30 + [0.0] * 40:
            env.step(action(0, 0, climb, 0))
        state = true_state(env)
        assert abs(state["velocity"][2]) < 0.01
        return (state["voltage"] * state["current"] - 10) * math.sqrt(state["air_density"]), state["air_density"]

    mountain = {"bounds": [0, 0, 200, 200], "heights": np.diag([0, 0, 1500])}  # the air that is modelled
    (low, _), (high, density) = hover({}), hover({"elevation": 2000, "terrain": mountain})
    assert density == pytest.approx(1.0066, abs=2e-3)  # the standard atmosphere at 2000 m
    assert high == pytest.approx(low, rel=0.005)


@pytest.mark.parametrize("model", ["aerosonde", "dubins"])
def test_a_wing_flies_the_same_equivalent_airspeeds_in_thin_air(model):
    airframe = load_airframe(model)
    thin = airframe.in_air(0.64 * airframe.air_density)
    params, thin_params = vehicle_params(airframe), vehicle_params(thin)
    assert thin.capabilities.min_airspeed == pytest.approx(airframe.capabilities.min_airspeed / 0.8)
    assert thin.stall_speed(thin_params, 11.0) == pytest.approx(airframe.stall_speed(params, 11.0) / 0.8)
    # The drag is then the same, so the power goes as the true airspeed.
    assert thin.cruise_power(thin_params, 22 / 0.8) == pytest.approx(airframe.cruise_power(params, 22) / 0.8, rel=0.04)
    conditions = 12.0, np.array([26.0, 26.0]), np.full(2, 1.1), np.full(2, 0.3)
    expected = airframe.flight_power(params, *conditions)[0], thin.flight_power(thin_params, *conditions)[0]
    assert airframe.flight_power(params, *conditions, np.array([1.0, 0.64])) == pytest.approx(expected)
    assert airframe.in_air(airframe.air_density) == airframe


def test_a_wing_on_a_high_plain_cruises_faster_and_can_hold_the_climb_that_its_envelope_promises():
    scenario = with_defaults(load_scenario(county(world={"elevation": 5500})))
    (aircraft,) = build_fleet(scenario)
    envelope, limits = aircraft.airframe.envelope, aircraft.airframe.limits
    assert aircraft.cruise_speed > aircraft.min_speed > 25 and envelope.climb < 2.5
    env = make(scenario)
    env.reset(seed=0)
    for _ in range(200):
        env.step(action(0, aircraft.cruise_speed / limits.speed, envelope.climb / limits.climb, 0))
    assert true_state(env)["velocity"][2] == pytest.approx(envelope.climb, abs=0.1)
    assert true_state(env)["airspeed"] == pytest.approx(aircraft.cruise_speed, abs=0.3)


@pytest.mark.parametrize(
    ("scenario", "problem"),
    [
        (yard({"model": "crazyflie"}, {"elevation": 9500, "temperature": 20}), "model.*as thin as.*could lift"),
        (county(world={"elevation": 8000}), "model.*as thin as"),
        (county({"cruise_speed": 21}, {"elevation": 3000}), "cruise_speed.*too slow.*in air of 0.90"),
    ],
)
def test_air_that_is_too_thin_is_refused(scenario, problem):
    with pytest.raises(InputError, match=problem):
        build_fleet(load_scenario(scenario))


def test_the_fleet_is_modelled_in_the_warmest_air_before_the_deadline():
    scenario = load_scenario(yard(world={"temperature": [[0, 0], [500, 30], [900, 10], [5000, 45]]}, deadline=1000))
    assert build_fleet(scenario)[0].airframe.air_density == pytest.approx(scenario.world.air_density(10, 500))


def test_the_steady_wind_follows_the_profile_until_a_surprise_replaces_it():
    changes = [{"add": [0, 2]}, {"velocity": [-1, 1]}, {"add": [1, 1]}]
    surprises = [{"type": "wind", "at": 3 * (k + 1)} | change for k, change in enumerate(changes)]
    env = make(yard(world=WORLD, surprises=surprises))
    env.reset(seed=0)
    for step in range(1, 120):
        time = env.step(action(0, 0, 0.5 if step > 10 else -0.1, 0))[-1]["sim_seconds"]
        state = true_state(env)
        briefed = VARIED.world.wind.at(VARIED.world.height(state["position"]), time)
        expected = [briefed, np.add(briefed, (0, 2)), (-1, 1), np.add(briefed, (1, 1))][step // 30]
        assert state["steady_wind"][:2] == pytest.approx(expected)


def test_waiting_through_a_change_of_weather_is_exactly_the_same_as_stepping():
    def parked(waits):
        env, stay = (
            make(yard(world=WORLD, tasks=[{"name": "v", "type": "visit", "place": "shop"}])),
            action(0, 0, -1, 0),
        )
        env.reset(seed=0)
        for _ in range(5 if waits else 105):
            env.step(stay)
        if waits:
            assert len(env.unwrapped.wait(100)[0]) == 100
        return true_state(env)

    assert parked(True).tobytes() == parked(False).tobytes() and parked(True)["wind"][1] < -1


@pytest.mark.parametrize(("altitude", "z"), [(120, 120), (60, 60)])
def test_an_intruder_flies_at_its_altitude_whatever_the_terrain(altitude, z):
    ridge = {"bounds": [0, 0, 200, 200], "heights": [[20, 100, 20]] * 2}
    traffic = {"type": "traffic", "from": [0, 100], "to": [200, 100], "altitude": altitude, "speed": 10}
    scenario = load_scenario(yard(world={"terrain": ridge}, surprises=[traffic]))
    assert intruder_at(scenario.surprises[0], scenario.world, 1.0).position[2] == pytest.approx(z)
