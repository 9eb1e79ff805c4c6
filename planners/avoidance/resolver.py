"""Conflict detection and resolution in flight.

At each step the resolver predicts every aircraft's positions (its intent), finds the pairs that will come too near,
decides by right of way which of each pair gives way, and asks the avoidance method for that vehicle's velocity. A
vehicle that needs more room for an intruder than a method can find goes to one of the `refuges` instead.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skyhaul.dynamics.encounters import INTRUDER_RADIUS, Intruder, closest_approach, relative_position
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import is_airborne
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.avoidance import Avoidance, CooperativeAvoidance
from skyhaul.planners.avoidance.cones import Encounter
from skyhaul.planners.avoidance.detours import Detours, Pair
from skyhaul.planners.avoidance.limits import LANDING_LEAD, needs_refuge, seconds_to_ground, within_limits
from skyhaul.planners.avoidance.refuges import MAX_LOOKAHEAD, STEP, TIMES, Hazard, Refuges, Surroundings
from skyhaul.planners.deconfliction.reservations import required_separation, typical_tracking_error
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.scenarios.events import Notice, NoticeType
from skyhaul.scenarios.world.geometry import XY

DEFAULT_LOOKAHEAD = 10.0  # s, for an aircraft that no pilot here flies; cooperative curves need as long
REACTION_SECONDS = 1.0  # of the closing speed, that are added to the distance which a vehicle must move aside
SIDESTEP_SHARE = 0.5  # of its cruise speed, at which it is taken to move aside
LATE_TOUCHDOWN = 1.0  # s by which a landing may come after its planned time
IMMINENT_SECONDS = 1.5  # before a conflict, from which both aircraft give way
AVOIDANCE_MARGIN = 5.0  # times each vehicle's slack, that a manoeuvre aims to keep beyond the separation
HYSTERESIS_MARGIN = 1.5 * AVOIDANCE_MARGIN  # likewise, within which a vehicle that gives way is still in conflict
DEFAULT_SLACK = 0.5  # m, for an aircraft that no pilot here flies


@lean_kernel
def _first_conflicts(
    intents: Array, rows: Array, margins: Array, lookaheads: Array, landings: Array, separations: Array, firsts: Array
) -> None:
    """Write into `firsts` the step at which each pair of `rows` first comes within its separation plus both margins.

    `lookaheads` and `separations` have an entry for each pair. A pair is followed for so long, or until either lands.
    """
    for i in range(len(rows)):
        for j in range(i + 1, len(rows)):
            one, other = rows[i], rows[j]
            distance = separations[one, other] + margins[other] + margins[one]
            for k in range(min(int(lookaheads[one, other] / STEP), landings[one], landings[other])):
                before = relative_position(intents[other, k], intents[one, k])
                after = relative_position(intents[other, k + 1], intents[one, k + 1])
                if closest_approach(before, after) < distance:
                    firsts[i, j] = k
                    break


class _Roster(NamedTuple):
    """What stays the same of each row of a scene while no aircraft comes or goes."""

    ids: list[int]
    pilots: dict[int, Pilot]
    slacks: Array  # m
    least_lookaheads: Array  # s
    sidesteps: Array  # m/s at which it can move aside, which is infinite if it cannot be made to
    cruise_speeds: Array  # m/s, or 0 if that is not known


@dataclass
class _Scene:
    """All aircraft at one time, a row each: first the fleet's vehicles that are present, and then the intruders."""

    ids: list[int]  # a vehicle's index in the fleet, or a negative number for an intruder
    pilots: dict[int, Pilot]  # by row, of the vehicles that can be made to give way
    positions: Array  # m
    velocities: Array  # m/s
    slacks: Array  # m, the usual tracking error
    separations: Array  # m, for each pair
    lookaheads: Array  # s, for each pair
    intents: Array  # m, the predicted positions every `STEP` seconds, shaped (rows, times, 3)
    airborne: Array
    landings: Array  # for each near row, the step of the intent by which the aircraft will have touched down
    near: Array  # the rows that are flying or about to, and near enough to another such row for a conflict


def _surroundings(scene: _Scene, row: int, airspace: Airspace) -> Surroundings:
    """Describe the scene for the refuge of the vehicle in `row`."""
    distances = scene.separations[row] + AVOIDANCE_MARGIN * (scene.slacks[row] + scene.slacks)
    others = [other for other in range(len(scene.ids)) if other != row]
    intruders = [k for k in others if scene.ids[k] < 0]
    return Surroundings(
        [Hazard(scene.positions[k] + np.outer(TIMES, scene.velocities[k]), distances[k]) for k in intruders],
        [Hazard(scene.intents[k], distances[k]) for k in others if scene.ids[k] >= 0 and scene.airborne[k]],
        scene.positions[[k for k in others if not scene.airborne[k]]],
        airspace,
        scene.lookaheads[row].max(),
    )


