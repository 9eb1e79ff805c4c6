"""The record of one Hover or Navigate episode. Lengths are metres."""

from skyhaul.dynamics.kernel import record_type
from skyhaul.envs.core.outcome import Ending

HOVER, NAVIGATE = range(2)

FLYING, DONE, CRASHED, STRAYED, EMPTY, TIME_UP = range(6)
ENDINGS = {DONE: Ending.DONE, CRASHED: Ending.CRASH, STRAYED: Ending.OUT_OF_BOUNDS}
ENDINGS |= {EMPTY: Ending.EMPTY_BATTERY, TIME_UP: Ending.TIME}

TASK = record_type(
    objective=1,  # HOVER or NAVIGATE
    period=1,  # s of a control step
    last_step=1,
    tolerance=1,
    dwell_steps=1,  # for which Hover must end within the tolerance
    circle_radius=1,  # of a wing's Hover; 0 for a point
    size=1,  # the typical offset, which scales observations and rewards
    speed=1,  # the typical speed, likewise
    body_radius=1,
    ceiling=1,
    bounds=4,
    world_scale=1,  # of a drawn Navigate world; 0 if the world is fixed
    typical_joules=1,  # for the whole time limit
    sight=1,
    rays=1,
    noise=1,
    spread=3,  # of mass, battery and wind
    goal=3,
    # The rest changes during an episode.
    steps=1,
    steps_within=1,
    yaw=1,  # of the task frame
    last_distance=1,
    last_joules=1,
    outcome=1,
    truncated=1,
    reward=1,
)
