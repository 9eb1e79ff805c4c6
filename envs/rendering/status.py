"""The panels in the top left corner of a frame: the followed vehicle's task and battery, and a list of the fleet."""

import numpy as np
from PIL import ImageDraw

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TrueState
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.minimap import MARGIN
from skyhaul.envs.rendering.painting import FAINT_INK, INK, Box, Painter
from skyhaul.envs.rendering.story import Story, VehicleStory, clock, metres
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.landing import Pads
from skyhaul.scenarios.world.world import World

WIDTH = 312  # points
CHART_HEIGHT, BAR_HEIGHT = 78, 10
ROW_HEIGHT = 19
MAX_LISTED_VEHICLES = 8
MIN_SHOWN_SPEED = 1.05  # times real time
MIN_SHOWN_CLIMB = 0.3  # m/s
_PADDING = 12


def paint_status(
    painter: Painter, scenario: Scenario, pads: Pads, fleet: tuple[Aircraft, ...], snapshot: Snapshot, story: Story,
    followed: int, has_room: bool,
) -> None:  # fmt: skip
    """Paint the followed vehicle's panel. If the picture `has_room`, it has a chart, and the fleet under it."""
    aircraft, state, own = fleet[followed], snapshot.vehicles[followed].state, story.vehicles[followed]
    world = scenario.world
    has_heights = bool(world.terrain or pads.buildings)  # which then take a line of their own
    left, right = MARGIN + _PADDING, MARGIN + WIDTH - _PADDING
    top = MARGIN + 82 + (ROW_HEIGHT if has_heights else 0)
    chart = (left, top, right, top + (CHART_HEIGHT if has_room else BAR_HEIGHT))
    readings = _readings(own, aircraft, snapshot.time)
    bottom = chart[3] + 11 + ROW_HEIGHT * ((len(readings) + 1) // 2)
    painter.panel((MARGIN, MARGIN, MARGIN + WIDTH, bottom))

    pace = f"  \N{MULTIPLICATION SIGN}{story.speed:.0f}" if story.speed > MIN_SHOWN_SPEED else ""
    painter.dot(left + 6, MARGIN + 21, 6, palette.of_vehicle(followed))
    painter.text(left + 19, MARGIN + 21, aircraft.name, 17, bold=True, width=140)
    painter.text(right - 56 * bool(pace), MARGIN + 21, clock(snapshot.time), 17, align=1)
    painter.text(right, MARGIN + 22, pace, 13, FAINT_INK, align=1)
    painter.text(left, MARGIN + 45, own.task, 15, width=right - left)
    surface = pads.surface(state["position"])
    height = max(state["position"][2] - surface - aircraft.airframe.rest_height * state["grounded"], 0.0)
    motion = f"{np.linalg.norm(state['velocity']):.1f} m/s"
    motion += _climb(state) if has_heights else f" at {metres(height)}"
    is_gone = snapshot.vehicles[followed].activity == GONE
    painter.text(left, MARGIN + 66, "It has left the airspace" if is_gone else motion, 13, FAINT_INK)
    if has_heights and not is_gone:
        painter.text(left, MARGIN + 66 + ROW_HEIGHT, _heights(world, state, surface, height), 13, FAINT_INK)
    if scenario.tasks:
        painter.text(
            right, MARGIN + 66, f"{snapshot.tasks_done} of {_task_total(scenario)} done", 13, FAINT_INK, align=1
        )

    if has_room:
        _paint_chart(painter, chart, own, aircraft.reserve, story.seconds)
    else:
        _paint_bar(painter, chart, own, aircraft.reserve)
    for index, (label, value, colour) in enumerate(readings):
        x, y = left + index % 2 * 124, chart[3] + 14 + ROW_HEIGHT * (index // 2)
        painter.shape((x, y - 1.5, x + 10, y + 1.5), colour)
        painter.text(x + 15, y, f"{label} {value:.0%}", 13)
    if has_room and len(fleet) > 1:
        _paint_fleet(painter, bottom + 6, fleet, snapshot, story)


def _climb(state: TrueState) -> str:
    """Return the words for any climb or descent, which follow those for the speed."""
    rate = state["velocity"][2]
    return f", {'climbing' if rate > 0 else 'sinking'} {abs(rate):.1f} m/s" if abs(rate) >= MIN_SHOWN_CLIMB else ""


def _heights(world: World, state: TrueState, surface: float, height: float) -> str:
    """Return words for a vehicle's `height` above the `surface` that it would land on, m, and for its altitude."""
    beneath = "roof" if surface > world.ground(state["position"]) else "ground"
    words, altitude = f"{metres(height)} above {beneath}", round(world.datum + state["position"][2])
    if world.datum:
        return f"{words}, {altitude:,} m above sea"
    return f"{words}, z = {altitude:,} m" if world.terrain else words


def _task_total(scenario: Scenario) -> str:
    """Return the number of tasks. A choice counts as its smallest group, and a plus sign says there may be more."""
    optional = sum(len(group) for groups in scenario.choices for group in sorted(groups, key=len)[1:])
    return f"{len(scenario.all_tasks) - optional}{'+' if optional else ''}"


def _readings(own: VehicleStory, aircraft: Aircraft, time: float) -> list[tuple[str, float, str]]:
    """Return the label, the state of charge and the colour of each figure under the chart."""
    readings = [("charge", own.charge[-1, 1], INK)]
    if len(own.gauge):
        readings = [("gauge", own.gauge[-1, 1], palette.GAUGE), ("estimate", own.estimate[-1, 1], INK)]
    readings.append(("reserve", aircraft.reserve, palette.BATTERY_LOW))
    if len(ahead := own.forecast[own.forecast[:, 0] >= time]):
        readings.append(("forecast low", ahead[:, 1].min(), palette.FORECAST))
    return readings


def _paint_chart(painter: Painter, box: Box, own: VehicleStory, reserve: float, seconds: float) -> None:
    """Paint the state of charge from 0 to 1, over the time from 0 to `seconds`."""
    width, height = box[2] - box[0], box[3] - box[1]
    painter.shape(box, INK, 3, 0.07)
    painter.shape((box[0], box[3] - reserve * height, box[2], box[3]), palette.BATTERY_LOW, 0, 0.25)
    with painter.drawing(box) as (draw, scale):

        def pixels(curve: Array) -> Array:
            return (curve * ((width - 4) / seconds, 2 - height) + (0, height)) * scale

        _draw_curve(draw, pixels(np.array([[0, reserve], [1.1 * seconds, reserve]])), palette.BATTERY_LOW, 1.2 * scale)
        _draw_curve(draw, pixels(own.forecast), palette.FORECAST, 1.6 * scale)
        believed = [(own.gauge, palette.GAUGE), (own.estimate, INK)] if len(own.gauge) else [(own.charge, INK)]
        for curve, colour in believed:
            _draw_curve(draw, pixels(curve), colour, 2 * scale)
            draw.circle(pixels(curve[-1]).tolist(), 3.2 * scale, colour)


def _draw_curve(draw: ImageDraw.ImageDraw, pixels: Array, colour: str, width: float) -> None:
    if len(pixels) > 1:
        draw.line(pixels.ravel().tolist(), colour, round(width))


def _paint_bar(painter: Painter, box: Box, own: VehicleStory, reserve: float) -> None:
    left, top, right, bottom = box
    charge = (own.estimate if len(own.estimate) else own.charge)[-1, 1]
    painter.shape(box, INK, 0, 0.15)
    painter.shape((left, top, left + (right - left) * charge, bottom), INK)
    marks = [(reserve, palette.BATTERY_LOW), *([(own.gauge[-1, 1], palette.GAUGE)] if len(own.gauge) else [])]
    for value, colour in marks:
        x = left + (right - left) * value
        painter.shape((x - 1.5, top - 3, x + 1.5, bottom + 3), colour)


def _paint_fleet(painter: Painter, top: float, fleet: tuple[Aircraft, ...], snapshot: Snapshot, story: Story) -> None:
    listed = min(len(fleet), MAX_LISTED_VEHICLES)
    left, right = MARGIN + _PADDING, MARGIN + WIDTH - _PADDING
    painter.panel((MARGIN, top, MARGIN + WIDTH, top + 12 + ROW_HEIGHT * (listed + (listed < len(fleet)))))
    for row in range(listed):
        y = top + 15 + ROW_HEIGHT * row
        painter.dot(left + 5, y, 5, palette.of_vehicle(row))
        painter.text(left + 16, y, fleet[row].name, 13, width=62)
        painter.text(left + 82, y, story.vehicles[row].task, 12, FAINT_INK, width=168)
        painter.text(right, y, f"{snapshot.vehicles[row].state['soc']:.0%}", 13, align=1)
    if listed < len(fleet):
        painter.text(left + 16, top + 15 + ROW_HEIGHT * listed, f"and {len(fleet) - listed} more", 12, FAINT_INK)
