"""Flying cooperative curves. Each leads from where a vehicle is when a conflict is seen to its reference further on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import networkx as nx
import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.avoidance.bezier import Curves
from skyhaul.planners.deconfliction.reservations import TRACKING_ERROR_FACTOR, typical_tracking_error
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.scenarios.events import Notice, NoticeType

REJOIN_TIMES = np.array([22.0, 18.0, 14.0, 10.0])  # s ahead; a curve rejoins at the first that is still in level flight
MAX_SPEED_FACTOR = 1.3  # times the cruise speed, that a curve may use
LEAD_SECONDS = 0.7  # s ahead on the curve, at which its velocity is taken
POSITION_GAIN = 0.8  # 1/s
RETRY_SECONDS = 2.0  # before a vehicle whose group had no curves is tried again

Pair = tuple[int, int]


@dataclass
class Detours:
    """Plans cooperative curves and follows them. A vehicle is known by its index in `pilots` and in `states`."""

    pilots: Sequence[Pilot]
    plan_together: Callable[..., Curves | None]
    separation: float  # m
    notify: Callable[[Notice], None]
    _active: dict[int, tuple[float, Curves, object]] = field(default_factory=dict)  # start time, curve, leg replaced
    _retry_times: dict[int, float] = field(default_factory=dict)
    _reported: set[int] = field(default_factory=set)  # the vehicles whose fallback has been reported

    def plan(self, time: float, states: Array, pairs: list[Pair], airspace: Callable[[int], Airspace]) -> set[int]:
        """Plan curves for each connected group of the `pairs` in conflict, and return the vehicles that got one.

        If a conflict involves a vehicle that is already on a curve, all those on curves are planned again with it.
        """
        graph = nx.Graph(pairs)
        if self._active.keys() & graph.nodes:
            nx.add_path(graph, self._active)
        planned = set()
        for group in map(sorted, nx.connected_components(graph)):
            if any(time < self._retry_times.get(index, 0.0) for index in group):
                continue
            curves = self._curves([self.pilots[index] for index in group], states[group])
            tracks = curves.at(np.linspace(0, curves.seconds.max(), 40)) if curves else ()
            if curves and all(self._is_clear(index, airspace(index), track) for index, track in zip(group, tracks)):
                for k, index in enumerate(group):
                    curve = Curves(curves.controls[[k]], curves.seconds[[k]])
                    self._active[index] = time, curve, self.pilots[index].itinerary.stops[0].leg
                names = ", ".join(self.pilots[index].aircraft.name for index in group)
                self.notify(Notice(time, NoticeType.AVOID, f"{names} fly curves round each other"))
                planned.update(group)
            else:
                self._retry_times |= dict.fromkeys(group, time + RETRY_SECONDS)
        return planned

    def abandon(self, time: float, index: int) -> None:
        """Drop the vehicle's curve, if it has one, and report once that it falls back to velocity obstacles."""
        self._active.pop(index, None)
        if index not in self._reported:
            self._reported.add(index)
            name = self.pilots[index].aircraft.name
            reason = f"no cooperative curve suits {name} here, so it steers by velocity obstacles"
            self.notify(Notice(time, NoticeType.FALLBACK, reason, method_failed=True))

    def intent(self, index: int, time: float, times: Array) -> Array | None:
        """Return the vehicle's positions on its curve `times` seconds after `time`, or None if it has no curve."""
        if index not in self._active:
            return None
        start, curve, _ = self._active[index]
        return curve.at(time - start + times)[0]

    def follow(self, time: float, states: Array) -> dict[int, Array]:
        """Drop the curves that have ended or lost their leg, and return the velocity that follows each of the rest."""
        velocities = {}
        for index, (start, curve, leg) in list(self._active.items()):
            stops = self.pilots[index].itinerary.stops
            if time > start + curve.seconds[0] or not stops or stops[0].leg is not leg:
                del self._active[index]
                continue
            now, soon, later = curve.at(time - start + np.array([0, LEAD_SECONDS - 0.05, LEAD_SECONDS + 0.05]))[0]
            velocities[index] = (later - soon) / 0.1 + POSITION_GAIN * (now - states["position"][index])
        return velocities

    def _is_clear(self, index: int, airspace: Airspace, track: Array) -> bool:
        """Return whether a vehicle's track keeps clear of obstacles and ground, and under its limit of altitude."""
        aircraft = self.pilots[index].aircraft
        is_low = airspace.world.height(track).max() <= aircraft.max_altitude - aircraft.headroom / 2
        return bool(is_low) and bool(airspace.clears(np.stack([track[:-1], track[1:]], axis=1)).all())

    def _curves(self, pilots: list[Pilot], states: Array) -> Curves | None:
        """Plan the curves of one group. Return None unless all its vehicles can hover and are in level cruise."""
        ends, velocities = [], []
        for pilot, state in zip(pilots, states):
            min_speed = pilot.aircraft.cruise_speed / 2
            goals = pilot.reference(REJOIN_TIMES)[:, 0]
            onward = (pilot.reference(REJOIN_TIMES + 0.1)[:, 0] - goals) / 0.1
            level = (np.hypot(*onward.T[:2]) > min_speed) & (abs(goals[:, 2] - state["position"][2]) < self.separation)
            too_slow = np.hypot(*state["velocity"][:2]) < min_speed
            if too_slow or not level.any() or not pilot.aircraft.capabilities.can_hover:
                return None
            ends.append([state["position"], goals[level.argmax()]])
            velocities.append([state["velocity"], onward[level.argmax()]])
        fleet = [pilot.aircraft for pilot in pilots]
        end_speeds = np.linalg.norm(velocities, axis=2).max(axis=1)
        speeds = np.maximum(
            [min(MAX_SPEED_FACTOR * each.cruise_speed, each.top_speed) for each in fleet], 1.05 * end_speeds
        )
        accelerations = np.array([each.airframe.envelope.acceleration for each in fleet])
        distance = self.separation + 2 * TRACKING_ERROR_FACTOR * max(map(typical_tracking_error, fleet))
        return self.plan_together(np.array(ends), np.array(velocities), distance, speeds, accelerations)
