"""Cooperative curves in flight: from where each vehicle of a conflict is, to its reference further on."""

from collections.abc import Callable, Sequence

import networkx as nx
import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.avoidance.bezier import Curves
from skyhaul.planners.deconfliction.reservations import SLACKS, slack_of
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.scenarios.events import Notice, NoticeType

SPANS = np.array([22.0, 18.0, 14.0, 10.0])  # s ahead at which a curve rejoins, the first that is still in level flight
FASTER = 1.3  # times the cruise speed, that a curve may use
LEAD, GAIN = 0.7, 0.8  # s and 1/s, of following it
AGAIN_SECONDS = 2.0  # before a vehicle whose group had no curves is tried again


class Detours:
    def __init__(self, plan_together: Callable[..., Curves | None], tell: Callable[[Notice], None]) -> None:
        self._plan_together, self._tell = plan_together, tell
        self._flying: dict[int, tuple[float, Curves, object]] = {}  # since when, along what, and in place of which leg
        self._refused: dict[int, float] = {}
        self._told: set[int] = set()

    def plan(
        self,
        time: float,
        states: Array,
        pilots: Sequence[Pilot],
        pairs: list[tuple[int, int]],
        distance: float,
        airspace: Callable[[int], Airspace],
    ) -> set[int]:
        """Give curves to each group of vehicles in conflict, with those that already have one. Returns who got them."""
        graph, planned = nx.Graph(pairs), set[int]()
        nx.add_path(graph, self._flying if self._flying.keys() & graph.nodes else ())
        for group in map(sorted, nx.connected_components(graph)):
            if any(time < self._refused.get(index, 0.0) for index in group):
                continue
            curves = self._curves([pilots[index] for index in group], states[group], distance)
            tracks = curves.at(np.linspace(0, curves.seconds.max(), 40)) if curves else np.empty((0, 0, 3))
            if curves and all(airspace(index).holds(tracks[k, :, :2]) for k, index in enumerate(group)):
                for k, index in enumerate(group):
                    self._flying[index] = (
                        time,
                        Curves(*(part[k : k + 1] for part in curves)),
                        pilots[index].itinerary.stops[0].leg,
                    )
                names = ", ".join(pilots[index].aircraft.name for index in group)
                self._tell(Notice(time, NoticeType.AVOID, f"{names} fly curves round each other"))
                planned.update(group)
            else:
                self._refused |= dict.fromkeys(group, time + AGAIN_SECONDS)
        return planned

    def abandon(self, time: float, name: str, index: int) -> None:
        self._flying.pop(index, None)
        if index not in self._told:
            self._told.add(index)
            reason = f"no cooperative curve suits {name} here, so it steers by velocity obstacles"
            self._tell(Notice(time, NoticeType.FALLBACK, reason, method_failed=True))

    def intent(self, index: int, time: float, times: Array) -> Array | None:
        return self._flying[index][1].at(time - self._flying[index][0] + times)[0] if index in self._flying else None

    def velocities(self, time: float, states: Array, pilots: Sequence[Pilot]) -> dict[int, Array]:
        velocities = {}
        for index, (start, curve, leg) in list(self._flying.items()):
            stops = pilots[index].itinerary.stops
            if time > start + curve.seconds[0] or not stops or stops[0].leg is not leg:
                del self._flying[index]
                continue
            now, soon, later = curve.at(time - start + np.array([0.0, LEAD - 0.05, LEAD + 0.05]))[0]
            velocities[index] = (later - soon) / 0.1 + GAIN * (now - states["position"][index])
        return velocities

    def _curves(self, pilots: list[Pilot], states: Array, distance: float) -> Curves | None:
        ends, velocities, fleet = [], [], [pilot.aircraft for pilot in pilots]
        for pilot, state in zip(pilots, states):
            goals, speed = pilot.reference(SPANS)[:, 0], pilot.aircraft.cruise_speed
            onward = (pilot.reference(SPANS + 0.1)[:, 0] - goals) / 0.1
            level = (np.hypot(*onward.T[:2]) > speed / 2) & (np.abs(goals[:, 2] - state["position"][2]) < distance)
            if (
                not pilot.aircraft.capabilities.can_hover
                or not level.any()
                or np.hypot(*state["velocity"][:2]) < speed / 2
            ):
                return None
            ends.append([state["position"], goals[level.argmax()]])
            velocities.append([state["velocity"], onward[level.argmax()]])
        speeds = np.maximum(
            [FASTER * each.cruise_speed for each in fleet], 1.05 * np.linalg.norm(velocities, axis=2).max(axis=1)
        )
        accelerations = np.array([each.airframe.envelope.acceleration for each in fleet])
        distance += 2 * SLACKS * max(map(slack_of, fleet))
        return self._plan_together(np.array(ends), np.array(velocities), distance, speeds, accelerations)
