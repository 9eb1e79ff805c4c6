"""The `TaskRules` of Delivery, for drawn towns and for a scenario's mission."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from skyhaul.dynamics.battery import open_circuit_voltage
from skyhaul.dynamics.kernel import Array, fill, lean_kernel
from skyhaul.envs.core.walls import outline
from skyhaul.envs.delivery import observation, towns, work
from skyhaul.envs.delivery.records import (
    ABOARD,
    CHARGING,
    DELIVERED,
    IDLE,
    MISSION_PARAMS,
    PARCEL,
    PLACE,
    PROGRESS,
    WAITING,
    MissionArrays,
)
from skyhaul.envs.tasks.buildings import with_buildings
from skyhaul.envs.tasks.episode_spec import EpisodeSpec
from skyhaul.envs.tasks.rules import EpisodeArrays
from skyhaul.envs.tasks.task_rules import TaskRules
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import BatteryHealth
from skyhaul.scenarios.tasks.delivery import Delivery
from skyhaul.scenarios.world.geometry import ObstacleIndex, free_point_in
from skyhaul.scenarios.world.landing import landing_room, landing_z
from skyhaul.scenarios.world.places import Charger, Place

GAUGE_DOUBT = 0.1  # of the pack, that a careful pilot does not count on if the sensors are realistic
SPEED_SAMPLES = 200  # of the power curve, up to twice the autopilot's limit


def step_discount(control_hz: int) -> float:
    """Return the discount for one step, with which the reward is shaped."""
    return work.DISCOUNT_PER_SECOND ** (1 / control_hz)


def mission_params(spec: EpisodeSpec) -> Array:
    """Return the constants of a Delivery env, as an array of one `MISSION_PARAMS` record."""
    aircraft, scenario, control_hz = spec.aircraft, spec.scenario, spec.settings.control_hz
    record = np.zeros(1, MISSION_PARAMS)
    fill(record, period=1 / control_hz, discount=step_discount(control_hz), deadline=scenario.deadline or math.inf)
    fill(record, capacity=aircraft.capacity, reserve=aircraft.reserve, altitude=aircraft.cruise_altitude)
    fill(record, scale=spec.constants["length_scale"] / observation.NEAR_DISTANCE)
    fill(record, diagonal=math.dist(scenario.world.bounds[:2], scenario.world.bounds[2:]))
    joules = 3600 * aircraft.battery_wh
    fill(record, rated_joules=joules, cruise_power=aircraft.cruise_power, cruise_speed=aircraft.cruise_speed)
    fill(record, doubt=GAUGE_DOUBT * aircraft.has_realistic_sensors)
    fill(record, half_range=joules / aircraft.cruise_power * aircraft.cruise_speed / 2)
    fill(record, volts=aircraft.params["open_circuit"][0, [0, -1]])
    speeds = np.linspace(0, 2 * aircraft.airframe.limits.speed, SPEED_SAMPLES)[1:]
    powers = np.array([aircraft.airframe.cruise_power(aircraft.params, speed) for speed in speeds])
    fill(record, least_power=powers.min(), least_joules_per_metre=(powers / speeds).min())
    return record


@lean_kernel
def _begin(mission: tuple[Array, ...], states: Array, episodes: Array, index: int) -> None:
    """Clear an episode's progress, and make the nearest of its ends the goal of its observation."""
    constant_rows, _, all_places, all_parcels, all_progress = mission
    state, episode, progress = states[index], episodes[index], all_progress[index]
    places, parcels = all_places[index, : progress.places], all_parcels[index, : progress.parcels]
    progress.activity = progress.finished = IDLE
    progress.recharges = progress.is_airborne = progress.was_airborne = progress.place = 0
    progress.potential = work.potential(constant_rows[0], state, places, parcels)
    nearest, rise = math.inf, 0.0
    for place in range(len(places)):
        if places[place].is_end and work.distance_to(places[place], state) < nearest:
            nearest = work.distance_to(places[place], state)
            episode.goal[0], episode.goal[1] = places[place].position[0], places[place].position[1]
            rise = places[place].rise
    episode.goal[2] = state.position[2] + rise


