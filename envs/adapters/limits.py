"""An aircraft whose plans use the limits that a learned policy flies to, so that the two can be compared fairly."""

import math
from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.vectors import GRAVITY

SPEED_SHARE = 0.9  # of the autopilot's limits of speed and climb; the tracker allows 0.92 on its worst course
ACCELERATION_SHARE = 0.65  # of the acceleration at the autopilot's tilt limit; the tracker allows 0.74
HALVING_DELAY = 0.3  # s of delay in the commands, at which the tracker can follow only half of that acceleration


def at_autopilot_limits(aircraft: Aircraft, delay: float = 0.0) -> Aircraft:
    """Return the aircraft with its envelope widened to the autopilot's `limits`, and cruising at its top speed.

    The tracker keeps a share of each limit to correct with, and more of the acceleration if its commands take effect
    after a `delay`, s. An envelope that is wider already stays as it is, and the scenario's `max_speed` still binds.
    An aircraft that cannot hover changes only its speed, and keeps its envelope's bank and climb.
    """
    airframe = aircraft.airframe
    limits = airframe.limits
    wanted = {"airspeed": SPEED_SHARE * limits.speed}
    if aircraft.capabilities.can_hover:
        share = ACCELERATION_SHARE / (1 + (delay / HALVING_DELAY) ** 2)
        wanted["acceleration"] = share * GRAVITY * math.tan(math.radians(limits.tilt_degrees))
        wanted["climb"] = wanted["descent"] = SPEED_SHARE * limits.climb
    wider = {key: value for key, value in wanted.items() if value > getattr(airframe.envelope, key)}
    envelope = airframe.envelope.model_copy(update=wider)
    widened = replace(aircraft, airframe=airframe.model_copy(update={"envelope": envelope}))
    return replace(widened, cruise_speed=widened.top_speed)
