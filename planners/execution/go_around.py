"""Going around: breaking off an unstable approach, and flying it again. This needs no new plan of the mission."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.planner import Call, LegPlanner, Site
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.planners.plans.plan import UNMONITORED, Route
from skyhaul.planners.plans.situation import Situation, VehicleSituation
from skyhaul.scenarios.events import Notice, NoticeType

MAX_GO_AROUNDS = 3  # of one vehicle in one mission
DANGEROUS = 1.5  # the severity of an instability from which going around is worth the reserve
ENERGY_MARGIN = 0.2  # the fraction that is added to the energy of the circuit
RETRY_SECONDS = 1.0  # after which a go-around that was not possible is considered again
MIN_CLIMB = 5.0  # m; a leg that climbs less is only a descent straight ahead


class GoArounds:
    """Gives a pilot whose approach is unstable a new leg to the same landing, if the battery allows."""

    def __init__(self, planner: MissionPlanner, notify: Callable[[Notice], None]) -> None:
        self._costs = planner.costs
        self._emergency_charge = planner.methods.settings.emergency_charge
        self._notify = notify
        self._counts: Counter[int] = Counter()
        self._next_tries: dict[int, float] = {}

    def review(self, index: int, pilot: Pilot, time: float, situation: Callable[[], Situation]) -> None:
        """Send the vehicle with this index round again if it should go and can. `situation` is called only then."""
        instability = pilot.instability
        if not instability or not pilot.itinerary.stops or self._counts[index] >= MAX_GO_AROUNDS:
            return
        if time < self._next_tries.get(index, 0.0):
            return
        self._next_tries[index] = time + RETRY_SECONDS
        now = situation()
        vehicle, stop = now.vehicles[index], pilot.itinerary.stops[0]
        pack = vehicle.pack
        least = max(self._emergency_charge, 0.0 if instability.severity > DANGEROUS else pack.aircraft.reserve)
        spare = (pack.stored(vehicle.soc - pack.soc_deviation) - pack.stored(least)) / (1 + ENERGY_MARGIN)
        leg = _circuit(self._costs.leg_planner(pack.aircraft, now), vehicle, stop.site, spare)
        if leg is None or leg.energy(vehicle.payload)[1] > spare:
            return
        self._counts[index] += 1
        stops = (replace(stop, leg=leg, from_ground=False), *pilot.itinerary.stops[1:])
        pilot.itinerary.follow(Route("", pack, vehicle.soc, stops, (), margins=UNMONITORED), now.wind)
        reason = f"{pack.aircraft.name} is {instability.fault} on its approach, so it goes around"
        self._notify(Notice(time, NoticeType.DECISION, reason))


def _circuit(legs: LegPlanner, vehicle: VehicleSituation, site: Site, spare_energy: float) -> Leg | None:
    """Return a leg that climbs away and lands at the site, or None. An emergency landing may choose new ground."""
    if site.place and legs.lands_at(site):
        try:
            return legs.route(vehicle.initial, [Call(site)])[0]
        except NoPathError:
            return None
    place, leg = legs.emergency_landing(vehicle.initial, spare_energy if site.place else 0.0)
    climbs = leg.trajectory.positions[:, 2].max() > vehicle.initial.position[2] + MIN_CLIMB
    return leg if climbs and place == site.place else None
