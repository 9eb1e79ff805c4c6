"""The kernels of a batch, which run the `rules` and the physics over blocks of episodes with vector instructions.

Each stage of a control step is a loop over the lanes of one block (see `lanes`). Commands, physics, rewards and
features are vectorised across the lanes. Collision checks, ranges and depth are vectorised across the walls, rays or
pixels of one episode. Resets, sensor errors and the look-up of terrain and weather run one lane at a time.

`first` is the index of a block's first episode. An array that is named for lanes, such as `resets`, is the block's own
part of the batch's array, and so is shorter than LANES in a last block that is not full.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, kernel, lean_kernel
from skyhaul.dynamics.lanes import LANES, block_type, load_float, load_lane, local_copy, store_lane
from skyhaul.dynamics.physics.free_flight import step_free_flight
from skyhaul.dynamics.physics.ground import meet_ground
from skyhaul.dynamics.records import TRUE_STATE, TrueState, VehicleParams
from skyhaul.dynamics.sensors.instruments import scaled_reading
from skyhaul.dynamics.stepping import stay_if_parked
from skyhaul.dynamics.surroundings import Tables, ground_grid, update_surroundings
from skyhaul.dynamics.terrain import GroundGrid
from skyhaul.dynamics.vectors import vector
from skyhaul.dynamics.vehicles import VEHICLE_PARAMS, of_own_kind
from skyhaul.envs.core.depth import write_depth
from skyhaul.envs.core.realism import delay_command
from skyhaul.envs.tasks import rules
from skyhaul.envs.tasks.records import DONE, EPISODE, FEATURES, FLYING, TIME_UP
from skyhaul.envs.tasks.threads import NO_ITEM, Job, claim_item, report_finished

_FEATURE_COUNT = len(FEATURES)
_STATES = block_type(TRUE_STATE)
_MAX_COLUMNS = TRUE_STATE.itemsize // np.float64().itemsize + _FEATURE_COUNT  # no float of a state is read twice

BLOCK = np.dtype(
    [
        ("states", _STATES),
        ("episodes", block_type(EPISODE)),
        ("measured", _STATES),  # the states as noisy sensors last read them
        ("parked", _STATES),  # after this step, those of vehicles that stay parked; the others are not `grounded`
        ("columns", "f4", (_MAX_COLUMNS, LANES)),  # the instruments and features, before they are turned into rows
    ],
    align=True,
)

# The rows of a step's results, which have a column for each episode. The kernel writes them, and not NumPy afterwards,
# because whatever Python does between two steps is done on one core.
NUMBERS = REWARD, STEPS, ENERGY_WH, OUTCOME = range(4)
FLAGS = ENDED, TERMINATED, TRUNCATED, SUCCESS = range(4)


class Variant(NamedTuple):
    """What a batch's kernel is compiled for. The compiler folds these in, and drops the code that they rule out."""

    vehicle_params: bytes  # one `VehicleParams` record
    mode: int  # one of ACTION_MODES
    turbulence: float  # a value of TURBULENCE
    has_walls: bool  # whether there are obstacles or range sensors
    draws_worlds: bool  # whether each episode of Navigate has a random world of its own
    has_errors: bool  # whether the sensors are realistic, biased or noisy
    varies: bool  # whether anything is randomised, delayed or noisy
    lands: bool  # whether a vehicle may stand on the ground, and be charged there
    is_uniform: bool  # whether the ground, the air and the steady wind are the same everywhere and always
    has_terrain: bool


@lean_kernel
def _write_invariants(
    params: VehicleParams, state: TrueState, mode: int, turbulence: float, lands: bool, is_uniform: bool
) -> None:
    """Write into a state what it holds all through a batch, so that the compiler knows it too."""
    state.mode, state.turbulence = mode, turbulence
    state.on_rail = 0.0
    if not lands:
        state.charger = 0.0
    if is_uniform:
        state.air_density = params.air_density
        state.surface_slope[0] = state.surface_slope[1] = 0.0


@lean_kernel
def _take_actions(block: Record, actions: Array, histories: Array) -> None:
    """Put each episode's command for this step, after any delay, into its record.

    The spare lanes of a last block fly too. They start each step from the first lane's state, because a state that is
    never reset decays to subnormal numbers, which some processors are very slow with.
    """
    for lane in range(len(actions), LANES):
        store_lane(block.states, lane, load_lane(block.states, 0))
    for lane in range(len(actions)):
        command = actions[lane]
        if histories.shape[1] > 1:
            row = delay_command(histories[lane], block.episodes.steps[lane], block.states.delay[lane], command)
            command = histories[lane, row]
        for channel in range(len(command)):
            block.episodes.action[channel, lane] = command[channel]


