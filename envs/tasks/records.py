"""The record that holds the constants and the progress of one Hover or Navigate episode."""

from skyhaul.dynamics.kernel import record_type
from skyhaul.envs.core.outcome import Ending

HOVER, NAVIGATE = range(2)

FLYING, DONE, CRASH, OUT_OF_BOUNDS, EMPTY_BATTERY, TIME_UP = range(6)  # the outcomes, as kernels hold them
ENDINGS = {DONE: Ending.DONE, CRASH: Ending.CRASH, OUT_OF_BOUNDS: Ending.OUT_OF_BOUNDS}
ENDINGS |= {EMPTY_BATTERY: Ending.EMPTY_BATTERY, TIME_UP: Ending.TIME}

EPISODE = record_type(
    objective=1,  # HOVER or NAVIGATE
    period=1,  # of a control step, s
    max_steps=1,  # the time limit, in control steps
    tolerance=1,  # the distance within which the vehicle is at the goal, m
    dwell_steps=1,  # Hover succeeds if it spends this many final steps within the tolerance
    circle_radius=1,  # of the circle that a wing holds in Hover, m; 0 for a point
    length_scale=1,  # a typical distance, which normalises observations and rewards, m
    speed_scale=1,  # a typical speed, which normalises observations, m/s
    body_radius=1,  # m
    ceiling=1,  # the highest z that is in bounds, m
    bounds=4,  # x_min, y_min, x_max, y_max, m
    world_scale=1,  # the factor on the lengths of a random Navigate world; 0 if the world is fixed
    energy_scale=1,  # the energy of cruising for the whole time limit, J
    max_range=1,  # of the range sensors, m
    rays=1,  # the number of range sensors
    noise=1,  # the level of sensor noise
    randomize=3,  # the mass, battery and wind of `Randomize`
    goal=3,  # the goal's position, or the circle's centre, m
    # The remaining fields change during an episode.
    steps=1,  # control steps so far
    steps_within=1,  # consecutive steps within the tolerance
    yaw=1,  # of the control frame, as last observed, rad
    last_distance=1,  # to the goal after the last step, m
    last_joules=1,  # the energy drawn up to then
    outcome=1,  # FLYING until the episode ends
    truncated=1,  # 1 if the time limit ended it
    reward=1,  # of the last step
)
