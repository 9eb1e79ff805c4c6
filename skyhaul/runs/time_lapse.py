"""Which moment of a stored run each frame of its video shows."""

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.runs.stored import StoredRun
from skyhaul.scenarios.events import EventType, NoticeType

MAX_VIDEO_SECONDS = 36.0
MIN_SPEED = 3.0  # times real time
PARKED_WEIGHT = 0.25  # a second on the ground gets this share of the frames of a second in the air
MAX_PARKED_RATIO = 0.3  # of the frames on the ground to those in the air, however long the day
# How many times slower it runs at each of these moments, and for about how many seconds of video to either side.
SLOWINGS = {NoticeType.REPLAN: (3.0, 0.9), EventType.TAKEOFF: (2.5, 0.35), EventType.LAND: (2.5, 0.35)}
_SAMPLES = 20_000


def steady_times(start: float, end: float, speed: float, fps: float) -> Array:
    """Return the time of each frame, s, at so many times real time."""
    return np.linspace(start, end, max(round((end - start) / speed * fps), 2))


def time_lapse(run: StoredRun, start: float, end: float, fps: float, vehicle: int | None) -> Array:
    """Return the time of each frame, s, of a video of at most `MAX_VIDEO_SECONDS`.

    Time passes faster while the `vehicle` is parked, or if it is None, while all are. It slows down smoothly around a
    replan, and around the take-offs and landings of a vehicle that is followed throughout.
    """
    tracks = run.tracks if vehicle is None else [run.tracks[vehicle]]
    times = np.unique(np.concatenate([[start, end], *(track.times for track in tracks)]).clip(start, end))
    parked = np.ones(len(times) - 1, bool)
    for track in tracks:
        rows = np.maximum(np.searchsorted(track.times, times[:-1], "right") - 1, 0)
        parked &= track.is_parked[rows] | (times[:-1] >= track.times[-1])
    seconds, weight = np.diff(times), PARKED_WEIGHT
    if parked.any() and not parked.all():
        weight = min(weight, MAX_PARKED_RATIO * seconds[~parked].sum() / seconds[parked].sum())
    shortened = np.concatenate([[0.0], np.cumsum(seconds * np.where(parked, weight, 1.0))])

    samples = np.linspace(0, shortened[-1], _SAMPLES)
    speed = max(shortened[-1] / MAX_VIDEO_SECONDS, MIN_SPEED)
    followed = run.fleet[vehicle or 0].name if vehicle is not None or len(run.fleet) == 1 else None
    slowing = np.ones(_SAMPLES)
    for event in (each for each in run.report.events if each.type in SLOWINGS and start <= each.t <= end):
        if event.type == NoticeType.REPLAN or event.vehicle == followed:
            factor, width = SLOWINGS[event.type]  # type: ignore[index]
            offsets = (samples - np.interp(event.t, times, shortened)) / (width * speed)
            slowing = np.maximum(slowing, 1 + (min(factor, speed / 2) - 1) * np.exp(-(offsets**2)))
    shown = (np.cumsum(slowing) - slowing[0]) * samples[1]
    frames = max(round(fps * min(shown[-1] / speed, MAX_VIDEO_SECONDS)), round(fps), 2)
    return np.interp(np.interp(np.linspace(0, shown[-1], frames), shown, samples), shortened, times)
