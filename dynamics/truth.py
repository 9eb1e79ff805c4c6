"""A vehicle as it truly is at the start of a mission: its model, changed by the scenario's surprises."""

import math
from typing import TypeVar

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.battery import open_circuit_voltage
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.surroundings import Surroundings
from skyhaul.dynamics.vectors import GRAVITY, from_euler_angles, to_body
from skyhaul.dynamics.wind import TURBULENCE
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import AirframeChange, BatteryCharge, BatteryHealth

S = TypeVar("S", AirframeChange, BatteryCharge, BatteryHealth)


def _surprises(scenario: Scenario, aircraft: Aircraft, surprise_type: type[S]) -> list[S]:
    return [each for each in scenario.surprises if isinstance(each, surprise_type) and each.vehicle == aircraft.name]


def true_params(scenario: Scenario, aircraft: Aircraft) -> Array:
    """Return the true constants of the aircraft, as an array of one `VehicleParams` record.

    `empty_mass` stays as briefed, because it only scales the commands. The true mass is in the state.
    """
    params = aircraft.params.copy()
    if aircraft.pose.on_rail:  # the crew sets the catapult for the load and the weather
        params["launch_speed"] = aircraft.min_speed
    for change in _surprises(scenario, aircraft, AirframeChange):
        for field in aircraft.airframe.drag_fields:
            params[field] *= change.drag
        params["efficiency"] /= change.power
        params["avionics_power"] *= change.power
        params["resistance"] *= change.resistance
        params["slow_resistance"] *= change.resistance
    return params


def true_charge(scenario: Scenario, aircraft: Aircraft) -> float:
    """Return the aircraft's true state of charge at the start of the mission."""
    return min((each.charge for each in _surprises(scenario, aircraft, BatteryCharge)), default=aircraft.charge)


def initial_state(scenario: Scenario, aircraft: Aircraft, mode: int) -> Array:
    """Return the aircraft's state at the start of the mission, as an array of one `TrueState` record."""
    state = np.zeros(1, TRUE_STATE)
    pose = aircraft.pose
    params = true_params(scenario, aircraft)
    health = min((each.capacity for each in _surprises(scenario, aircraft, BatteryHealth)), default=1.0)
    charge = true_charge(scenario, aircraft)
    mass = aircraft.airframe.mass * math.prod(each.mass for each in _surprises(scenario, aircraft, AirframeChange))
    fill(state, mode=mode, mass=mass, coulombs=aircraft.rated_coulombs * health)
    fill(state, soc=charge, voltage=open_circuit_voltage(params[0], charge))
    fill(state, steady_wind=(*scenario.world.wind.velocity, 0), turbulence=TURBULENCE[scenario.world.wind.turbulence])
    fill(state, position=pose.position, held_altitude=pose.position[2], air_density=aircraft.airframe.air_density)
    ground = scenario.world.ground(pose.position)
    fill(state, ground=ground, surface=ground)
    if not (surroundings := Surroundings(scenario.world, scenario.places.values())).is_uniform:
        surroundings.update(state, 0.0)
    fill(
        state,
        attitude=from_euler_angles(pose.bank, pose.pitch, pose.heading),
        grounded=not pose.airborne,
        on_rail=pose.on_rail,
    )
    if pose.airborne:
        aircraft.airframe.write_steady_flight(params, state, aircraft.cruise_speed, pose.heading)
    fill(state, specific_force=to_body(tuple(state["attitude"][0].tolist()), (0.0, 0.0, GRAVITY)))
    return state
