"""Stage four: following a leg."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.legs.model import Leg
from skyhaul.planners.tracking.dwa import DynamicWindow
from skyhaul.planners.tracking.followers import Follower
from skyhaul.planners.tracking.milp.tracker import MixedIntegerHorizon
from skyhaul.planners.tracking.mpc import RecedingHorizon
from skyhaul.planners.tracking.steering import pure_pursuit, stanley
from skyhaul.planners.tracking.wing_mpc import WingHorizon


class Tracker(Protocol):
    """Made for one aircraft and the seconds between its calls."""

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        """What to fly at, `clock` seconds into the leg, given the observed state.

        For a multirotor that is an acceleration; for a wing, a bank angle, a rate of climb and an airspeed.
        """


def _receding_horizon(aircraft: Aircraft, period: float) -> Tracker:
    return WingHorizon(aircraft, period) if aircraft.kind == "wing" else RecedingHorizon(aircraft, period)


TRACKERS: dict[str, Callable[[Aircraft, float], Tracker]] = {
    "mpc": _receding_horizon,
    "pure-pursuit": lambda aircraft, _: Follower(aircraft, pure_pursuit),
    "stanley": lambda aircraft, _: Follower(aircraft, stanley),
    "dwa": DynamicWindow,
    "milp": partial(MixedIntegerHorizon, default=_receding_horizon),
}