class DeliveryRules(TaskRules):
    """What drawn and given missions share. `place_names` and `task_names` are in the order of the arrays."""

    def __init__(self, spec: EpisodeSpec, arrays: EpisodeArrays, place_names: list[str], task_names: list[str]) -> None:
        count = len(arrays.sensors)
        self.failures = list(work.FAILURES)
        self._spec = spec
        self._place_names = place_names
        self._task_names = task_names
        self._sensors = arrays.sensors
        self._param_rows = spec.true_params()
        self._mission = MissionArrays(
            constants=mission_params(spec),
            outlines=np.zeros((len(arrays.walls[0]), 0)),
            places=np.zeros((count, len(place_names)), PLACE),
            parcels=np.zeros((count, len(task_names)), PARCEL),
            progress=np.zeros(count, PROGRESS),
        )

    def start(self, indices: Array, states: Array, episodes: Array) -> None:
        for index in indices.tolist():
            self._set_up(index, states)
            _begin(tuple(self._mission), states, episodes, index)

    def advance(self, states: Array, episodes: Array) -> None:
        work.advance(self._param_rows, tuple(self._mission), states, self._sensors, episodes)

    def observe(self, measured: Array, episodes: Array, out: Array) -> None:
        entries = np.empty(out.shape, np.float32)  # `out` has gaps between its rows, which would need a second kernel
        observation.observe(tuple(self._mission), measured, episodes, entries)
        out[:] = entries

    def info(self, index: int, steps: int) -> dict[str, Any]:
        """Return the `events` of the last step, as Mission-v0 reports them."""
        progress = self._mission.progress[index]
        time, vehicle = steps / self._spec.settings.control_hz, self._spec.aircraft.name
        events = []
        if progress["is_airborne"] != progress["was_airborne"]:
            events.append(Event(time, EventType.TAKEOFF if progress["is_airborne"] else EventType.LAND, vehicle))
        if (finished := progress["finished"]) != IDLE:
            place = self._place_names[progress["finished_at"]]
            if finished == CHARGING:
                events.append(Event(time, EventType.CHARGE, vehicle, None, place, "charge"))
            else:
                activity = "pickup" if self._mission.parcels["stage"][index, finished] == ABOARD else "deliver"
                events.append(Event(time, EventType.WORK, vehicle, self._task_names[finished], place, activity))
        return {"events": [event.to_dict() for event in events]}

    def last_info(self, states: Array, episodes: Array) -> dict[str, Array]:
        return {"recharges": self._mission.progress["recharges"].copy()}

    def tasks_done(self, index: int) -> int:
        stages = self._mission.parcels["stage"][index, : self._mission.progress["parcels"][index]]
        return int(np.count_nonzero(stages == DELIVERED))

    @abstractmethod
    def _set_up(self, index: int, states: Array) -> None:
        """Write the places and the parcels of an episode that begins, and anything that differs in its state."""


def level_of(difficulty: Any) -> Array:
    """Return the `LEVEL` record with this name. Raise `InputError` if there is none."""
    if not isinstance(difficulty, str) or difficulty not in towns.LEVELS:
        problem = f"{difficulty!r} is not known; {suggest(str(difficulty), towns.LEVELS)}"
        raise InputError("Delivery-v0", "difficulty", problem)
    return towns.LEVELS[difficulty][0]


