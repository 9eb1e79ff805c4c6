"""A scenario's vehicle joined with its airframe."""

from dataclasses import dataclass
from functools import cached_property

from skyhaul.dynamics.airframes import Airframe, load_airframe
from skyhaul.dynamics.airframes.common import Defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.starts import NoStartError, StartPose, start_pose
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format import Kind, Scenario


@dataclass(frozen=True)
class Aircraft:
    """The fields of `Vehicle` with nothing left open."""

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

    @property
    def kind(self) -> Kind:
        return _kind(self.airframe)

    @cached_property
    def frame(self) -> Array:
        return self.airframe.to_frame()

    @property
    def rated_coulombs(self) -> float:
        return self.airframe.battery.coulombs(self.battery_wh)


def equip(scenario: Scenario) -> tuple[Aircraft, ...]:
    """The scenario's aircraft. Raises an `InputError` for one that its airframe or its start does not allow."""
    return tuple(_equip(scenario, index) for index in range(len(scenario.vehicles)))


def with_defaults(scenario: Scenario) -> Scenario:
    """The scenario with each vehicle's kind and defaults written out."""
    vehicles = [
        vehicle.model_copy(
            update={"kind": aircraft.kind, **{key: getattr(aircraft, key) for key in Defaults.model_fields}}
        )
        for vehicle, aircraft in zip(scenario.vehicles, equip(scenario))
    ]
    return scenario.model_copy(update={"vehicles": tuple(vehicles)})


def _kind(airframe: Airframe) -> Kind:
    return "multirotor" if airframe.kind == "multirotor" else "wing"


def _equip(scenario: Scenario, index: int) -> Aircraft:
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
    lowest = max(4 * airframe.rest_height, 0.3) if airframe.kind == "multirotor" else 5 * airframe.span
    if settings["cruise_altitude"] < lowest:
        raise refuse("cruise_altitude", f"is too near the ground; use at least {lowest:g}")
    if settings["clearance"] < airframe.radius:
        raise refuse("clearance", f"is less than the vehicle's radius; use at least {airframe.radius + 0.005:.2f}")
    try:
        pose = start_pose(
            scenario, vehicle.start, airframe, Defaults(**{key: settings[key] for key in Defaults.model_fields})
        )
    except NoStartError as error:
        raise refuse("start", f"{vehicle.start!r} {error}") from None
    return Aircraft(airframe=airframe, end=vehicle.end, pose=pose, **settings)
