"""A seeded generator of hard missions: tight margins, several surprises at once, narrow streets and strong wind.

Nothing here asks the planner, so a mission may well be impossible. `hard.py` flies and judges them.
"""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import shapely

from skyhaul.dynamics import load_airframe
from skyhaul.dynamics.vehicles import vehicle_params

AIRFRAMES = Path(__file__).with_name("airframes")


@dataclass(frozen=True)
class Kind:
    """A class of mission: its aircraft, and the world that suits them."""

    model: str
    side: float  # m, of the square in which its places lie
    turbulence: tuple[str, ...]
    max_wind: float  # m/s, of the forecast; a surprise may add half as much
    vehicles: tuple[int, int] = (1, 1)
    place_radius: float = 0.0  # m, for a wing; a multirotor's places are the crossings of its streets


KINDS = {
    "crazyflie": Kind("crazyflie", 30, ("none",), 1.8),
    "quadrotor": Kind("m100", 450, ("none", "light", "light", "moderate"), 10),
    "fleet": Kind("m100", 350, ("none", "light"), 8, vehicles=(2, 3)),
    "octocopter": Kind(str(AIRFRAMES / "octocopter.yaml"), 600, ("none", "light", "moderate"), 11),
    "foam-wing": Kind(str(AIRFRAMES / "foam_wing.yaml"), 1100, ("none", "light"), 4.5, place_radius=130),
    "aerosonde": Kind("aerosonde", 2600, ("none", "light", "moderate"), 9, place_radius=300),
    "wing-pair": Kind("aerosonde", 2600, ("none", "light"), 8, vehicles=(2, 2), place_radius=300),
}
ROTATION = [*KINDS, "quadrotor", "quadrotor", "fleet"]  # the kinds of successive seeds
BLOCKS = 4  # of buildings along each side of a town


def kind_of(seed: int) -> str:
    return ROTATION[seed % len(ROTATION)]


def hard_mission(seed: int) -> dict:
    """Return the scenario of a seed, as a document."""
    return _Draw(seed).scenario()


def with_hills(document: dict, seed: int) -> dict:
    """Return a mission on hills up to 1,500 m above the sea, with level places, and more wind aloft than below."""
    random = np.random.default_rng([20, seed])
    world, kind = document["world"], KINDS[kind_of(seed)]
    west, south, east, north = world["bounds"]
    x, y = np.meshgrid(np.linspace(west, east, 161), np.linspace(south, north, 161))
    heights = np.zeros_like(x)
    for _ in range(6):
        centre, width = random.uniform(0, kind.side, 2), kind.side * random.uniform(0.15, 0.4)
        steepness = random.uniform(-0.5, 1) * (0.07 if kind.place_radius else 0.4)
        heights += steepness * width * np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / width**2)
    for place in document["places"].values():
        beyond = np.hypot(x - place["at"][0], y - place["at"][1]) - place["radius"]
        share = np.clip(1.2 - beyond / (0.12 * kind.side), 0, 1)
        heights += share**2 * (3 - 2 * share) * (heights.flat[beyond.argmin()] - heights)
    velocity, altitude = np.array(world["wind"]["velocity"]), load_airframe(kind.model).defaults.cruise_altitude
    profile = [{"height": 0, "velocity": (-velocity / 2).tolist()}, {"height": altitude, "velocity": [0, 0]}]
    changes = {"terrain": {"bounds": world["bounds"], "heights": heights}, "elevation": random.uniform(0, 1500)}
    return document | {"world": world | changes | {"wind": world["wind"] | {"profile": profile}}}


def _box(centre: np.ndarray, half_x: float, half_y: float) -> list[list[float]]:
    return (centre + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (half_x, half_y)).round(2).tolist()


