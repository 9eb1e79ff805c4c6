"""The minimap and the status panels that are painted over the chase camera's picture."""

from pathlib import Path

import matplotlib
import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.geometry import blocks

MAP_PIXELS = 160  # along the minimap's longer side
MARGIN = 10  # from the picture's edges, pixels
MAX_LISTED_VEHICLES = 8
_SUPERSAMPLING = 2  # the minimap is drawn this many times larger, and shrunk to smooth its lines
_FONT = Path(matplotlib.get_data_path()) / "fonts/ttf/DejaVuSans.ttf"
_PANEL_COLOUR = (20, 24, 30, 190)
_MAP_COLOUR = "#f4f6f1"


class Overlay:
    """Paints the overlay of each frame in turn. The minimap keeps the trails of the vehicles until `reset`.

    Attributes:
        planned_paths: paths to show on the minimap, each shaped (points, 2), m. The caller sets them, if it knows any.
        notice: a line of text for the foot of the picture, which the caller may set.
    """

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self._scenario, self._fleet = scenario, fleet
        # A choice counts as its smallest group, and a plus sign shows that there may be more to do.
        optional = sum(len(group) for groups in scenario.choices for group in sorted(groups, key=len)[1:])
        self._task_total = f"{len(scenario.all_tasks) - optional}{'+' if optional else ''}"
        self._large, self._small = ImageFont.truetype(_FONT, 17), ImageFont.truetype(_FONT, 13)
        x_min, y_min, x_max, y_max = scenario.world.bounds
        self._scale = _SUPERSAMPLING * MAP_PIXELS / max(x_max - x_min, y_max - y_min)  # pixels per metre
        self._top_left = np.array([x_min, y_max])
        self._size = tuple(max(round(side * self._scale), _SUPERSAMPLING) for side in (x_max - x_min, y_max - y_min))
        self._timed_obstacles = [each for each in scenario.world.obstacles if each.during]
        self.planned_paths: list[Array] = []
        self.notice = ""
        self.reset()

    def reset(self) -> None:
        """Redraw the minimap with only the briefed obstacles and the places."""
        self._map = Image.new("RGB", self._size, _MAP_COLOUR)  # type: ignore[arg-type]
        aircraft = self._fleet[0]
        for obstacle in self._scenario.world.without(self._timed_obstacles).obstacles:
            roof = palette.ROOF if blocks(obstacle, aircraft.cruise_altitude, aircraft.clearance) else palette.LOW_ROOF
            self._fill(obstacle.shape, roof if obstacle.height else palette.NO_FLY)
        for place in self._scenario.places.values():
            self._fill(place.shape.buffer(2 / self._scale), palette.of_place(place))
        self._previous: Snapshot | None = None

    def paint(self, picture: Image.Image, snapshot: Snapshot, followed: int) -> None:
        """Paint the minimap, the status of the `followed` vehicle, a list of the fleet and any notice."""
        minimap = self._draw_minimap(snapshot)
        picture.paste(minimap, (picture.width - minimap.width - MARGIN, MARGIN))
        draw = ImageDraw.Draw(picture, "RGBA")
        self._draw_status(draw, snapshot, followed)
        for row, vehicle in enumerate(snapshot.vehicles[:MAX_LISTED_VEHICLES] if len(self._fleet) > 1 else ()):
            top = 118 + 17 * row
            draw.rectangle((MARGIN, top, 190, top + 16), fill=_PANEL_COLOUR)
            draw.circle((20, top + 8), 4, fill=palette.of_vehicle(row))
            draw.text((30, top), f"{self._fleet[row].name[:8]}: {vehicle.activity}", font=self._small)
            draw.text((186, top), f"{vehicle.state['soc']:.0%}", font=self._small, anchor="ra")
        if self.notice:
            draw.rectangle((0, picture.height - 30, picture.width, picture.height), fill=_PANEL_COLOUR)
            draw.text((picture.width / 2, picture.height - 15), self.notice[:98], font=self._small, anchor="mm")

    def _draw_status(self, draw: ImageDraw.ImageDraw, snapshot: Snapshot, followed: int) -> None:
        """Draw a vehicle's activity, speed and height, the mission's progress, and a bar for the battery."""
        aircraft, state = self._fleet[followed], snapshot.vehicles[followed].state
        draw.rounded_rectangle((MARGIN, MARGIN, 250, 112), 8, fill=_PANEL_COLOUR)
        draw.text((20, 16), f"{aircraft.name[:12]}: {snapshot.vehicles[followed].activity}", font=self._large)
        height = self._scenario.world.height(state["position"])
        draw.text((20, 42), f"{np.linalg.norm(state['velocity']):.1f} m/s at {height:.0f} m", font=self._small)
        minutes, seconds = divmod(int(snapshot.time), 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"
        tasks = f"    {snapshot.tasks_done} of {self._task_total} tasks" if self._scenario.tasks else ""
        draw.text((20, 61), f"{clock}{tasks}", font=self._small)
        colour = palette.BATTERY_GOOD if state["soc"] > aircraft.reserve + 0.1 else palette.BATTERY_LOW
        draw.rectangle((20, 86, 20 + 170 * state["soc"], 100), fill=colour)
        draw.rectangle((20, 86, 190, 100), outline="white")
        draw.line((20 + 170 * aircraft.reserve, 82, 20 + 170 * aircraft.reserve, 104), fill="white")
        draw.text((198, 85), f"{state['soc']:.0%}", font=self._small)

    def _draw_minimap(self, snapshot: Snapshot) -> Image.Image:
        """Add the new obstacles and trails to the stored map. Return a copy with the paths and the aircraft on it."""
        for obstacle in (each for each in snapshot.new_obstacles if not each.during):
            self._fill(obstacle.shape, palette.NEW_OBSTACLE)
        for index, (before, now) in enumerate(zip((self._previous or snapshot).vehicles, snapshot.vehicles)):
            trail = self._pixels(np.array([before.state["position"][:2], now.state["position"][:2]]))
            ImageDraw.Draw(self._map).line(trail, fill=palette.of_vehicle(index), width=3)
        self._previous = snapshot
        minimap = self._map.copy()
        draw = ImageDraw.Draw(minimap, "RGBA")
        for obstacle in (*self._timed_obstacles, *snapshot.new_obstacles):
            if obstacle.during and obstacle.stands(snapshot.time):
                draw.polygon(self._pixels(np.array(obstacle.polygon)), fill=palette.TIMED_OBSTACLE)
        for points in self.planned_paths:
            draw.line(self._pixels(points), fill=(30, 30, 30, 90), width=2)
        for position, _ in snapshot.intruders:
            draw.circle(self._pixels(position[:2]), 8, fill=palette.NO_FLY, outline="black", width=2)
        for index, vehicle in enumerate(snapshot.vehicles):
            if vehicle.activity != GONE:
                centre = self._pixels(vehicle.state["position"][:2])
                draw.circle(centre, 8, fill=palette.of_vehicle(index), outline="white", width=2)
        draw.rectangle((0, 0, minimap.width - 1, minimap.height - 1), outline=palette.CARBON, width=2)
        return minimap.reduce(_SUPERSAMPLING)

    def _fill(self, shape: shapely.Polygon, colour: str) -> None:
        """Fill a polygon on the stored map. Its holes get the colour of the background."""
        draw = ImageDraw.Draw(self._map)
        for index, ring in enumerate(shapely.get_rings(shape)):
            draw.polygon(self._pixels(shapely.get_coordinates(ring)), fill=_MAP_COLOUR if index else colour)

    def _pixels(self, points: Array) -> list[float]:
        """Convert points in the world to the flat list of map coordinates that Pillow takes."""
        return ((points - self._top_left) * (self._scale, -self._scale)).ravel().tolist()
