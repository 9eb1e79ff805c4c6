"""The minimap and the read-out that lie over the camera's picture."""

from pathlib import Path

import matplotlib
import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.snapshot import GONE, Snapshot
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.geometry import blocks

MAP_PIXELS = 160
MARGIN = 10
MAX_LISTED = 8  # vehicles
_FINE = 2  # the minimap is drawn this much larger, and shrunk to smooth its lines
_FONT = Path(matplotlib.get_data_path()) / "fonts/ttf/DejaVuSans.ttf"
_PANEL = (20, 24, 30, 190)


class Overlay:
    """Remembers where the vehicles have been, to draw their trails."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self._scenario, self._fleet = scenario, fleet
        unchosen = sum(len(group) for groups in scenario.choices for group in sorted(groups, key=len)[1:])
        self._tasks = f"{len(scenario.all_tasks) - unchosen}{'+' * bool(unchosen)}"
        self._font, self._small = ImageFont.truetype(_FONT, 17), ImageFont.truetype(_FONT, 13)
        x_min, y_min, x_max, y_max = scenario.world.bounds
        self._scale = _FINE * MAP_PIXELS / max(x_max - x_min, y_max - y_min)
        self._corner = np.array([x_min, y_max])
        self._size = tuple(max(round(side * self._scale), _FINE) for side in (x_max - x_min, y_max - y_min))
        self.planned: list[Array] = []  # paths to show, if the caller knows any
        self.notice = ""
        self.restart()

    def restart(self) -> None:
        self._map = Image.new("RGB", self._size, "#f4f6f1")  # type: ignore[arg-type]
        aircraft = self._fleet[0]
        for obstacle in self._scenario.world.obstacles:
            tall = blocks(obstacle, aircraft.cruise_altitude, aircraft.clearance)
            self._fill(
                obstacle.shape, palette.NO_FLY if not obstacle.height else palette.ROOF if tall else palette.LOW_ROOF
            )
        for place in self._scenario.places.values():
            self._fill(place.shape.buffer(2 / self._scale), palette.of_place(place))
        self._last: Snapshot | None = None

    def paint(self, picture: Image.Image, snapshot: Snapshot, followed: int) -> None:
        minimap = self._minimap(snapshot)
        picture.paste(minimap, (picture.width - minimap.width - MARGIN, MARGIN))
        draw, vehicle, aircraft = ImageDraw.Draw(picture, "RGBA"), snapshot.vehicles[followed], self._fleet[followed]
        state, minutes = vehicle.state, divmod(int(snapshot.time), 60)
        draw.rounded_rectangle((MARGIN, MARGIN, 250, 112), 8, fill=_PANEL)
        draw.text((20, 16), f"{aircraft.name[:12]}: {vehicle.activity}", font=self._font)
        draw.text(
            (20, 42),
            f"{np.linalg.norm(state['velocity']):.1f} m/s at {self._scenario.world.height(state['position']):.0f} m",
            font=self._small,
        )
        tasks = f"    {snapshot.tasks_done} of {self._tasks} tasks" if self._scenario.tasks else ""
        draw.text((20, 61), f"{minutes[0]}:{minutes[1]:02}{tasks}", font=self._small)
        colour = palette.GOOD if state["soc"] > aircraft.reserve + 0.1 else palette.LOW
        draw.rectangle((20, 86, 20 + 170 * state["soc"], 100), fill=colour)
        draw.rectangle((20, 86, 190, 100), outline="white")
        draw.line((20 + 170 * aircraft.reserve, 82, 20 + 170 * aircraft.reserve, 104), fill="white")
        draw.text((198, 85), f"{state['soc']:.0%}", font=self._small)
        for row, other in enumerate(snapshot.vehicles[:MAX_LISTED] if len(self._fleet) > 1 else ()):
            top, charge = 118 + 17 * row, f"{other.state['soc']:.0%}"
            draw.rectangle((MARGIN, top, 190, top + 16), fill=_PANEL)
            draw.circle((20, top + 8), 4, fill=palette.of_vehicle(row))
            draw.text((30, top), f"{self._fleet[row].name[:8]}: {other.activity}", font=self._small)
            draw.text((186, top), charge, font=self._small, anchor="ra")
        if self.notice:
            draw.rectangle((0, picture.height - 30, picture.width, picture.height), fill=_PANEL)
            draw.text((picture.width / 2, picture.height - 15), self.notice[:98], font=self._small, anchor="mm")

    def _minimap(self, snapshot: Snapshot) -> Image.Image:
        last, self._last = self._last or snapshot, snapshot
        for obstacle in snapshot.new_obstacles:
            self._fill(obstacle.shape, palette.NEW_OBSTACLE)
        for index, (before, now) in enumerate(zip(last.vehicles, snapshot.vehicles)):
            step = self._pixels(np.array([before.state["position"][:2], now.state["position"][:2]]))
            ImageDraw.Draw(self._map).line(step, fill=palette.of_vehicle(index), width=3)
        minimap = self._map.copy()
        draw = ImageDraw.Draw(minimap, "RGBA")
        for points in self.planned:
            draw.line(self._pixels(points), fill=(30, 30, 30, 90), width=2)
        for position, _ in snapshot.intruders:
            draw.circle(self._pixels(position[:2]), 8, fill=palette.NO_FLY, outline="black", width=2)
        for index, vehicle in (each for each in enumerate(snapshot.vehicles) if each[1].activity != GONE):
            draw.circle(
                self._pixels(vehicle.state["position"][:2]), 8, fill=palette.of_vehicle(index), outline="white", width=2
            )
        draw.rectangle((0, 0, minimap.width - 1, minimap.height - 1), outline=palette.CARBON, width=2)
        return minimap.reduce(_FINE)

    def _fill(self, shape: shapely.Polygon, colour: str) -> None:
        draw = ImageDraw.Draw(self._map)
        for index, ring in enumerate(shapely.get_rings(shape)):
            draw.polygon(self._pixels(shapely.get_coordinates(ring)), fill="#f4f6f1" if index else colour)

    def _pixels(self, points: Array) -> list[float]:
        return ((points - self._corner) * (self._scale, -self._scale)).ravel().tolist()
