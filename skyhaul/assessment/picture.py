"""`assessment.png`: charge over time as a fan above the reserve, the spread of the outcomes, and what drives them."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from skyhaul.assessment.draws import WIND
from skyhaul.assessment.results import Result
from skyhaul.assessment.wording import matters_most_sentence, probability_sentence

STYLE: dict[Any, Any] = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
BLUE = "#1971c2"
RED = "#c92a2a"
GREY = "#868e96"
PERCENTILES = (0, 5, 25, 50, 75, 95, 100)  # the edges of the bands, and the median
BANDS = {"all flights": "#dcecfa", "middle 90%": "#b0d3f2", "middle 50%": "#7db4e6"}
FAN_POINTS = 600  # along the axis of time
MAX_FANS = 6  # a larger fleet shows the vehicles that come nearest to their reserves
MAX_FAILED_CURVES = 20
BINS = 24


def draw_assessment(path: Path, document: dict[str, Any], results: Sequence[Result]) -> None:
    """Save the picture of an assessment, given the contents of `assessment.json` and the result of each draw."""
    flown = [each for each in results if each.flown]
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        figure.suptitle(textwrap.fill(f"{document['scenario']}: {probability_sentence(document)}", 110), fontsize=11)
        if flown:
            _draw_panels(figure, document, flown)
        else:
            figure.set_size_inches(9.6, 2.4)
            reason = textwrap.fill(results[0].reason, 110, max_lines=5)
            text = f"Nothing flew, so there is no charge to draw. The first draw says:\n\n{reason}"
            figure.text(0.5, 0.45, text, ha="center", va="center")
        figure.savefig(path, dpi=120)


def _draw_panels(figure: Figure, document: dict[str, Any], flown: list[Result]) -> None:
    names = list(document["vehicles"])
    reserves = [each["reserve"] for each in document["vehicles"].values()]
    margins = [min(each.charges[index].min_soc for each in flown) - reserve for index, reserve in enumerate(reserves)]
    shown = sorted(np.argsort(margins, kind="stable")[:MAX_FANS].tolist())
    columns = 1 if len(shown) < 4 else 2
    rows = math.ceil(len(shown) / columns)
    heights = [1.8 + 1.8 * rows, 2.5]  # inches
    figure.set_size_inches(9.6, sum(heights) + 0.5)
    grid = figure.add_gridspec(2, height_ratios=heights)
    top = figure.add_subfigure(grid[0])
    bottom = figure.add_subfigure(grid[1])
    legend: dict[str, Any] = {}
    for position, index in enumerate(shown, start=1):
        axes = top.add_subplot(rows, columns, position)
        _draw_fan(axes, flown, index, reserves[index])
        axes.set_title(names[index][:40], loc="left", fontsize=10)
        legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels())}
    top.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=len(legend), frameon=False)
    note = "A success keeps its last charge, and a failure leaves the fan when it ends"
    if len(shown) < len(names):
        note += f". These {len(shown)} of {len(names)} vehicles come nearest their reserves"
    if len(flown) < document["runs"]:
        note += f". {document['runs'] - len(flown)} of {document['runs']} draws did not fly"
    top.supxlabel("time (s)\n" + textwrap.fill(f"{note}.", 130), fontsize=9)
    charge, time, influence = bottom.subplots(1, 3)
    _draw_least_charges(charge, flown, set(reserves))
    _draw_finishing_times(time, [each.seconds or 0.0 for each in flown if each.success])
    _draw_leader(influence, document)


def _draw_fan(axes: Axes, flown: list[Result], vehicle: int, reserve: float) -> None:
    """Draw the percentiles of one vehicle's true charge at each moment, and the curves of some failed flights."""
    histories = [each.charges[vehicle] for each in flown]
    times = np.linspace(0, max(each.times[-1] for each in histories), FAN_POINTS)
    socs = np.empty((len(flown), FAN_POINTS), np.float32)
    for row, history, result in zip(socs, histories, flown):
        row[:] = np.interp(times, history.times, history.socs, right=None if result.success else np.nan)
    percentiles = np.nanpercentile(socs, PERCENTILES, axis=0)
    if len(flown) > 1:
        for (label, colour), low, high in zip(BANDS.items(), percentiles, percentiles[::-1]):
            axes.fill_between(times, low, high, color=colour, linewidth=0, label=label)
    label = "median" if len(flown) > 1 else "the one flight"
    axes.plot(times, percentiles[PERCENTILES.index(50)], color=BLUE, linewidth=1.8, label=label, zorder=3)
    failed = sorted((each.charges[vehicle] for each in flown if not each.success), key=lambda each: each.min_soc)
    for each in failed[:: math.ceil(len(failed) / MAX_FAILED_CURVES) or 1]:
        end: dict[str, Any] = {"marker": "x", "markevery": [-1], "markersize": 5, "clip_on": False}
        axes.plot(each.times, each.socs, color=RED, linewidth=0.6, alpha=0.7, label="failed", **end)
    axes.axhspan(0, reserve, color=RED, alpha=0.07, linewidth=0, zorder=0)
    axes.axhline(reserve, color="black", linewidth=1, linestyle="--", label="reserve")
    top = min(1.15 * max(percentiles.max(), reserve) + 0.02, 1.03)
    axes.set(xlim=(0, times[-1]), ylim=(0, top), ylabel="true charge")
    axes.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))


