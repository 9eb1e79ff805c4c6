"""Random delivery missions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.delivery import Delivery

CHARGERS = ("depot", "pad1", "pad2")
CUSTOMERS = tuple(f"c{index}" for index in range(7))
DELIVERIES = (4, 6)
OBSTACLES = 8
_TRIES = 400


@dataclass(frozen=True)
class Scale:
    """Sizes that suit one vehicle. `vehicle` holds keys of the scenario format, with `battery_wh` and `capacity`."""

    half_width: float
    place_radius: float
    gap: float
    vehicle: dict[str, Any]


def random_town(random: np.random.Generator, scale: Scale) -> Scenario:
    """Three chargers of either kind, customers, and tall boxes with a gap round each. It has no tasks yet."""
    half, taken = scale.half_width, []  # type: ignore[var-annotated]

    def free_spot(radius: float) -> list[float] | None:
        for point in random.uniform(-1, 1, (_TRIES, 2)) * (half - radius - scale.gap):
            if all(math.dist(point, other) > radius + reach + scale.gap for other, reach in taken):
                taken.append((point, radius))
                return point.tolist()
        return None

    places: dict[str, dict[str, Any]] = {
        name: {"at": free_spot(max(scale.place_radius, half / 12)), "radius": scale.place_radius}
        for name in (*CHARGERS, *CUSTOMERS)
    }
    for name in CHARGERS:
        swap, plug = (
            {"swap_seconds": random.uniform(40, 90)},
            {"power": random.uniform(6, 10) * scale.vehicle["battery_wh"]},
        )
        places[name]["charger"] = swap if random.random() < 0.5 else plug
    obstacles = []
    for sides in random.uniform(0.05, 0.16, (OBSTACLES, 2)) * half:
        if centre := free_spot(math.hypot(*sides)):
            corners = (sides[0] * np.array([1, -1, -1, 1]) + 1j * sides[1] * np.array([1, 1, -1, -1])) * np.exp(
                1j * random.uniform(0, math.pi)
            )
            polygon = np.column_stack([corners.real, corners.imag]) + centre
            obstacles.append({"polygon": polygon.tolist(), "height": 2 * scale.vehicle["cruise_altitude"]})
    world = {"bounds": [-half, -half, half, half], "obstacles": obstacles}
    vehicle = {"name": "drone", "start": "depot", "end": "depot", **scale.vehicle}
    return Scenario.model_validate(
        {"version": 1, "name": "dispatch", "world": world, "places": places, "vehicles": [vehicle]}
    )


def with_deliveries(random: np.random.Generator, town: Scenario) -> Scenario:
    """The town with parcels between its customers, and a battery that is seldom full enough for them."""
    (vehicle,), tasks = town.vehicles, []
    for index in range(random.integers(DELIVERIES[0], DELIVERIES[1] + 1)):
        source, place = (CUSTOMERS[i] for i in random.permutation(len(CUSTOMERS))[:2])
        mass = (vehicle.capacity or 0.0) * (0.4, 0.5, 1.0)[random.integers(3)]
        keys = {
            "name": f"t{index}",
            "type": "delivery",
            "from": source,
            "to": place,
            "mass": mass,
            "service_seconds": 3,
        }
        tasks.append(Delivery.model_validate(keys))
    vehicle = vehicle.model_copy(update={"charge": random.uniform(0.5, 0.9)})
    return town.model_copy(update={"vehicles": (vehicle,), "tasks": tuple(tasks)})
