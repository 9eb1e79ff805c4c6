"""Where on Earth a mission is flown, which gives its items their positions in local metres."""

import math
from dataclasses import dataclass, field

from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.items import ABOVE_SEA, ABOVE_TERRAIN, Item
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World


@dataclass(frozen=True)
class Site:
    """A local frame, the world in it, and the vehicle's `home`, whose ground is `home_altitude` m above the sea."""

    frame: LocalFrame
    home: XY = (0.0, 0.0)
    home_altitude: float = 0.0
    world: World = field(default_factory=World)

    def position(self, item: Item) -> XY:
        """Return x and y of an item that has a position, m. They are infinite if it is not on the Earth."""
        x, y = self.frame.to_local((item.lon, item.lat)).round(4).tolist()
        return (x + 0.0, y + 0.0) if math.isfinite(x + y) else (math.inf, math.inf)  # adding 0 turns -0.0 into 0.0

    def ground(self, point: tuple[float, ...]) -> float:
        """Return z of the ground, m."""
        return float(self.world.ground(point[:2]))

    def height(self, item: Item) -> float:
        """Return an item's altitude above home or, in the terrain frame, above the ground, m."""
        return item.altitude - self.home_altitude if item.frame in ABOVE_SEA else item.altitude

    def z(self, item: Item, point: XY) -> float:
        """Return z of an item's altitude at a point, m."""
        return self.ground(point if item.frame in ABOVE_TERRAIN else self.home) + self.height(item)
