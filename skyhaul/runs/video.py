"""`rollout.mp4`: a time-lapse video of the flight."""

import bisect
import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import imageio.v2 as imageio
import numpy as np

from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering.views import Camera
from skyhaul.runs.flight import FlightLog

FPS = 20
MAX_VIDEO_SECONDS = 40.0
MIN_SPEEDUP = 4.0  # times real time
PARKED_WEIGHT = 0.12  # a second on the ground gets this share of the frames of a second in the air
MAX_PARKED_RATIO = 0.5  # of the frames on the ground to those in the air, however long the day
NOTICE_FRAMES = 4 * FPS  # how long a planner's notice stays on screen
_PATH_STRIDE = 5  # the minimap draws one in this many points of a planned path


def time_lapse(flight: FlightLog) -> list[Snapshot]:
    """Return the snapshot to show in each frame. Time passes faster while all vehicles are parked."""
    snapshots = flight.snapshots
    still = [(flight.track(i)["grounded"] > 0) | (snapshots.activities(i) == GONE) for i in range(len(flight.fleet))]
    parked, seconds = np.all(still, axis=0)[1:], np.diff(snapshots.times)
    weight = PARKED_WEIGHT
    if parked.any() and not parked.all():
        weight = min(weight, MAX_PARKED_RATIO * seconds[~parked].sum() / seconds[parked].sum())
    weighted_times = np.concatenate([[0.0], np.cumsum(seconds * np.where(parked, weight, 1.0))])
    frames = max(int(FPS * min(weighted_times[-1] / MIN_SPEEDUP, MAX_VIDEO_SECONDS)), FPS)
    return [snapshots[index] for index in np.searchsorted(weighted_times, np.linspace(0, weighted_times[-1], frames))]


def video_writer(path: Path) -> Any:
    """Return an imageio writer with the encoder settings that Skyhaul's run and evaluation videos share."""
    return imageio.get_writer(path, fps=FPS, quality=None, output_params=["-crf", "25", "-preset", "veryfast"])


def write_video(path: Path, flight: FlightLog, on_progress: Callable[[int, int], None] | None = None) -> None:
    """Render the flight with the plan and the notices of each moment. `on_progress` gets frames drawn and in all."""
    frames = time_lapse(flight)
    plans = flight.executive.plans
    notices = list(flight.executive.notices)
    notice_end_frame = 0
    with contextlib.closing(Camera(flight.scenario, flight.fleet)) as camera, video_writer(path) as video:
        for index, snapshot in enumerate(frames):
            plan = plans[bisect.bisect_right(plans, snapshot.time, key=lambda plan: plan.time) - 1]
            paths = [p.points[::_PATH_STRIDE] for route in plan.routes for stop in route.stops for p in stop.paths]
            camera.overlay.planned_paths = [points for points in paths if len(points) > 1]
            while notices and notices[0].time <= snapshot.time:
                notice = notices.pop(0)
                camera.overlay.notice = f"{notice.type.capitalize()}: {notice.reason}"
                notice_end_frame = index + NOTICE_FRAMES
            if index >= notice_end_frame:
                camera.overlay.notice = ""
            video.append_data(camera.draw(snapshot))
            if on_progress:
                on_progress(index + 1, len(frames))
