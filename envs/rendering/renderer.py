"""`Renderer`, which draws each frame of a video: the scenery, the aircraft, their routes, and the story over them."""

import numpy as np
from PIL import Image

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette, routes
from skyhaul.envs.rendering.cameras import CAMERAS, Camera, Subject
from skyhaul.envs.rendering.faces import NO_FACES, join
from skyhaul.envs.rendering.fleet import CROWD, FleetFaces
from skyhaul.envs.rendering.ground import Ground
from skyhaul.envs.rendering.labels import Labeller
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.lines import Line, line_faces
from skyhaul.envs.rendering.overlay import Overlay
from skyhaul.envs.rendering.painting import point_size
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.story import Story
from skyhaul.scenarios.format.scenario import Scenario

CROWD_LINE_WEIGHT = 0.6  # of the lines of the vehicles that are not followed, in a crowd
SCENE_NODES = 17  # along each side of the world, at which an overview holds the terrain


class Renderer:
    """Draws the frames of one episode or flight, in their order.

    Args:
        scenario: the scenario that is flown.
        fleet: its aircraft.
        size: the width and the height of a frame, pixels.
        camera: a key of `CAMERAS`.
        vehicle: the index of the vehicle to follow, or None to follow whichever flies.
        scene: the points that the overview and the map must hold, m. By default they hold the whole world.
    """

    def __init__(
        self, scenario: Scenario, fleet: tuple[Aircraft, ...], size: tuple[int, int], camera: str = "chase",
        vehicle: int | None = None, scene: Array | None = None,
    ) -> None:  # fmt: skip
        self.scenario, self._fleet, self._size, self._camera_name = scenario, fleet, size, camera
        self._scenery = Scenery(scenario, fleet)
        self._scene = _whole_world(scenario, fleet) if scene is None else scene
        self._aircraft = FleetFaces(self._scenery, fleet)
        self._overlay = Overlay(scenario, fleet, self._scenery, self._scene)
        self._chosen = vehicle
        self.restart()

    def restart(self) -> None:
        """Make the next frame the first of a new video."""
        self._subject = Subject(self._chosen)
        self._camera: Camera | None = None
        self._overlay.labeller = Labeller()
        self._frame = 0
        self.lens: Lens | None = None  # of the last frame

    def draw(self, snapshot: Snapshot, story: Story, elapsed: float) -> Image.Image:
        """Return the next frame, which comes `elapsed` seconds of video after the last."""
        self._scenery.update(snapshot)
        if self._subject.update(snapshot, elapsed) or self._camera is None:
            aircraft = self._fleet[self._subject.index]
            self._camera = CAMERAS[self._camera_name](self._scenery, aircraft, self._size, self._scene)
        followed = self._subject.index
        lens = self._camera.aim(snapshot.vehicles[followed].state, story.vehicles[followed].course, elapsed)
        self.lens = lens
        ground, scenery = self._scenery.in_view(lens)
        bodies, shadows = self._aircraft.at(snapshot, lens, ground, self._frame)
        lines = line_faces(self._lines(snapshot, story, lens, ground), lens)
        radius = self._fleet[followed].airframe.radius
        goal = NO_FACES if snapshot.goal is None else routes.goal_faces(snapshot.goal, radius, lens)
        colours, nearness = self._scenery.draw(join([scenery, shadows, lines, bodies, goal]), lens)
        picture = Image.frombytes("RGB", self._size, colours.astype("<u4", copy=False), "raw", "RGBX")
        self._overlay.paint(picture, nearness, lens, snapshot, story, followed, elapsed)
        self._frame += 1
        return picture

    def _lines(self, snapshot: Snapshot, story: Story, lens: Lens, ground: Ground) -> list[Line]:
        """Return the routes of all vehicles, with the lines that show how high they are."""
        world, lines = self.scenario.world, []
        for index, (vehicle, own) in enumerate(zip(snapshot.vehicles, story.vehicles)):
            colour, position = palette.of_vehicle(index), vehicle.state["position"]
            is_followed = index == self._subject.index
            if lens.is_far:
                own_lines = routes.from_afar(own, colour, story.old_path_opacity, lens.focus / lens.focal_length)
            elif is_followed:
                own_lines = routes.from_near(
                    world, ground, own, colour, story.old_path_opacity, self._fleet[index].cruise_altitude
                )
            else:
                own_lines = routes.in_passing(own, colour)
            if vehicle.activity != GONE:
                own_lines.append(routes.plumb_line(world, position, colour))
            weight = point_size(self._size) * (
                1.0 if is_followed or len(story.vehicles) <= CROWD else CROWD_LINE_WEIGHT
            )
            lines += [line._replace(pixels=weight * line.pixels) for line in own_lines]
        return lines


def _whole_world(scenario: Scenario, fleet: tuple[Aircraft, ...]) -> Array:
    """Return points that span the world's bounds, on the ground and at the cruise altitude."""
    world = scenario.world
    axes = np.linspace(world.bounds[:2], world.bounds[2:], SCENE_NODES if world.terrain else 2).T
    xy = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return np.concatenate([np.column_stack([xy, world.ground(xy) + up]) for up in (0.0, fleet[0].cruise_altitude)])
