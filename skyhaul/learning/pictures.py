"""The plot and the side-by-side video of an evaluation."""

import bisect
import contextlib
import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import PercentFormatter
from PIL import Image

from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.views import HEIGHT, WIDTH, Camera
from skyhaul.learning.episodes import Job, run_episode
from skyhaul.learning.statistics import COMPARISON_LABELS, METRIC_LABELS, RATE_METRICS, RATIO_METRICS, describe_pairs
from skyhaul.runs.picture import STYLE
from skyhaul.runs.video import FPS, video_writer

MAX_VIDEO_SECONDS = 12.0  # a longer episode is sped up
MAX_PANEL_COLUMNS = 2
MAX_NAME_LENGTH = 30  # characters, of a policy in the plot


@matplotlib.rc_context(STYLE)
def plot_metrics(path: Path, document: dict[str, Any]) -> None:
    """Save a chart of each policy's metrics and, under it, one of the paired comparisons with the reference."""
    policies, comparisons = document["policies"], document["comparisons"]
    colours = {name: palette.of_vehicle(row) for row, name in enumerate(policies)}
    heights = [1.2 + 0.6 * len(rows) for rows in (policies, comparisons) if rows]  # inches
    figure = Figure(figsize=(15, sum(heights)), layout="constrained")
    panels = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _plot_means(panels[0], policies, colours)
    panels[0].suptitle(f"{document['env']}: {document['episodes']} episodes each, with 95% confidence intervals")
    if comparisons:
        _plot_comparisons(panels[1], comparisons, colours)
        reference = document["reference"][-MAX_NAME_LENGTH:]
        panels[1].suptitle(f"Against {reference}, seed by seed; time and energy on the seeds where both succeed")
    figure.savefig(path, dpi=110)


def _plot_means(panel: SubFigure, policies: dict[str, Any], colours: dict[str, Any]) -> None:
    """Draw a bar chart for each metric, and say under each policy's name what it may see."""
    notes = {name: textwrap.fill(f"sees {summary['sees']}", MAX_NAME_LENGTH + 15) for name, summary in policies.items()}
    for key, axes in _metric_axes(panel, METRIC_LABELS, notes).items():
        for row, (name, summary) in enumerate(policies.items()):
            if (mean := summary[key]["mean"]) is not None:
                axes.barh(row, mean, 0.6, xerr=_error_bar(summary[key]), color=colours[name], capsize=3)
        if key in RATE_METRICS:
            axes.set_xlim(0, 1)
        elif key in ("seconds", "energy_wh"):
            axes.set_title(f"{METRIC_LABELS[key]} of successes")


def _plot_comparisons(panel: SubFigure, comparisons: dict[str, Any], colours: dict[str, Any]) -> None:
    """Draw each difference and ratio as a point with its interval, beside a line where the two would be equal."""
    notes = {name: describe_pairs(comparison) for name, comparison in comparisons.items()}
    labels = {
        key: label if key in RATIO_METRICS else f"\N{GREEK CAPITAL LETTER DELTA} {label}"
        for key, label in COMPARISON_LABELS.items()
    }
    for key, axes in _metric_axes(panel, labels, notes).items():
        axes.axvline(1 if key in RATIO_METRICS else 0, color="grey", linewidth=1)
        axes.locator_params("x", nbins=3)
        for row, (name, comparison) in enumerate(comparisons.items()):
            if (mean := comparison[key]["mean"]) is not None:
                axes.errorbar(mean, row, xerr=_error_bar(comparison[key]), fmt="o", color=colours[name], capsize=3)


def _metric_axes(panel: SubFigure, labels: dict[str, str], notes: dict[str, str]) -> dict[str, Axes]:
    """Return axes side by side, by metric. They have a row for each policy, labelled with its name and its note."""
    by_metric = dict(zip(labels, panel.subplots(1, len(labels), sharey=True)))
    for key, axes in by_metric.items():
        axes.set(title=labels[key], ylim=(len(notes) - 0.5, -0.5))
        rows = [f"{name[-MAX_NAME_LENGTH:]}\n{note}" for name, note in notes.items()]
        axes.set_yticks(range(len(rows)), rows)
        if key in RATE_METRICS:
            axes.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    return by_metric


def _error_bar(estimate: dict[str, Any]) -> list[list[float]] | None:
    """Return an estimate's interval as Matplotlib's `xerr`."""
    mean, low, high = estimate.values()
    return None if low is None else [[max(mean - low, 0)], [max(high - mean, 0)]]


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
            self._reason = run_episode(env, job, self.snapshots.append).reason
            self.camera: Camera = inner.new_camera()

    def render(self, time: float) -> Image.Image:
        """Return the image of the last snapshot up to `time` (s). The final one also says how the episode ended."""
        index = bisect.bisect_right(self.snapshots, time, key=lambda snapshot: snapshot.time) - 1
        if index != self._cached[0]:
            is_last = index == len(self.snapshots) - 1
            self.camera.overlay.notice = f"{self._name}: {self._reason}" if is_last else self._name
            self._cached = index, Image.fromarray(self.camera.draw(self.snapshots[index]))
        return self._cached[1]
