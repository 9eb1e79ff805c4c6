"""A scenario's vehicle joined with its airframe."""

from dataclasses import dataclass
from functools import cached_property

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.airframes.format import Airframe, Defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format import Scenario
from skyhaul.scenarios.geometry import XY, free_space, spot_in


@dataclass(frozen=True)
class Aircraft:
    """The fields of `Vehicle` with nothing left open. `spot` is where it stands at the start."""

    name: str
    airframe: Airframe
    start: str
    end: str | None
    spot: XY
    charge: float
    reserve: float
    capacity: float
    cruise_altitude: float
    cruise_speed: float
    battery_wh: float
    clearance: float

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
            update={"kind": aircraft.airframe.kind, **{key: getattr(aircraft, key) for key in Defaults.model_fields}}
        )
        for vehicle, aircraft in zip(scenario.vehicles, equip(scenario))
    ]
    return scenario.model_copy(update={"vehicles": tuple(vehicles)})


def _equip(scenario: Scenario, index: int) -> Aircraft:
    vehicle, world = scenario.vehicles[index], scenario.world

    def refuse(key: str, problem: str) -> InputError:
        return InputError(scenario.source, f"vehicles[{index}].{key}", problem)

    airframe = load_airframe(vehicle.model, scenario.source, f"vehicles[{index}].model")
    settings = airframe.defaults.model_dump() | vehicle.model_dump(exclude={"model", "kind", "end"}, exclude_none=True)
    if vehicle.kind not in (None, airframe.kind):
        raise refuse("kind", f"the model is a {airframe.kind}; remove this key")
    if settings["cruise_speed"] > airframe.envelope.airspeed:
        raise refuse("cruise_speed", f"is too fast for the model; use at most {airframe.envelope.airspeed:g}")
    if settings["cruise_altitude"] < (lowest := max(4 * airframe.rest_height, 0.3)):
        raise refuse("cruise_altitude", f"is too near the ground; use at least {lowest:g}")
    if settings["clearance"] < airframe.radius:
        raise refuse("clearance", f"is less than the vehicle's radius; use at least {airframe.radius + 0.005:.2f}")
    spot = spot_in(scenario.places[vehicle.start], free_space(world.bounds, world.obstacles, settings["clearance"]))
    if spot is None:
        raise refuse("start", f"{vehicle.start!r} has no ground clear of the obstacles and bounds; move the place")
    return Aircraft(airframe=airframe, end=vehicle.end, spot=spot, **settings)
