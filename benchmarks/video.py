"""The time and the memory that videos take, beside PyBullet's own software renderer.

Usage: video.py [demo | frames | memory ...]. The memory is read from `/proc`, so that needs Linux.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from cities import blocks, with_deliveries
from harness import best_seconds, show
from memory import resident_megabytes

import skyhaul
from skyhaul.envs.rendering.cameras import CAMERAS
from skyhaul.envs.rendering.views import OnboardCamera
from skyhaul.runs.stored import read_stored_run
from skyhaul.runs.video import VIDEO_SIZE, VideoOptions, render_run

FRAMES = 150  # spread evenly over a flight
WARM_UP_FRAMES = 20


def stored(scenario, folder: Path) -> Path:
    skyhaul.fly(scenario).save(folder, pictures=False)
    return folder


def frame_seconds(run: Path, camera: str) -> float:
    """The mean time from one frame to the next, with its story and its encoding."""
    speed, stamps = 30 * read_stored_run(run).report.sim_seconds / FRAMES, []
    render_run(run, run / "v.mp4", VideoOptions(camera, speed=speed), lambda *_: stamps.append(time.perf_counter()))
    return np.diff(stamps[WARM_UP_FRAMES:FRAMES]).mean()


def demo(folder: Path) -> None:
    run = stored("lying-gauge", folder / "demo")
    render_run(run, run / "v.mp4", VideoOptions(end=1))  # which compiles
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "skyhaul", "render", run, "--out", run / "v.mp4"], check=True)
    show("the demo's video, whole process", f"{time.perf_counter() - start:.0f} s", "60 s")


def frames(folder: Path) -> None:
    small, town = stored("lying-gauge", folder / "demo"), stored(with_deliveries(blocks(3000)), folder / "town")
    run = read_stored_run(small)
    peer, snapshot = OnboardCamera(run.scenario, run.fleet), run.snapshot(run.report.sim_seconds / 2)
    peer_seconds = best_seconds(lambda: peer.images(snapshot, VIDEO_SIZE, 100.0))
    for camera in CAMERAS:
        ours, in_town = frame_seconds(small, camera), frame_seconds(town, camera)
        show(
            f"{camera}: a frame of the demo", f"{1000 * ours:.0f} ms, {peer_seconds / ours:.0f} times PyBullet's speed"
        )
        show(f"{camera}: a frame among 3,000 buildings, over that", f"{in_town / ours:.2f}", "3")


def memory(folder: Path) -> None:
    run, sizes = stored("lying-gauge", folder / "demo"), []
    note = lambda drawn, _: drawn % 500 or sizes.append(resident_megabytes())  # noqa: E731
    render_run(run, run / "v.mp4", VideoOptions(speed=4), note)
    show("MB in use after each 500 frames", ", ".join(f"{size:.0f}" for size in sizes), "flat")


def main(names: list[str] | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for benchmark in (demo, frames, memory):
            if not names or benchmark.__name__ in names:
                benchmark(Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
