"""Label-setting search with dominance, for one vehicle: exact for a handful of jobs, a beam search beyond."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities import frontier as frontiers
from skyhaul.planners.activities.frontier import TOLERANCE, Frontier
from skyhaul.planners.activities.model import Courier, Job, Problem, Solution, Step

EXACT_STATES = 3**7  # up to this many combinations of job states, the bound is exact but for the battery
FIRST_WIDTH = 8  # labels a layer, in the pass that finds a plan to prune with
EXACT_WIDTH = 4000
BEAM_EFFORT = 60_000  # labels a layer times the square of the number of jobs


@dataclass(slots=True)
class Label:
    """A partial route. `waiting` and `aboard` are bit sets of jobs."""

    step: Step
    waiting: int
    aboard: int
    frontier: Frontier
    bound: float  # no completion ends sooner
    parent: "Label | None"
    dominated: bool = False


class LabelSearch:
    """Least makespan. Labels advance one job action a layer; within a layer they may visit any number of chargers."""

    def solve(self, problem: Problem) -> Solution | None:
        (courier,) = problem.couriers
        search = _Search(courier, problem.jobs)
        best, complete = search.run(FIRST_WIDTH, None)
        if not complete:
            width = EXACT_WIDTH if search.small else max(BEAM_EFFORT // len(problem.jobs) ** 2, 2 * FIRST_WIDTH)
            best, complete = search.run(width, best)
        return None if best is None else Solution((search.route(best),), best.frontier[0][1], complete)


def _closure(costs: Array) -> list[list[float]]:
    return floyd_warshall(csgraph_from_dense(costs, null_value=np.inf)).tolist()


class _Search:
    def __init__(self, courier: Courier, jobs: tuple[Job, ...]) -> None:
        self.courier, self.jobs = courier, jobs
        self.small = math.prod(3 if job.sources else 2 for job in jobs) <= EXACT_STATES
        self._seconds, self._energy = courier.seconds.tolist(), courier.energy.tolist()
        self._energy_per_mass = courier.energy_per_mass.tolist()
        self._least_seconds, self._least_energy = _closure(courier.seconds), _closure(courier.energy)
        havens = [*courier.stations, *courier.ends]
        self._to_haven = [min((row[node] for node in havens), default=math.inf) for row in self._least_energy]
        self._detours = [Step(node, "charge") for node in courier.stations]
        self._detours += [Step(node, "pass") for node in courier.stopovers]
        stations = courier.stations.values()
        self._quickest_swap = min((s.swap_seconds for s in stations if s.swap_seconds is not None), default=math.inf)
        rates = [np.diff(s.seconds) / np.diff(s.energies) for s in stations if s.swap_seconds is None]
        self._seconds_per_energy = min((float(rate.min()) for rate in rates), default=math.inf)
        self._mass = functools.cache(lambda aboard: sum(job.mass for i, job in enumerate(jobs) if aboard >> i & 1))
        self._last_opening = functools.cache(
            lambda left: max((job.opens for i, job in enumerate(jobs) if left >> i & 1), default=0.0)
        )
        self._work = functools.cache(lambda waiting, aboard: list(self._list_work(waiting, aboard)))
        self._remaining = functools.cache(self._exact_remainder if self.small else self._rough_remainder)

    def run(self, width: int, best: Label | None) -> tuple[Label | None, bool]:
        """The best finished label, and whether no label had to be dropped for want of width."""
        courier, complete = self.courier, True
        aboard = sum(1 << index for index in courier.aboard)
        waiting = (1 << len(self.jobs)) - 1 - aboard
        limit = best.frontier[0][1] if best else math.inf
        layer = [Label(Step(courier.start, "pass"), waiting, aboard, [(courier.charge, courier.ready)], 0.0, None)]
        while layer:
            complete &= len(layer) <= width
            layer = self._with_detours(sorted(layer, key=lambda label: label.bound)[:width], limit)
            kept: dict[tuple[int, int, int], list[Label]] = defaultdict(list)
            for label in layer:
                for step, waiting, aboard in self._work(label.waiting, label.aboard):
                    self._keep(self._extend(label, step, waiting, aboard, limit), kept)
                for end in () if label.waiting or label.aboard else courier.ends:
                    if finished := self._extend(label, Step(end, "pass"), 0, 0, limit):
                        best, limit = finished, finished.frontier[0][1]
            layer = [label for labels in kept.values() for label in labels]
        return best, complete

    def route(self, label: Label) -> tuple[Step, ...]:
        """Walk back from a finished label, settling how much each charger must give."""
        steps, needed = [], self.courier.floor
        while parent := label.parent:
            step = label.step
            arrived, cost, idle = self._arrive(parent, step)
            if step.action == "charge":
                station = self.courier.stations[step.node]
                swap = station.swap_seconds is not None
                step = Step(step.node, "charge", charge_to=self.courier.battery if swap else needed)
                needed = self.courier.floor if swap else frontiers.best_arrival(arrived, station, needed)
            elif step.action == "finish" and step.job is not None:
                needed = frontiers.before_waiting(arrived, self.jobs[step.job].opens, idle, needed)
            steps.append(step)
            needed, label = needed + cost, parent
        return tuple(reversed(steps))

    def _with_detours(self, layer: list[Label], limit: float) -> list[Label]:
        kept: dict[tuple[int, int, int], list[Label]] = defaultdict(list)
        queue = [label for label in layer if self._keep(label, kept)]
        for label in queue:
            for step in () if label.dominated else self._detours:
                if step != label.step and (step.action != "charge" or self.courier.charges_loaded or not label.aboard):
                    detour = self._extend(label, step, label.waiting, label.aboard, limit)
                    if detour and self._keep(detour, kept):
                        queue.append(detour)
        return [label for label in queue if not label.dominated]

    def _keep(self, label: Label | None, kept: dict[tuple[int, int, int], list[Label]]) -> bool:
        if label is None:
            return False
        rivals, idle = kept[label.step.node, label.waiting, label.aboard], self._waiting_power(label)
        opening = self._last_opening(label.waiting | label.aboard)
        if any(frontiers.dominates(rival.frontier, label.frontier, idle, opening) for rival in rivals):
            return False
        for rival in rivals:
            rival.dominated = frontiers.dominates(label.frontier, rival.frontier, idle, opening)
        rivals[:] = [*(rival for rival in rivals if not rival.dominated), label]
        return True

    def _idle(self, node: int, aboard: int) -> float:
        return float(self.courier.idle[node] + self.courier.idle_per_mass[node] * self._mass(aboard))

    def _waiting_power(self, label: Label) -> float:
        """Staying on after a charge is free, because the charging can go on."""
        return 0.0 if label.step.action == "charge" else self._idle(label.step.node, label.aboard)

    def _arrive(self, label: Label, step: Step) -> tuple[Frontier, float, float]:
        """After the leg and the fixed part of the step; the energy of these; and the power of any wait.

        A vehicle that would be early waits at whichever end of the leg costs less.
        """
        here, there, idle = label.step.node, step.node, self._idle(step.node, label.aboard)
        stay = self.jobs[step.job].service if step.job is not None else 0.0
        if step.action == "charge":
            stay = self.courier.stations[there].swap_seconds or 0.0
        cost = self._energy[here][there] + self._energy_per_mass[here][there] * self._mass(label.aboard) + idle * stay
        plugging_in = step.action == "charge" and cost == 0  # allowed under the floor, as it spends nothing
        floor = -math.inf if plugging_in else self.courier.floor
        arrived = frontiers.spend(label.frontier, self._seconds[here][there] + stay, cost, floor)
        return arrived, cost, min(idle, self._waiting_power(label))

    def _extend(self, label: Label, step: Step, waiting: int, aboard: int, limit: float) -> Label | None:
        courier = self.courier
        seconds, energy, latest = self._remaining(step.node, waiting, aboard)
        soonest = label.frontier[0][1] + self._seconds[label.step.node][step.node]
        if soonest + seconds >= limit - TOLERANCE or soonest > latest + TOLERANCE:
            return None
        frontier, _, idle = self._arrive(label, step)
        if step.action == "finish" and step.job is not None:
            job = self.jobs[step.job]
            frontier = frontiers.within(frontier, job.opens, job.closes, idle, courier.floor)
        elif step.action == "charge" and frontier:
            station = courier.stations[step.node]
            swapped = [(courier.battery, frontier[0][1])]
            frontier = frontiers.charge(frontier, station) if station.swap_seconds is None else swapped
        if not frontier or frontier[-1][0] < courier.floor + self._to_haven[step.node] - TOLERANCE:
            return None
        bound = seconds + self._soonest_with(frontier, courier.floor + energy)
        return Label(step, waiting, aboard, frontier, bound, label) if bound < limit - TOLERANCE else None

    def _soonest_with(self, frontier: Frontier, energy: float) -> float:
        """A lower bound on the time so far plus the charging still needed to have had `energy`."""
        if frontier[0][0] >= energy - TOLERANCE:
            return frontier[0][1]
        charged = min(t + (energy - e) * self._seconds_per_energy for e, t in frontier if e < energy)
        if frontier[-1][0] >= energy - TOLERANCE:
            charged = min(charged, frontiers.interpolate(energy, *zip(*frontier)))
        return min(charged, frontier[0][1] + self._quickest_swap)

    def _list_work(self, waiting: int, aboard: int) -> Iterator[tuple[Step, int, int]]:
        for index, job in enumerate(self.jobs):
            bit = 1 << index
            if aboard & bit or (waiting & bit and not job.sources):
                yield Step(job.target, "finish", index), waiting & ~bit, aboard & ~bit
            elif waiting & bit and self._mass(aboard) + job.mass <= self.courier.capacity + TOLERANCE:
                yield from ((Step(node, "collect", index), waiting & ~bit, aboard | bit) for node in job.sources)

    def _home(self, node: int) -> tuple[float, float]:
        ends = self.courier.ends
        seconds = min((self._least_seconds[node][end] for end in ends), default=math.inf)
        return seconds, min((self._least_energy[node][end] for end in ends), default=math.inf)

    def _exact_remainder(self, node: int, waiting: int, aboard: int) -> tuple[float, float, float]:
        """With no battery and no waiting: the least time, the least energy, and the latest start that keeps windows."""
        if not waiting and not aboard:
            return *self._home(node), math.inf
        seconds, energy, latest = math.inf, math.inf, -math.inf
        for step, *rest in self._work(waiting, aboard):
            job, after = self.jobs[step.job or 0], self._remaining(step.node, *rest)
            took = self._least_seconds[node][step.node] + job.service
            if took < math.inf:
                seconds, energy = (
                    min(seconds, took + after[0]),
                    min(energy, self._least_energy[node][step.node] + after[1]),
                )
                latest = max(latest, min(after[2], job.closes if step.action == "finish" else math.inf) - took)
        return seconds, energy, latest

    def _rough_remainder(self, node: int, waiting: int, aboard: int) -> tuple[float, float, float]:
        """The same three bounds, from each open job alone."""
        (seconds, energy), latest, service = self._home(node), math.inf, 0.0
        for index, job in enumerate(self.jobs):
            if (waiting | aboard) >> index & 1:
                by = job.sources if waiting >> index & 1 and job.sources else (node,)
                there = min(self._least_seconds[node][via] + self._least_seconds[via][job.target] for via in by)
                seconds = max(seconds, there + self._home(job.target)[0])
                latest, service = min(latest, job.closes - there - job.service), service + job.service
        return seconds + service, energy, latest
