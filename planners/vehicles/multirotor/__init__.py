"""The leg planner, the pilot and the trackers of a multirotor."""

from functools import partial

from skyhaul.planners.tracking.steering import stanley
from skyhaul.planners.vehicles import VehiclePlanners
from skyhaul.planners.vehicles.multirotor.dwa import DynamicWindow
from skyhaul.planners.vehicles.multirotor.flying import holding_leg, leg_in_air
from skyhaul.planners.vehicles.multirotor.layers import leg_planner
from skyhaul.planners.vehicles.multirotor.models import modelled_power, wind_from_drag
from skyhaul.planners.vehicles.multirotor.mpc import MultirotorMpc
from skyhaul.planners.vehicles.multirotor.pilot import MultirotorPilot
from skyhaul.planners.vehicles.multirotor.trackers import MultirotorMilp, MultirotorSteering

PLANNERS = VehiclePlanners(
    leg_planner=leg_planner,
    pilot=MultirotorPilot,
    trackers={
        "mpc": MultirotorMpc,
        "pure-pursuit": MultirotorSteering,
        "stanley": partial(MultirotorSteering, law=stanley),
        "dwa": DynamicWindow,
        "milp": MultirotorMilp,
    },
    accepts_smoother=lambda smoother: True,
    measure_wind=wind_from_drag,
    modelled_power=modelled_power,
    leg_in_air=leg_in_air,
    holding_leg=holding_leg,
)
