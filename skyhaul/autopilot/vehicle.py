"""One simulated aircraft under an autopilot's guidance, as `check` and `serve` fly it."""

import numpy as np

from skyhaul.autopilot.guidance import Guidance, MultirotorGuidance, Setpoint, WingGuidance, turn_acceleration
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.records import VELOCITY
from skyhaul.dynamics.simulation import Simulation
from skyhaul.dynamics.stepping import parked_command
from skyhaul.dynamics.vehicles.airframe import Airframe
from skyhaul.dynamics.wind import RANDOM_MODULUS
from skyhaul.envs.mission.rules import CHARGE, NOTHING, MissionRules
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.mission_files.firmware import Firmware
from skyhaul.scenarios.mission_files.manoeuvres import Performance

CONTROL_HZ, PHYSICS_HZ = 10, 120
MIN_SPEED = 0.1  # m/s, for an airframe that has no least airspeed


def performance_of(airframe: Airframe, name: str) -> Performance:
    """Return what the interpreter of mission items must know of an airframe, which messages call `name`."""
    envelope, capabilities = airframe.envelope, airframe.capabilities
    return Performance(
        name=name,
        cruise_speed=airframe.defaults.cruise_speed,
        speeds=(capabilities.min_airspeed or MIN_SPEED, envelope.airspeed),
        climb=envelope.climb,
        descent=envelope.descent,
        max_vertical_speed=airframe.limits.climb,
        acceleration=envelope.acceleration if capabilities.can_hover else turn_acceleration(airframe),
        cruise_altitude=airframe.defaults.cruise_altitude,
        min_altitude=capabilities.min_altitude,
    )


class GuidedVehicle:
    """An aircraft in PyBullet. It charges whenever it holds at a charger.

    Attributes:
        state: a live view of its true state.
        readings: likewise, of what its sensors read. The guidance sees only these.
    """

    def __init__(self, scenario: Scenario, aircraft: Aircraft, firmware: Firmware, seed: int = 0) -> None:
        self.aircraft = aircraft
        self.simulation = Simulation(scenario, (aircraft,), VELOCITY, PHYSICS_HZ, CONTROL_HZ)
        self.simulation.states["random"] = np.random.default_rng(seed).integers(RANDOM_MODULUS)
        self.rules = MissionRules(self.simulation)
        self.state = self.simulation.states[0]
        self.readings = self.simulation.take_readings()[0]
        guidance = MultirotorGuidance if aircraft.capabilities.can_hover else WingGuidance
        self.guidance: Guidance = guidance(aircraft, firmware, self.readings, 1 / CONTROL_HZ)
        limits = aircraft.airframe.limits
        self._scales = limits.speed, limits.speed, limits.climb, limits.yaw_rate
        self._parked = parked_command(aircraft.params, VELOCITY, len(self._scales))

    @property
    def crash(self) -> str | None:
        """What it has hit, if anything."""
        return self.simulation.physics.crashes[0]

    def step(self, setpoint: Setpoint) -> None:
        """Advance by one control period."""
        if setpoint is None:
            self.state["command"][:4] = self._parked
        else:
            self.state["command"][:4] = [
                min(max(value / scale, -1.0), 1.0) for value, scale in zip(setpoint, self._scales)
            ]
        self.simulation.step()
        self.rules.apply([CHARGE if self.guidance.is_holding else NOTHING])
        self.simulation.take_readings()

    def close(self) -> None:
        self.simulation.physics.close()
