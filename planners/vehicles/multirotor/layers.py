"""A multirotor whose cruise altitude is a range: each leg takes the layer that costs least, round or over."""

import contextlib
from collections.abc import Iterator, Sequence

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.planner import Call, InitialState, LegPlanner, Site, route_by
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.multirotor.legs import XYZ, MultirotorLegs

_EMPTY = 1  # the column of a price that is the energy with no payload


class LayeredLegs:
    """The layers share their spots, and hover at each place in the lowest that has air there."""

    costs_are_fixed = True
    schedule_tolerance = MultirotorLegs.schedule_tolerance

    def __init__(self, layers: Sequence[MultirotorLegs]) -> None:
        self._layers = layers
        for layer in layers:
            layer.shared_berth = self._berth

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        return self._layers[0].variants(leg, layer, airborne)

    def lands_at(self, site: Site) -> bool:
        return self._layers[0].lands_at(site)

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        return self._layers[0].idle_power(site, payload)

    def check(self, site: Site) -> None:
        self._layers[-1].check(site)

    def estimate(self, start: InitialState | Site, goal: Site, roughly: bool = False) -> Array:
        return self._best(start, goal, roughly)[1]

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        return route_by(lambda start, goal: self._best(start, goal, False)[0].leg(start, goal), initial, calls)

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        height = self._layers[0].world.height(initial.position)
        layer = next((each for each in self._layers if each.altitude > height - 0.5), self._layers[-1])
        return layer.emergency_landing(initial, spare_energy)

    def _berth(self, site: Site, own: bool) -> XYZ:
        for layer in self._layers[:-1]:
            with contextlib.suppress(NoPathError):
                return layer.own_berth(site, own)
        return self._layers[-1].own_berth(site, own)

    def _best(self, start: InitialState | Site, goal: Site, roughly: bool) -> tuple[MultirotorLegs, Array]:
        costs = []
        for layer in self._layers:
            try:
                costs.append((layer, layer.estimate(start, goal, roughly)))
            except NoPathError:
                if layer is self._layers[-1] and not costs:
                    raise
        return min(costs, key=lambda pair: pair[1][_EMPTY])


def leg_planner(context: LegContext) -> LegPlanner:
    layers = [MultirotorLegs(context, airspace) for airspace in context.layers]
    return LayeredLegs(layers) if len(layers) > 1 else layers[0]
