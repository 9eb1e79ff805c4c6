"""Which contacts with the ground or a landing roof are crashes."""

import math

from skyhaul.dynamics.records import TrueState
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE

MAX_TOUCHDOWN_SPEED = 2.5  # m/s
MAX_TOUCHDOWN_TILT = math.radians(45)
MAX_GRADIENT = math.tan(MAX_LANDING_SLOPE) + 1e-3  # rise over run, with room for a grid whose heights are rounded


def touchdown_crash(state: TrueState, lands_vertically: bool) -> str | None:
    """Return what a vehicle that touches the surface has hit, in words, or None if that is a sound landing.

    The speed of a vehicle that lands sliding is that at which it sinks along the surface's normal.
    """
    east, north = state["surface_slope"].tolist()
    vx, vy, vz = state["expected_velocity"].tolist()
    x, y, _, _ = state["attitude"].tolist()
    speed = math.hypot(vx, vy, vz)
    if (gradient := math.hypot(east, north)) > MAX_GRADIENT:
        if speed > MAX_TOUCHDOWN_SPEED:
            return f"a hillside at {speed:.1f} m/s"
        return f"a slope of {math.degrees(math.atan(gradient)):.1f} degrees, which is too steep to land on"
    if not lands_vertically:
        speed = (east * vx + north * vy - vz) / math.hypot(1.0, gradient)
    surface = "a roof" if state["surface"] > state["ground"] else "the ground"
    if speed > MAX_TOUCHDOWN_SPEED:
        return f"{surface} at {speed:.1f} m/s"
    return f"{surface} and tipped over" if 1 - 2 * (x * x + y * y) < math.cos(MAX_TOUCHDOWN_TILT) else None
