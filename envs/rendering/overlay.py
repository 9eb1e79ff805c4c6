"""All that is painted over a frame, as far as its size leaves room: panels, the map, names, a caption and the card."""

import math

import numpy as np
from PIL import Image

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.captions import paint_caption, paint_card
from skyhaul.envs.rendering.labels import Label, Labeller
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.minimap import Minimap, paint_wind
from skyhaul.envs.rendering.painting import Painter
from skyhaul.envs.rendering.pointers import paint_pointers
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.status import paint_status
from skyhaul.envs.rendering.story import Story
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.landing import landing_z

MIN_SIZE = (420, 270)  # points, that any text needs
MIN_WIND_WIDTH = 550
MIN_ROOMY_SIZE = (760, 500)  # that the chart and the map need
MAX_NAMED_VEHICLES = 12
TRAFFIC_SECONDS = 8.0  # of cruise, within which another aircraft is pointed to
VEHICLE_LIFT = 10.0  # points, by which a name clears its aircraft


class Overlay:
    """Paints the frames of one scenario in turn. The map holds the points of the `scene`, m."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...], scenery: Scenery, scene: Array) -> None:
        self._scenario, self._fleet, self._scenery = scenario, fleet, scenery
        self._minimap = Minimap(scenario, fleet[0], scene)
        levels = [landing_z(place, scenario.world, place.centre) for place in scenario.places.values()]
        self._places = [
            Label(("place", name), name, palette.of_place(place), np.array([*place.centre, z]))
            for (name, place), z in zip(scenario.places.items(), levels)
        ]
        self.labeller = Labeller()

    def paint(
        self, picture: Image.Image, nearness: Array, lens: Lens, snapshot: Snapshot, story: Story, followed: int,
        elapsed: float,
    ) -> None:  # fmt: skip
        """Paint over a picture that has this 1 / depth at each pixel, and that follows the vehicle of this index."""
        painter = Painter(picture)
        if painter.width < MIN_SIZE[0] or painter.height < MIN_SIZE[1]:
            return
        has_room = painter.width >= MIN_ROOMY_SIZE[0] and painter.height >= MIN_ROOMY_SIZE[1]
        paint_status(painter, self._scenario, self._scenery.pads, self._fleet, snapshot, story, followed, has_room)
        if has_room and not lens.is_far:
            self._minimap.paint(painter, self._scenery.obstacles, snapshot, story)
        if painter.width >= MIN_WIND_WIDTH:
            paint_wind(painter, snapshot.vehicles[followed].state["steady_wind"], lens.yaw)
        if story.card:
            paint_card(painter, story.card)
        elif story.caption:
            paint_caption(painter, story.caption, has_room)
        labels = [*self._aircraft_labels(snapshot, lens, followed), *self._ground_labels(story, lens, followed)]
        self.labeller.paint(painter, labels, lens, nearness, elapsed)
        if not lens.is_far:
            paint_pointers(
                painter, self._nearby(snapshot, followed), snapshot.vehicles[followed].state["position"], lens
            )

    def _aircraft_labels(self, snapshot: Snapshot, lens: Lens, followed: int) -> list[Label]:
        labels = []
        for index, vehicle in enumerate(snapshot.vehicles):
            is_named = lens.is_far if index == followed else len(self._fleet) <= MAX_NAMED_VEHICLES
            if is_named and vehicle.activity != GONE:
                name, colour, at = self._fleet[index].name, palette.of_vehicle(index), vehicle.state["position"]
                labels.append(Label(("vehicle", index), name, colour, at, lens.is_far, VEHICLE_LIFT))
        for index, (at, _) in enumerate(snapshot.intruders):
            labels.append(Label(("intruder", index), "intruder", palette.NO_FLY, at, lens.is_far, VEHICLE_LIFT))
        return labels

    def _nearby(self, snapshot: Snapshot, followed: int) -> list[Label]:
        """Return what must not be missed if it is out of the picture: the goal, and the traffic that is near."""
        position = snapshot.vehicles[followed].state["position"]
        traffic = [
            Label(index, self._fleet[index].name, palette.of_vehicle(index), each.state["position"])
            for index, each in enumerate(snapshot.vehicles)
            if index != followed and each.activity != GONE and not each.state["grounded"]
        ]
        traffic += [Label(None, "intruder", palette.NO_FLY, at) for at, _ in snapshot.intruders]
        reach = TRAFFIC_SECONDS * self._fleet[followed].cruise_speed
        near = sorted(
            (distance, index)
            for index, each in enumerate(traffic)
            if (distance := math.dist(each.point, position)) < reach
        )
        goals = [] if snapshot.goal is None else [Label(None, "goal", palette.GOAL, snapshot.goal)]
        return goals + [traffic[index] for _, index in near]

    def _ground_labels(self, story: Story, lens: Lens, followed: int) -> list[Label]:
        """Return the names of the zones, and of the places that the camera is not at. The next stop's always shows."""
        destination = ("place", story.vehicles[followed].destination)
        far = (each for each in self._places if math.dist(each.point, lens.eye) > self._scenery.grid / 2)
        labels = [each._replace(shows_through=lens.is_far or each.key == destination) for each in far]
        zones = (self._on_ground(point) for point in self._scenery.zone_points)
        return labels + [Label(("zone", *at), "no-fly zone", palette.NO_FLY, at) for at in zones]

    def _on_ground(self, point: tuple[float, float]) -> Array:
        return np.array([*point, self._scenario.world.ground(point)])