@lean_kernel
def _fly(
    params: VehicleParams,
    constants: Record,
    block: Record,
    mode: int,
    turbulence: float,
    lands: bool,
    is_uniform: bool,
    substeps: int,
) -> None:
    """Give every vehicle its command, and take a control step in `substeps` physics steps.

    A parked vehicle takes no physics steps. Its lane takes them with the others, and their result is dropped.
    """
    seconds = constants.period / substeps
    for lane in range(LANES):
        state = load_lane(block.states, lane)
        _write_invariants(params, state, mode, turbulence, lands, is_uniform)
        rules.apply_action(params, state, load_lane(block.episodes, lane))
        store_lane(block.states, lane, state)
    for lane in range(LANES if lands else 0):
        state = load_lane(block.states, lane)
        state.grounded = stay_if_parked(params, state, constants.period)
        store_lane(block.parked, lane, state)
    for _ in range(substeps):
        for lane in range(LANES):
            state = load_lane(block.states, lane)
            _write_invariants(params, state, mode, turbulence, lands, is_uniform)
            if params.rigid_body and not lands:
                state.grounded = 0.0
            step_free_flight(params, state, seconds)
            if lands:
                crashed = meet_ground(params, vector(constants.half_extents), state, seconds)
                block.episodes.contact[lane] = max(block.episodes.contact[lane], 1.0 if crashed else 0.0)
            store_lane(block.states, lane, state)
    for lane in range(LANES if lands else 0):
        if block.parked.grounded[lane]:
            store_lane(block.states, lane, load_lane(block.parked, lane))


@lean_kernel
def _look_around(constants: Record, block: Record, tables: Tables) -> None:
    """Update each vehicle's surroundings after a step that has yet to be counted."""
    for lane in range(LANES):
        state = load_lane(block.states, lane)
        update_surroundings(tables, state, (block.episodes.steps[lane] + 1) * constants.period, True)
        store_lane(block.states, lane, state)


@lean_kernel
def _find_contacts(
    params: VehicleParams, constants: Record, block: Record, walls: Array, first: int, stop: int
) -> None:
    for lane in range(stop - first):
        own_walls = rules.walls_of(walls, first + lane)
        if rules.hits_obstacle(params, constants, load_lane(block.states, lane), own_walls):
            block.episodes.contact[lane] = 1.0


@lean_kernel
def _score(params: VehicleParams, constants: Record, block: Record) -> None:
    for lane in range(LANES):
        episode = load_lane(block.episodes, lane)
        rules.score_step(params, constants, load_lane(block.states, lane), episode)
        store_lane(block.episodes, lane, episode)


@lean_kernel
def _restart(
    params: VehicleParams,
    constants: Record,
    block: Record,
    start: TrueState,
    sensors: Array,
    variations: Array | None,
    worlds: Array | None,
    first: int,
    resets: Array,
) -> None:
    """Start new episodes in the lanes that `resets` marks."""
    for lane in range(len(resets)):
        if resets[lane]:
            state, episode = local_copy(start), load_lane(block.episodes, lane)
            rules.seed_episode(state, episode, sensors, variations, first + lane)
            rules.restart(params, constants, state, episode, worlds, first + lane)
            store_lane(block.states, lane, state)
            store_lane(block.episodes, lane, episode)


@lean_kernel
def _measure(constants: Record, block: Record, sensors: Array, observed: Array) -> None:
    """Take new readings, with their errors, in the lanes that are `observed`."""
    for lane in range(len(observed)):
        if observed[lane]:
            measured = load_lane(block.states, lane)
            rules.measure(constants, sensors[lane], block.episodes.steps[lane], measured)
            store_lane(block.measured, lane, measured)


@lean_kernel
def _write_vectors(constants: Record, block: Record, measured: Record, layout: Array, out: Array) -> None:
    """Write the observations but for their ranges. `measured` is the block of states that the sensors read."""
    for lane in range(LANES):
        episode = load_lane(block.episodes, lane)
        rules.update_features(constants, load_lane(measured, lane), episode)
        store_lane(block.episodes, lane, episode)
    readings = layout.shape[1]
    for column in range(readings):
        index, centre, half_width = int(layout[0, column]), layout[1, column], layout[2, column]
        for lane in range(len(out)):
            block.columns[column, lane] = scaled_reading(load_float(measured, lane, index), centre, half_width)
    for feature in range(_FEATURE_COUNT):
        for lane in range(len(out)):
            block.columns[readings + feature, lane] = block.episodes.features[feature, lane]
    for column in range(readings + _FEATURE_COUNT):
        for lane in range(len(out)):
            out[lane, column] = block.columns[column, lane]
    for lane in range(len(out)):
        out[lane, -1] = rules.time_used(constants, block.episodes.steps[lane])


