"""A scenario's vehicle joined with its airframe."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any

from skyhaul.dynamics.airframes import Airframe, load_airframe
from skyhaul.dynamics.airframes.common import Defaults
from skyhaul.dynamics.berths import ground_of, spread, stacked, users_of
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.starts import NoStartError, StartPose, start_pose
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.values import Kind
from skyhaul.scenarios.geometry import XY, Skyline

BERTH_ROOM = 1.1  # clearances between a spot and an obstacle


@dataclass(frozen=True)
class Aircraft:
    """The fields of `Vehicle` with nothing left open.

    `berths` has a multirotor's own spot in each place that it shares, or None where there is no room for one.
    """

    name: str
    airframe: Airframe
    start: str
    end: str | None
    pose: StartPose
    charge: float
    reserve: float
    capacity: float
    cruise_altitude: float
    cruise_speed: float
    battery_wh: float
    clearance: float
    ceiling: float | None = None  # of a multirotor's range of cruise altitudes, of which `cruise_altitude` is the foot
    berths: dict[str, XY | None] = field(default_factory=dict, compare=False)

    @property
    def kind(self) -> Kind:
        return _kind(self.airframe)

    @cached_property
    def params(self) -> Array:
        return self.airframe.to_params()

    @property
    def rated_coulombs(self) -> float:
        return self.airframe.battery.coulombs(self.battery_wh)


def equip(scenario: Scenario) -> tuple[Aircraft, ...]:
    """The scenario's aircraft. Raises an `InputError` for one that its airframe or its start does not allow."""
    airframes, settings = zip(*(_settled(scenario, index) for index in range(len(scenario.vehicles))))
    wings = {i: each["cruise_altitude"] for i, each in enumerate(settings) if _kind(airframes[i]) == "wing"}
    for index, altitude in stacked(wings, users_of(scenario, list(wings)), scenario.world.separation).items():
        settings[index]["cruise_altitude"] = altitude
    skyline = Skyline(scenario.world.bounds, scenario.world.obstacles)
    berths, poses = [dict[str, XY | None]() for _ in settings], list[StartPose]()
    for name, users in users_of(scenario, [i for i in range(len(settings)) if i not in wings]).items():
        place, clearance = scenario.places[name], BERTH_ROOM * max(settings[i]["clearance"] for i in users)
        room, radius = (
            place.shape.intersection(ground_of(place, skyline, clearance)),
            max(airframes[i].radius for i in users),
        )
        for index, spot in zip_longest(users, spread(room, len(users), scenario.world.separation, radius)):
            berths[index][name] = spot
    for index, (vehicle, airframe, own) in enumerate(zip(scenario.vehicles, airframes, settings)):
        try:
            usual = Defaults(**{key: own[key] for key in Defaults.model_fields})
            pose = start_pose(scenario, vehicle.start, airframe, usual, skyline, berths[index], poses)
        except NoStartError as error:
            raise InputError(scenario.source, f"vehicles[{index}].start", f"{vehicle.start!r} {error}") from None
        poses.append(pose)
    return tuple(
        Aircraft(airframe=airframe, end=vehicle.end, pose=pose, berths=spots, **own)
        for vehicle, airframe, pose, spots, own in zip(scenario.vehicles, airframes, poses, berths, settings)
    )


def with_defaults(scenario: Scenario) -> Scenario:
    """The scenario with each vehicle's kind and defaults written out."""
    vehicles = []
    for vehicle, aircraft in zip(scenario.vehicles, equip(scenario)):
        settings = {key: getattr(aircraft, key) for key in Defaults.model_fields}
        settings["cruise_altitude"] = vehicle.cruise_altitude if aircraft.ceiling else aircraft.cruise_altitude
        vehicles.append(vehicle.model_copy(update={"kind": aircraft.kind, **settings}))
    return scenario.model_copy(update={"vehicles": tuple(vehicles)})


def lowest_altitude(airframe: Airframe) -> float:
    return max(4 * airframe.rest_height, 0.3) if airframe.kind == "multirotor" else 5 * airframe.span


def _kind(airframe: Airframe) -> Kind:
    return "multirotor" if airframe.kind == "multirotor" else "wing"


def _settled(scenario: Scenario, index: int) -> tuple[Airframe, dict[str, Any]]:
    """The vehicle's airframe, and its settings with the defaults filled in."""
    vehicle = scenario.vehicles[index]

    def refuse(key: str, problem: str) -> InputError:
        return InputError(scenario.source, f"vehicles[{index}].{key}", problem)

    airframe = load_airframe(vehicle.model, scenario.source, f"vehicles[{index}].model")
    settings = airframe.defaults.model_dump() | vehicle.model_dump(exclude={"model", "kind", "end"}, exclude_none=True)
    if vehicle.kind not in (None, _kind(airframe)):
        raise refuse("kind", f"the model is a {_kind(airframe)}; remove this key")
    if settings["cruise_speed"] > airframe.envelope.airspeed:
        raise refuse("cruise_speed", f"is too fast for the model; use at most {airframe.envelope.airspeed:g}")
    if airframe.kind != "multirotor" and settings["cruise_speed"] < airframe.envelope.least_airspeed:
        raise refuse("cruise_speed", f"is too slow for the model; use at least {airframe.envelope.least_airspeed:g}")
    if isinstance(vehicle.cruise_altitude, tuple):
        low, high = vehicle.cruise_altitude
        settings |= (
            {"cruise_altitude": low, "ceiling": high} if airframe.kind == "multirotor" else {"cruise_altitude": high}
        )
    lowest = lowest_altitude(airframe)
    if settings["cruise_altitude"] < lowest:
        raise refuse("cruise_altitude", f"is too near the ground; use at least {lowest:g}")
    if settings["clearance"] < airframe.radius:
        raise refuse("clearance", f"is less than the vehicle's radius; use at least {airframe.radius + 0.005:.2f}")
    return airframe, settings
