"""Planning for a fixed wing, and flying it. Its route is one chain of arcs and lines, smoothed and certified."""

from functools import partial

from skyhaul.planners.smoothing import GuidedSmoother
from skyhaul.planners.smoothing.corridor_qp import CorridorSmoother
from skyhaul.planners.tracking.steering import stanley
from skyhaul.planners.vehicles import VehiclePlanners
from skyhaul.planners.vehicles.fixed_wing.flying import holding_leg
from skyhaul.planners.vehicles.fixed_wing.legs import WingLegs
from skyhaul.planners.vehicles.fixed_wing.mpc import WingMpc
from skyhaul.planners.vehicles.fixed_wing.pilot import WingPilot
from skyhaul.planners.vehicles.fixed_wing.trackers import WingFollower, WingMilp
from skyhaul.planners.vehicles.fixed_wing.wind import wind_from_air_data

PLANNERS = VehiclePlanners(
    leg_planner=WingLegs,
    pilot=WingPilot,
    trackers={
        "mpc": WingMpc,
        "pure-pursuit": WingFollower,
        "stanley": partial(WingFollower, law=stanley),
        "milp": WingMilp,
    },
    # The default smoother is never called for a wing, whose chain `spline` smooths.
    accepts_smoother=lambda smoother: smoother is CorridorSmoother or isinstance(smoother, GuidedSmoother),
    measure_wind=wind_from_air_data,
    holding_leg=holding_leg,
)
