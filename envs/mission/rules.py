"""What counts as work done: the state of each task and charger, and the events of a mission."""

import math
from dataclasses import dataclass
from typing import Any

import shapely

from skyhaul.dynamics.simulation import Simulation
from skyhaul.scenarios.format import ACTIVITIES, ChargerOutage, Delivery, NewObstacle

Event = dict[str, Any]

NOTHING, CHARGE, GIVE_UP, FIRST_TASK = range(4)  # the activity requests; task k is FIRST_TASK + k
AIRBORNE = 0.2  # m above its resting height, from which a vehicle has taken off
STOPPED = 0.3  # m/s
_ROUNDING = 1e-6


@dataclass
class Work:
    """An activity under way. It starts afresh if its request or its conditions lapse."""

    request: int
    activity: str
    place: str
    start: float


class Rules:
    """One episode's ledger. After each `apply`, `events` holds what has just happened."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._scenario = simulation, simulation.scenario
        self._shapes = {name: place.shape for name, place in self._scenario.places.items()}
        shapely.prepare(list(self._shapes.values()))
        self._chargers = [name for name, place in self._scenario.places.items() if place.charger]
        self._sources = [self._scenario.sources(task) for task in self._scenario.tasks]
        self._hidden = {each: each.shape for each in self._scenario.surprises if isinstance(each, NewObstacle)}
        self.reset()

    def reset(self) -> None:
        count = len(self._simulation.fleet)
        self.work: list[Work | None] = [None] * count
        self.flying = [not grounded for grounded in self._simulation.states["grounded"]]
        self.carriers: dict[int, int] = {}  # from task to vehicle
        self.finished: dict[int, float] = {}  # from task to time
        self.obstacles: list[NewObstacle] = []  # those announced or seen
        self.events: list[Event] = []
        self._outages: set[str] = set()
        self._news = [each for each in self._scenario.surprises if isinstance(each, NewObstacle | ChargerOutage)]
        self._announce()

    def apply(self, requests: list[int]) -> None:
        self.events = []
        self._announce()
        for vehicle, request in enumerate(requests):
            self._note_flight(vehicle)
            self._advance(vehicle, request)

    def is_in(self, vehicle: int, place: str) -> bool:
        x, y, _ = self._simulation.states["position"][vehicle].tolist()
        return bool(shapely.intersects_xy(self._shapes[place], x, y))

    def is_home(self, vehicle: int) -> bool:
        aircraft = self._simulation.fleet[vehicle]
        if aircraft.end and not self.is_in(vehicle, aircraft.end):
            return False
        lands = aircraft.kind == "multirotor" or (aircraft.end and self._scenario.places[aircraft.end].runway)
        return not lands or self.is_down(vehicle)

    def is_down(self, vehicle: int) -> bool:
        return not self.flying[vehicle] and math.hypot(*self._simulation.states["velocity"][vehicle]) < STOPPED

    def payload(self, vehicle: int) -> float:
        return sum(self._scenario.tasks[task].mass for task, carrier in self.carriers.items() if carrier == vehicle)

    def late(self) -> list[str]:
        tasks = self._scenario.tasks
        return [tasks[task].name for task, time in self.finished.items() if time > tasks[task].closes + 0.1 - _ROUNDING]

    def activity(self, vehicle: int) -> str:
        work = self.work[vehicle]
        return work.activity if work else "fly" if self.flying[vehicle] else "parked"

    def stop_charging(self, vehicle: int) -> None:
        """A charge from a plug counts for what it gave; a swap that is broken off gives nothing."""
        work, self.work[vehicle] = self.work[vehicle], None
        if work and self._simulation.states["charger"][vehicle]:
            self._record("charge", vehicle, place=work.place, start=work.start)
        self._simulation.states["charger"][vehicle] = 0.0

    def _record(
        self, kind: str, vehicle: int | None, task: str | None = None, place: str | None = None, **more: Any
    ) -> None:
        name = None if vehicle is None else self._simulation.fleet[vehicle].name
        self.events.append(
            {"t": self._simulation.time, "vehicle": name, "type": kind, "task": task, "place": place, **more}
        )

    def _announce(self) -> None:
        for news in [each for each in self._news if each.at <= self._simulation.time]:
            if isinstance(news, ChargerOutage):
                self._outages.add(news.place)
                self._record("charger_outage", None, place=news.place)
            elif news.sensed_within is None or self._in_sight(news, news.sensed_within):
                self.obstacles.append(news)
                self._record("obstacle", None, obstacle=news.model_dump(mode="json", exclude_none=True))
            else:
                continue
            self._news.remove(news)

    def _in_sight(self, obstacle: NewObstacle, distance: float) -> bool:
        vehicles = shapely.multipoints(self._simulation.states["position"][:, :2])
        return bool(shapely.dwithin(self._hidden[obstacle], vehicles, distance))

    def _note_flight(self, vehicle: int) -> None:
        state, airframe = self._simulation.states[vehicle], self._simulation.fleet[vehicle].airframe
        flying = not state["grounded"] and (
            self.flying[vehicle] or state["position"][2] > airframe.rest_height + AIRBORNE
        )
        if flying != self.flying[vehicle]:
            self.flying[vehicle] = bool(flying)
            self._record("takeoff" if flying else "land", vehicle, place=self._place_among(vehicle, list(self._shapes)))

    def _place_among(self, vehicle: int, places: list[str]) -> str | None:
        return next((place for place in places if self.is_in(vehicle, place)), None)

    def _possible(self, vehicle: int, request: int) -> tuple[str, str | None]:
        """The activity that the request means now, and the place in which it can be done, if any."""
        wing = self._simulation.fleet[vehicle].kind == "wing"  # which does from the air what others land for
        landed = wing or bool(self._simulation.states["grounded"][vehicle])
        if request == CHARGE:
            working = [place for place in self._chargers if place not in self._outages]
            return "charge", self._place_among(vehicle, working) if landed else None
        index = request - FIRST_TASK
        if index < 0 or index in self.finished or self.carriers.get(index, vehicle) != vehicle:
            return "", None
        task = self._scenario.tasks[index]
        collect, finish = ACTIVITIES[task.type]
        if collect and index not in self.carriers:
            fits = self.payload(vehicle) + task.mass <= self._simulation.fleet[vehicle].capacity + _ROUNDING
            return collect, self._place_among(vehicle, self._sources[index]) if landed and fits else None
        posture = landed if isinstance(task, Delivery) else self.flying[vehicle]
        return finish, self._place_among(vehicle, [task.place]) if posture else None

    def _advance(self, vehicle: int, request: int) -> None:
        activity, place = self._possible(vehicle, request)
        work, time = self.work[vehicle], self._simulation.time
        if work and (work.request, work.activity, work.place) != (request, activity, place):
            self.stop_charging(vehicle)
        if place is None:
            return
        work = self.work[vehicle] = self.work[vehicle] or Work(request, activity, place, time)
        if request == CHARGE:
            self._charge(vehicle, work)
            return
        index = request - FIRST_TASK
        task = self._scenario.tasks[index]
        finishing = activity == ACTIVITIES[task.type][1]
        if time + _ROUNDING >= max(work.start + task.service_seconds, task.opens if finishing else -math.inf):
            if finishing:
                self.carriers.pop(index, None)
                self.finished[index] = time
            else:
                self.carriers[index] = vehicle
            self._simulation.set_payload(vehicle, self.payload(vehicle))
            self._record(activity, vehicle, task.name, place)
            self.work[vehicle] = None

    def _charge(self, vehicle: int, work: Work) -> None:
        charger = self._scenario.places[work.place].charger
        assert charger is not None
        if charger.swap_seconds is None:
            self._simulation.states["charger"][vehicle] = charger.power or 0.0
        elif self._simulation.time + _ROUNDING >= work.start + charger.swap_seconds:
            self._simulation.swap_battery(vehicle)
            self._record("charge", vehicle, place=work.place, start=work.start)
            self.work[vehicle] = None
