"""The map in the top right corner of a frame, with a scale bar, and the wind under it."""

import math

import numpy as np
import shapely
from PIL import Image, ImageDraw

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.hillshade import shaded_relief
from skyhaul.envs.rendering.painting import FAINT_INK, INK, SUPERSAMPLING, Box, Painter
from skyhaul.envs.rendering.story import Story
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.world.geometry import blocks
from skyhaul.scenarios.world.world import Obstacle

MARGIN = 16  # from the picture's edges, points
MAP_SIDE, MIN_MAP_SIDE = 190, 70  # points
WIND_HEIGHT = 34
CALM = 0.05  # m/s
_PADDING = 6
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


class Minimap:
    """Paints the map of one scenario. It shows the part of the world that holds the points of the `scene`, m."""

    def __init__(self, scenario: Scenario, aircraft: Aircraft, scene: Array) -> None:
        self._world, self._places, self._aircraft = scenario.world, scenario.places, aircraft
        low, high = scene[:, :2].min(axis=0), scene[:, :2].max(axis=0)
        self._scale = MAP_SIDE / (1.1 * max((high - low).max(), 1e-3))  # points for each metre
        self._size = np.maximum(1.1 * (high - low) * self._scale, (MAP_SIDE, MIN_MAP_SIDE))
        self._centre = (low + high) / 2
        self._background: tuple[list[Obstacle], Image.Image] | None = None  # and the obstacles that it shows

    def paint(self, painter: Painter, obstacles: list[Obstacle], snapshot: Snapshot, story: Story) -> None:
        """Paint the map with these obstacles and every vehicle."""
        left, top = painter.width - MARGIN - _PADDING - self._size[0], MARGIN + _PADDING
        box = (left, top, left + self._size[0], top + self._size[1])
        painter.panel((left - _PADDING, MARGIN, box[2] + _PADDING, box[3] + _PADDING))
        if self._background is None or self._background[0] is not obstacles:
            self._background = obstacles, self._draw_background(obstacles, painter.scale)
        painter.picture.paste(self._background[1], (painter.pixels(left), painter.pixels(top)))
        with painter.drawing(box) as (draw, scale):
            for index, own in enumerate(story.vehicles):
                colour = palette.of_vehicle(index)
                self._line(draw, scale, own.old_path, palette.faded(palette.OLD_PATH, story.old_path_opacity), 1.4)
                self._line(draw, scale, own.path, palette.faded(colour, 0.45), 1.2)
                self._line(draw, scale, own.trail, colour, 1.8)
            marks = [(position, palette.NO_FLY) for position, _ in snapshot.intruders]
            present = ((index, each) for index, each in enumerate(snapshot.vehicles) if each.activity != GONE)
            marks += [(each.state["position"], palette.of_vehicle(index)) for index, each in present]
            for position, colour in marks:
                radius = (5 if len(marks) < 12 else 3) * scale
                draw.circle(self._pixels(position, scale), radius, colour, "white", round(1.3 * scale))
        self._paint_scale_bar(painter, box)

    def _paint_scale_bar(self, painter: Painter, box: Box) -> None:
        most = MAP_SIDE / 3 / self._scale
        power = 10 ** math.floor(math.log10(most))
        metres = max(each * power for each in (1, 2, 5) if each * power <= most)
        label = f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"
        width = max(metres * self._scale, painter.text_width(label, 11))
        painter.shape((box[0] + 2, box[3] - 22, box[0] + 8 + width, box[3] - 2), palette.MAP, 3, 0.8)
        painter.shape((box[0] + 5, box[3] - 7, box[0] + 5 + metres * self._scale, box[3] - 5), palette.CARBON)
        painter.text(box[0] + 5, box[3] - 15, label, 11, palette.CARBON)

    def _draw_background(self, obstacles: list[Obstacle], pixels_per_point: float) -> Image.Image:
        width, height = (round(side * pixels_per_point) for side in self._size)
        sheet = Image.new("RGB", (SUPERSAMPLING * width, SUPERSAMPLING * height), palette.MAP)
        if self._world.terrain:
            reach = self._size / 2 / self._scale
            sheet = Image.fromarray(
                shaded_relief(self._world, (*self._centre - reach, *self._centre + reach), sheet.size)
            )
        scale = SUPERSAMPLING * pixels_per_point
        shapes = [(each.shape, self._colour(each)) for each in obstacles]
        shapes += [(each.shape.buffer(1.5 / self._scale), palette.of_place(each)) for each in self._places.values()]
        draw = ImageDraw.Draw(sheet)
        for shape, colour in shapes:
            for index, ring in enumerate((shape.exterior, *shape.interiors)):
                draw.polygon(self._pixels(shapely.get_coordinates(ring), scale), palette.MAP if index else colour)
        return sheet.reduce(SUPERSAMPLING)

    def _colour(self, obstacle: Obstacle) -> str:
        if not obstacle.height:
            return palette.NO_FLY
        if isinstance(obstacle, NewObstacle):
            return palette.NEW_OBSTACLE
        is_in_the_way = blocks(obstacle, self._aircraft.cruise_altitude, self._aircraft.clearance)
        return palette.TIMED_OBSTACLE if obstacle.during else palette.ROOF if is_in_the_way else palette.LOW_ROOF

    def _line(self, draw: ImageDraw.ImageDraw, scale: float, points: Array, colour: str, width: float) -> None:
        if len(points) > 1:
            draw.line(self._pixels(points, scale), colour, round(width * scale))

    def _pixels(self, points: Array, scale: float) -> list[float]:
        """Convert points in the world to the flat list of coordinates that Pillow takes."""
        offsets = (points[..., :2] - self._centre) * (self._scale, -self._scale)
        return ((offsets + self._size / 2) * scale).ravel().tolist()


def paint_wind(painter: Painter, wind: Array, yaw: float) -> None:
    """Paint the wind's speed and direction under any panel in the top right corner.

    The arrow shows where it blows as the camera sees it, which looks along `yaw`, rad.
    """
    speed, towards = math.hypot(wind[0], wind[1]), math.atan2(wind[1], wind[0])
    source = _COMPASS[round((-towards - math.pi / 2) / (math.pi / 4)) % len(_COMPASS)]
    text = f"wind {speed:.1f} m/s from {source}" if speed > CALM else "no wind"
    right = painter.width - MARGIN
    top = max((box[3] + _PADDING for box in painter.panels if box[2] > right - 1), default=MARGIN)
    left = right - painter.text_width(text, 14) - (46 if speed > CALM else 24)
    painter.panel((left, top, right, top + WIND_HEIGHT))
    painter.text(right - 11, top + WIND_HEIGHT / 2, text, 14, INK if speed > CALM else FAINT_INK, align=1)
    if speed > CALM:
        with painter.drawing((left + 5, top + 4, left + 31, top + 30)) as (draw, scale):
            arrow = np.array([11, -8 + 7j, -4, -8 - 7j]) * np.exp(-1j * (towards - yaw + math.pi / 2)) + 13 + 13j
            draw.polygon([(scale * each.real, scale * each.imag) for each in arrow], INK)
