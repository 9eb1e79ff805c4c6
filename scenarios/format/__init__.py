"""The scenario format, version 1.

Units are SI, except watt-hours where the key says so. x is east, y north and z up.
"""

from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import (
    BatteryHealth,
    ChargerOutage,
    NewObstacle,
    NewTask,
    Traffic,
    VehicleFailure,
    WindChange,
)
from skyhaul.scenarios.format.tasks import (
    ACTIVITIES,
    COLLECTING,
    FINISHING,
    Delivery,
    Drop,
    Tactic,
    Task,
    Timing,
    Visit,
)
from skyhaul.scenarios.format.values import NO_BOUNDS, Kind, Name, Objective, Point
from skyhaul.scenarios.format.vehicles import Vehicle
from skyhaul.scenarios.format.world import Buildings, Charger, Obstacle, Origin, Place, Wind

__all__ = [
    "ACTIVITIES",
    "COLLECTING",
    "FINISHING",
    "NO_BOUNDS",
    "BatteryHealth",
    "Buildings",
    "Charger",
    "ChargerOutage",
    "Delivery",
    "Drop",
    "Kind",
    "Name",
    "NewObstacle",
    "NewTask",
    "Objective",
    "Obstacle",
    "Origin",
    "Place",
    "Point",
    "Scenario",
    "Tactic",
    "Task",
    "Timing",
    "Traffic",
    "Vehicle",
    "VehicleFailure",
    "Visit",
    "Wind",
    "WindChange",
]
