"""The plot and the side-by-side video of an evaluation."""

import bisect
import contextlib
import math
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image

from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.views import HEIGHT, WIDTH, Camera
from skyhaul.learning.episodes import Job, run_episode
from skyhaul.learning.statistics import METRIC_LABELS, RATE_METRICS
from skyhaul.runs.picture import STYLE
from skyhaul.runs.video import FPS, video_writer

MAX_VIDEO_SECONDS = 12.0  # a longer episode is sped up
MAX_PANEL_COLUMNS = 2


@matplotlib.rc_context(STYLE)
def plot_metrics(path: Path, document: dict[str, Any]) -> None:
    """Save a bar chart for each metric of an evaluation, with a bar and a confidence interval for each policy."""
    policies = document["policies"]
    figure = Figure(figsize=(12, 1.4 + 0.4 * len(policies)), layout="constrained")
    for axes, (key, label) in zip(figure.subplots(1, len(METRIC_LABELS), sharey=True), METRIC_LABELS.items()):
        for row, summary in enumerate(policies.values()):
            mean, low, high = summary[key].values()
            if mean is not None:
                error = None if low is None else [[max(mean - low, 0)], [max(high - mean, 0)]]
                axes.barh(row, mean, 0.6, xerr=error, color=palette.of_vehicle(row), capsize=3)
        title = f"{label} of successes" if key in ("seconds", "energy_wh") else label
        axes.set(title=title, ylim=(len(policies) - 0.5, -0.5))
        axes.set_yticks(range(len(policies)), [name[-30:] for name in policies])
        if key in RATE_METRICS:
            axes.set_xlim(0, 1)
            axes.xaxis.set_major_formatter(PercentFormatter(1.0))
    figure.suptitle(f"{document['env']}: {document['episodes']} episodes each, with 95% confidence intervals")
    figure.savefig(path, dpi=110)


def write_video(path: Path, jobs: list[Job]) -> None:
    """Fly the jobs and render them side by side on one clock. An episode that has ended stays on its last frame."""
    panels = [_VideoPanel(job) for job in jobs]
    seconds = max(panel.snapshots[-1].time for panel in panels)
    columns = min(len(panels), MAX_PANEL_COLUMNS)
    with contextlib.ExitStack() as stack, video_writer(path) as video:
        for panel in panels:
            stack.callback(panel.camera.close)
        for time in [*np.linspace(0, seconds, int(FPS * min(seconds, MAX_VIDEO_SECONDS)) + 1), *[seconds] * FPS]:
            frame = Image.new("RGB", (columns * WIDTH, math.ceil(len(panels) / columns) * HEIGHT))
            for index, panel in enumerate(panels):
                frame.paste(panel.render(time), (index % columns * WIDTH, index // columns * HEIGHT))
            video.append_data(np.asarray(frame))


class _VideoPanel:
    """One job's episode, which is flown when the panel is made and can then be rendered at any time."""

    def __init__(self, job: Job) -> None:
        self.snapshots: list[Snapshot] = []
        self._name = job.policy[-40:]
        self._cached = (-1, Image.new("RGB", (1, 1)))  # the index of the last snapshot that was drawn, and its image
        with job.config.make() as env:
            inner: Any = env.unwrapped
            if job.config.name == "Dispatch":  # one of its steps is a whole activity
                inner.set_step_callback(self.snapshots.append)
            self._reason = run_episode(env, job, lambda: self.snapshots.append(inner.snapshot())).reason
            self.camera: Camera = inner.new_camera()

    def render(self, time: float) -> Image.Image:
        """Return the image of the last snapshot up to `time` (s). The final one also says how the episode ended."""
        index = bisect.bisect_right(self.snapshots, time, key=lambda snapshot: snapshot.time) - 1
        if index != self._cached[0]:
            is_last = index == len(self.snapshots) - 1
            self.camera.overlay.notice = f"{self._name}: {self._reason}" if is_last else self._name
            self._cached = index, Image.fromarray(self.camera.draw(self.snapshots[index]))
        return self._cached[1]
