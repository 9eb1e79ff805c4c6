import cvxpy as cp
import numpy as np
import pytest
from scipy.signal import cont2discrete
from worlds import events, flown, make, parcel, strip, yard

import skyhaul
from skyhaul import load_scenario
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.planners.paths.path import NO_WALL
from skyhaul.planners.tracking import program
from skyhaul.planners.vehicles.multirotor import mpc


@pytest.mark.parametrize("sideways_speed", [0.2, 3.0])
def test_the_program_agrees_with_a_plain_statement_of_it(sideways_speed):
    times = np.arange(mpc.STEPS + 1) * mpc.STEP_SECONDS
    reference = np.zeros((len(times), 3, 3))
    reference[:, 0, 0], reference[:, 1, 0] = 8 * times, 8
    now = np.array([[0.3, 0.1, -0.2], [7.5, sideways_speed, 0], [0.1, 0, 0], [0, 0.4, 0]])
    walls = np.tile([(0.0, 1.0, 0.2), NO_WALL, NO_WALL], (mpc.STEPS, 1, 1))
    command = mpc.MultirotorMpc(build_fleet(load_scenario(yard()))[0], 0.1).solve(now, reference, walls)

    lag = 1 / mpc.RESPONSE_SECONDS
    system = (np.array([[0, 1, 0, 0], [0, 0, 1, 1], [0, 0, -lag, 0], [0, 0, 0, 0]]), np.array([[0], [0], [lag], [0]]))
    a, b, *_ = cont2discrete((*system, np.eye(4), 0), mpc.STEP_SECONDS)
    commands, slack, state, cost, rules = cp.Variable((mpc.STEPS, 3)), cp.Variable(), now, 0, []
    most = mpc.TILT_SHARE * 9.81 * np.tan(np.radians(35)) * np.cos(np.pi / 8)
    for k in range(mpc.STEPS):
        state = a @ state + b @ commands[k : k + 1]
        cost += mpc.POSITION_WEIGHT * cp.sum_squares(state[0] - reference[k + 1, 0])
        cost += mpc.VELOCITY_WEIGHT * cp.sum_squares(state[1] - reference[k + 1, 1]) + cp.sum_squares(
            commands[k] + now[3]
        )
        rules += [state[0, 1] <= 0.2 + 0.5 + slack, cp.abs(commands[k, 2]) <= mpc.VERTICAL_ACCELERATION]
        rules += [commands[k, :2] @ [np.cos(angle), np.sin(angle)] <= most for angle in np.arange(8) * np.pi / 4]
    cp.Problem(cp.Minimize(cost + mpc.SLACK_WEIGHT * slack**2), rules).solve(solver=cp.CLARABEL)
    assert command == pytest.approx(commands.value[0], abs=0.03)


@pytest.mark.parametrize(("wind", "limit"), [({}, 0.5), ({"velocity": [0, 4], "turbulence": "light"}, 1.0)])
def test_tracking_error(wind, limit):
    flight = flown(yard(world={"wind": wind}, tasks=[parcel()]))
    assert flight.success and np.sqrt(np.mean(np.square(flight.tracking_errors))) < limit
    assert not events(flight, "fallback")


def test_a_solver_that_fails_for_a_moment_is_survived_and_reported(monkeypatch):
    solve, calls = program.QuadraticProgram.solve, iter(range(10**6))
    monkeypatch.setattr(program.QuadraticProgram, "solve", lambda *a: None if 100 <= next(calls) < 110 else solve(*a))
    flight = flown(yard(vehicle={"end": "shop"}), falls_back=True)
    assert flight.success and "tracker" in events(flight, "fallback")[0]["reason"]


def test_a_vehicle_that_is_far_from_a_stopped_reference_comes_back_to_it():
    env = make(strip(600, {"cruise_speed": 14, "end": "site"}))
    policy, (obs, info) = skyhaul.PlannerPolicy(env, replan=False), env.reset(seed=0)
    while "reason" not in info:
        command = policy(obs, info)
        if 20 < info["sim_seconds"] < 22:  # it is blown off its height
            command["flight"][0, 2] = 1
        obs, *_, info = env.step(command)
    assert info["is_success"] and info["sim_seconds"] < 80
