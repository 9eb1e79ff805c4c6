"""The video of a run folder, as `skyhaul render` and `rollout.mp4` have it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.settings import VIDEO_SIZE
from skyhaul.envs.rendering.renderer import Renderer
from skyhaul.files import atomic_write
from skyhaul.runs.encoding import FPS, SUFFIXES, check_even, video_writer
from skyhaul.runs.stored import StoredRun, read_stored_run
from skyhaul.runs.storyline import card_frames, frames_of
from skyhaul.runs.time_lapse import steady_times, time_lapse
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.world.landing import landing_z

GIF_FPS = 12.5  # a GIF counts time in hundredths of a second
MAX_FRAMES = 1_000_000
MAX_GIF_FPS = 50.0  # browsers slow down a GIF that is any faster


@dataclass(frozen=True)
class VideoOptions:
    """How a run is drawn. Each field is the option of `skyhaul render` with that name.

    Attributes:
        camera: "chase", "overview" or "onboard".
        size: the width and the height, pixels.
        vehicle: the name of the vehicle to follow, or None for whichever flies.
        start: the time of the flight at which the video begins, s.
        end: the time at which it ends, s, or None for the flight's end.
        speed: times real time, or None for a `time_lapse`.
        fps: the frames in a second of video, or None for the format's default.
    """

    camera: str = "chase"
    size: tuple[int, int] = VIDEO_SIZE
    vehicle: str | None = None
    start: float = 0.0
    end: float | None = None
    speed: float | None = None
    fps: float | None = None


def render_run(
    folder: Path, path: Path, options: VideoOptions, on_progress: Callable[[int, int], None] | None = None
) -> float:
    """Draw a run folder as an MP4 or a GIF, and return the video's length, s.

    `on_progress` is given the number of frames that are drawn, and that of all.

    Raises:
        InputError: the folder is not a whole run, an option does not fit it, or `path` cannot be written.
    """
    _check_destination(path, options.size)
    run = read_stored_run(folder)
    fps = min(options.fps or GIF_FPS, MAX_GIF_FPS) if path.suffix.lower() == ".gif" else options.fps or FPS
    vehicle = _vehicle_index(run, options.vehicle)
    times = _frame_times(run, options, fps, vehicle)
    count = len(times) + card_frames(run, times, fps)
    renderer = Renderer(run.scenario, run.fleet, options.size, options.camera, vehicle, _scene(run))
    with atomic_write(path) as unfinished, video_writer(unfinished, options.size, fps) as add_frame:
        for drawn, (snapshot, story) in enumerate(frames_of(run, times, fps), start=1):
            add_frame(renderer.draw(snapshot, story, 1 / fps))
            if on_progress:
                on_progress(drawn, count)
    return count / fps


def _check_destination(path: Path, size: tuple[int, int]) -> None:
    if path.suffix.lower() not in SUFFIXES or path.is_dir():
        raise InputError(path, "--out", "must be the name of a file that ends in .mp4 or .gif")
    if path.suffix.lower() == ".mp4":
        check_even(size, "--size")


def _vehicle_index(run: StoredRun, name: str | None) -> int | None:
    names = [each.name for each in run.fleet]
    if name is not None and name not in names:
        raise InputError("", "--vehicle", f"{name!r} is not in this run; {suggest(name, names)}")
    return None if name is None else names.index(name)


def _frame_times(run: StoredRun, options: VideoOptions, fps: float, vehicle: int | None) -> Array:
    length = run.report.sim_seconds
    start, end = options.start, min(math.inf if options.end is None else options.end, length)
    if not 0 <= start < length:
        raise InputError("", "--from", f"is not within the flight; give a time from 0 to under {length:g} s")
    if not start < end:
        raise InputError("", "--to", f"must be later than {start:g} s, where the video begins")
    if options.speed is None:
        return time_lapse(run, start, end, fps, vehicle)
    if not (0 < options.speed < math.inf and (end - start) / options.speed * fps <= MAX_FRAMES):
        least = (end - start) * fps / MAX_FRAMES
        raise InputError("", "--speed", f"must be a number over {least:.2g}, in times real time; 1 is real time")
    return steady_times(start, end, options.speed, fps)


def _scene(run: StoredRun) -> Array:
    """Return the points that an overview must hold: the flights, the ground under them, and the places."""
    flown = np.concatenate([track.positions[:: len(track.times) // 500 + 1] for track in run.tracks])
    outlines = [place.shape.convex_hull.exterior.coords[::4] for place in run.scenario.places.values()]
    level = np.concatenate([flown[:, :2], *outlines])
    world = run.scenario.world
    roofs = [(*each.centre, landing_z(each, world, each.centre)) for each in run.scenario.places.values() if each.roof]
    return np.concatenate([flown, np.column_stack([level, world.ground(level)]), np.reshape(roofs, (-1, 3))])
