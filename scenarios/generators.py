"""Generate the random towns and delivery tasks of the Dispatch environment."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.delivery import Delivery

CHARGERS = ("depot", "pad1", "pad2")
CUSTOMERS = tuple(f"c{index}" for index in range(7))
DELIVERIES = (4, 6)  # the minimum and maximum number in a mission, by default
RESERVED_SHARE = 0.2  # of a fleet's deliveries, which only one of its vehicles may make
MAX_OBSTACLES = 8
_MAX_TRIES = 400  # random points that are tried for each place or obstacle


@dataclass(frozen=True)
class TownScale:
    """The dimensions of a town that suit one vehicle."""

    half_width: float  # m from the centre of the square town to its bounds
    place_radius: float  # m
    gap: float  # m that is kept free around each place and obstacle
    vehicle: dict[str, Any]  # keys of the scenario format, including `battery_wh`, `capacity` and `cruise_altitude`


def random_town(random: np.random.Generator, scale: TownScale) -> Scenario:
    """Return a scenario with chargers, customers, boxes too tall to fly over, and one vehicle, but no tasks."""
    half = scale.half_width
    occupied: list[tuple[np.ndarray, float]] = []  # the centre and radius of each disc

    def occupy_disc(radius: float) -> list[float] | None:
        for point in random.uniform(-1, 1, (_MAX_TRIES, 2)) * (half - radius - scale.gap):
            if all(math.dist(point, other) > radius + other_radius + scale.gap for other, other_radius in occupied):
                occupied.append((point, radius))
                return point.tolist()
        return None

    places: dict[str, dict[str, Any]] = {}
    for name in (*CHARGERS, *CUSTOMERS):
        places[name] = {"at": occupy_disc(max(scale.place_radius, half / 12)), "radius": scale.place_radius}
    for name in CHARGERS:
        swap = {"swap_seconds": random.uniform(40, 90)}
        plug = {"power": random.uniform(6, 10) * scale.vehicle["battery_wh"]}
        places[name]["charger"] = swap if random.random() < 0.5 else plug
    obstacles = []
    for half_x, half_y in random.uniform(0.05, 0.16, (MAX_OBSTACLES, 2)) * half:
        if centre := occupy_disc(math.hypot(half_x, half_y)):
            box = half_x * np.array([1, -1, -1, 1]) + 1j * half_y * np.array([1, 1, -1, -1])
            corners = box * np.exp(1j * random.uniform(0, math.pi))
            polygon = np.column_stack([corners.real, corners.imag]) + centre
            obstacles.append({"polygon": polygon.tolist(), "height": 2 * scale.vehicle["cruise_altitude"]})
    world = {"bounds": [-half, -half, half, half], "obstacles": obstacles}
    vehicle = {"name": "drone", "start": "depot", "end": "depot", **scale.vehicle}
    document = {"version": 1, "name": "dispatch", "world": world, "places": places, "vehicles": [vehicle]}
    return Scenario.model_validate(document)


def with_fleet(town: Scenario, size: int) -> Scenario:
    """Return the town with so many copies of its vehicle."""
    (vehicle,) = town.vehicles
    copies = tuple(vehicle.model_copy(update={"name": f"{vehicle.name}{index}"}) for index in range(size))
    return town.model_copy(update={"vehicles": copies}) if size > 1 else town


def with_deliveries(random: np.random.Generator, town: Scenario, count: tuple[int, int] = DELIVERIES) -> Scenario:
    """Return the town with random deliveries between its customers, and starting charges that seldom cover them.

    `count` is the minimum and the maximum number of deliveries.
    """
    tasks = []
    for index in range(random.integers(count[0], count[1] + 1)):
        source, target = (CUSTOMERS[i] for i in random.permutation(len(CUSTOMERS))[:2])
        mass = (town.vehicles[0].capacity or 0.0) * (0.4, 0.5, 1.0)[random.integers(3)]
        parcel = {"from": source, "to": target, "mass": mass, "service_seconds": 3}
        if len(town.vehicles) > 1 and random.random() < RESERVED_SHARE:
            parcel["vehicles"] = [town.vehicles[random.integers(len(town.vehicles))].name]
        tasks.append(Delivery.model_validate({"name": f"t{index}", "type": "delivery", **parcel}))
    vehicles = tuple(each.model_copy(update={"charge": random.uniform(0.5, 0.9)}) for each in town.vehicles)
    return town.model_copy(update={"vehicles": vehicles, "tasks": tuple(tasks)})