@lean_kernel
def _write_ranges(
    constants: Record,
    block: Record,
    sensors: Array,
    walls: Array,
    rays: Array,
    first: int,
    observed: Array,
    out: Array,
    terrain: GroundGrid | None,
) -> None:
    for lane in range(len(observed)):
        if observed[lane]:
            state, episode = load_lane(block.states, lane), load_lane(block.episodes, lane)
            own_walls = rules.walls_of(walls, first + lane)
            rules.observe_ranges(constants, state, episode, sensors[first + lane], own_walls, rays, out[lane], terrain)


@lean_kernel
def _write_results(constants: Record, block: Record, numbers: Array, flags: Array, first: int, stop: int) -> None:
    """Write what a step returns besides its observations. The rows are those of NUMBERS and FLAGS."""
    episodes = block.episodes
    for lane in range(stop - first):
        index = np.uint64(first + lane)  # so that the compiler need not allow for a negative one
        outcome, truncated = episodes.outcome[lane], episodes.truncated[lane] > 0
        is_cut_off = (outcome == FLYING) & (episodes.steps[lane] >= constants.cutoff_steps)
        outcome, truncated = TIME_UP if is_cut_off else outcome, truncated | is_cut_off
        numbers[REWARD, index] = episodes.reward[lane]
        numbers[STEPS, index] = episodes.steps[lane]
        numbers[ENERGY_WH, index] = block.states.joules[lane] / 3600 if outcome else 0.0
        numbers[OUTCOME, index] = outcome
        flags[ENDED, index] = outcome != FLYING
        flags[TERMINATED, index] = (outcome != FLYING) & (not truncated)
        flags[TRUNCATED, index] = truncated
        flags[SUCCESS, index] = outcome == DONE


@functools.cache
def step_kernel(variant: Variant) -> Callable[..., bool]:
    """Return the kernel that steps or resets a batch of this variant. It is work for a `ThreadTeam`, block by block."""
    vehicle_params, mode, turbulence, has_walls, draws_worlds, has_errors, varies, lands, is_uniform, has_terrain = (
        variant
    )
    param_rows = of_own_kind(np.frombuffer(vehicle_params, VEHICLE_PARAMS))

    def step_blocks(
        job: Job,
        thread: int,
        arrays: tuple[Array, ...],
        tables: Any,
        blocks: Array,
        substeps: int,
        actions: Array,
        resets: Array,
        observed: Array,
        out: Array,
        numbers: Array,
        flags: Array,
    ) -> bool:
        """Take a step if there are `substeps`, restart what `resets` marks, and write what is `observed` to `out`.

        `arrays` has the fields of `EpisodeArrays`, and `tables` are the surroundings', or None if those are uniform.
        The rows of `out` that are not observed must hold the last observations, and keep them. `numbers` and `flags`
        receive the results of every episode. If `observed` is empty, nothing is written to those three.
        """
        constant_rows, start, layout, rays, sensors, walls, variations, histories = arrays
        params, constants = param_rows[0], local_copy(constant_rows[0])
        finished = 0
        item = claim_item(job, thread)
        while item != NO_ITEM:
            block = blocks[item]
            first, stop = item * LANES, min((item + 1) * LANES, len(out))
            if substeps:
                _take_actions(block, actions[first:stop], histories[first:stop])
                _fly(params, constants, block, mode, turbulence, lands, is_uniform, substeps)
                if not is_uniform:
                    _look_around(constants, block, tables)
                if has_walls:
                    _find_contacts(params, constants, block, walls, first, stop)
                _score(params, constants, block)
            limits, worlds = variations if varies else None, walls if draws_worlds else None
            _restart(params, constants, block, start[0], sensors, limits, worlds, first, resets[first:stop])
            if len(observed):
                own_observed, own_out = observed[first:stop], out[first:stop]
                if has_errors:
                    _measure(constants, block, sensors[first:stop], own_observed)
                _write_vectors(constants, block, block.measured if has_errors else block.states, layout, own_out)
                if has_walls:
                    terrain = ground_grid(tables) if has_terrain else None
                    _write_ranges(constants, block, sensors, walls, rays, first, own_observed, own_out, terrain)
                _write_results(constants, block, numbers, flags, first, stop)
            finished += 1
            item = claim_item(job, thread)
        return report_finished(job, thread, finished)

    return lean_kernel(step_blocks)


@kernel
def draw_depths(
    job: Job,
    thread: int,
    walls: Array,
    states: Array,
    wanted: Array,
    max_range: float,
    images: Array,
    terrain: GroundGrid | None,
) -> bool:
    """Write the depth images of the episodes that are `wanted`. It is work for a `ThreadTeam`, block by block."""
    finished = 0
    item = claim_item(job, thread)
    while item != NO_ITEM:
        for index in range(item * LANES, min((item + 1) * LANES, len(images))):
            if wanted[index]:
                write_depth(rules.walls_of(walls, index), states, index, max_range, images[index, 0], terrain)
        finished += 1
        item = claim_item(job, thread)
    return report_finished(job, thread, finished)