def _draw_least_charges(axes: Axes, flown: list[Result], reserves: set[float]) -> None:
    groups = [[each.min_soc or 0.0 for each in flown if each.success is success] for success in (True, False)]
    ends = [*groups[0], *groups[1], *reserves]
    bins = np.linspace(min(ends) - 0.01, max(ends) + 0.01, BINS + 1).tolist()
    axes.hist(groups, bins, stacked=True, color=[BLUE, RED])
    for reserve in reserves:
        axes.axvline(reserve, color="black", linewidth=1, linestyle="--")
    axes.set(xlabel="least charge", ylabel="flights")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1.0))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _draw_finishing_times(axes: Axes, seconds: list[float]) -> None:
    if not seconds:
        _write_instead(axes, "No flight succeeded, so there is no finishing time.")
        return
    axes.hist(seconds, np.linspace(min(seconds) - 1, max(seconds) + 1, BINS + 1).tolist(), color=BLUE)
    axes.set(xlabel="finishing time of successes (s)", ylabel="flights")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _draw_leader(axes: Axes, document: dict[str, Any]) -> None:
    """Plot each flight's outcome against the quantity that matters most."""
    most = document["matters_most"]
    if most is None:
        _write_instead(axes, matters_most_sentence(document))
        return
    quantity = most["quantities"][0]
    outcome = "seconds" if most["outcome"] == "seconds" else "min_soc"
    flights = [each for each in document["flights"] if each[outcome] is not None]
    flights = [each for each in flights if each["success"] or outcome == "min_soc"]
    drawn = [each["drawn"][quantity] for each in flights]
    values = [each["speed"] if quantity == WIND else np.mean(list(each.values())) for each in drawn]
    outcomes = [each[outcome] for each in flights]
    for success, colour, marker in ((True, BLUE, "."), (False, RED, "x")):
        points = [(x, y) for x, y, each in zip(values, outcomes, flights) if each["success"] is success]
        if points:
            axes.plot(*np.transpose(points), marker, color=colour, markersize=5)
    unit = " (m/s)" if quantity == WIND else ", mean of the fleet" if len(drawn[0]) > 1 else ""
    axes.set(xlabel=quantity + unit, ylabel="finishing time (s)" if outcome == "seconds" else "least charge")
    axes.set_title(textwrap.fill(f"matters most: {' or '.join(most['quantities'])}", 40), fontsize=9)
    if outcome == "min_soc":
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def _write_instead(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, textwrap.fill(text, 30), ha="center", va="center", color=GREY, transform=axes.transAxes)
