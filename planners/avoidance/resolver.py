"""Watches where everyone is heading, decides who gives way, and has the chosen method say how."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from skyhaul.dynamics.encounters import Intruder, closest_approach, offset
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.records import is_airborne
from skyhaul.planners.avoidance import Avoidance, CooperativeAvoidance
from skyhaul.planners.avoidance.cones import Encounter
from skyhaul.planners.avoidance.detours import Detours
from skyhaul.planners.deconfliction.reservations import least_distance, slack_of
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.scenarios.events import Notice, NoticeType

STEP = 0.5  # s between the points of an intent
STRANGERS_LOOKAHEAD = 10.0  # s, for an aircraft that no pilot here flies; cooperative curves need as long
MAX_LOOKAHEAD = 14.0  # s
LATE_TOUCHDOWN = 1.0  # s by which a landing may come after its planned time
IMMINENT = 1.5  # s; from here on, both give way
DODGE_SLACKS = 5.0  # of each vehicle's, that a manoeuvre aims to keep beyond the separation
STRANGERS_SLACK = 0.5  # m
TIMES = np.arange(0, MAX_LOOKAHEAD + STEP, STEP)


@kernel
def _first_conflicts(intents: Array, slacks: Array, steps: Array, landings: Array, distance: float) -> Array:
    """For each pair, the step at which they first come too near, or -1. Each is on the ground from its `landings`."""
    firsts = np.full((len(intents), len(intents)), -1)
    for one in range(len(intents)):
        for other in range(one):
            for k in range(min(max(steps[one], steps[other]), landings[one], landings[other])):
                gap = closest_approach(
                    offset(intents[one, k], intents[other, k]), offset(intents[one, k + 1], intents[other, k + 1])
                )
                if gap < distance + slacks[one] + slacks[other]:
                    firsts[one, other] = firsts[other, one] = k
                    break
    return firsts


@dataclass
class _Scene:
    """Everyone in sight, a row each: the `present` vehicles, then the intruders. The `crew` are those that obey."""

    time: float
    states: Array
    present: list[int]
    crew: dict[int, Pilot]
    positions: Array
    velocities: Array
    slacks: Array
    horizons: Array
    intents: Array
    airborne: Array
    landings: Array  # the step of its intent at which it will have touched down


class ConflictResolver:
    def __init__(
        self,
        pilots: Sequence[Pilot],
        method: Avoidance,
        separation: float,
        period: float,
        tell: Callable[[Notice], None],
    ) -> None:
        self._pilots, self._method, self._period, self._tell = pilots, method, period, tell
        self._distance = least_distance([pilot.aircraft for pilot in pilots], separation)
        self._yielding: dict[
            tuple[int, int], int
        ] = {}  # from a pair in conflict to who gives way; intruders are negative
        self._earlier: dict[int, Array] = {}
        self._detours = Detours(method.plan_together, tell) if isinstance(method, CooperativeAvoidance) else None

    def avoidance_velocities(
        self,
        time: float,
        states: Array,
        present: list[int],
        crew: set[int],
        traffic: Sequence[Intruder],
        airspace: Callable[[int], Airspace],
    ) -> dict[int, Array]:
        """The velocity for each vehicle that must leave its reference now."""
        names = [*present, *range(-1, -len(traffic) - 1, -1)]
        scene, rows = self._look(time, states, present, crew, traffic)
        avoidance_velocities = self._detours.velocities(time, states, self._pilots) if self._detours else {}
        steps = np.minimum(scene.horizons[rows] / STEP, len(TIMES) - 1).astype(np.int64)
        wary = np.where(np.isin(names, list(self._yielding.values())), 1.5 * DODGE_SLACKS, 1.0)  # so as not to dither
        firsts = _first_conflicts(
            scene.intents[rows], (wary * scene.slacks)[rows], steps, scene.landings[rows], self._distance
        )
        conflicts = {(rows[i], rows[j]): firsts[i, j] * STEP for i, j in zip(*np.nonzero(np.triu(firsts >= 0)))}
        if self._detours and conflicts:
            pairs = [
                (names[one], names[other]) for one, other in conflicts if one in scene.crew and other in scene.crew
            ]
            planned = self._detours.plan(time, states, self._pilots, pairs, self._distance, airspace)
            conflicts = {pair: when for pair, when in conflicts.items() if not {names[row] for row in pair} <= planned}
        for row, threats in self._who_yields(scene, conflicts, names).items():
            if self._detours:
                self._detours.abandon(time, self._pilots[names[row]].aircraft.name, names[row])
            grounded = states["grounded"][names[row]]
            avoidance_velocities[names[row]] = (
                np.zeros(3) if grounded else self._method.steer(self._encounter(scene, row, threats, names, airspace))
            )
        self._earlier = dict(zip(names, scene.positions))
        return avoidance_velocities

    def _look(
        self, time: float, states: Array, present: list[int], crew: set[int], traffic: Sequence[Intruder]
    ) -> tuple[_Scene, list[int]]:
        """The scene, and the rows that are near enough to another to need an intent."""
        positions = np.vstack([states["position"][present], *(each.position for each in traffic)])
        velocities = np.vstack([states["velocity"][present], *(each.velocity for each in traffic)])
        obeying = {row: self._pilots[index] for row, index in enumerate(present) if index in crew}
        slacks, horizons = np.full(len(positions), STRANGERS_SLACK), np.full(len(positions), STRANGERS_LOOKAHEAD)
        airborne = np.append(is_airborne(states)[present], np.ones(len(traffic), dtype=bool))
        speeds, stirring, landings = (
            np.linalg.norm(velocities, axis=1),
            airborne.copy(),
            np.full(len(positions), len(TIMES)),
        )
        for row, pilot in obeying.items():
            landings[row] = min((pilot.itinerary.seconds_to_landing() + LATE_TOUCHDOWN) / STEP, len(TIMES))
            slacks[row], horizons[row] = (
                slack_of(pilot.aircraft),
                STRANGERS_LOOKAHEAD if self._detours else pilot.lookahead,
            )
            speeds[row], stirring[row] = (
                max(speeds[row], pilot.aircraft.cruise_speed),
                stirring[row] or pilot.itinerary.is_leaving(time),
            )
        reach = 2 * self._distance + (speeds + speeds[:, None]) * np.maximum(horizons, horizons[:, None])
        rows = np.flatnonzero(stirring & (((cdist(positions, positions) < reach) & stirring).sum(axis=1) > 1)).tolist()
        intents = positions[:, None] + velocities[:, None] * TIMES[:, None]
        for row in (row for row in rows if row in obeying):
            detour = self._detours.intent(present[row], time, TIMES) if self._detours else None
            intents[row] = obeying[row].intent(states[present[row]], TIMES) if detour is None else detour
        return _Scene(
            time, states, present, obeying, positions, velocities, slacks, horizons, intents, airborne, landings
        ), rows

    def _who_yields(
        self, scene: _Scene, conflicts: dict[tuple[int, int], float], names: list[int]
    ) -> dict[int, dict[int, float]]:
        """For each row that gives way, its threats and how soon each is. Whoever began to, goes on."""
        before, self._yielding, threats = self._yielding, {}, dict[int, dict[int, float]]()
        for pair, when in conflicts.items():
            able = [
                row for row in pair if row in scene.crew and not scene.crew[row].is_committed(scene.states[names[row]])
            ]
            if not able:
                continue
            key, last = (names[pair[0]], names[pair[1]]), max(able, key=lambda row: self._rank(scene, row))
            last = next((row for row in able if names[row] == before.get(key)), last)
            self._yielding[key], aloft = names[last], scene.airborne[list(pair)].all()
            if key not in before and aloft:
                other = names[sum(pair) - last]
                whom = "an intruder" if other < 0 else self._pilots[other].aircraft.name
                self._tell(
                    Notice(scene.time, NoticeType.AVOID, f"{scene.crew[last].aircraft.name} gives way to {whom}")
                )
            for row in able if when < IMMINENT and aloft else [last]:
                threats.setdefault(row, {})[sum(pair) - row] = when
        return threats

    def _rank(self, scene: _Scene, row: int) -> tuple[bool, bool, bool, float]:
        """The greater gives way: who is on the ground, a multirotor, who is under way, and who is higher."""
        moving = math.dist(scene.intents[row, 0, :2], scene.intents[row, 6, :2]) > self._distance / 2
        height = scene.positions[row, 2]
        return (
            not scene.airborne[row],
            scene.crew[row].aircraft.capabilities.can_hover,
            moving,
            row if moving else height,
        )

    def _encounter(
        self, scene: _Scene, row: int, threats: dict[int, float], names: list[int], airspace: Callable[[int], Airspace]
    ) -> Encounter:
        pilot, state, positions, velocities = (
            scene.crew[row],
            scene.states[names[row]],
            scene.positions,
            scene.velocities.copy(),
        )
        for other, when in threats.items():  # its mean velocity until then says more than its present one
            steps = max(round(when / STEP) + 1, 2)
            velocities[other] = (scene.intents[other, steps] - scene.intents[other, 0]) / (steps * STEP)
        others = [k for k in range(len(positions)) if k != row and (k in threats or scene.airborne[k])]
        earlier = np.array(
            [
                self._earlier.get(name, position - velocity * self._period)
                for name, position, velocity in zip(names, positions, velocities)
            ]
        )
        preferred = pilot.preferred(state)
        return Encounter(
            velocities[row],
            preferred,
            positions[others] - positions[row],
            velocities[others],
            earlier[others] - earlier[row],
            self._period,
            np.isin(others, list(threats)),
            self._distance + DODGE_SLACKS * (scene.slacks[row] + scene.slacks[list(threats)].max()),
            scene.horizons[[row, *threats]].max(),
            *pilot.evasions(state, preferred, airspace(names[row])),
        )
