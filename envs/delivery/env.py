"""`skyhaul/Delivery-v0`, and its specification."""

import logging
import math
from functools import partial
from typing import Any

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.envs.core.settings import resolve_settings
from skyhaul.envs.delivery import observation, towns
from skyhaul.envs.delivery.rules import DrawnTowns, GivenMission, level_of, step_discount
from skyhaul.envs.mission.time_limit import default_time_limit
from skyhaul.envs.tasks.batch import Batch
from skyhaul.envs.tasks.env import ControlEnv
from skyhaul.envs.tasks.episode_spec import CONTROL_HZ, EpisodeSpec
from skyhaul.envs.tasks.records import TASK
from skyhaul.envs.tasks.specs import CEILING, world_scale
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import AirframeChange, BatteryCharge, BatteryHealth
from skyhaul.scenarios.loading import ScenarioLike, load_scenario
from skyhaul.scenarios.tasks.delivery import Delivery

# In drawn towns.
SECONDS = 600.0  # the time limit
ALTITUDE = 10.0  # of cruise, m at a scale of 1
PACK_SECONDS = 200.0  # of cruise that a full pack holds. It is a small one, so that it matters within minutes

_VEHICLE_SURPRISES = AirframeChange | BatteryCharge | BatteryHealth


def delivery_spec(
    scenario: ScenarioLike | None = None, vehicle: str | None = None, difficulty: str | None = None, **given: Any
) -> EpisodeSpec:
    """Return the specification of Delivery-v0: of a scenario's mission, or of a new town in each episode."""
    settings = resolve_settings("Delivery-v0", given, CONTROL_HZ, range_sensors=32, past_actions=1)
    rules: Any
    if scenario is None:
        difficulty = "normal" if difficulty is None else difficulty
        level_of(difficulty)
        flown, rules = _empty_town(vehicle or "m100"), partial(DrawnTowns, difficulty)
    elif vehicle or difficulty:
        key = "vehicle" if vehicle else "difficulty"
        raise InputError("Delivery-v0", key, "is for drawn towns; leave it out, or leave out the scenario")
    else:
        flown, rules = _one_vehicles_mission(load_scenario(scenario)), GivenMission
    flown = flown.with_sensors(settings.sensors)
    aircraft = build_fleet(flown)[0]
    seconds = settings.max_seconds or (SECONDS if scenario is None else default_time_limit(flown, (aircraft,)))
    length = observation.NEAR_DISTANCE * world_scale(aircraft.airframe, aircraft.airframe.defaults.cruise_speed)
    constants = {
        "objective": TASK,
        "lands": True,
        "ceiling": aircraft.max_altitude,
        "length_scale": length,
        "tolerance": length,
        "speed_scale": aircraft.airframe.limits.speed,
        "max_steps": math.ceil(seconds * settings.control_hz),
    }
    buildings = towns.MAX_BUILDINGS if scenario is None else 0
    return EpisodeSpec("Delivery", flown, aircraft, settings, constants, buildings, observation.NAMES, rules)


def _check_lands(model: str, source: str, field: str) -> None:
    if not load_airframe(model, source, field).capabilities.lands_vertically:
        raise InputError(source, field, "Delivery-v0 works by landing; choose a multirotor, or use Mission-v0")


def _empty_town(model: str) -> Scenario:
    """Return the field, sized for a vehicle model, in which the towns are drawn."""
    _check_lands(model, "Delivery-v0", "vehicle")
    airframe = load_airframe(model)
    scale = world_scale(airframe, airframe.defaults.cruise_speed)
    half_width, speed = towns.HALF_WIDTH * scale, airframe.envelope.airspeed
    vehicle = {"name": "drone", "model": model, "start": "home", "end": "home", "cruise_speed": speed}
    vehicle["cruise_altitude"] = ALTITUDE * scale
    vehicle["battery_wh"] = PACK_SECONDS * airframe.cruise_power(vehicle_params(airframe), speed) / 3600
    world = {"bounds": [-half_width, -half_width, half_width, half_width], "ceiling": CEILING * ALTITUDE * scale}
    places = {"home": {"at": [0, 0], "radius": towns.PLACE_RADIUS * scale}}
    document = {"version": 1, "name": "delivery", "world": world, "places": places, "vehicles": [vehicle]}
    return with_defaults(load_scenario(document))


