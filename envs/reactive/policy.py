"""`ReactivePolicy`, which sets the baseline's kernels up for an env."""

import math
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import VELOCITY
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.envs.core.base import observation_vector
from skyhaul.envs.core.walls import ray_table
from skyhaul.envs.delivery.observation import NEAR_DISTANCE
from skyhaul.envs.delivery.towns import PLACE_RADIUS
from skyhaul.envs.delivery.work import FULL_CHARGE
from skyhaul.envs.reactive.courier import COURIER, fly_deliveries
from skyhaul.envs.reactive.steering import PILOT, fly_to_goals
from skyhaul.envs.tasks.episode_spec import EpisodeSpec
from skyhaul.envs.tasks.rules import height_scale
from skyhaul.scenarios.errors import InputError

SPEED_SHARE = 0.75  # of the autopilot's limit; faster, it sees corners too late
BRAKING_SHARE = 0.5  # of the acceleration at the autopilot's tilt limit
CLEARANCE_FACTOR = 1.5  # times the clearance of plans
LANDING_SHARE = 0.5  # of the radius of a drawn place, within which it lands
STOP_SECONDS = 13.0  # of cruise power, that it allows for a take-off and a landing


def fits(spec: EpisodeSpec) -> bool:
    """Return whether the baseline can fly this env."""
    return spec.settings.mode == VELOCITY and spec.aircraft.capabilities.can_hover


class ReactivePolicy:
    """Flies a multirotor by its ranges: to the goal, or in Delivery-v0 through the whole mission.

    It reads the env's settings and airframe once, and after that only `obs`, which may be that of a batch.

    Args:
        env: a flight env or its batch, in `velocity` mode.

    Raises:
        InputError: the env is another, or its vehicle cannot hover.
    """

    def __init__(self, env: Any) -> None:
        spec = getattr(env.unwrapped, "episode_spec", None)
        if spec is None or not fits(spec):
            raise InputError(
                "reactive", "", "flies one multirotor in the action mode 'velocity'; choose another policy"
            )
        self._rays = ray_table(spec.settings.range_sensors)
        self._pilots = _pilot_params(spec)
        self._couriers = _courier_params(spec) if spec.name == "Delivery" else None
        self._stops = spec.name != "Navigate"  # which ends as the vehicle passes its goal

    def __call__(self, obs: Any, info: Any) -> Array:
        vectors = np.asarray(observation_vector(obs), np.float32)
        rows = np.ascontiguousarray(vectors.reshape(-1, vectors.shape[-1]))
        actions = np.zeros((len(rows), 4), np.float32)
        if self._couriers is None:
            fly_to_goals(self._pilots, self._rays, self._stops, rows, actions)
        else:
            fly_deliveries(self._pilots, self._couriers, self._rays, rows, actions)
        return actions.clip(-1.0, 1.0).reshape(*vectors.shape[:-1], 4)


def _pilot_params(spec: EpisodeSpec) -> Array:
    aircraft, constants, names = spec.aircraft, spec.episode_params()[0], spec.observation_names
    limits = aircraft.airframe.limits
    pilots = np.zeros(1, PILOT)
    fill(pilots, top_speed=min(SPEED_SHARE * limits.speed, aircraft.max_speed or math.inf))
    fill(pilots, braking=BRAKING_SHARE * GRAVITY * math.tan(math.radians(limits.tilt_degrees)))
    fill(pilots, clearance=CLEARANCE_FACTOR * aircraft.clearance, max_speed=limits.speed, max_climb=limits.climb)
    fill(pilots, **{name: constants[name] for name in ("max_range", "speed_scale", "length_scale")})
    fill(
        pilots,
        height_scale=height_scale(constants),
        velocity=names.index("velocity[0]"),
        to_goal=names.index("to_goal[0]"),
    )
    return pilots


def _courier_params(spec: EpisodeSpec) -> Array:
    aircraft = spec.aircraft
    couriers = np.zeros(1, COURIER)
    fill(couriers, first=spec.task_columns.start, altitude=aircraft.cruise_altitude)
    fill(couriers, rest_height=aircraft.airframe.rest_height)
    fill(couriers, landing_radius=LANDING_SHARE * PLACE_RADIUS * spec.constants["length_scale"] / NEAR_DISTANCE)
    fill(couriers, stop_charge=STOP_SECONDS * aircraft.cruise_power / (3600 * aircraft.battery_wh))
    fill(couriers, full_charge=FULL_CHARGE - aircraft.reserve, max_yaw_rate=aircraft.airframe.limits.yaw_rate)
    return couriers
