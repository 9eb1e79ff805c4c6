"""The policy knows the briefing, the observations and the events, and nothing else."""

import gc
import types

import numpy as np
import pytest
from worlds import county, events, flown, make, parcel, team, track, yard

import skyhaul
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.sensors.errors import SENSOR_STATE
from skyhaul.dynamics.simulation import Simulation
from skyhaul.scenarios.format.surprises import AirframeChange, BatteryCharge, BatteryHealth, NewTask, WindChange


def reachable(root):
    """Every object that the root holds, however remotely, short of code and modules."""
    found, queue = {}, [root]
    while queue:
        each = queue.pop()
        shared_code = isinstance(each, type | types.ModuleType) or type(each).__module__.startswith("numba")
        if id(each) not in found and not shared_code:
            found[id(each)] = each
            if isinstance(each, types.FunctionType):
                queue += each.__closure__ or ()
            else:
                queue += [each.base] if isinstance(each, np.ndarray | np.void) else gc.get_referents(each)
    return found


def holds_truth(each):
    is_state = isinstance(each, np.ndarray | np.void) and each.dtype in (TRUE_STATE, SENSOR_STATE)
    return is_state or isinstance(
        each, Simulation | AirframeChange | BatteryCharge | BatteryHealth | NewTask | WindChange
    )


@pytest.mark.parametrize("world", [yard, county])
def test_nothing_that_the_policy_holds_is_true_or_can_be_changed_by_the_simulator(world):
    surprises = [
        {"type": "battery_health", "vehicle": "v0", "capacity": 0.9},
        {"type": "wind", "at": 1, "velocity": [1, 0]},
        {"type": "task", "at": 500, "task": parcel("secret", "pad", "pond")},
    ]
    env = make(team(world(tasks=[parcel()], surprises=surprises), {}, {}))
    policy, (obs, info) = skyhaul.PlannerPolicy(env), env.reset(seed=0)
    for _ in range(50):
        obs, *_, info = env.step(policy(obs, info))
    believed, true = reachable(policy), reachable(env.unwrapped)
    assert any(map(holds_truth, true.values())) and not any(map(holds_truth, believed.values()))
    assert not any(isinstance(each, str) and each == "secret" for each in believed.values())
    briefed = reachable(env.unwrapped.briefed_world)  # which nothing changes, so both may hold its tables
    shared = believed.keys() & true.keys() - briefed.keys()
    assert not any(isinstance(believed[key], np.ndarray | Aircraft) for key in shared)


def numbers_in(objects):
    """Every float that the objects hold, alone or in an array."""
    numbers = [np.array([each for each in objects if isinstance(each, float)])]
    for each in (np.asarray(each) for each in objects if isinstance(each, np.ndarray | np.void)):
        fields = [each[name] for name in each.dtype.names] if each.dtype.names else [each]
        numbers += [field.ravel() for field in fields if field.dtype.kind == "f"]
    return np.concatenate(numbers)


@pytest.mark.parametrize("world", [yard, county])
def test_with_realistic_sensors_no_number_that_the_policy_can_reach_is_a_true_one(world):
    """Each hidden value has many digits, so that it cannot turn up by chance."""
    factors = {"mass": 1.0312345678, "drag": 1.2123456789, "power": 1.0623456789, "resistance": 1.3123456789}
    surprises = [
        {"type": "battery_health", "vehicle": "v0", "capacity": 0.8123456789},
        {"type": "battery_charge", "vehicle": "v0", "charge": 0.9123456789},
        {"type": "airframe", "vehicle": "v0", **factors},
        {"type": "wind", "at": 1, "velocity": [1.2345678912, -0.5432198765]},
    ]
    env = make(team(world(tasks=[parcel()], surprises=surprises), {}), sensors="realistic")
    policy, (obs, info) = skyhaul.PlannerPolicy(env), env.reset(seed=0)
    briefing = info
    for _ in range(150):
        obs, *_, info = env.step(policy(obs, info))
    policy(obs, info)
    simulation = env.unwrapped._simulation
    state, params, sensors = simulation.states[0], simulation.param_rows[0], simulation.sensors[0]
    hidden = [0.8123456789, 0.9123456789, *factors.values(), *state["steady_wind"][:2], *state["position"]]
    hidden += [state[field] for field in ("soc", "coulombs", "mass", "voltage", "current", "airspeed")]
    hidden += [params[field] for field in ("resistance", "efficiency", "avionics_power")]
    hidden += [params[field][0] for field in env.unwrapped.fleet[0].airframe.drag_fields]
    hidden += [sensors["voltage_gain"], sensors["current_gain"], *sensors["drift"], *state["velocity"]]

    def found_in(root):
        numbers = numbers_in(list(reachable(root).values()))
        return [value for value in hidden if np.isclose(numbers, value, rtol=1e-9, atol=0).any()]

    assert found_in(env.unwrapped) == hidden
    assert found_in((policy, obs, info, briefing)) == []


@pytest.mark.parametrize("world", [yard, county])
def test_a_task_that_is_not_yet_announced_changes_nothing_before_it_is(world):
    """It is at one vehicle's start, and makes that the first place that the two share."""
    scenario = team(world(), {"end": "shop"}, {"start": "pond", "end": "pad"})
    del scenario["places"]["pad"]["charger"]
    late = {"type": "task", "at": 20, "task": {"name": "late", "type": "visit", "place": "home", "service_seconds": 1}}
    plain, surprised = flown(scenario), flown(scenario | {"surprises": [late]})
    assert surprised.success and [each.berths for each in surprised.fleet] == [{}, {}]
    for vehicle in range(2):
        assert (track(plain, "position", vehicle)[:190] == track(surprised, "position", vehicle)[:190]).all()


def test_a_new_task_at_a_parked_vehicles_place_gives_the_other_a_spot_beside_it():
    late = {"type": "task", "at": 2, "task": parcel("late", "pond", "shop", vehicles=["v0"])}
    flight = flown(team(yard(surprises=[late]), {}, {"start": "pond", "end": "pond"}))
    (pickup,) = events(flight, "pickup")
    loading = next(each for each in flight.snapshots if each.time >= pickup["t"])
    assert flight.success and np.linalg.norm(np.subtract(*(v.state["position"] for v in loading.vehicles))) > 5
