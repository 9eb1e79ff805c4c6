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

from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.snapshot import Snapshot
from skyhaul.envs.rendering.views import HEIGHT, WIDTH, Camera
from skyhaul.learning.episodes import Job, play
from skyhaul.learning.statistics import MEASURES, RATES
from skyhaul.runs.picture import STYLE
from skyhaul.runs.video import FPS, video_writer

LONGEST = 12.0  # s of video; a longer episode is sped up
COLUMNS = 2


def plot(path: Path, document: dict[str, Any]) -> None:
    policies = document["policies"]
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(12, 1.4 + 0.4 * len(policies)), layout="constrained")
        for axes, (key, label) in zip(figure.subplots(1, len(MEASURES), sharey=True), MEASURES.items()):
            for row, summary in enumerate(policies.values()):
                mean, low, high = summary[key].values()
                if mean is not None:
                    error = None if low is None else [[max(mean - low, 0)], [max(high - mean, 0)]]
                    axes.barh(row, mean, 0.6, xerr=error, color=palette.of_vehicle(row), capsize=3)
            axes.set(
                title=label + (" of successes" if key in ("seconds", "energy_wh") else ""),
                ylim=(len(policies) - 0.5, -0.5),
            )
            axes.set_yticks(range(len(policies)), [name[-30:] for name in policies])
            if key in RATES:
                axes.set_xlim(0, 1)
                axes.xaxis.set_major_formatter(PercentFormatter(1.0))
        figure.suptitle(f"{document['env']}: {document['episodes']} episodes each, with 95% confidence intervals")
        figure.savefig(path, dpi=110)


def film(path: Path, jobs: list[Job]) -> None:
    """One panel for each job, on one clock. An episode that has ended stays on its last frame."""
    takes = [_Take(job) for job in jobs]
    seconds, columns = max(take.snapshots[-1].time for take in takes), min(len(takes), COLUMNS)
    with contextlib.ExitStack() as stack, video_writer(path) as video:
        for take in takes:
            stack.callback(take.camera.close)
        for time in [*np.linspace(0, seconds, int(FPS * min(seconds, LONGEST)) + 1), *[seconds] * FPS]:
            frame = Image.new("RGB", (columns * WIDTH, math.ceil(len(takes) / columns) * HEIGHT))
            for index, take in enumerate(takes):
                frame.paste(take.picture(time), (index % columns * WIDTH, index // columns * HEIGHT))
            video.append_data(np.asarray(frame))


class _Take:
    def __init__(self, job: Job) -> None:
        self.snapshots: list[Snapshot] = []
        self._name, self._drawn = job.policy[-40:], (-1, Image.new("RGB", (1, 1)))
        with job.recipe.make() as env:
            inner: Any = env.unwrapped
            if job.recipe.name == "Dispatch":
                inner.watch(self.snapshots.append)
            self._reason = play(env, job, lambda: self.snapshots.append(inner.snapshot())).reason
            self.camera: Camera = inner.new_camera()

    def picture(self, time: float) -> Image.Image:
        index = bisect.bisect_right(self.snapshots, time, key=lambda snapshot: snapshot.time) - 1
        if index != self._drawn[0]:
            self.camera.overlay.notice = (
                f"{self._name}: {self._reason}" if index == len(self.snapshots) - 1 else self._name
            )
            self._drawn = index, Image.fromarray(self.camera.draw(self.snapshots[index]))
        return self._drawn[1]
