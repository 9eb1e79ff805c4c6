"""Leg planning for a multirotor whose cruise altitude is a range, so that it can fly over an obstacle or round it."""

import contextlib
from collections.abc import Iterator, Sequence

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, LegPlanner, Site, route_leg_by_leg
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.multirotor.legs import LAYER_TOLERANCE, XYZ, MultirotorLegPlanner

_EMPTY_ENERGY = 1  # the index in `Leg.cost` of the energy with no payload


class LayeredLegPlanner:
    """A `LegPlanner` that flies each leg in the altitude layer where it takes the least energy.

    All layers use the same position at each site: that of the lowest layer which has room there.
    """

    costs_are_fixed = True
    schedule_tolerance = MultirotorLegPlanner.schedule_tolerance

    def __init__(self, layers: Sequence[MultirotorLegPlanner]) -> None:
        self._layers = layers
        for layer in layers:
            layer.locate_shared = self._locate

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        return self._layers[0].variants(leg, layer, airborne)

    def with_wait(self, leg: Leg, seconds: float) -> Iterator[Leg]:
        return self._layers[0].with_wait(leg, seconds)

    def lands_at(self, site: Site) -> bool:
        return self._layers[0].lands_at(site)

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        return self._layers[0].idle_power(site, payload)

    def check(self, site: Site) -> None:
        self._layers[-1].check(site)

    def estimate(
        self, start: InitialState | Site, goal: Site, roughly: bool = False, pace: Pace = Pace.CRUISE
    ) -> Array:
        return self._cheapest(start, goal, roughly, pace)[1]

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        def leg(start: InitialState | Site, goal: Site, pace: Pace) -> Leg:
            return self._cheapest(start, goal, False, pace)[0].leg(start, goal, pace)

        return route_leg_by_leg(leg, initial, calls)

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        height = self._layers[0].world.height(initial.position)
        layer = next((each for each in self._layers if each.altitude > height - LAYER_TOLERANCE), self._layers[-1])
        return layer.emergency_landing(initial, spare_energy)

    def _locate(self, site: Site, own_spot: bool) -> XYZ:
        """Return the position at the site in the lowest layer that has one."""
        for layer in self._layers[:-1]:
            with contextlib.suppress(NoPathError):
                return layer.locate(site, own_spot)
        return self._layers[-1].locate(site, own_spot)

    def _cheapest(
        self, start: InitialState | Site, goal: Site, roughly: bool, pace: Pace
    ) -> tuple[MultirotorLegPlanner, Array]:
        """Return the layer whose estimate of the leg has the least energy, and that estimate."""
        costs = []
        for layer in self._layers:
            try:
                costs.append((layer, layer.estimate(start, goal, roughly, pace)))
            except NoPathError:
                if layer is self._layers[-1] and not costs:
                    raise
        return min(costs, key=lambda pair: pair[1][_EMPTY_ENERGY])


def leg_planner(context: LegContext) -> LegPlanner:
    """Return the leg planner of a multirotor, which is layered if it has more than one cruise altitude."""
    layers = [MultirotorLegPlanner(context, airspace) for airspace in context.layers]
    return LayeredLegPlanner(layers) if len(layers) > 1 else layers[0]
