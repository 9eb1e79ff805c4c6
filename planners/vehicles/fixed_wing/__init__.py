"""The leg planner, the pilot and the trackers of a fixed wing.

A wing cannot stop, so its whole route is planned as one curve. `sites` finds where each site is served. `passages`, and
`runways` with its `descents`, list the ways to fly it. `chain` picks one for each, and joins them by the Dubins paths
of `connector`. `curve` smooths that chain of arcs, certifies it, gives it its `heights`, and cuts it into legs.
`flying` gives those their timing and power. `layer` does all this in one airspace, and `legs` picks the best layer and
the `speeds` of each leg's pace.

Over terrain, a `tunnel` holds the limits on z along a track, and the wing's `slopes`. `ways` finds where each leg
should go round a hill, `spirals` adds the laps in which it climbs, and `hill_chains` makes the chain with both.
`low_flight` fits climb-outs and approaches to the ground, and `ground_proof` certifies the result.
"""

from functools import partial

from skyhaul.planners.smoothing import GuidedSmoother
from skyhaul.planners.smoothing.corridor_qp import CorridorSmoother
from skyhaul.planners.tracking.steering import stanley
from skyhaul.planners.vehicles import VehiclePlanners
from skyhaul.planners.vehicles.fixed_wing.flying import holding_leg, leg_in_air
from skyhaul.planners.vehicles.fixed_wing.legs import WingLegPlanner
from skyhaul.planners.vehicles.fixed_wing.models import modelled_power, wind_from_air_data
from skyhaul.planners.vehicles.fixed_wing.mpc import WingMpc
from skyhaul.planners.vehicles.fixed_wing.pilot import WingPilot
from skyhaul.planners.vehicles.fixed_wing.trackers import WingMilp, WingSteering

PLANNERS = VehiclePlanners(
    leg_planner=WingLegPlanner,
    pilot=WingPilot,
    trackers={
        "mpc": WingMpc,
        "pure-pursuit": WingSteering,
        "stanley": partial(WingSteering, law=stanley),
        "milp": WingMilp,
    },
    # The default smoother is never called for a wing, whose chain `spline` smooths.
    accepts_smoother=lambda smoother: smoother is CorridorSmoother or isinstance(smoother, GuidedSmoother),
    measure_wind=wind_from_air_data,
    modelled_power=modelled_power,
    leg_in_air=leg_in_air,
    holding_leg=holding_leg,
)
