"""Leg planning for a multirotor that may climb above its cruise altitude, to fly over a building or on to it."""

import contextlib
from collections.abc import Iterator, Sequence

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.planner import Call, InitialState, LegPlanner, Site, route_leg_by_leg
from skyhaul.planners.legs.weather import MIN_LAYER_SAVING
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.multirotor.legs import EMPTY_ENERGY, LAYER_TOLERANCE, MultirotorLegPlanner
from skyhaul.planners.vehicles.multirotor.spots import XYZ


class LayeredLegPlanner:
    """A `LegPlanner` that flies each leg in the altitude layer where it takes the least energy.

    All layers use the same position at each site: that of the lowest layer which has room there. If it
    `prefers_lowest`, a higher layer is used only where the lower ones have no path.
    """

    schedule_tolerance = MultirotorLegPlanner.schedule_tolerance

    def __init__(self, layers: Sequence[MultirotorLegPlanner], prefers_lowest: bool) -> None:
        self.costs_are_fixed = layers[0].costs_are_fixed
        self._layers = layers
        self._prefers_lowest = prefers_lowest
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

    def estimate(self, start: InitialState | Site, call: Call, roughly: bool = False) -> Array:
        return self._cheapest(start, call, roughly)[1]

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        def leg(start: InitialState | Site, call: Call) -> Leg:
            return self._cheapest(start, call, False)[0].leg(start, call)

        return route_leg_by_leg(leg, initial, calls)

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        height = self._layers[0].world.height(initial.position)
        layer = next((each for each in self._layers if each.altitude > height - LAYER_TOLERANCE), self._layers[-1])
        return layer.emergency_landing(initial, spare_energy)

    def _locate(self, site: Site, own_spot: bool) -> XYZ:
        """Return the position at the site in the lowest layer that has one."""
        for layer in self._layers[:-1]:
            with contextlib.suppress(NoPathError):
                return layer.spots.locate(site, own_spot)
        return self._layers[-1].spots.locate(site, own_spot)

    def _cheapest(self, start: InitialState | Site, call: Call, roughly: bool) -> tuple[MultirotorLegPlanner, Array]:
        """Return the lowest layer in which the leg takes about the least energy, and its estimate there."""
        costs = []
        for layer in self._layers:
            try:
                costs.append((layer, layer.estimate(start, call, roughly)))
            except NoPathError:
                if layer is self._layers[-1] and not costs:
                    raise
            if costs and self._prefers_lowest:
                break
        least = min(cost[EMPTY_ENERGY] for _, cost in costs)
        return next(pair for pair in costs if (1 - MIN_LAYER_SAVING) * pair[1][EMPTY_ENERGY] <= least)


def leg_planner(context: LegContext) -> LegPlanner:
    """Return the leg planner of a multirotor, which is layered if it has more than one airspace."""
    layers = [MultirotorLegPlanner(context, airspace) for airspace in context.layers]
    return LayeredLegPlanner(layers, not context.aircraft.ceiling) if len(layers) > 1 else layers[0]
