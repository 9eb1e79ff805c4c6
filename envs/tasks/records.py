"""The records of the flight envs: the constants that all of an env's episodes share, and the progress of one."""

from skyhaul.dynamics.kernel import record_type
from skyhaul.dynamics.records import MAX_ACTUATORS
from skyhaul.envs.core.outcome import Ending

HOVER, NAVIGATE, TASK = range(3)  # the objectives. With TASK, the env's `TaskRules` give the start, goal and reward

FLYING, DONE, CRASH, OUT_OF_BOUNDS, EMPTY_BATTERY, TIME_UP = range(6)  # the outcomes, as kernels hold them
FAILED = TIME_UP + 1  # the first of a task's own ways to fail; the others count on from it
ENDINGS = {DONE: Ending.DONE, CRASH: Ending.CRASH, OUT_OF_BOUNDS: Ending.OUT_OF_BOUNDS}
ENDINGS |= {EMPTY_BATTERY: Ending.EMPTY_BATTERY, TIME_UP: Ending.TIME}

FEATURES = [f"{name}[{axis}]" for name in ("to_goal", "velocity", "up", "nose", "rates") for axis in range(3)]

EPISODE_PARAMS = record_type(
    objective=1,  # HOVER, NAVIGATE or TASK
    lands=1,  # 1 if the vehicle may touch the ground gently
    period=1,  # of a control step, s
    max_steps=1,  # the time limit, in control steps
    cutoff_steps=1,  # a batch's `max_episode_steps`, which truncates an episode that knows nothing of it
    tolerance=1,  # the distance within which the vehicle is at the goal, m
    dwell_steps=1,  # Hover succeeds if it spends this many final steps within the tolerance
    circle_radius=1,  # of the circle that a wing holds in Hover, m; 0 for a point
    length_scale=1,  # a typical distance, which normalises observations and rewards, m
    speed_scale=1,  # a typical speed, which normalises observations, m/s
    body_radius=1,  # m
    half_extents=3,  # of the box that stands for a rigid body in contacts, m
    ceiling=1,  # the greatest height above the ground that is in bounds, m
    bounds=4,  # x_min, y_min, x_max, y_max, m
    world_scale=1,  # the factor on the lengths of a random Navigate world; 0 if the world is fixed
    energy_scale=1,  # the energy of cruising for the whole time limit, J
    max_range=1,  # of the range sensors and the depth camera, m
    goal=3,  # the goal's position, or the circle's centre, m. In a random world, only its z is kept
)

EPISODE = record_type(
    next_seed=1,  # the random generator's state at the start of the next episode, however this one goes
    goal=3,  # this episode's, m
    steps=1,  # control steps so far
    steps_within=1,  # consecutive steps within the tolerance
    action=MAX_ACTUATORS,  # the agent's command that takes effect in this step, with -1 in the spare channels
    contact=1,  # 1 if the vehicle has hit an obstacle, or landed hard
    frame=2,  # the x axis of the control frame, as last observed: its east and north components
    features=len(FEATURES),  # as last observed
    last_distance=1,  # to the goal after the last step, m
    last_joules=1,  # the energy drawn up to then
    outcome=1,  # FLYING until the episode ends
    truncated=1,  # 1 if the time limit ended it
    reward=1,  # of the last step
)
