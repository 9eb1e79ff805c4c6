"""The rules of a mission: how activity requests become work and charging, and which events are reported.

Vehicles are indices into the fleet, and tasks are indices into `MissionRules.tasks`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.chargers import ChargerSchedule
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import is_airborne
from skyhaul.dynamics.simulation import Simulation
from skyhaul.envs.core.snapshot import GONE
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.surprises import ChargerOutage, NewObstacle, NewTask, VehicleFailure
from skyhaul.scenarios.tasks.task import WorkStep
from skyhaul.scenarios.world.landing import SAME_LEVEL, building_under

NOTHING, CHARGE, GIVE_UP, FIRST_TASK = range(4)  # the activity requests; task k is FIRST_TASK + k
BOUNCE_SECONDS = 0.55  # a flight that is no longer than this is a bounce, not a take-off
REACTION_SECONDS = 1.0  # after a new task or cargo that is put back, GIVE_UP is ignored for this long
MAX_PARKED_SPEED = 0.3  # m/s
AnnouncedSurprise = NewObstacle | ChargerOutage | NewTask | VehicleFailure  # the others go unreported
_EPSILON = 1e-6


@dataclass
class Work:
    """An activity under way since the time `start`, s. It starts again if its request or its conditions lapse."""

    request: int
    activity: str
    place: str
    start: float


class MissionRules:
    """The progress of one episode's mission. Call `apply` after each step of the simulation.

    Attributes:
        tasks: every task, with those that arrive during the mission last, in their order of arrival.
        announced: how many of the tasks the agent knows of.
        carriers: the vehicle that has each task's cargo aboard.
        finished: the time at which each finished task was finished, s.
        failed: the time at which each failed vehicle failed, s.
        failed_at: where each failed vehicle was then, m.
        work: each vehicle's activity under way, or None.
        last_airborne: when each vehicle was last in the air, s.
        max_heights: each vehicle's greatest height above the ground so far, m.
        min_socs: each vehicle's lowest state of charge so far while it drew power, so that one may start flat.
        obstacles: the new obstacles that have been announced or sensed.
        events: what happened in the last `apply` or `reset`.
        open_tasks: the names of the announced tasks that are neither finished nor ruled out by a choice.
        task_states: for each task, -1 if it is not announced, 0 if it waits, 0.5 if it is aboard and 1 if it is done.
    """

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        scenario = self.scenario = simulation.scenario
        self._shapes = {name: place.shape for name, place in scenario.places.items()}
        shapely.prepare(list(self._shapes.values()))
        self._bounds = {name: shape.bounds for name, shape in self._shapes.items()}
        buildings = {name: building_under(place, scenario.world) for name, place in scenario.places.items()}
        self._roofs = {name: scenario.world.roof(each) for name, each in buildings.items() if each}
        self._chargers = {name: place.charger for name, place in scenario.places.items() if place.charger}
        self.tasks = scenario.all_tasks
        self._work_steps = [task.steps(scenario.places) for task in self.tasks]
        self._obstacle_shapes = {each: each.shape for each in scenario.surprises if isinstance(each, NewObstacle)}
        self.reset()

    def reset(self) -> None:
        """Start the mission again. The simulation must have been reset first."""
        count = len(self.simulation.fleet)
        self.work: list[Work | None] = [None] * count
        self._reported_airborne = is_airborne(self.simulation.states).tolist()
        self._last_contact = [0.0] * count
        self.last_airborne = [0.0] * count
        self.max_heights = np.zeros(count)
        self.min_socs = np.ones(count)
        self.carriers: dict[int, int] = {}
        self.finished: dict[int, float] = {}
        self.obstacles: list[NewObstacle] = []
        self.events: list[Event] = []
        self.announced = len(self.scenario.tasks)
        self._last_task_freed = -math.inf
        self.failed: dict[int, float] = {}
        self.failed_at: dict[int, Array] = {}
        self._outages: set[str] = set()
        self._queued = [False] * count
        self._slots = {
            name: ChargerSchedule(charger.slots) for name, charger in self._chargers.items() if charger.slots
        }
        surprises = (each for each in self.scenario.surprises if isinstance(each, AnnouncedSurprise))
        self._unannounced = sorted(surprises, key=lambda each: each.at)
        self._requests: list[int] = []
        self._is_steady = False  # whether the last `apply` repeated the one before, and nothing came of either
        self._last_places: dict[int, tuple[object, str | None]] = {}  # each vehicle's last query, and its answer
        self._announce_surprises()
        self._note_tasks()

    def apply(self, requests: list[int]) -> None:
        """Advance the mission to the simulation's time, given an activity request for each vehicle."""
        is_repeat = requests == self._requests and not self.events
        self._requests = requests
        self.events = []
        simulation, states = self.simulation, self.simulation.states
        time = simulation.time
        np.maximum(self.max_heights, states["position"][:, 2] - states["ground"], out=self.max_heights)
        np.minimum(self.min_socs, states["soc"], out=self.min_socs, where=states["current"] > 0)
        if self._unannounced:
            self._announce_surprises()
        for vehicle, (request, flying) in enumerate(zip(requests, is_airborne(states).tolist())):
            if vehicle in simulation.departed:
                continue
            (self.last_airborne if flying else self._last_contact)[vehicle] = time
            if flying != self._reported_airborne[vehicle]:
                self._report_takeoff_or_landing(vehicle, flying)
            if request not in (NOTHING, GIVE_UP) or self.work[vehicle] or self._queued[vehicle]:
                self._advance_work(vehicle, NOTHING if vehicle in self.failed else request)
            if request == GIVE_UP and self.carriers:
                self._put_back_cargo(vehicle)
            may_leave = request == GIVE_UP and flying and len(requests) > 1 and self.announced == len(self.tasks)
            if may_leave and self.may_give_up:
                self._leave_if_home(vehicle)
        if self.events:
            self._note_tasks()
        self._is_steady = is_repeat and not self.events

    def steady_until(self) -> float:
        """Return the time, s, before which `apply` would change nothing if the fleet is parked and asks the same."""
        time = self.simulation.time
        if not self._is_steady:
            return time
        moments = [self._last_task_freed + REACTION_SECONDS, *(each.at for each in self._unannounced)]
        moments = [moment for moment in moments if moment > time]
        return min([*moments, *(self._due_time(work) for work in self.work if work)], default=math.inf)

    def wait(self) -> None:
        """Advance a parked fleet's mission to the simulation's time, which must be before `steady_until`."""
        self._last_contact = [self.simulation.time] * len(self._last_contact)

    @property
    def may_give_up(self) -> bool:
        """Whether GIVE_UP counts, which it does once the agent has had time to react to the last task to come free."""
        return self.simulation.time >= self._last_task_freed + REACTION_SECONDS

    def is_home(self, vehicle: int) -> bool:
        """Return whether the vehicle is as the mission must leave it: at its end, and parked if it lands there.

        A failed vehicle may be parked anywhere, and one that has left the airspace is always home.
        """
        if vehicle in self.simulation.departed:
            return True
        if vehicle in self.failed:
            return self.is_parked(vehicle)
        aircraft = self.simulation.fleet[vehicle]
        if not aircraft.ends:
            return not aircraft.lands_to_end(None) or self.is_parked(vehicle)
        place = self._place_of(vehicle, aircraft.ends)
        return place is not None and (not aircraft.lands_to_end(self.scenario.places[place]) or self.is_parked(vehicle))

    def is_stranded_empty(self, vehicle: int) -> bool:
        """Return whether the vehicle is on the ground with an empty battery, unless it started so on a charger."""
        is_empty = self.simulation.states["soc"][vehicle] <= 0 and self.min_socs[vehicle] <= 0
        return bool(is_empty and not self.is_flying(vehicle) and not self.work[vehicle])

    def is_flying(self, vehicle: int) -> bool:
        return bool(is_airborne(self.simulation.states[vehicle]))

    def is_parked(self, vehicle: int) -> bool:
        """Return whether the vehicle is on the ground and has come to rest."""
        velocity = self.simulation.states["velocity"][vehicle]
        return not self.is_flying(vehicle) and math.hypot(*velocity) < MAX_PARKED_SPEED

    def activities(self) -> tuple[str, ...]:
        """Return a word for what each vehicle is doing, for logs and pictures."""
        words = ["fly" if flying else "parked" for flying in self._reported_airborne]
        for vehicle, work in enumerate(self.work):
            if self._queued[vehicle]:
                words[vehicle] = "queue"
            elif vehicle in self.simulation.departed:
                words[vehicle] = GONE
            elif work:
                words[vehicle] = work.activity
        return tuple(words)

    def stop_work(self, vehicle: int) -> None:
        """Interrupt the vehicle's activity. A charge from a plug is kept and reported; other progress is lost."""
        work = self.work[vehicle]
        if work and self.simulation.states["charger"][vehicle]:
            self._report(EventType.CHARGE, vehicle, activity=work.activity, place=work.place, start=work.start)
        self.simulation.states["charger"][vehicle] = 0.0
        self.work[vehicle] = None

    def _report(self, event_type: EventType, vehicle: int | None = None, **details: Any) -> None:
        name = None if vehicle is None else self.simulation.fleet[vehicle].name
        self.events.append(Event(self.simulation.time, event_type, name, **details))

    def _note_tasks(self) -> None:
        """Update `open_tasks` and `task_states`, which change only with an event."""
        finished = {self.tasks[task].name for task in self.finished}
        resolved = finished | self.scenario.unchosen_tasks(finished)
        self.open_tasks = [task.name for task in self.tasks[: self.announced] if task.name not in resolved]
        self.task_states = np.zeros(len(self.tasks), np.float32)
        self.task_states[list(self.carriers)] = 0.5
        self.task_states[list(self.finished)] = 1.0
        self.task_states[self.announced :] = -1.0

    def _announce_surprises(self) -> None:
        """Apply and report the surprises that are due. An obstacle with `sensed_within` waits until it is in range."""
        for surprise in [each for each in self._unannounced if each.at <= self.simulation.time]:
            if isinstance(surprise, ChargerOutage):
                self._outages.add(surprise.place)
                self._report(EventType.CHARGER_OUTAGE, place=surprise.place)
            elif isinstance(surprise, VehicleFailure):
                self._fail_vehicle(surprise.vehicle)
            elif isinstance(surprise, NewTask):
                self.announced += 1
                self._last_task_freed = self.simulation.time
                place = self.scenario.destination(surprise.task)
                self._report(EventType.NEW_TASK, task=surprise.task.name, place=place, definition=surprise.task)
            elif surprise.sensed_within is None or self._any_vehicle_within(surprise, surprise.sensed_within):
                self.obstacles.append(surprise)
                self._report(EventType.OBSTACLE, obstacle=surprise)
            else:
                continue
            self._unannounced.remove(surprise)

    def _any_vehicle_within(self, obstacle: NewObstacle, distance: float) -> bool:
        vehicles = shapely.multipoints(self.simulation.states["position"][:, :2])
        return bool(shapely.dwithin(self._obstacle_shapes[obstacle], vehicles, distance))

    def _report_takeoff_or_landing(self, vehicle: int, flying: bool) -> None:
        """Report a landing at the first contact, and a take-off once the flight has lasted longer than a bounce."""
        bouncing = flying and self.simulation.time <= self._last_contact[vehicle] + BOUNCE_SECONDS
        if not bouncing:
            self._reported_airborne[vehicle] = flying
            place = self._place_of(vehicle, self._shapes)
            self._report(EventType.TAKEOFF if flying else EventType.LAND, vehicle, place=place)

    def _place_of(self, vehicle: int, places: Iterable[str]) -> str | None:
        """Return the first of `places` that the vehicle is in or over, or None. A parked one is looked up only once.

        One that has landed is in a roof place only on that roof, and in any other place only on the ground.
        """
        x, y, _ = self.simulation.states["position"][vehicle].tolist()
        query = x, y, tuple(self._places_at_level(vehicle, places) if self._roofs else places)
        last_query, place = self._last_places.get(vehicle, (None, None))
        if query != last_query:
            place = next((name for name in query[2] if self._is_in(name, x, y)), None)
            self._last_places[vehicle] = query, place
        return place

    def _places_at_level(self, vehicle: int, places: Iterable[str]) -> Iterable[str]:
        """Return those of the places that lie on what the vehicle stands on, or all of them if it is flying."""
        if self.is_flying(vehicle):
            return places
        state = self.simulation.states[vehicle]
        # A place on a roof that the hillside has buried is on the ground there.
        levels = ((name, max(self._roofs.get(name, -math.inf), state["ground"])) for name in places)
        return [name for name, z in levels if abs(z - state["surface"]) < SAME_LEVEL]

    def _is_in(self, place: str, x: float, y: float) -> bool:
        x_min, y_min, x_max, y_max = self._bounds[place]
        return x_min <= x <= x_max and y_min <= y <= y_max and shapely.intersects_xy(self._shapes[place], x, y)

    def _payload(self, vehicle: int) -> float:
        """Return the mass of the cargo aboard, kg."""
        return sum(self._work_steps[task][0].mass for task, carrier in self.carriers.items() if carrier == vehicle)

    def _resolve_request(self, vehicle: int, request: int) -> tuple[str, str | None]:
        """Return the activity that a request means now, and the place where the vehicle is doing it, or None."""
        aircraft = self.simulation.fleet[vehicle]
        landed = not aircraft.capabilities.lands_vertically or not self.is_flying(vehicle)  # a wing circles instead
        if request == CHARGE:
            working = [place for place in self._chargers if place not in self._outages]
            return "charge", self._place_of(vehicle, working) if landed else None
        task = request - FIRST_TASK
        if not 0 <= task < self.announced or task in self.finished or self.carriers.get(task, vehicle) != vehicle:
            return "", None
        step = self._next_step(task)
        fits = self._payload(vehicle) + step.mass <= aircraft.capacity + _EPSILON
        in_posture = self.is_flying(vehicle) if step.airborne else landed
        able = self.tasks[task].allows(aircraft.name) and fits and in_posture
        return step.activity, self._place_of(vehicle, step.places) if able else None

    def _next_step(self, task: int) -> WorkStep:
        return self._work_steps[task][-1 if task in self.carriers else 0]

    def _advance_work(self, vehicle: int, request: int) -> None:
        """Start, continue or interrupt the vehicle's activity, and complete it if its time has come."""
        activity, place = self._resolve_request(vehicle, request)
        time = self.simulation.time
        if (work := self.work[vehicle]) and (work.request, work.activity, work.place) != (request, activity, place):
            self.stop_work(vehicle)
        self._update_queue(vehicle, place if request == CHARGE else None)
        if self._queued[vehicle] or place is None:
            return
        work = self.work[vehicle] = self.work[vehicle] or Work(request, activity, place, time)
        if request == CHARGE:
            self._charge(vehicle, work)
            return
        if time + _EPSILON >= self._due_time(work):
            task = request - FIRST_TASK
            if self._next_step(task) is self._work_steps[task][-1]:
                self.carriers.pop(task, None)
                self.finished[task] = time
            else:
                self.carriers[task] = vehicle
            self.simulation.set_payload(vehicle, self._payload(vehicle))
            self._report(EventType.WORK, vehicle, task=self.tasks[task].name, place=place, activity=activity)
            self.work[vehicle] = None

    def _due_time(self, work: Work) -> float:
        """Return the time at which an activity will be complete, s. A charge from a plug never is."""
        if work.request == CHARGE:
            swap_seconds = self._chargers[work.place].swap_seconds
            return math.inf if swap_seconds is None else work.start + swap_seconds
        task = work.request - FIRST_TASK
        step = self._next_step(task)
        finishing = step is self._work_steps[task][-1]
        return max(work.start + step.seconds, self.tasks[task].earliest(finishing))

    def _update_queue(self, vehicle: int, place: str | None) -> None:
        """Book or keep the vehicle's slot at the charger of `place`, release any other, and note whether it waits."""
        for name, slots in self._slots.items():
            if name != place:
                slots.release(vehicle)
        time = self.simulation.time
        self._queued[vehicle] = place in self._slots and self._slots[place].book(time, holder=vehicle) > time

    def _leave_if_home(self, vehicle: int) -> None:
        """Remove a flying vehicle from the airspace if it ends its mission so, as a wing with no runway does."""
        if self.is_home(vehicle):
            self.simulation.depart(vehicle)
            self._report(EventType.LEAVE, vehicle, place=self._place_of(vehicle, self.simulation.fleet[vehicle].ends))

    def _put_back_cargo(self, vehicle: int) -> None:
        """Unload each cargo of a parked vehicle that could have been collected where it stands."""
        for task in [task for task, carrier in self.carriers.items() if carrier == vehicle]:
            if self.is_parked(vehicle) and (place := self._place_of(vehicle, self._work_steps[task][0].places)):
                del self.carriers[task]
                self._last_task_freed = self.simulation.time
                self.simulation.set_payload(vehicle, self._payload(vehicle))
                self._report(EventType.PUT_BACK, vehicle, task=self.tasks[task].name, place=place)

    def _fail_vehicle(self, name: str) -> None:
        """Take a vehicle out of the mission. The tasks that it carried must be collected again."""
        vehicle = [each.name for each in self.simulation.fleet].index(name)
        self.failed.setdefault(vehicle, self.simulation.time)
        self.failed_at.setdefault(vehicle, self.simulation.states["position"][vehicle].copy())
        self.carriers = {task: carrier for task, carrier in self.carriers.items() if carrier != vehicle}
        self._report(EventType.VEHICLE_FAILURE, vehicle)

    def _charge(self, vehicle: int, work: Work) -> None:
        """Keep the vehicle plugged in, or swap its battery once the swap's time has passed."""
        charger = self._chargers[work.place]
        if charger.swap_seconds is None:
            self.simulation.states["charger"][vehicle] = charger.power or 0.0
        elif self.simulation.time + _EPSILON >= self._due_time(work):
            self.simulation.swap_battery(vehicle)
            self._update_queue(vehicle, None)  # for another swap, it goes to the back of the queue
            self._report(EventType.CHARGE, vehicle, activity=work.activity, place=work.place, start=work.start)
            self.work[vehicle] = None
