"""The plot and the side-by-side video of an evaluation."""

import bisect
import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import PercentFormatter
from PIL import Image

from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.film import Film, between
from skyhaul.envs.rendering.story import CARD_SECONDS, Caption
from skyhaul.learning.episodes import Job, run_episode
from skyhaul.learning.statistics import COMPARISON_LABELS, METRIC_LABELS, RATE_METRICS, RATIO_METRICS, describe_pairs
from skyhaul.runs.encoding import FPS, video_writer
from skyhaul.runs.picture import STYLE
from skyhaul.runs.time_lapse import steady_times

MAX_VIDEO_SECONDS = 12.0  # a longer episode is sped up
PANEL_SIZE = (704, 400)  # pixels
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
    """Fly the jobs and draw them side by side on one clock. An episode that has ended stays on its outcome."""
    panels = [_VideoPanel(job) for job in jobs]
    seconds = max(panel.snapshots[-1].time for panel in panels)
    speed = max(seconds / MAX_VIDEO_SECONDS, 1.0)
    columns, (width, height) = min(len(panels), MAX_PANEL_COLUMNS), PANEL_SIZE
    size = columns * width, math.ceil(len(panels) / columns) * height
    with video_writer(path, size) as add_frame:
        for time in [*steady_times(0, seconds, speed, FPS), *[seconds] * round(CARD_SECONDS * FPS)]:
            frame = Image.new("RGB", size)
            for index, panel in enumerate(panels):
                frame.paste(panel.frame(time, speed), (index % columns * width, index // columns * height))
            add_frame(frame)


class _VideoPanel:
    """One job's episode, which is flown when the panel is made and is then drawn in order of time."""

    def __init__(self, job: Job) -> None:
        self.snapshots: list[Snapshot] = []
        with job.config.make() as env:
            inner: Any = env.unwrapped
            reason = run_episode(env, job, self.snapshots.append).reason
            self._film: Film = inner.new_film(PANEL_SIZE, inner.settings.render_camera or "chase")
        self._film.caption = Caption(job.policy[-MAX_NAME_LENGTH:], "" if self.snapshots[-1].outcome else reason)
        self._last_frame: Image.Image | None = None

    def frame(self, time: float, speed: float) -> Image.Image:
        """Return the frame at a time, s, of a video that runs at so many times real time."""
        index = bisect.bisect_right(self.snapshots, time, key=lambda snapshot: snapshot.time)
        if index < len(self.snapshots):
            return self._film.frame(between(self.snapshots[index - 1], self.snapshots[index], time), speed)
        self._last_frame = self._last_frame or self._film.frame(self.snapshots[-1])
        return self._last_frame
