"""The vertical profile of a leg: z at each point of a ground track that has been found already.

The profile follows the smoothed ground at the cruise altitude. It leaves that only as far as it must to stay in its
band without climbing or descending too steeply: it climbs early for a hill, and does not dive into a narrow valley.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from skyhaul.dynamics.kernel import Array, kernel


def ramped(values: Array, rises: Array, falls: Array) -> Array:
    """Return the least values that are nowhere under the given ones, and whose steps keep within two limits.

    From each value to the next they rise by at most its entry of `rises`, and fall by at most that of `falls`.
    """
    risen, fallen = np.append(0.0, np.cumsum(rises)), np.append(0.0, np.cumsum(falls))
    falling = np.maximum.accumulate(values + fallen) - fallen
    rising = np.maximum.accumulate((values - risen)[::-1])[::-1] + risen
    return np.maximum(falling, rising)


def reachable(lowest: Array, highest: Array, rises: Array, falls: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest z through which some profile passes that keeps the band and the limits.

    If the first is anywhere above the second, there is no such profile.
    """
    return ramped(lowest, rises, falls), -ramped(-highest, falls, rises)


def nearest_profile(preferred: Array, lowest: Array, highest: Array, rises: Array, falls: Array) -> Array:
    """Return z near the `preferred` z that keeps a band and the limits of `ramped`, which must allow some profile."""
    over, under = reachable(preferred, preferred, rises, falls)
    low, high = reachable(lowest, highest, rises, falls)
    return np.maximum(np.minimum((over + under) / 2, high), low)


@kernel
def taut_string(lowest: Array, highest: Array) -> Array:
    """Return the shortest line through a band of evenly spaced points, from its first lowest z to its last.

    Of all profiles in the band, it has the least sum of any convex function of the slope. So it is also the quickest
    for an aircraft that slows down to keep its rates of climb and descent.
    """
    last = len(lowest) - 1
    z = lowest.copy()
    anchor = 0
    while anchor < last:
        min_slope, max_slope = -np.inf, np.inf
        on_floor = on_ceiling = bend = last
        slope = np.nan
        for i in range(anchor + 1, last + 1):
            to_floor = (lowest[i] - z[anchor]) / (i - anchor)
            to_ceiling = to_floor if i == last else (highest[i] - z[anchor]) / (i - anchor)
            if to_floor > max_slope:
                bend, slope = on_ceiling, max_slope
                break
            if to_ceiling < min_slope:
                bend, slope = on_floor, min_slope
                break
            if to_floor >= min_slope:
                on_floor, min_slope = i, to_floor
            if to_ceiling <= max_slope:
                on_ceiling, max_slope = i, to_ceiling
            slope = to_floor
        for i in range(anchor + 1, bend + 1):
            z[i] = z[anchor] + slope * (i - anchor)
        anchor = bend
    return z


def smoothed(values: Array, reach: float) -> Array:
    """Return a triangular moving average that reaches so many samples to each side. The two ends keep their values.

    No slope of the result is steeper than the steepest nearby, and a change of slope is spread over twice the reach.
    """
    size = 2 * round(min(reach, len(values) - 1) / 2) + 1
    if size == 1:
        return values
    padded = np.pad(values, size, mode="reflect", reflect_type="odd")
    return uniform_filter1d(uniform_filter1d(padded, size), size)[size:-size]


def narrowed(lowest: Array, highest: Array, reach: float) -> tuple[Array, Array]:
    """Return a band in which a profile has room to be `smoothed` with this reach, as far as the band is wide enough."""
    size = 2 * round(reach / 2) + 1
    middle = (lowest + highest) / 2
    low, high = maximum_filter1d(lowest, size, mode="nearest"), minimum_filter1d(highest, size, mode="nearest")
    is_closed = low > high
    return np.where(is_closed, np.minimum(low, middle), low), np.where(
        is_closed, np.maximum(high, np.minimum(low, middle)), high
    )


def rounded(z: Array, lowest: Array, highest: Array, reach: float) -> Array:
    """Return a profile with its corners `smoothed` over so many samples, and eased back into the band."""
    z = smoothed(z, reach)
    while reach >= 1:
        size = 2 * round(reach) + 1
        under, over = (maximum_filter1d(np.maximum(each, 0.0), size) for each in (lowest - z, z - highest))
        if not (correction := under - over).any():
            break
        correction[[0, -1]] = 0.0
        z = z + smoothed(correction, reach)
        reach /= 2
    return np.maximum(np.minimum(z, highest), lowest)
