"""Where on Earth a mission is flown, which gives its items their positions in local metres."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.items import ABOVE_SEA, ABOVE_TERRAIN, Item
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.landing import Pads
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World


@dataclass(frozen=True)
class Site:
    """A local frame, and the world in it.

    Attributes:
        home: where the vehicle is armed. Altitudes above home count from what it stands on there.
        datum: the height of z = 0 above the sea, m.
        places: those whose roofs may be landed on, if they have any.
    """

    frame: LocalFrame
    home: XY = (0.0, 0.0)
    datum: float = 0.0
    world: World = field(default_factory=World)
    places: tuple[Place, ...] = ()

    @cached_property
    def pads(self) -> Pads:
        return Pads(self.world, self.places)

    @cached_property
    def home_z(self) -> float:
        return self.surface(self.home)

    @property
    def home_altitude(self) -> float:
        """The height of home above the sea, m."""
        return self.datum + self.home_z

    def with_home(self, point: tuple[float, ...]) -> Self:
        return replace(self, home=(point[0], point[1]))

    def position(self, item: Item) -> XY:
        """Return x and y of an item that has a position, m. They are infinite if it is not on the Earth."""
        x, y = self.frame.to_local((item.lon, item.lat)).round(4).tolist()
        return (x + 0.0, y + 0.0) if math.isfinite(x + y) else (math.inf, math.inf)  # adding 0 turns -0.0 into 0.0

    def describe(self, point: tuple[float, ...]) -> str:
        """Return a point's latitude and longitude, for messages."""
        lon, lat = self.frame.to_earth(point[:2]).tolist()
        return f"{lat:.5f}, {lon:.5f}"

    def ground(self, point: tuple[float, ...]) -> float:
        """Return z of the ground, m."""
        return float(self.world.ground(point[:2]))

    def surface(self, point: tuple[float, ...]) -> float:
        """Return z of what a vehicle would land on: a roof that has a place, or else the ground, m."""
        return float(self.pads.surface(point[:2]))

    def height(self, item: Item) -> float:
        """Return an item's altitude above home or, in the terrain frame, above the ground, m."""
        return item.altitude - self.home_altitude if item.frame in ABOVE_SEA else item.altitude

    def z(self, item: Item, point: XY) -> float:
        """Return z of an item's altitude at a point, m."""
        return (self.ground(point) if item.frame in ABOVE_TERRAIN else self.home_z) + self.height(item)
