"""The errors of realistic sensors, which are those of a good hobby autopilot with satellite navigation.

A bias or a gain error is drawn once for an episode, and noise afresh for each reading. The position's error is a drift,
modelled as a first-order Gauss-Markov process. The gauge counts the measured current against the rated capacity, and
so knows nothing of a worn pack. The constants are standard deviations, which a policy may know as a data sheet.
"""

import math

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, Record, fill, lean_kernel, record_type
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.vectors import Vector
from skyhaul.dynamics.wind import gaussian

VOLTAGE_GAIN_ERROR, VOLTAGE_NOISE = 0.003, 0.002  # relative
CURRENT_GAIN_ERROR, CURRENT_NOISE = 0.03, 0.02  # relative
POSITION_DRIFT = (0.4, 0.4, 0.6)  # m east, north and up
DRIFT_SECONDS = 60.0  # its time constant
RANGEFINDER_HEIGHT = 5.0  # m above the ground or a landing roof, under which the drift in height fades out
VELOCITY_BIAS, VELOCITY_NOISE = 0.02, 0.05  # m/s
ATTITUDE_BIAS = (math.radians(0.5), math.radians(0.5), math.radians(1.5))  # about the body's axes
ATTITUDE_NOISE = math.radians(0.15)
RATE_BIAS, RATE_NOISE = 0.002, 0.01  # rad/s
FORCE_BIAS, FORCE_NOISE = 0.05, 0.1  # m/s^2
AIR_BIAS, AIR_NOISE = 0.3, 0.3  # m/s

SENSOR_STATE = record_type(
    realistic=1,  # 0 for perfect sensors
    briefed_charge=1,  # where the gauge starts
    rated_coulombs=1,
    # The remaining fields belong to one episode.
    random=1,  # a generator of their own, so that the gusts are the same whatever the sensors
    noise=1,  # the level of white noise that is added to the readings, realistic or not
    has_offsets=1,  # 1 if they also get the `offsets`
    offsets=15,  # constant errors, in the order of `MAX_OFFSETS`
    gauge=1,  # the state of charge as counted, which may pass 0 or 1
    voltage_gain=1,
    current_gain=1,
    drift=3,  # of the position, m
    **dict.fromkeys(["velocity_bias", "attitude_bias", "rate_bias", "force_bias", "air_bias"], 3),
)


def sensor_state(aircraft: Aircraft) -> Array:
    """Return the aircraft's sensors as an array of one `SENSOR_STATE` record, which the first reading completes."""
    sensors = np.zeros(1, SENSOR_STATE)
    fill(sensors, realistic=aircraft.has_realistic_sensors)
    fill(sensors, briefed_charge=aircraft.charge, rated_coulombs=aircraft.rated_coulombs)
    return sensors


@lean_kernel
def drift_share(height: float) -> float:
    """Return the share of the vertical drift that is felt at a height above the surface, m."""
    return vec.clip(height / RANGEFINDER_HEIGHT, 0.0, 1.0)


@lean_kernel
def draw_errors(sensors: Record) -> None:
    """Start an episode of realistic sensors, with new biases and the gauge at the briefed charge."""
    sensors.gauge = sensors.briefed_charge
    sensors.voltage_gain = 1 + VOLTAGE_GAIN_ERROR * gaussian(sensors)
    sensors.current_gain = 1 + CURRENT_GAIN_ERROR * gaussian(sensors)
    for axis in range(3):
        sensors.drift[axis] = POSITION_DRIFT[axis] * gaussian(sensors)
        sensors.velocity_bias[axis] = VELOCITY_BIAS * gaussian(sensors)
        sensors.attitude_bias[axis] = ATTITUDE_BIAS[axis] * gaussian(sensors)
        sensors.rate_bias[axis] = RATE_BIAS * gaussian(sensors)
        sensors.force_bias[axis] = FORCE_BIAS * gaussian(sensors)
        sensors.air_bias[axis] = AIR_BIAS * gaussian(sensors)


@lean_kernel
def add_errors(sensors: Record, measured: TrueState, seconds: float) -> None:
    """Turn `measured`, a copy of the true state, into what the sensors read `seconds` after their last reading."""
    measured.voltage *= sensors.voltage_gain * (1 + VOLTAGE_NOISE * gaussian(sensors))
    measured.current *= sensors.current_gain * (1 + CURRENT_NOISE * gaussian(sensors))
    sensors.gauge -= measured.current * seconds / sensors.rated_coulombs
    measured.soc = vec.clip(sensors.gauge, 0.0, 1.0)

    decay = math.exp(-seconds / DRIFT_SECONDS)
    shares = 1.0, 1.0, drift_share(measured.position[2] - measured.surface)
    for axis in range(3):
        renewal = POSITION_DRIFT[axis] * math.sqrt(1 - decay * decay) * gaussian(sensors)
        sensors.drift[axis] = decay * sensors.drift[axis] + renewal
        measured.position[axis] += shares[axis] * sensors.drift[axis]
        measured.velocity[axis] += sensors.velocity_bias[axis] + VELOCITY_NOISE * gaussian(sensors)
        measured.rates[axis] += sensors.rate_bias[axis] + RATE_NOISE * gaussian(sensors)
        measured.specific_force[axis] += sensors.force_bias[axis] + FORCE_NOISE * gaussian(sensors)
        measured.air[axis] += sensors.air_bias[axis] + AIR_NOISE * gaussian(sensors)
    measured.airspeed = vec.norm(vec.vector(measured.air))
    noise = gaussian(sensors), gaussian(sensors), gaussian(sensors)
    misalign(measured, vec.add(vec.vector(sensors.attitude_bias), vec.scale(noise, ATTITUDE_NOISE)))


@lean_kernel
def misalign(measured: TrueState, angles: Vector) -> None:
    """Rotate the measured attitude by small angles about the body's axes, rad."""
    x, y, z = vec.scale(angles, 0.5)
    size = math.sqrt(1 + x * x + y * y + z * z)
    rotation = x / size, y / size, z / size, 1 / size
    vec.store(measured.attitude, vec.compose(vec.quaternion(measured.attitude), rotation))
