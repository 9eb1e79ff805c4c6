"""`gantt.png`: a Gantt chart of what each vehicle is planned to do when, with its state of charge under it."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from skyhaul.envs.rendering import palette
from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.runs.picture import legend_handles, plot_style
from skyhaul.runs.route_curves import charge_curve

COLOURS = {"fly": "#a5d8ff", "wait": "#e9ecef", "charge": "#69db7c"}  # a task's step brings its own
FIGURE_WIDTH = 12.0  # inches
LETTER_WIDTH = 0.0058  # of the time axis
MIN_BAR_WIDTH = 0.003  # of the time axis, so that brief work can be seen
MAX_LABELLED_VEHICLES = 12
# Each vehicle has a lane of height 1, with its bars above its charge curve.
BAR_BOTTOM, BAR_HEIGHT = 0.52, 0.2
CURVE_BOTTOM, CURVE_HEIGHT = 0.05, 0.42


class Bar(NamedTuple):
    """An interval of one vehicle's plan, in seconds. `label` is the destination of a flight, or the task of work."""

    activity: str
    start: float
    end: float
    label: str

    @property
    def is_work(self) -> bool:
        return self.activity not in ("fly", "wait")


def activity_colours(plan: Plan) -> dict[str, str]:
    """Return the colour of each activity in the plan."""
    return COLOURS | {stop.activity: stop.step.colour for route in plan.routes for stop in route.stops if stop.step}


def route_bars(route: Route, start: float) -> Iterator[Bar]:
    """Yield the bars of a route that begins at the time `start`, including those of no duration."""
    for stop, forecast in zip(route.stops, route.forecasts):
        yield Bar("wait", start, forecast.departs, "")
        yield Bar("fly", forecast.departs, forecast.arrives, stop.site.place)
        yield Bar("wait", forecast.arrives, forecast.starts, "")
        if stop.activity:
            yield Bar(stop.activity, forecast.starts, forecast.finishes, stop.task.name if stop.task else "")
        start = forecast.finishes


@plot_style()
def draw_gantt(path: Path, name: str, plan: Plan) -> None:
    """Save the chart of a plan, with the scenario's `name` in its title."""
    count = len(plan.routes)
    span = max(plan.makespan - plan.time, 1.0)
    colours = activity_colours(plan)
    figure = Figure(figsize=(FIGURE_WIDTH, 1.2 + min(1.5 * count, 4 + 0.5 * count)), layout="constrained")
    axes = figure.subplots()
    lanes = np.arange(count)[::-1]
    shown = set()
    for index, (lane, route) in enumerate(zip(lanes.tolist(), plan.routes)):
        bars = [bar for bar in route_bars(route, plan.time) if bar.end > bar.start or bar.is_work]
        bars.sort(key=lambda bar: bar.is_work)  # work is drawn on top
        extents = [(bar.start, max(bar.end - bar.start, MIN_BAR_WIDTH * span)) for bar in bars]
        axes.broken_barh(extents, (lane + BAR_BOTTOM, BAR_HEIGHT), facecolors=[colours[bar.activity] for bar in bars])
        _draw_charge(axes, route, plan.time, lane, palette.of_vehicle(index))
        if count <= MAX_LABELLED_VEHICLES:
            _label_lane(axes, bars, colours, lane, span)
        shown |= {bar.activity for bar in bars}
    axes.set(xlim=(plan.time, plan.time + 1.02 * span), ylim=(0, count), xlabel="time (s)")
    axes.set_yticks(lanes + BAR_BOTTOM + BAR_HEIGHT / 2, [route.pack.aircraft.name[:20] for route in plan.routes])
    for index, label in enumerate(axes.get_yticklabels()):
        label.set(color=palette.of_vehicle(index), fontweight="bold")
    axes.set_title(f"{name[:80]}: the plan, {plan.makespan:.0f} s", loc="left")
    keys: list[Artist] = [Patch(color=colour, label=name) for name, colour in colours.items() if name in shown]
    keys.append(Line2D([], [], color=palette.CARBON if count > 1 else palette.of_vehicle(0), label="state of charge"))
    figure.legend(handles=keys + legend_handles(axes), loc="outside lower center", ncols=10, frameon=False)
    figure.savefig(path, dpi=120)


def _draw_charge(axes: Axes, route: Route, start: float, lane: int, colour: str) -> None:
    times, socs = charge_curve(route, start)
    bottom = lane + CURVE_BOTTOM
    axes.axhspan(bottom, bottom + CURVE_HEIGHT, color="#f8f9fa", zorder=0)
    axes.plot(times, bottom + CURVE_HEIGHT * np.array(socs), color=colour, linewidth=1.3)
    axes.axhline(bottom + CURVE_HEIGHT * route.pack.aircraft.reserve, color=palette.NO_FLY, lw=0.8, label="reserve")


def _label_lane(axes: Axes, bars: list[Bar], colours: dict[str, str], lane: int, span: float) -> None:
    """Label flights inside their bars and work in two rows above them, where there is room, and the charge scale."""
    free_from = [-np.inf, -np.inf]  # the time from which each of the two rows is empty
    for bar in bars:
        text = bar.label[:16]
        middle = (bar.start + bar.end) / 2
        half_width = (len(text) + 1) * LETTER_WIDTH * span / 2
        row = 0 if middle - half_width >= free_from[0] else int(np.argmin(free_from))
        if bar.activity == "fly" and 2 * half_width + 3 * LETTER_WIDTH * span < bar.end - bar.start:
            axes.text(middle, lane + BAR_BOTTOM + BAR_HEIGHT / 2, f"to {text}", ha="center", va="center", size=7.5)
        elif bar.activity != "fly" and text and middle - half_width >= free_from[row]:
            y = lane + (BAR_BOTTOM + BAR_HEIGHT) + 0.02 + 0.1 * row
            axes.text(middle, y, text, ha="center", va="bottom", size=7.5, color=colours[bar.activity])
            free_from[row] = middle + half_width
    margin = axes.get_yaxis_transform()
    for soc, side in ((0, "bottom"), (1, "top")):
        y = lane + CURVE_BOTTOM + CURVE_HEIGHT * soc
        axes.text(-0.005, y, f"{soc:.0%}", size=7, color="#868e96", ha="right", va=side, transform=margin)
