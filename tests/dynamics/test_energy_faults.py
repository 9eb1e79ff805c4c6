"""The warning about an airframe that gives out more energy than it draws."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from skyhaul.dynamics import builtin_airframes, load_airframe
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.dynamics.vehicles.fixed_wing.forces import propeller
from skyhaul.dynamics.vehicles.multirotor.power import electrical_power

ROOT = Path(__file__).parents[2]
FILES = [*ROOT.glob("benchmarks/airframes/*.yaml"), ROOT / "examples/skywalker_x8.yaml"]
FILES += [ROOT / "tests/stored/version1" / name for name in ("multirotor.yaml", "wing.yaml")]


def changed(folder, model, section, **values):
    document = load_airframe(model).model_dump(mode="json")
    document[section] |= values
    (folder / "own.yaml").write_text(yaml.dump(document))
    return str(folder / "own.yaml")


@pytest.mark.parametrize("model", [*builtin_airframes(), *map(str, FILES)], ids=lambda model: Path(model).stem)
def test_no_shipped_airframe_makes_energy(model):
    assert not list(load_airframe(model).energy_faults())


def test_the_crazyflie_has_the_published_torque_and_hovers_with_a_plausible_figure_of_merit():
    rotors = load_airframe("crazyflie").rotors
    assert rotors.torque_coefficient / rotors.thrust_coefficient == pytest.approx(0.005964552, rel=1e-3)
    thrust = 0.027 * GRAVITY / 4
    shaft = rotors.torque_coefficient * (thrust / rotors.thrust_coefficient) ** 1.5
    assert 0.3 < thrust * np.sqrt(thrust / (2 * 1.225 * np.pi * rotors.radius**2)) / shaft < 0.6


@pytest.mark.parametrize(
    ("model", "section", "values", "field", "fix"),
    [
        ("crazyflie", "rotors", {"torque_coefficient": 5.6e-10}, "rotors.torque_coefficient", "lower it"),
        ("m100", "rotors", {"torque_coefficient": 4e-7}, "rotors.torque_coefficient", "raise it"),
        ("m100", "power", {"induced_factor": 0.9}, "power.induced_factor", "raise it"),
        ("aerosonde", "propulsion", {"torque": [0.003, 0.005, 0]}, "propulsion.torque", "raise it"),
        ("aerosonde", "propulsion", {"torque": [0.00523, 0.0, -0.01664]}, "propulsion.torque", "raise it"),
        ("aerosonde", "aerodynamics", {"drag": {"zero": -0.01}}, "aerodynamics.drag", "raise its"),
    ],
)
def test_one_that_makes_energy_loads_with_one_warning(tmp_path, caplog, model, section, values, field, fix):
    path = changed(tmp_path, model, section, **values)
    assert load_airframe(path) == load_airframe(path)
    (message,) = caplog.messages
    assert message.startswith(f"{path}: {field}: the airframe makes energy") and fix in message


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_the_warning_begins_where_the_shafts_outdo_the_simulated_battery_at_some_speed(tmp_path, caplog, factor):
    params = vehicle_params(load_airframe("crazyflie"))[0]
    speeds = np.linspace(1, params["max_rotor_speed"], 50)
    limit = min(electrical_power(params, 4 * w**2, 4 * w**3, (0.0, 0.0, 0.0)) / (4 * w**3) for w in speeds)
    load_airframe(changed(tmp_path, "crazyflie", "rotors", torque_coefficient=float(factor * limit)))
    assert len(caplog.messages) == (factor > 1)


def test_a_wing_that_passes_never_does_more_work_than_its_battery():
    params = vehicle_params(load_airframe("aerosonde"))[0]
    for airspeed in np.linspace(0, 32, 17):
        for volts in np.linspace(0, 50.4, 22):
            thrust, _, power = propeller(params, airspeed, volts)
            assert thrust * airspeed <= power - params["avionics_power"] + 1e-9
