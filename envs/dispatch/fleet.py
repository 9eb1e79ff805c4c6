"""The fleet as a whole: its states as the arrays of a rollout, and what each vehicle may do because of the others."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.features import ABOARD, FINISHED, WAITING
from skyhaul.envs.dispatch.rollout import tables
from skyhaul.envs.dispatch.rollout.tables import RolloutModel, RolloutState
from skyhaul.envs.dispatch.rollout.timing import mark_held_jobs, release_time
from skyhaul.envs.dispatch.state import DispatchModel, DispatchState
from skyhaul.planners.activities.model import TimeLag

TIME_INFLATION = 1.02  # of each leg in a rollout, because a flight takes a little longer than its estimate
PLUG_RATE_CHARGE = 0.9  # the fraction of the battery over which a plug's rate is averaged
MAX_LAG_MARGIN = 15.0  # s, by which a job aims to be inside its lag to a job that no vehicle has been given yet


def coordinated(states: Sequence[DispatchState]) -> list[DispatchState]:
    """Return the states of the vehicles on duty, with what the first of them may do in view of the others."""
    own, *others = states
    if others:
        times = [each.time for each in others if not each.is_standing_by]
        own = replace(own, others_on_duty=True, next_free=min(times, default=math.inf))
    timed_jobs = own.model.tactics.timed_jobs
    if timed_jobs:
        model, state = rollout_arrays(states)
        mark_held_jobs(model, state)
        releases = {
            job: math.inf if state.jobs[job, tables.HELD] else release_time(model, state, 0, job)
            for job in timed_jobs
            if own.may_finish(job)
        }
        own = replace(own, releases=releases)
    return [own, *others]


def rollout_arrays(states: Sequence[DispatchState]) -> tuple[RolloutModel, RolloutState]:
    """Return the constants and the first state of a rollout for these vehicles."""
    own = states[0]
    jobs = np.zeros((len(own.status), tables.EARLIEST + 1))
    jobs[:, tables.CARRIER] = [tables.CLOSED if each == FINISHED else tables.NOT_BEGUN for each in own.status]
    for vehicle, state in enumerate(states):
        jobs[[job for job, status in enumerate(state.status) if status == ABOARD], tables.CARRIER] = vehicle
    jobs[:, tables.OPENS : tables.CLOSES + 1] = own.job_table[:, features.OPENS :]
    for groups in own.model.tactics.choices:
        members = [job for group in groups for job in group]
        jobs[members, tables.OPTIONAL] = len(groups) > 1 and all(own.status[job] == WAITING for job in members)
    vehicles = np.array([(each.node, each.time, each.energy, each.payload, 1.0, 0.0) for each in states])
    totals = np.zeros(tables.MEAN_END + 1)
    totals[tables.LEAST_SLACK] = math.inf
    return _rollout_model(tuple(each.model for each in states)), RolloutState(vehicles, jobs, totals)


def _rollout_model(models: tuple[DispatchModel, ...]) -> RolloutModel:
    costs, nodes, vehicles, jobs = map(np.array, zip(*map(_vehicle_tables, models)))
    tactics = models[0].tactics
    groups = np.full((len(models[0].jobs), 2), -1)
    for choice, members in enumerate(tactics.choices):
        for group, group_jobs in enumerate(members):
            groups[list(group_jobs)] = choice, group
    return RolloutModel(costs, nodes, vehicles, jobs, groups, _edges(tactics.lags), models[0].time_scale)


@lru_cache(maxsize=256)
def _vehicle_tables(model: DispatchModel) -> tuple[Array, Array, Array, Array]:
    """Return one vehicle's part of the `costs`, `nodes`, `vehicles` and `jobs` of a `RolloutModel`."""
    vehicle = model.vehicle
    costs = model.costs.copy()
    costs[features.SECONDS] *= TIME_INFLATION
    ends = np.array(vehicle.ends)
    nodes = np.full((len(vehicle.idle), tables.ESCAPE_ENERGY + 1), math.inf)
    nodes[:, tables.IDLE] = vehicle.idle
    nodes[:, tables.NEAREST_END] = ends[vehicle.seconds[:, ends].argmin(axis=1)]
    loaded = vehicle.energy + vehicle.capacity * vehicle.energy_per_mass
    nodes[:, tables.ESCAPE_ENERGY] = loaded[:, model.safe_nodes].min(axis=1)
    for node, charger in vehicle.chargers.items():
        if charger.swap_seconds is None:
            energy = PLUG_RATE_CHARGE * vehicle.battery
            nodes[node, tables.PLUG_SECONDS] = charger.seconds_between(0.0, energy) / energy
        else:
            nodes[node, tables.SWAP_SECONDS] = charger.swap_seconds
    legs = vehicle.energy[np.isfinite(vehicle.energy) & (vehicle.energy > 0)]
    leg_energy = legs.mean() if len(legs) else 0.0
    limits = np.array([vehicle.capacity, vehicle.battery, vehicle.reserve, vehicle.deadline, leg_energy])
    jobs = np.empty((len(model.jobs), tables.ALLOWED + 1))
    jobs[:, : tables.READY] = model.job_table[:, : features.OPENS]
    for row, job in enumerate(model.jobs):
        collection = job.service_window("collect")
        jobs[row, tables.READY :] = collection.opens, collection.service, row not in vehicle.forbidden_jobs
    return costs, nodes, limits, jobs


def _edges(lags: Sequence[TimeLag]) -> Array:
    """Return the lags as the `edges` of a `RolloutModel`, one for each finite bound."""
    edges = []
    for first, then, min_lag, max_lag in lags:
        margin = min(MAX_LAG_MARGIN, (max_lag - min_lag) / 2)
        for tail, head, lag, opposite in ((first, then, min_lag, max_lag), (then, first, -max_lag, -min_lag)):
            is_order = lag >= 0 and opposite > 0  # of two jobs that finish together, either may be given out first
            if lag > -math.inf:
                edges.append((tail, head, lag, 0.0 if is_order else margin, is_order))
    return np.array(edges, dtype=float).reshape(-1, tables.IS_ORDER + 1)
