"""What counts as work done: the state of each task and charger, and the events of a mission."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import shapely

from skyhaul.dynamics.chargers import SlotBook
from skyhaul.dynamics.records import is_airborne
from skyhaul.dynamics.simulation import Simulation
from skyhaul.envs.rendering.snapshot import GONE
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.surprises import ChargerOutage, NewObstacle, NewTask, VehicleFailure
from skyhaul.scenarios.tasks.task import WorkStep

NOTHING, CHARGE, GIVE_UP, FIRST_TASK = range(4)  # the activity requests; task k is FIRST_TASK + k
BOUNCE_SECONDS = 0.55
ANSWER_SECONDS = 1.0
STOPPED = 0.3  # m/s
News = NewObstacle | ChargerOutage | NewTask | VehicleFailure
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
        self.tasks = self._scenario.all_tasks
        self._steps = [task.steps(self._scenario.places) for task in self.tasks]
        self._hidden = {each: each.shape for each in self._scenario.surprises if isinstance(each, NewObstacle)}
        self.reset()

    def reset(self) -> None:
        count = len(self._simulation.fleet)
        self.work: list[Work | None] = [None] * count
        self._in_flight = is_airborne(self._simulation.states).tolist()  # as the events have told it
        self._last_contact = [0.0] * count
        self.last_flown = [0.0] * count
        self.carriers: dict[int, int] = {}  # from task to vehicle
        self.finished: dict[int, float] = {}  # from task to time
        self.obstacles: list[NewObstacle] = []  # those announced or seen
        self.events: list[Event] = []
        self.known = len(self._scenario.tasks)  # how many of the tasks have been announced
        self._last_task = -math.inf
        self.failed: dict[int, float] = {}  # from vehicle to time
        self._outages: set[str] = set()
        self._queued = [False] * count
        chargers = ((name, place.charger) for name, place in self._scenario.places.items() if place.charger)
        self._books = {name: SlotBook(charger.slots) for name, charger in chargers if charger.slots}
        announced = (each for each in self._scenario.surprises if isinstance(each, News))
        self._news = sorted(announced, key=lambda each: each.at)
        self._announce()

    def apply(self, requests: list[int]) -> None:
        self.events = []
        self._announce()
        for vehicle, request in enumerate(requests):
            if vehicle not in self._simulation.gone:
                self._note_flight(vehicle)
                self._advance(vehicle, NOTHING if vehicle in self.failed else request)
                if request == GIVE_UP and len(requests) > 1 and self.known == len(self.tasks) and self.has_heard:
                    self._let_go(vehicle)

    @property
    def has_heard(self) -> bool:
        """Whether the agent has had time to answer the last new task."""
        return self._simulation.time >= self._last_task + ANSWER_SECONDS

    def is_in(self, vehicle: int, place: str) -> bool:
        x, y, _ = self._simulation.states["position"][vehicle].tolist()
        return bool(shapely.intersects_xy(self._shapes[place], x, y))

    def is_home(self, vehicle: int) -> bool:
        aircraft = self._simulation.fleet[vehicle]
        if vehicle in self.failed or vehicle in self._simulation.gone:
            return vehicle in self._simulation.gone or self.is_down(vehicle)
        if aircraft.end and not self.is_in(vehicle, aircraft.end):
            return False
        return not aircraft.lands_at_end(self._scenario) or self.is_down(vehicle)

    def is_flying(self, vehicle: int) -> bool:
        return bool(is_airborne(self._simulation.states[vehicle]))

    def is_down(self, vehicle: int) -> bool:
        return not self.is_flying(vehicle) and math.hypot(*self._simulation.states["velocity"][vehicle]) < STOPPED

    def payload(self, vehicle: int) -> float:
        return sum(self._steps[task][0].mass for task, carrier in self.carriers.items() if carrier == vehicle)

    def activity(self, vehicle: int) -> str:
        work = self.work[vehicle]
        if vehicle in self._simulation.gone or self._queued[vehicle]:
            return "queue" if self._queued[vehicle] else GONE
        return work.activity if work else "fly" if self._in_flight[vehicle] else "parked"

    def stop_charging(self, vehicle: int) -> None:
        """A charge from a plug counts for what it gave; a swap that is broken off gives nothing."""
        work, self.work[vehicle] = self.work[vehicle], None
        if work and self._simulation.states["charger"][vehicle]:
            self._record(EventType.CHARGE, vehicle, activity=work.activity, place=work.place, start=work.start)
        self._simulation.states["charger"][vehicle] = 0.0

    def _record(self, event_type: EventType, vehicle: int | None = None, **details: Any) -> None:
        name = None if vehicle is None else self._simulation.fleet[vehicle].name
        self.events.append(Event(self._simulation.time, event_type, name, **details))

    def _announce(self) -> None:
        for news in [each for each in self._news if each.at <= self._simulation.time]:
            if isinstance(news, ChargerOutage):
                self._outages.add(news.place)
                self._record(EventType.CHARGER_OUTAGE, place=news.place)
            elif isinstance(news, VehicleFailure):
                self._fail(news.vehicle)
            elif isinstance(news, NewTask):
                self.known, self._last_task = self.known + 1, self._simulation.time
                place = self._scenario.destination(news.task)
                self._record(EventType.NEW_TASK, task=news.task.name, place=place, definition=news.task)
            elif news.sensed_within is None or self._in_sight(news, news.sensed_within):
                self.obstacles.append(news)
                self._record(EventType.OBSTACLE, obstacle=news)
            else:
                continue
            self._news.remove(news)

    def _in_sight(self, obstacle: NewObstacle, distance: float) -> bool:
        vehicles = shapely.multipoints(self._simulation.states["position"][:, :2])
        return bool(shapely.dwithin(self._hidden[obstacle], vehicles, distance))

    def _note_flight(self, vehicle: int) -> None:
        """Report a landing at the first contact, and a take-off once it has lasted longer than a bounce."""
        time, flying = self._simulation.time, self.is_flying(vehicle)
        (self.last_flown if flying else self._last_contact)[vehicle] = time
        if flying != self._in_flight[vehicle] and (not flying or time > self._last_contact[vehicle] + BOUNCE_SECONDS):
            self._in_flight[vehicle] = flying
            place = self._place_among(vehicle, list(self._shapes))
            self._record(EventType.TAKEOFF if flying else EventType.LAND, vehicle, place=place)

    def _place_among(self, vehicle: int, places: Sequence[str]) -> str | None:
        return next((place for place in places if self.is_in(vehicle, place)), None)

    def _possible(self, vehicle: int, request: int) -> tuple[str, str | None]:
        """The activity that the request means now, and the place in which it can be done, if any."""
        circles = not self._simulation.fleet[vehicle].capabilities.lands_vertically  # where others land
        landed = circles or not self.is_flying(vehicle)
        if request == CHARGE:
            working = [place for place in self._chargers if place not in self._outages]
            return "charge", self._place_among(vehicle, working) if landed else None
        index = request - FIRST_TASK
        if not 0 <= index < self.known or index in self.finished or self.carriers.get(index, vehicle) != vehicle:
            return "", None
        step, aircraft = self._next_step(index), self._simulation.fleet[vehicle]
        fits = self.payload(vehicle) + step.mass <= aircraft.capacity + _ROUNDING
        able = (
            self.tasks[index].allows(aircraft.name) and fits and (self.is_flying(vehicle) if step.airborne else landed)
        )
        return step.activity, self._place_among(vehicle, step.places) if able else None

    def _next_step(self, task: int) -> WorkStep:
        return self._steps[task][-1 if task in self.carriers else 0]

    def _advance(self, vehicle: int, request: int) -> None:
        activity, place = self._possible(vehicle, request)
        work, time = self.work[vehicle], self._simulation.time
        if work and (work.request, work.activity, work.place) != (request, activity, place):
            self.stop_charging(vehicle)
        if self._must_queue(vehicle, place if request == CHARGE else None) or place is None:
            return
        work = self.work[vehicle] = self.work[vehicle] or Work(request, activity, place, time)
        if request == CHARGE:
            self._charge(vehicle, work)
            return
        index = request - FIRST_TASK
        task = self.tasks[index]
        step = self._next_step(index)
        finishing = step is self._steps[index][-1]
        if time + _ROUNDING >= max(work.start + step.seconds, task.opens if finishing else -math.inf):
            if finishing:
                self.carriers.pop(index, None)
                self.finished[index] = time
            else:
                self.carriers[index] = vehicle
            self._simulation.set_payload(vehicle, self.payload(vehicle))
            self._record(EventType.WORK, vehicle, task=task.name, place=place, activity=activity)
            self.work[vehicle] = None

    def _must_queue(self, vehicle: int, place: str | None) -> bool:
        """Keep the vehicle's booking at the charger of `place`, and give up any other. Returns whether it waits."""
        for name, book in self._books.items():
            if name != place:
                book.release(vehicle)
        time = self._simulation.time
        self._queued[vehicle] = place in self._books and self._books[place].book(time, holder=vehicle) > time
        return self._queued[vehicle]

    def _let_go(self, vehicle: int) -> None:
        """A wing that has finished, and has no runway, leaves."""
        if self.is_flying(vehicle) and self.is_home(vehicle):
            self._simulation.gone.add(vehicle)
            self._record(EventType.LEAVE, vehicle, place=self._simulation.fleet[vehicle].end)

    def _fail(self, name: str) -> None:
        vehicle = [each.name for each in self._simulation.fleet].index(name)
        self.failed.setdefault(vehicle, self._simulation.time)
        self.carriers = {task: carrier for task, carrier in self.carriers.items() if carrier != vehicle}
        self._record(EventType.VEHICLE_FAILURE, vehicle)

    def _charge(self, vehicle: int, work: Work) -> None:
        charger = self._scenario.places[work.place].charger
        assert charger is not None
        if charger.swap_seconds is None:
            self._simulation.states["charger"][vehicle] = charger.power or 0.0
        elif self._simulation.time + _ROUNDING >= work.start + charger.swap_seconds:
            self._simulation.swap_battery(vehicle)
            self._must_queue(vehicle, None)  # for another swap, it goes to the back
            self._record(EventType.CHARGE, vehicle, activity=work.activity, place=work.place, start=work.start)
            self.work[vehicle] = None
