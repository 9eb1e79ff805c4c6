"""`gantt.png`: what each vehicle is planned to do when, with its charge under it."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from skyhaul.envs.rendering import palette
from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.runs.picture import charge_curve, drawing

COLOURS = {"fly": "#a5d8ff", "wait": "#e9ecef", "charge": "#69db7c"}  # a step of work has its own
WIDTH = 12.0  # inches
LETTER = 0.0058  # of the chart's width
MAX_LABELLED = 12  # vehicles
BAR, CHARGE = (0.52, 0.2), (0.05, 0.42)  # the bottom and the height of each, in a vehicle's lane of height 1


class Bar(NamedTuple):
    activity: str
    start: float
    end: float
    label: str


def colours_of(plan: Plan) -> dict[str, str]:
    """The colour of each activity in the plan."""
    return COLOURS | {stop.activity: stop.step.colour for route in plan.routes for stop in route.stops if stop.step}


def bars_of(route: Route, start: float) -> Iterator[Bar]:
    for stop, expected in zip(route.stops, route.forecasts):
        yield Bar("wait", start, expected.departs, "")
        yield Bar("fly", expected.departs, expected.arrives, stop.site.place)
        yield Bar("wait", expected.arrives, expected.starts, "")
        if stop.activity:
            yield Bar(stop.activity, expected.starts, expected.finishes, stop.task.name if stop.task else "")
        start = expected.finishes


def draw_gantt(path: Path, name: str, plan: Plan) -> None:
    with drawing():
        count, span = len(plan.routes), max(plan.makespan - plan.time, 1.0)
        figure = Figure(figsize=(WIDTH, 1.2 + min(1.5 * count, 4 + 0.5 * count)), layout="constrained")
        axes, shown, colours = figure.subplots(), set(), colours_of(plan)
        for index, route in enumerate(plan.routes):
            bars = [
                bar for bar in bars_of(route, plan.time) if bar.end > bar.start or bar.activity not in ("fly", "wait")
            ]
            _draw_bars(axes, bars, colours, count - 1 - index, span, count <= MAX_LABELLED)
            _draw_charge(axes, route, plan.time, count - 1 - index, count <= MAX_LABELLED)
            shown |= {bar.activity for bar in bars}
        axes.set(xlim=(plan.time, plan.time + 1.02 * span), ylim=(0, count), xlabel="time (s)")
        axes.set_yticks(np.arange(count)[::-1] + BAR[0] + BAR[1] / 2, [r.pack.aircraft.name[:20] for r in plan.routes])
        axes.set_title(f"{name[:80]}: the plan, {plan.makespan:.0f} s", loc="left")
        keys = [Patch(color=colour, label=activity) for activity, colour in colours.items() if activity in shown]
        lines = dict(zip(*axes.get_legend_handles_labels()[::-1]))
        figure.legend(handles=[*keys, *lines.values()], loc="outside lower center", ncols=10, frameon=False)
        figure.savefig(path, dpi=120)


def _draw_bars(axes: Axes, bars: list[Bar], colours: dict[str, str], lane: int, span: float, labelled: bool) -> None:
    """Work is drawn wide enough to see. A label goes where there is room for it."""
    bars = sorted(bars, key=lambda bar: bar.activity not in ("fly", "wait"))
    extents = [(bar.start, max(bar.end - bar.start, 0.003 * span)) for bar in bars]
    axes.broken_barh(extents, (lane + BAR[0], BAR[1]), facecolors=[colours[bar.activity] for bar in bars])
    free_from = [-np.inf, -np.inf]
    for bar in bars if labelled else ():
        text, middle = bar.label[:16], (bar.start + bar.end) / 2
        half, row = (len(text) + 1) * LETTER * span / 2, int(np.argmin(free_from))
        row = 0 if middle - half >= free_from[0] else row
        if bar.activity == "fly" and 2 * half + 3 * LETTER * span < bar.end - bar.start:
            axes.text(middle, lane + BAR[0] + BAR[1] / 2, f"to {text}", ha="center", va="center", size=7.5)
        elif bar.activity != "fly" and text and middle - half >= free_from[row]:
            top, free_from[row] = lane + sum(BAR) + 0.02 + 0.1 * row, middle + half
            axes.text(middle, top, text, ha="center", va="bottom", size=7.5, color=colours[bar.activity])


def _draw_charge(axes: Axes, route: Route, start: float, lane: int, labelled: bool) -> None:
    times, levels = charge_curve(route, start)
    bottom, height = lane + CHARGE[0], CHARGE[1]
    axes.axhspan(bottom, bottom + height, color="#f8f9fa", zorder=0)
    axes.plot(times, bottom + height * np.array(levels), color="#2b8a3e", linewidth=1.3, label="state of charge")
    axes.axhline(bottom + height * route.pack.aircraft.reserve, color=palette.NO_FLY, linewidth=0.8, label="reserve")
    for level in (0, 1) if labelled else ():
        y, side = bottom + height * level, "top" if level else "bottom"
        axes.text(
            -0.005,
            y,
            f"{level:.0%}",
            size=7,
            color="#868e96",
            ha="right",
            va=side,
            transform=axes.get_yaxis_transform(),
        )