class _Draw:
    """One mission in the making. Times and energies are judged from straight lines at the cruise speed."""

    def __init__(self, seed: int) -> None:
        self.seed, self.random = seed, np.random.default_rng([15, seed])
        self.kind = KINDS[kind_of(seed)]
        self.airframe = load_airframe(self.kind.model)
        self.defaults = self.airframe.defaults
        self.is_wing = bool(self.kind.place_radius)
        self.altitude, self.speed = self.defaults.cruise_altitude, self.defaults.cruise_speed
        envelope = self.airframe.envelope
        self.stop_seconds = 50 if self.is_wing else self.altitude * (1 / envelope.climb + 1 / envelope.descent) + 6
        self.obstacles, self.places = self._open_country() if self.is_wing else self._town()
        self.points = {name: np.array(place["at"]) for name, place in self.places.items()}

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def pick(self, options):
        options = list(options)
        return options[self.random.integers(len(options))]

    def scenario(self) -> dict:
        margin = 3 * self.kind.place_radius or 0.15 * self.kind.side
        count = self.random.integers(self.kind.vehicles[0], self.kind.vehicles[1] + 1)
        tasks, self.seconds = self._tasks(count)
        world = {
            "bounds": [-margin, -margin, self.kind.side + margin, self.kind.side + margin],
            "obstacles": self.obstacles + ([self._zone(0.0, timed=True)] if self.chance(0.25) else []),
            "wind": {"velocity": self._wind(0.0, 1.0), "turbulence": self.pick(self.kind.turbulence)},
            "separation": round(self.defaults.clearance * self.pick([1.5, 2.5, 5]), 2),
        }
        if self.chance(0.5):
            world["ceiling"] = round(self.altitude * self.between(1.0, 2.2), 1)
        vehicles = [self._vehicle(f"v{index}", self.seconds / count) for index in range(count)]
        makers = self.random.permutation(np.array(self._surprise_makers(), dtype=object))
        surprises = [make(self.pick(vehicles)) for make in makers[: self.random.integers(2, 5)]]
        name = f"hard-{self.seed}"
        document = {"version": 1, "name": name, "world": world, "places": self.places, "vehicles": vehicles}
        return document | {"tasks": tasks, "surprises": surprises}

    def _town(self) -> tuple[list[dict], dict[str, dict]]:
        """Blocks of buildings with narrow streets between them, and places in squares at some of the crossings."""
        pitch, clearance = self.kind.side / BLOCKS, self.defaults.clearance
        crossings = self.random.permutation(list(product(range(BLOCKS + 1), repeat=2)))[:6] * pitch
        radius = (5 if self.kind.vehicles[1] > 1 else 3) * clearance
        squares = shapely.union_all(
            [shapely.Polygon(_box(each, radius + clearance, radius + clearance)) for each in crossings]
        )
        obstacles = []
        for cell in product(range(BLOCKS), repeat=2):
            half_x, half_y = (pitch / 2 - clearance * self.between(1.2, 2.5) for _ in range(2))
            block = shapely.Polygon(_box((np.array(cell) + 0.5) * pitch, half_x, half_y)).difference(squares)
            if self.chance(0.75):
                height = round(self.altitude * self.between(0.5, 2.0), 2)
                obstacles.append({"polygon": shapely.get_coordinates(block)[:-1].tolist(), "height": height})
        return obstacles, self._places(crossings, radius)

    def _open_country(self) -> tuple[list[dict], dict[str, dict]]:
        """Places on a loose grid, with towers between them, and mostly with a runway at home."""
        pitch, radius = self.kind.side / 2, self.kind.place_radius
        points = self.random.permutation(list(product(range(3), repeat=2)))[:6] * pitch
        cells = [cell for cell in product(range(2), repeat=2) if self.chance(0.6)]
        obstacles = [
            {
                "polygon": _box((np.array(cell) + 0.5) * pitch, *(pitch * self.between(0.03, 0.12) for _ in range(2))),
                "height": round(self.altitude * self.between(0.4, 1.8), 1),
            }
            for cell in cells
        ]
        places = self._places(points, radius)
        for name in ("home", "spare"):
            if self.chance(0.7):
                along = 0.9 * radius * self._direction()
                places[name]["runway"] = [(places[name]["at"] + sign * along).round(1).tolist() for sign in (-1, 1)]
        return obstacles, places

    def _places(self, points: np.ndarray, radius: float) -> dict[str, dict]:
        names = ["home", "spare", "pad", "a", "b", "c"]
        places = {name: {"at": point.round(2).tolist(), "radius": radius} for name, point in zip(names, points)}
        places["spare"]["alternate"] = True
        for name in ("home", "pad"):
            if self.chance(0.6):
                watts = 4 * self.airframe.cruise_power(vehicle_params(self.airframe), self.speed)
                places[name]["charger"] = self.pick(
                    [{"swap_seconds": self.between(20, 60)}, {"power": round(watts, 1)}]
                )
        return places

    def _flight_seconds(self, origin: str, goal: str) -> float:
        winding = 1.0 if self.is_wing else 1.25
        return winding * math.dist(self.points[origin], self.points[goal]) / self.speed + self.stop_seconds

    def _tasks(self, vehicles: int) -> tuple[list[dict], float]:
        """Return the tasks, and about how long one vehicle would take to do them all and get home, s."""
        tasks, seconds, here = [], 0.0, "home"
        for index, goal in enumerate(self.random.permutation(["a", "b", "c"])[: self.random.integers(vehicles, 4)]):
            task = self._task(f"t{index}", str(goal))
            seconds += self._flight_seconds(here, goal) + 2 * task["service_seconds"]
            here = goal
            if self.chance(0.35):
                task["window"] = [0, round(seconds * self.between(0.8, 1.6))]
                task["late"] = self.pick(["allowed", "fails"])
            elif self.chance(0.15):
                task["ready"] = round(seconds * self.between(0.2, 1.5))
            tasks.append(task)
        if self.chance(0.6):  # so that a mission which cannot be done whole is still flown
            tasks = [task | {"priority": int(self.random.integers(3))} for task in tasks]
        self.first_goal = tasks[0].get("to") or tasks[0]["place"]
        return tasks, seconds + self._flight_seconds(here, "home")

    def _task(self, name: str, goal: str) -> dict:
        if self.chance(0.35):
            return {"name": name, "type": "visit", "place": goal, "service_seconds": self.pick([0, 5, 20])}
        mass = self.defaults.capacity * self.between(0.1, 0.5 if self.chance(0.6) else 1.0)
        parcel = {"name": name, "type": "delivery", "from": "home", "to": goal, "service_seconds": self.pick([0, 3])}
        return parcel | {"mass": round(mass, 5)}

    def _vehicle(self, name: str, seconds: float) -> dict:
        """A vehicle whose battery is about enough for so many seconds of flight."""
        watts = self.airframe.cruise_power(vehicle_params(self.airframe), self.speed)
        has_charger = any("charger" in place for place in self.places.values())
        charge = self.between(0.6, 1.0)
        share = self.between(0.8 if has_charger else 1.2, 2.2) * (0.9 if self.is_wing else 1.0)
        vehicle = {"name": name, "model": self.kind.model, "start": "home", "charge": charge}
        vehicle["battery_wh"] = round(share * watts * seconds / 3600 / (charge - 0.15), 4)
        vehicle["end"] = self.pick(["home", "home", "home", "spare", ["home", "spare"]])
        if "charger" in self.places["home"] and not self.is_wing and self.chance(0.2):
            vehicle["charge"] = self.between(0.02, 0.2)
        if self.chance(0.4):
            vehicle["cruise_altitude"] = [self.altitude, round(self.altitude * self.between(1.05, 2.2), 1)]
        if self.chance(0.25):
            vehicle["max_speed"] = self.between(self.speed, self.airframe.envelope.airspeed)
        if self.chance(0.3):
            vehicle["max_wind"] = self.kind.max_wind * self.between(0.8, 1.1)
        if self.kind.model != "crazyflie" and self.chance(0.25):
            vehicle["sensors"] = "realistic"
        return vehicle

    def _direction(self) -> np.ndarray:
        angle = self.random.uniform(0, math.tau)
        return np.array([math.cos(angle), math.sin(angle)])

    def _wind(self, low: float, high: float) -> list[float]:
        return (self.kind.max_wind * self.between(low, high) * self._direction()).round(2).tolist()

    def _on_the_way(self) -> tuple[np.ndarray, float]:
        """Return a point between home and the first task, and about when a vehicle would pass it, s."""
        share = self.between(0.25, 0.9)
        point = self.points["home"] + share * (self.points[self.first_goal] - self.points["home"])
        return point, round(share * self._flight_seconds("home", self.first_goal), 1)

    def _moment(self) -> float:
        return round(self.seconds * self.between(0.03, 0.7), 1)

    def _zone(self, at: float, timed: bool) -> dict:
        """A no-fly zone across the way, or over a place. One in the briefing leaves the start open."""
        half = self.kind.side * self.between(0.04, 0.12)
        centre = (
            self._on_the_way()[0] if self.chance(0.6) else self.points[self.pick(["home", "home", "pad", "a", "b"])]
        )
        if not at and math.dist(centre, self.points["home"]) < 2 * half + self.kind.place_radius:
            centre = self.points["c"]
        zone = {"polygon": _box(centre, half, half * self.between(0.5, 1.4))}
        if timed:
            begins = None if self.chance(0.5) else round(at + self.seconds * self.between(0.2, 0.6))
            ends = (
                None if begins and self.chance(0.3) else round((begins or at) + self.seconds * self.between(0.1, 0.6))
            )
            zone["during"] = [begins, ends]
        return zone

    def _surprise_makers(self) -> list:
        def about(kind: str, **values: float):
            return lambda vehicle: {"type": kind, "vehicle": vehicle["name"], **values}

        def zone(_: dict) -> dict:
            at = self._on_the_way()[1] if self.chance(0.5) else self._moment()
            return {"type": "obstacle", "at": at, **self._zone(at, timed=self.chance(0.4))}

        def gauge(vehicle: dict) -> dict:
            return about("battery_charge", charge=round(vehicle["charge"] * self.between(0.75, 1.0), 3))(vehicle)

        wear = {"mass": self.between(1, 1.08), "drag": self.between(1, 1.4), "power": self.between(1, 1.15)}
        makers = [
            about("battery_health", capacity=self.between(0.55, 0.95)),
            about("airframe", resistance=self.between(1, 1.5), **wear),
            gauge,
            lambda _: {"type": "wind", "at": self._moment(), "velocity": self._wind(0.6, 1.5)},
            lambda _: {"type": "wind", "at": self.pick([0, self._moment()]), "add": self._wind(0.2, 0.5)},
            zone,
            zone,
            self._wall,
            self._intruder,
            lambda _: {"type": "task", "at": self._moment(), "task": self._task("extra", self.pick("abc"))},
        ]
        if self.kind.vehicles[1] > 1:
            makers.append(about("vehicle_failure", at=self._moment()))
        if chargers := [name for name, place in self.places.items() if "charger" in place]:
            makers.append(lambda _: {"type": "charger_outage", "at": self._moment(), "place": self.pick(chargers)})
        return makers

    def _wall(self, _: dict) -> dict:
        """A wall that is not on the map, clear of the places, and seen from a little more than is needed to stop."""
        length, thickness = self.kind.side * self.between(0.05, 0.15), self.defaults.clearance
        reach = 2 * self.kind.place_radius or self.speed**2 / self.airframe.envelope.acceleration + 3 * thickness
        for _attempt in range(20):
            polygon = _box(self._on_the_way()[0], *self.random.permutation([length, thickness]))
            gaps = shapely.distance(shapely.Polygon(polygon), shapely.points(list(self.points.values())))
            if gaps.min() > 1.5 * self.places["home"]["radius"]:
                wall = {
                    "type": "obstacle",
                    "polygon": polygon,
                    "height": round(self.altitude * self.between(0.9, 1.6), 2),
                }
                return wall | {"sensed_within": reach * self.between(1.0, 2.5)}
        return self._intruder(_)

    def _intruder(self, _: dict) -> dict:
        """An aircraft that crosses the way at about the time when a vehicle is there, seen 20 to 60 s before."""
        point, time = self._on_the_way()
        speed, direction = min(self.speed * self.between(1, 6), 60), self._direction()
        warning = self.between(20, 60)
        time = max(time, warning)
        ends = {"from": (point - warning * speed * direction).tolist(), "to": (point + 60 * speed * direction).tolist()}
        traffic = {"type": "traffic", "at": round(time - warning, 2), "altitude": self.altitude, "speed": speed, **ends}
        separation = self.speed * warning * self.between(0.03, 0.15)
        return traffic | {"separation": round(separation, 2), "sensed_within": round(speed * warning + self.kind.side)}