def _one_vehicles_mission(scenario: Scenario) -> Scenario:
    """Return the scenario as Delivery flies it. Raise `InputError` for whatever needs Mission-v0."""
    source, vehicle = scenario.source, scenario.vehicles[0]

    def refuse(field: str, what: str) -> InputError:
        return InputError(source, field, f"Delivery-v0 {what}; change the scenario, or use Mission-v0")

    if len(scenario.vehicles) > 1:
        raise refuse("vehicles", "flies one vehicle")
    _check_lands(vehicle.model, source, "vehicles[0].model")
    for index, task in enumerate(scenario.tasks):
        if not isinstance(task, Delivery):
            raise refuse(f"tasks[{index}].type", "has only deliveries")
    if scenario.timing or scenario.choices:
        raise refuse("timing" if scenario.timing else "choices", "works on any parcel where it lands, in any order")
    kept = tuple(each for each in scenario.surprises if isinstance(each, _VEHICLE_SURPRISES))
    if len(kept) < len(scenario.surprises):
        logging.getLogger("skyhaul").warning("%s: Delivery keeps only the surprises of battery and airframe", source)
    lasting = tuple(each.model_copy(update={"during": None}) for each in scenario.world.obstacles)
    world = scenario.world.model_copy(update={"obstacles": lasting})
    return with_defaults(scenario.model_copy(update={"surprises": kept, "world": world}))


class DeliveryEnv(ControlEnv):
    """Deliver parcels among buildings and get home above the reserve, by flight commands alone.

    Work happens by landing. A vehicle that is parked in a place hands over what is for there, takes aboard what waits
    there and fits, and then recharges if there is a charger. Work that is broken off starts again. The control frame is
    level, and its x axis is the heading. The figures below are for the `m100`; lengths scale with the cruise speed.

    ## Action Space
    One flight command in [-1, 1], as `action_mode` defines it: by default `velocity` at 10 Hz, which is forward, left,
    up and the yaw rate. A landed vehicle stays parked while up is 0 or less.

    ## Observation Space
    The vector is laid out as in Hover-v0, with home as the goal. After the body rates come the height, the charge above
    the reserve, the pack's voltage and the work that is left; then the three nearest places of open work, the two
    nearest chargers and home, each as an offset in the control frame and a distance; then the last action, and 32
    ranges. The pack's health and the wind are not in it.

    ## Rewards
    A success earns 10, and any other termination -1. Each step adds `discount` times the new potential, less the old.
    The potential is the share of the mission that is done, and 0 once the episode is over. So at that discount, which
    is 0.99 a second, every success pays more than any other episode from the same start.

    ## Starting State
    The vehicle is parked at home, in a new town of 400 m square with three chargers that swap its pack in 10 s. A
    full pack cruises for 200 s. In three episodes of four, no flight could do the mission on the starting charge.

    ## Episode End
    The episode terminates with success when every parcel is delivered and the vehicle is parked at home. It terminates
    with failure under the reserve, at a missed window or deadline, on touching a building, on a landing that is faster
    than 2.5 m/s or tilted past 45 degrees, outside the bounds, and above the ceiling of 30 m. It is truncated after
    600 s. The last info also has the number of `recharges`.

    ## Arguments
    - `scenario`: a mission of deliveries for one multirotor, as Mission-v0 takes it, in place of the drawn towns.
    - `vehicle`: for drawn towns, the name of a multirotor's model or the path of its file. The default is "m100".
    - `difficulty`: for drawn towns, "easy", "normal" (the default) or "hard". A curriculum may change it.
    - `render_mode`: either "rgb_array" for pictures, "human" for a window, or None.
    - `settings`: any of the keywords of `Settings`, such as `action_mode` and `range_sensors`.
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        vehicle: str | None = None,
        *,
        difficulty: str | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(delivery_spec(scenario, vehicle, difficulty, **settings), render_mode)
        self.discount = step_discount(self.settings.control_hz)


class DeliveryBatch(Batch):
    """Many episodes of Delivery-v0. It takes the arguments of `Batch` and of `DeliveryEnv`."""

    def __init__(self, num_envs: int, **arguments: Any) -> None:
        super().__init__(delivery_spec, num_envs, **arguments)
        self.discount = step_discount(self.settings.control_hz)
