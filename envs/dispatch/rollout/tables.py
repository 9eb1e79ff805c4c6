"""The arrays that a rollout works on, and the names of their columns."""

from typing import NamedTuple

from skyhaul.dynamics.kernel import Array

# The columns of the arrays of `RolloutModel`.
IDLE, SWAP_SECONDS, PLUG_SECONDS, NEAREST_END, ESCAPE_ENERGY = range(5)  # of `nodes`
CAPACITY, BATTERY, RESERVE, DEADLINE, LEG_ENERGY = range(5)  # of `vehicles`
SOURCE, TARGET, MASS, SERVICE, READY, COLLECT_SERVICE, ALLOWED = range(7)  # of `jobs`
CHOICE, GROUP = range(2)  # of `groups`
TAIL, HEAD, LAG, LAG_MARGIN, IS_ORDER = range(5)  # of `edges`
# The columns of the arrays of `RolloutState`.
AT, TIME, STORED, PAYLOAD, ON_DUTY, CHARGES = range(6)  # of `vehicles`; the last are those since its last work
CARRIER, OPENS, CLOSES, OPTIONAL, HELD, NOT_BEFORE, EARLIEST = range(7)  # of `jobs`
LATENESS, LEAST_SLACK, ENERGY_DEFICIT, UNDONE, MAKESPAN, MEAN_END = range(6)  # of `totals`

NOT_BEGUN, CLOSED = -1, -2  # in place of a carrier; a closed job is finished, or ruled out by a choice
FREE, MAY_NOT_FINISH, SHOULD_NOT_BEGIN = range(3)  # how a job is held up by those that must finish before it
NEVER = 1e7  # s, that stands in for the duration of a leg that cannot be flown


class RolloutModel(NamedTuple):
    """The constants of a mission. The first axis of `costs`, `nodes`, `vehicles` and `jobs` is the vehicle.

    Attributes:
        costs: the cost matrices, as `features` takes them.
        nodes: by node, the power of staying there, the time of a swap, a plug's time for each Wh (both infinite if
            there is none), the nearest end, and the least energy to a charger.
        vehicles: the limits of each vehicle, and the mean energy of its legs.
        jobs: by job, its source (-1 if it has none), its target, and so on.
        groups: by job, the number of its choice (-1 if it is in none) and of its group in that.
        edges: each says that its head finishes at least `LAG` after its tail. If `IS_ORDER`, the tail must be given
            to a vehicle first. `LAG_MARGIN` is added while the finish of the tail is only a guess.
        time_scale: the unit of time in observations, s.
    """

    costs: Array
    nodes: Array
    vehicles: Array
    jobs: Array
    groups: Array
    edges: Array
    time_scale: float


class RolloutState(NamedTuple):
    """What changes in a rollout: a row for each vehicle, a row for each job, and the totals so far."""

    vehicles: Array
    jobs: Array
    totals: Array
