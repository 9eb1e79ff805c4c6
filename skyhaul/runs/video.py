"""`rollout.mp4`: a time-lapse of the flight."""

import bisect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import imageio.v2 as imageio
import numpy as np

from skyhaul.envs.rendering.snapshot import GONE, Snapshot
from skyhaul.envs.rendering.views import Camera
from skyhaul.runs.flight import FlightLog

FPS = 20
LONGEST = 40.0  # s of video
SLOWEST = 4.0  # times real time
PARKED_WEIGHT = 0.12  # a second on the ground gets this share of the frames of a second in the air
NOTICE_FRAMES = 4 * FPS
_PATH_STRIDE = 5  # samples, on the minimap


def time_lapse(snapshots: list[Snapshot]) -> list[Snapshot]:
    """The snapshot for each frame."""
    times = np.array([snapshot.time for snapshot in snapshots])
    parked = np.array(
        [all(v.state["grounded"] or v.activity == GONE for v in snapshot.vehicles) for snapshot in snapshots]
    )
    screen = np.concatenate([[0.0], np.cumsum(np.diff(times) * np.where(parked[1:], PARKED_WEIGHT, 1.0))])
    frames = max(int(FPS * min(screen[-1] / SLOWEST, LONGEST)), FPS)
    return [snapshots[index] for index in np.searchsorted(screen, np.linspace(0, screen[-1], frames))]


def video_writer(path: Path) -> Any:
    return imageio.get_writer(path, fps=FPS, quality=None, output_params=["-crf", "25", "-preset", "veryfast"])


def write_video(path: Path, flight: FlightLog, watch: Callable[[int, int], None] | None = None) -> None:
    frames, plans = time_lapse(flight.snapshots), flight.executive.plans
    notices = list(flight.executive.notices)
    camera, notice_ends = Camera(flight.scenario, flight.fleet), 0
    try:
        with video_writer(path) as video:
            for index, snapshot in enumerate(frames):
                plan = plans[bisect.bisect_right(plans, snapshot.time, key=lambda plan: plan.time) - 1]
                paths = [p.points[::_PATH_STRIDE] for route in plan.routes for stop in route.stops for p in stop.paths]
                camera.overlay.planned = [points for points in paths if len(points) > 1]
                while notices and notices[0].time <= snapshot.time:
                    notice, notice_ends = notices.pop(0), index + NOTICE_FRAMES
                    camera.overlay.notice = f"{notice.type.capitalize()}: {notice.reason}"
                if index >= notice_ends:
                    camera.overlay.notice = ""
                video.append_data(camera.draw(snapshot))
                if watch:
                    watch(index + 1, len(frames))
    finally:
        camera.close()