class DrawnTowns(DeliveryRules):
    """Each episode has a new town, of the level `difficulty`."""

    changeable = ("difficulty",)

    def __init__(self, difficulty: str, spec: EpisodeSpec, arrays: EpisodeArrays) -> None:
        parcels = range(towns.MAX_PARCELS)
        places = ["home", *(f"charger{k}" for k in range(towns.CHARGERS))]
        places += [f"{role}{k}" for k in parcels for role in ("pickup", "customer")]
        super().__init__(spec, arrays, places, [f"parcel{k}" for k in parcels])
        count = len(arrays.sensors)
        self._walls = arrays.walls
        self._draws = np.zeros(count, towns.DRAWS)
        self._levels = np.zeros(count, towns.LEVEL)
        self._difficulties = np.full(count, difficulty, object)
        self._levels[:] = level_of(difficulty)

    def change(self, indices: Array, changes: Mapping[str, Any]) -> None:
        if "difficulty" in changes:
            self._levels[indices] = level_of(changes["difficulty"])
            self._difficulties[indices] = changes["difficulty"]

    def setting(self, index: int, name: str) -> Any:
        return self._difficulties[index]

    def scenario(self, index: int) -> Scenario:
        base, draws, progress = self._spec.scenario, self._draws[index], self._mission.progress[index]
        names, places = self._place_names, {}
        for name, place in zip(names, self._mission.places[index, : progress["places"]]):
            charger = Charger(swap_seconds=place["swap_seconds"]) if place["is_charger"] else None
            places[name] = Place(at=place["position"].tolist(), radius=place["radius"], charger=charger)
        tasks = []
        for name, parcel in zip(self._task_names, self._mission.parcels[index, : progress["parcels"]]):
            keys = {"name": name, "type": "delivery", "from": names[parcel["source"]], "to": names[parcel["target"]]}
            tasks.append(Delivery.model_validate(keys | {"mass": parcel["mass"], "service_seconds": parcel["seconds"]}))
        wind = base.world.wind.model_copy(update={"velocity": tuple(draws["wind"].tolist())})
        vehicle = base.vehicles[0].model_copy(update={"charge": float(draws["charge"])})
        drawn = {
            "world": with_buildings(base.world, self._walls[index]).model_copy(update={"wind": wind}),
            "places": places,
            "vehicles": (vehicle,),
            "tasks": tuple(tasks),
            "surprises": (BatteryHealth(type="battery_health", vehicle=vehicle.name, capacity=draws["health"]),),
        }
        return base.model_copy(update=drawn)

    def _set_up(self, index: int, states: Array) -> None:
        towns.draw_mission(tuple(self._mission), self._levels, states, self._walls, self._draws, index)
        state, draws = states[index], self._draws[index]
        state["coulombs"] *= draws["health"]
        state["steady_wind"][:2] += draws["wind"]
        fill(state, soc=draws["charge"], voltage=open_circuit_voltage(self._param_rows[0], draws["charge"]))
        self._sensors["briefed_charge"][index] = draws["charge"]


class GivenMission(DeliveryRules):
    """Every episode is the mission of the env's scenario."""

    changeable = ()

    def __init__(self, spec: EpisodeSpec, arrays: EpisodeArrays) -> None:
        scenario = spec.scenario
        names = list(scenario.places)
        super().__init__(spec, arrays, names, [task.name for task in scenario.tasks])
        outlines = [outline(place.shape) for place in scenario.places.values()]
        self._mission = self._mission._replace(outlines=np.hstack(outlines))
        edges = np.cumsum([0, *(table.shape[1] for table in outlines)])
        places, parcels = self._mission.places[0], self._mission.parcels[0]
        world = scenario.world
        obstacle_index = ObstacleIndex(world.bounds, world.obstacles)
        for index, (name, place) in enumerate(scenario.places.items()):
            charger = place.charger or Charger.model_construct()
            room = landing_room(place, world, obstacle_index, spec.aircraft.clearance)
            spot = free_point_in(place, room) or place.centre
            z = landing_z(place, world, spot)
            fill(places[index], position=spot, edges=edges[index : index + 2])
            fill(places[index], rise=z - arrays.start["surface"][0], is_roof=place.roof, roof=z)
            fill(places[index], is_charger=place.charger is not None, power=charger.power or 0.0)
            places[index]["swap_seconds"] = math.inf if charger.swap_seconds is None else charger.swap_seconds
            places[index]["is_end"] = name in (spec.aircraft.ends or names)
        towns.note_chargers(places)
        for parcel, task in zip(parcels, scenario.tasks):
            assert isinstance(task, Delivery)
            fill(parcel, source=names.index(task.source), target=names.index(task.place), mass=task.mass)
            fill(parcel, seconds=task.service_seconds, ready=task.earliest(False), opens=task.earliest(True))
            parcel["closes"] = math.inf if task.may_be_late else task.closes
        self._mission.places[:] = places
        self._mission.parcels[:] = parcels
        fill(self._mission.progress, places=len(places), parcels=len(parcels))

    def change(self, indices: Array, changes: Mapping[str, Any]) -> None:
        """Do nothing, since a given mission has no settings of its own."""

    def setting(self, index: int, name: str) -> Any:
        raise KeyError(name)

    def scenario(self, index: int) -> Scenario:
        return self._spec.scenario

    def _set_up(self, index: int, states: Array) -> None:
        self._mission.parcels["stage"][index] = WAITING
