"""Against the check values of Beard and McLain's simulator, in their frame: forward, right, down."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from worlds import action, county, make, true_state

from skyhaul import InputError, load_scenario
from skyhaul.dynamics import load_airframe
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.kernel import fill
from skyhaul.dynamics.physics import bullet
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.vectors import GRAVITY, bank_and_pitch
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.dynamics.vehicles.fixed_wing import forces, trim
from skyhaul.dynamics.vehicles.fixed_wing.power import flight_power

X8 = str(Path(__file__).parents[2] / "examples/skywalker_x8.yaml")
VOLTS, MASS, FLIP = 44.4, 11.0, np.diag([1.0, -1.0, -1.0])


@pytest.fixture
def checks(data):
    return json.loads((data / "aerosonde/checks.json").read_text())


@pytest.fixture
def params():
    """The checks were recorded with no parasitic drag."""
    params = vehicle_params(load_airframe("aerosonde"))
    params["drag_coeffs"][0, forces.ZERO] = 0.0
    return params


def actuators(controls):
    return np.array([controls[name] for name in ("aileron", "elevator", "throttle", "rudder")], dtype=float)


@pytest.mark.parametrize("index", range(3))
def test_forces_moments_and_derivatives(checks, params, index):
    case = checks["chapter4"][index]
    state, air, expected = (
        np.array(case["state"], float),
        tuple(map(float, case["air_data_used"].values())),
        case["expected"],
    )
    thrust, torque, _ = forces.propeller(params[0], air[0], case["controls"]["throttle"] * VOLTS)
    assert [thrust, torque] == pytest.approx([expected["prop_thrust"], expected["prop_torque"]], abs=2e-7)
    force, moment, _ = forces.loads(params[0], air, tuple(state[10:]), actuators(case["controls"]), VOLTS, 0.0)
    force = force + Rotation.from_quat(state[6:10], scalar_first=True).inv().apply([0, 0, MASS * GRAVITY])
    assert [*force, *moment] == pytest.approx(expected["forces_moments"], abs=2e-7)
    rates = trim.accelerations(params, MASS, state[3:6], state[10:], force, np.array(moment))
    assert rates == pytest.approx(np.array(expected["state_dot"])[[3, 4, 5, 10, 11, 12]], abs=2e-7)


@pytest.mark.parametrize("index", range(2))
def test_pybullet_moves_the_body_as_the_equations_of_motion_do(checks, params, index, monkeypatch):
    """This takes in the product of inertia, which PyBullet knows only as turned principal axes."""
    case, seconds = checks["chapter3"][index], 1e-6
    given, (force, moment) = np.array(case["state"], float), np.reshape(case["forces_moments"], (2, 3)).astype(float)
    expected = np.array(case["expected_state_dot"])[[3, 4, 5, 10, 11, 12]]
    assert trim.accelerations(params, MASS, given[3:6], given[10:], force, moment) == pytest.approx(expected, abs=1e-8)

    state = np.zeros(1, TRUE_STATE)
    fill(
        state,
        position=(0, 0, 20),
        attitude=(0, 0, 0, 1),
        velocity=FLIP @ given[3:6],
        rates=FLIP @ given[10:],
        mass=MASS,
    )
    monkeypatch.setattr(bullet, "applied_wrench", lambda *_: ((0, 0, 20), FLIP @ force, FLIP @ moment))
    fleet = build_fleet(load_scenario(county()))
    bullet.BulletPhysics(fleet, fleet[0].params, state, 1 / seconds).advance([0], 1)
    velocity = FLIP @ Rotation.from_quat(state["attitude"][0]).inv().apply(state["velocity"][0])
    changes = np.concatenate([velocity - given[3:6], FLIP @ state["rates"][0] - given[10:]]) / seconds
    assert changes == pytest.approx(expected, abs=1e-3)


def test_trim(checks, params):
    exact, published = checks["derived_here_not_published"], checks["chapter5"]
    for name, each in (("0", params), ("0p043", vehicle_params(load_airframe("aerosonde")))):
        trimmed = trim.trim(each, MASS, 25.0, VOLTS)
        assert trimmed.residual < 1e-6
        expected = list(exact[f"exact_trim_25mps_C_D_p_{name}"].values())
        assert [trimmed.alpha, *trimmed.actuators[1:3]] == pytest.approx(expected, abs=5e-5)
    assert trim.trim(params, MASS, 25.0, VOLTS).actuators == pytest.approx(
        actuators(published["trim_controls"]), abs=3e-4
    )


def test_the_linearised_model(checks, params):
    published = checks["chapter5"]

    def rates(u, v, w, p, q, r, bank, pitch, *controls):
        return trim.in_still_air(
            params, MASS, np.array([u, v, w]), np.array([p, q, r]), bank, pitch, np.array(controls), VOLTS
        )

    point = np.array(
        [
            *published["trim_state"][3:6],
            0,
            0,
            0,
            0,
            published["scalars"]["theta_trim"],
            *actuators(published["trim_controls"]),
        ]
    )
    assert rates(*point) == pytest.approx(
        np.array(published["euler_state_dot_at_trim"])[[3, 4, 5, 9, 10, 11]], abs=3e-5
    )
    slopes = np.transpose([(rates(*(point + step)) - rates(*point)) / 0.01 for step in 0.01 * np.eye(12)])
    for name, rows, states, inputs in (
        ("lon", [0, 2, 4], [0, 2, 4, 7], [9, 10]),
        ("lat", [1, 3, 5], [1, 3, 5, 6], [8, 11]),
    ):
        assert slopes[np.ix_(rows, states)] == pytest.approx(np.array(published[f"A_{name}"])[:3, :4], abs=3e-5)
        assert slopes[np.ix_(rows, inputs)] == pytest.approx(np.array(published[f"B_{name}"])[:3], abs=3e-5)


def test_a_climbing_turn_trims_at_the_bank_and_power_of_a_point_mass():
    params = vehicle_params(load_airframe("aerosonde"))
    trimmed = trim.trim(params, MASS, 25.0, VOLTS, climb=0.05, radius=110.0)
    bank = np.arctan(25**2 / (GRAVITY * 110))
    assert trimmed.residual < 1e-6 and trimmed.bank == pytest.approx(bank, abs=0.02)
    power = forces.propeller(params[0], 25.0, trimmed.actuators[2] * VOLTS)[2]
    assert power == pytest.approx(
        flight_power(params, MASS, *np.array([[25.0], [1 / np.cos(bank)], [0.05 * GRAVITY]]))[0], rel=0.02
    )


def test_the_x8_trims_where_its_authors_say(data):
    published, x8 = json.loads((data / "aerosonde/skywalker_x8.json").read_text())["trim"], load_airframe(X8)
    trimmed = trim.trim(vehicle_params(x8), x8.mass, 18.0, 16.0)
    assert [trimmed.pitch, trimmed.actuators[1]] == pytest.approx([published["theta"], published["elevator"]], abs=5e-4)


def test_lift_collapses_past_the_stall(params):
    before, after = (forces.lift_and_drag(params[0], alpha, 0.0, 0.0, 0.0)[0] for alpha in (0.4, 0.6))
    assert before > 2.3 and after == pytest.approx(2 * np.sin(0.6) ** 2 * np.cos(0.6), abs=0.01)


@pytest.mark.parametrize("model", ["aerosonde", X8, "dubins"])
def test_the_autopilot_takes_up_a_course_an_airspeed_and_a_climb_in_wind(model):
    env = make(county({"model": model, "end": "shop"}, {"wind": {"velocity": [3, 0]}}))
    env.reset(seed=0)
    aircraft, states = env.unwrapped.fleet[0], []
    limits, altitude = aircraft.airframe.limits, aircraft.cruise_altitude
    for climb in [0.0] * 200 + [0.3] * 100 + [0.0] * 200:
        env.step(action(0, 0.7, climb, 0))
        states.append(true_state(env))
    states = np.array(states)
    assert np.abs(states["position"][:200, 2] - altitude).max() < 2
    assert np.abs(states["air"][:, 1] / states["airspeed"]).max() < 0.12, "turns are coordinated"
    assert states["airspeed"][-1] == pytest.approx(0.7 * limits.speed, abs=0.3)
    assert states["velocity"][-1, 0] == pytest.approx(0, abs=0.3)
    assert states["position"][-1, 2] == pytest.approx(altitude + 3 * limits.climb, abs=1)


def test_surfaces_lag_and_stop_at_their_limits():
    env = make(county({"end": "shop"}), action_mode="motors")
    env.reset(seed=0)
    deflections = [env.step(action(5, 0, 0, 0)) and true_state(env)["actuators"][0] for _ in range(30)]
    assert deflections[0] < 0.3 * deflections[-1] and deflections[-1] == pytest.approx(np.radians(40), rel=1e-3)
    assert bank_and_pitch(tuple(true_state(env)["attitude"]))[0] > 0.3


def test_the_dubins_aircraft_keeps_its_turn_radius_and_climb_limit_and_drifts_with_the_wind():
    env = make(county({"model": "dubins", "end": "shop"}, {"wind": {"velocity": [0, 2]}}), action_mode="attitude")
    env.reset(seed=0)
    positions = np.array([env.step(action(1, -1, -1, 0)) and true_state(env)["position"] for _ in range(800)])
    in_the_air = (positions[:, :2] - np.outer(np.arange(800) / 20, [0, 2]))[300:]
    assert np.ptp(in_the_air, axis=0) == pytest.approx([110, 110], abs=0.2)
    assert positions[-1, 2] == pytest.approx(100 + 4 * 40)


@pytest.mark.parametrize("model", ["aerosonde", "dubins"])
@pytest.mark.parametrize(("command", "reason"), [((0.8, 0, 0, 0), "an obstacle"), ((0, 0.8, -1, 0), "the ground at")])
def test_a_wing_crashes_into_buildings_and_the_ground(model, command, reason):
    env = make(county({"model": model, "end": "shop"}))
    info = env.reset(seed=0)[1]
    while "reason" not in info:
        info = env.step(action(*command))[4]
    assert info["reason"].startswith(f"crash: w hit {reason}")


def test_an_impossible_inertia_is_refused(tmp_path):
    published = load_airframe(X8).model_dump(mode="json") | {"inertia": [1.229, 0.1702, 0.8808, 0.9343]}
    (tmp_path / "x8.yaml").write_text(yaml.dump(published))
    with pytest.raises(InputError, match="inertia: fits no rigid body"):
        load_airframe(str(tmp_path / "x8.yaml"))