def _able_to_give_way(scene: _Scene, states: Array, pair: Pair, yielding: int | None) -> list[int]:
    """Return the rows of a pair that can give way. `yielding` is the id of the one that already does, if any.

    A wing on its final approach does so only if the other cannot. Of two, it is the one that would land later.
    """
    pilots = {row: scene.pilots[row] for row in pair if row in scene.pilots}
    own_states = {row: states[scene.ids[row]] for row in pilots}
    if free := [row for row, pilot in pilots.items() if not pilot.is_on_final_approach(own_states[row])]:
        return free
    if already := [row for row in pilots if scene.ids[row] == yielding and scene.airborne[row]]:
        return already
    high = [row for row, pilot in pilots.items() if not pilot.is_committed_to_land(own_states[row])]
    return sorted(high, key=lambda row: pilots[row].itinerary.seconds_to_landing())[-1:]


class ConflictResolver:
    """Keeps a fleet's vehicles `separation` metres apart, and away from intruders. It is run every `period` seconds.

    `notify` is called with a notice when a vehicle begins to give way. `position_margin` is added to the separation,
    m, for the errors in the positions.
    """

    def __init__(
        self,
        pilots: Sequence[Pilot],
        method: Avoidance,
        separation: float,
        period: float,
        notify: Callable[[Notice], None],
    ) -> None:
        self._pilots = pilots
        self._method = method
        self._period = period
        self._notify = notify
        self.position_margin = 0.0
        self._required = required_separation([pilot.aircraft for pilot in pilots], separation)
        self._least = required_separation([pilot.aircraft for pilot in pilots], 2 * INTRUDER_RADIUS)
        self._yielding: dict[Pair, int] = {}  # from the ids of a pair in conflict to that of the one that gives way
        self.refuges = Refuges(pilots, notify)
        self._roster = self._new_roster([], set())
        self._last_positions: tuple[list[int], Array] = [], np.empty((0, 3))  # with their ids
        self._detours: Detours | None = None
        if isinstance(method, CooperativeAvoidance):
            self._detours = Detours(pilots, method.plan_together, self._required, notify)

    @property
    def _separation(self) -> float:
        return self._required + self.position_margin

    def avoidance_velocities(
        self,
        time: float,
        states: Array,
        present: list[int],
        controlled: set[int],
        traffic: Sequence[Intruder],
        wind: Callable[[int], XY],
        airspace: Callable[[int], Airspace],
    ) -> dict[int, Array]:
        """Return the velocity, m/s, for each vehicle that must leave its reference now, by its index in the fleet.

        Args:
            time: the mission time, s.
            states: the measurements of the whole fleet.
            present: the indices of the vehicles that are in the world.
            controlled: the indices of those that can be made to give way.
            traffic: the intruders.
            wind: returns the estimated wind at the vehicle with an index, m/s.
            airspace: returns the airspace of the vehicle with an index.
        """
        scene = self._scene(time, states, present, controlled, traffic)
        ids = scene.ids
        velocities = {}
        if self._detours:
            self._detours.separation = self._separation
            velocities = self._detours.follow(time, states)
        for row in scene.pilots if self.refuges else ():
            if self.refuges.is_due(index := ids[row], time):
                self.refuges.review(index, time, states[index], _surroundings(scene, row, airspace(index)), wind(index))
            if index in self.refuges:
                velocities[index] = self.refuges.velocity(index, states[index])
        conflicts = self._conflicts(scene)
        if self._detours and conflicts:
            pairs = [(ids[one], ids[other]) for one, other in conflicts if {one, other} <= scene.pilots.keys()]
            planned = self._detours.plan(time, states, pairs, airspace)
            conflicts = {pair: when for pair, when in conflicts.items() if not {ids[row] for row in pair} <= planned}
        for row, threats in self._assign_right_of_way(time, states, scene, conflicts).items():
            index = ids[row]
            if self._detours:
                self._detours.abandon(time, index)
            if states["grounded"][index]:
                velocities[index] = np.zeros(3)
                continue
            pilot, state, own_airspace = scene.pilots[row], states[index], airspace(index)
            encounter = within_limits(
                self._encounter(scene, row, threats, state, own_airspace), pilot, state, wind(index)
            )
            velocities[index] = self._method.steer(encounter)
            if any(ids[other] < 0 for other in threats) and needs_refuge(encounter, velocities[index], pilot):
                self.refuges.seek(index, time, state, _surroundings(scene, row, own_airspace), wind(index))
                velocities[index] = self.refuges.velocity(index, state)
        self._last_positions = ids, scene.positions
        return velocities

    def _scene(
        self, time: float, states: Array, present: list[int], controlled: set[int], traffic: Sequence[Intruder]
    ) -> _Scene:
        """Gather the state and the intent of every aircraft. To save time, only the pilots of near rows are asked."""
        ids = [*present, *range(-1, -len(traffic) - 1, -1)]
        if ids != self._roster.ids:
            self._roster = self._new_roster(ids, controlled)
        _, pilots, slacks, least_lookaheads, sidesteps, cruise_speeds = self._roster
        own = np.array(present, dtype=np.int64)
        positions, velocities, airborne = states["position"][own], states["velocity"][own], is_airborne(states)[own]
        separations = np.full((len(ids), len(ids)), self._separation)
        for row, intruder in enumerate(traffic, len(present)):
            positions, velocities = (
                np.vstack([positions, intruder.position]),
                np.vstack([velocities, intruder.velocity]),
            )
            airborne = np.append(airborne, True)
            separations[row] = separations[:, row] = max(intruder.separation, self._least) + self.position_margin
        active = airborne.copy()
        for row, pilot in pilots.items():
            if pilot.itinerary.is_leaving(time):
                active[row] = True
        speeds = np.maximum(np.sqrt(np.square(velocities).sum(axis=1)), cruise_speeds)
        closing = speeds + speeds[:, None]
        # A vehicle must begin to give way in time to move aside by the separation, and sooner for a fast approach.
        needed = np.maximum((separations + REACTION_SECONDS * closing) / sidesteps, least_lookaheads)
        if traffic:
            to_ground = np.zeros(len(ids))  # s
            for row, pilot in pilots.items():
                to_ground[row] = seconds_to_ground(pilot, states[ids[row]])
            needed[len(present) :] = np.maximum(needed[len(present) :], to_ground + LANDING_LEAD)
        lookaheads = np.minimum(np.maximum(needed, needed.T), MAX_LOOKAHEAD)
        in_reach = (cdist(positions, positions) < 2 * separations + closing * lookaheads) & active
        near = (active & (in_reach.sum(axis=1) > 1)).nonzero()[0]
        times = np.arange(0, lookaheads[near][:, near].max(initial=DEFAULT_LOOKAHEAD) + 2 * STEP, STEP)
        intents = positions[:, None] + velocities[:, None] * times[:, None]
        landings = np.full(len(ids), int(MAX_LOOKAHEAD / STEP))
        for row in pilots.keys() & near.tolist():
            index = ids[row]
            intents[row] = self._intent(index, states[index], time, times)
            if index not in self.refuges:
                landings[row] = min(pilots[row].itinerary.seconds_to_landing() + LATE_TOUCHDOWN, MAX_LOOKAHEAD) / STEP
        return _Scene(
            ids, pilots, positions, velocities, slacks, separations, lookaheads, intents, airborne, landings, near
        )

    def _new_roster(self, ids: list[int], controlled: set[int]) -> _Roster:
        pilots = {row: self._pilots[index] for row, index in enumerate(ids) if index in controlled}
        slacks = np.full(len(ids), DEFAULT_SLACK)
        least_lookaheads = np.full(len(ids), DEFAULT_LOOKAHEAD)
        sidesteps = np.full(len(ids), math.inf)
        cruise_speeds = np.zeros(len(ids))
        for row, pilot in pilots.items():
            slacks[row] = typical_tracking_error(pilot.aircraft)
            least_lookaheads[row] = DEFAULT_LOOKAHEAD if self._detours else pilot.lookahead
            sidesteps[row] = SIDESTEP_SHARE * pilot.aircraft.cruise_speed
            cruise_speeds[row] = pilot.aircraft.cruise_speed
        return _Roster(ids, pilots, slacks, least_lookaheads, sidesteps, cruise_speeds)

    def _intent(self, index: int, state: Measurement, time: float, times: Array) -> Array:
        """Return a vehicle's positions `times` seconds after `time`: to its refuge, on its curve, or on its route."""
        if index in self.refuges:
            return self.refuges.intent(index, time, times)
        detour = self._detours.intent(index, time, times) if self._detours else None
        return self._pilots[index].intent(state, times) if detour is None else detour

    def _conflicts(self, scene: _Scene) -> dict[Pair, float]:
        """Return the pairs of rows that will come too near, each with the seconds until they do.

        A vehicle that has a refuge is kept from the intruders by that.
        """
        rows, ids = scene.near, scene.ids
        if not len(rows):
            return {}
        margins = scene.slacks.copy()
        for index in set(self._yielding.values()).intersection(ids):
            margins[ids.index(index)] *= HYSTERESIS_MARGIN
        firsts = np.full((len(rows), len(rows)), -1)
        _first_conflicts(scene.intents, rows, margins, scene.lookaheads, scene.landings, scene.separations, firsts)
        found = {(rows.item(i), rows.item(j)): firsts.item(i, j) * STEP for i, j in zip(*(firsts >= 0).nonzero())}
        return {(a, b): when for (a, b), when in found.items() if ids[a] not in self.refuges or ids[b] >= 0}

    def _assign_right_of_way(
        self, time: float, states: Array, scene: _Scene, conflicts: dict[Pair, float]
    ) -> dict[int, dict[int, float]]:
        """Return, for each row that must give way, the rows that threaten it and the seconds until each conflict.

        A vehicle that has begun to give way in a conflict goes on doing so.
        """
        ids, pilots = scene.ids, scene.pilots
        before, self._yielding = self._yielding, {}
        threats: dict[int, dict[int, float]] = {}
        for (one, other), when in conflicts.items():
            key = ids[one], ids[other]
            able = _able_to_give_way(scene, states, (one, other), before.get(key))
            if not able:
                continue
            opposite = {one: other, other: one}
            yielding = max(able, key=lambda row: (ids[row] == before.get(key), self._yield_order(scene, row)))
            self._yielding[key] = ids[yielding]
            both_airborne = scene.airborne[one] and scene.airborne[other]
            if key not in before and both_airborne:
                index = ids[opposite[yielding]]
                whom = "an intruder" if index < 0 else self._pilots[index].aircraft.name
                self._notify(Notice(time, NoticeType.AVOID, f"{pilots[yielding].aircraft.name} gives way to {whom}"))
            for row in able if when < IMMINENT_SECONDS and both_airborne else [yielding]:
                threats.setdefault(row, {})[opposite[row]] = when
        return threats

    def _yield_order(self, scene: _Scene, row: int) -> tuple[bool, bool, bool, float]:
        """Return a key by which the greater of two vehicles gives way.

        That is the one on the ground, else the one that can hover, else the one that is moving. Of two that are
        moving it is the later in the fleet, and of two that are not, the higher.
        """
        moving = math.dist(scene.intents[row, 0, :2], scene.intents[row, 6, :2]) > self._separation / 2
        can_hover = scene.pilots[row].aircraft.capabilities.can_hover
        return not scene.airborne[row], can_hover, moving, row if moving else scene.positions[row, 2]

    def _encounter(
        self, scene: _Scene, row: int, threats: dict[int, float], state: Measurement, airspace: Airspace
    ) -> Encounter:
        """Describe the scene as the vehicle in `row` sees it, for the avoidance method."""
        positions, velocities = scene.positions, scene.velocities.copy()
        for other, when in threats.items():  # a threat's mean velocity until then says more than its present one
            steps = max(round(when / STEP) + 1, 2)
            velocities[other] = (scene.intents[other, steps] - scene.intents[other, 0]) / (steps * STEP)
        is_threat = np.zeros(len(positions), dtype=bool)
        is_threat[list(threats)] = True
        others = np.flatnonzero(is_threat | scene.airborne)
        others = others[others != row]
        earlier = self._earlier_positions(scene.ids, positions - velocities * self._period)
        index, pilot = scene.ids[row], scene.pilots[row]
        preferred = self.refuges.velocity(index, state) if index in self.refuges else pilot.preferred_velocity(state)
        distances = scene.separations[row] + AVOIDANCE_MARGIN * (scene.slacks[row] + scene.slacks[list(threats)].max())
        return Encounter(
            velocities[row],
            preferred,
            positions[others] - positions[row],
            velocities[others],
            earlier[others] - earlier[row],
            self._period,
            is_threat[others],
            distances[list(threats)].max(),
            scene.lookaheads[row, list(threats)].max(),
            *pilot.evasion_options(state, preferred, airspace),
            distances[others],
        )

    def _earlier_positions(self, ids: list[int], extrapolated: Array) -> Array:
        """Return where each aircraft was at the last step, m. For one that is new, that is its `extrapolated` row."""
        last_ids, last_positions = self._last_positions
        if ids == last_ids:
            return last_positions
        known = dict(zip(last_ids, last_positions))
        return np.array([known.get(*each) for each in zip(ids, extrapolated)])
