"""The `Measurement` record: the part of a vehicle's state that a policy may know."""

import numpy as np

from skyhaul.dynamics.kernel import TypedRecord, lean_kernel
from skyhaul.dynamics.records import TRUE_STATE, TrueState, VehicleParams

# The fields that instruments read. A multirotor has no air data, so for it the last two stay zero.
_READINGS = ["position", "velocity", "attitude", "rates", "specific_force", "soc", "voltage", "current", "payload"]
_READINGS += ["grounded", "actuators", "air", "airspeed"]
# The airframe's nominal mass plus the payload, and what the map and the briefed air give at the measured position.
_DERIVED = ("mass", "ground", "surface", "air_density")
# The state of inner loops that the policy runs.
_AUTOPILOT = ("demands", "disturbance", "extra_mass", "extra_thrust", "held_altitude")

MEASUREMENT = np.dtype([(name, TRUE_STATE[name]) for name in (*_READINGS, *_DERIVED, *_AUTOPILOT)], align=True)


class Measurement(TypedRecord):
    """One row of a `MEASUREMENT` array. It has no field for the wind, the true capacity or any other hidden value."""


Onboard = TrueState | Measurement  # the inner loops run on either: in the vehicle, or in a policy that commands motors


@lean_kernel
def nominal_mass(params: VehicleParams, state: Onboard) -> float:
    """Return the airframe's mass plus the payload, kg. An autopilot knows this, and never the true `state.mass`."""
    return params.empty_mass + state.payload
