"""`Renderer`, which draws each frame of a video: the scenery, the aircraft, their routes, and the story over them."""

import math

import numpy as np
from PIL import Image

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import TRUE_STATE, TrueState
from skyhaul.dynamics.vectors import from_euler_angles, to_world
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette, routes
from skyhaul.envs.rendering.cameras import CAMERAS, Camera, Subject
from skyhaul.envs.rendering.captions import paint_caption, paint_card
from skyhaul.envs.rendering.faces import NO_FACES, SHADOW, VEIL, corners, join, loft, make_faces, moved
from skyhaul.envs.rendering.labels import Label, Labeller
from skyhaul.envs.rendering.lens import UP, Lens
from skyhaul.envs.rendering.lines import LINE_LAYER, Line, line_faces
from skyhaul.envs.rendering.minimap import Minimap, paint_wind
from skyhaul.envs.rendering.models import INTRUDER_MODEL, Model
from skyhaul.envs.rendering.painting import Painter, point_size
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.status import paint_status
from skyhaul.envs.rendering.story import Story
from skyhaul.envs.rendering.sunlight import SLANT
from skyhaul.scenarios.format.scenario import Scenario

MIN_RADIUS_POINTS = {"overview": 24.0}  # to which a far aircraft is enlarged; by default `FAR_RADIUS_POINTS`
FAR_RADIUS_POINTS = 7.0
MIN_HALO_FACTOR = 2.0  # of that enlargement, from which it also gets its halo
MAX_NAMED_VEHICLES = 12
MIN_PANEL_SIZE, MIN_ROOMY_SIZE = (420, 250), (760, 500)  # points that the panels need, and the chart and the map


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
        self._minimap = Minimap(scenario, fleet[0], self._scene)
        self._models: dict[int | None, Model] = {}  # by the vehicle's index, and an intruder's under None
        self._still_labels = _still_labels(scenario)
        self._chosen = vehicle
        self.restart()

    def restart(self) -> None:
        """Make the next frame the first of a new video."""
        self._subject = Subject(self._chosen)
        self._camera: Camera | None = None
        self._labeller = Labeller()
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
        aircraft_faces, shadows = self._aircraft_faces(snapshot, lens)
        lines = line_faces(self._lines(snapshot, story, lens), lens)
        faces = join([self._scenery.faces, shadows, lines, aircraft_faces, self._goal_faces(snapshot, lens)])
        colours, nearness = self._scenery.draw(faces, lens)
        picture = Image.frombytes("RGB", self._size, colours.astype("<u4", copy=False).data, "raw", "RGBX")
        self._paint_story(Painter(picture), snapshot, story, lens, nearness, elapsed)
        self._frame += 1
        return picture

    def _model(self, index: int | None) -> Model:
        if index not in self._models:
            airframe = load_airframe(INTRUDER_MODEL) if index is None else self._fleet[index].airframe
            self._models[index] = Model(airframe, palette.NO_FLY if index is None else palette.of_vehicle(index))
        return self._models[index]

    def _aircraft_faces(self, snapshot: Snapshot, lens: Lens) -> tuple[Array, Array]:
        """Return the faces of the aircraft and of their shadows. One that would be too small to see is enlarged."""
        present = [(i, each.state) for i, each in enumerate(snapshot.vehicles) if each.activity != GONE]
        intruders = [(None, _level_flight(*motion)) for motion in snapshot.intruders]
        least = MIN_RADIUS_POINTS.get(self._camera_name, FAR_RADIUS_POINTS) * point_size(self._size)
        least /= max(len(present) / MAX_NAMED_VEHICLES, 1.0) ** 0.25
        bodies, shadows = [], []
        for index, state in (*present, *intruders):
            model, position = self._model(index), state["position"]
            pixel, depth = lens.project(position)
            factor = max(least * depth / (lens.focal_length * model.radius), 1.0)
            is_far_outside = factor > 1 and (np.abs(pixel / self._size - 0.5) > 0.6).any()
            if is_far_outside or depth < -self._scenery.size / 10:
                continue
            attitude = tuple(state["attitude"].tolist())
            rotation = np.transpose([to_world(attitude, axis) for axis in map(tuple, np.eye(3).tolist())])
            lifted = position + (factor - 1) * model.rest_height * UP  # so that its feet stay above the ground
            faces = moved(model.posed(state, self._frame), factor * rotation, lifted)
            shadows.append(self._shadow_of(faces, lifted))
            if not np.array_equal(position, lens.eye):
                bodies.append(faces)
            if factor > MIN_HALO_FACTOR:
                bodies.append(moved(model.halo, factor * np.eye(3), lifted - 0.2 * factor * model.rest_height * UP))
        return join(bodies), join(shadows)

    def _shadow_of(self, faces: Array, centre: Array) -> Array:
        """Return the faces cast along the sun's rays on to the level of the roof or the ground that they meet."""
        world = self.scenario.world
        level = max(
            self._scenery.shadows.first_hit(centre), world.ground(centre[:2] - world.height(centre) * np.array(SLANT))
        )
        if level > centre[2]:
            return NO_FACES
        casting = np.array([[1, 0, -SLANT[0]], [0, 1, -SLANT[1]], [0, 0, 0]])
        shadow = moved(faces[faces["material"] != VEIL], casting, level * np.array([*SLANT, 1]))
        fill(shadow, material=SHADOW)
        return shadow

    def _lines(self, snapshot: Snapshot, story: Story, lens: Lens) -> list[Line]:
        """Return the routes of all vehicles, with the lines that show how high they are."""
        world, lines = self.scenario.world, []
        for index, (vehicle, own) in enumerate(zip(snapshot.vehicles, story.vehicles)):
            colour, position = palette.of_vehicle(index), vehicle.state["position"]
            is_followed = index == self._subject.index
            if lens.focus:
                own_lines = routes.from_afar(own, colour, story.old_path_opacity, lens.focus / lens.focal_length)
            elif is_followed:
                own_lines = routes.from_near(
                    world, own, colour, story.old_path_opacity, self._fleet[index].cruise_altitude
                )
            else:
                own_lines = routes.in_passing(own, colour)
            if vehicle.activity != GONE:
                own_lines.append(routes.plumb_line(world, position, colour))
            weight = point_size(self._size) * (1.0 if is_followed or len(story.vehicles) < 8 else 0.6)
            lines += [line._replace(pixels=weight * line.pixels) for line in own_lines]
        return lines

    def _goal_faces(self, snapshot: Snapshot, lens: Lens) -> Array:
        """Return a translucent diamond at the goal of a flight task."""
        if snapshot.goal is None:
            return NO_FACES
        size = max(0.3 * self._fleet[0].airframe.radius, 8 * lens.project(snapshot.goal)[1] / lens.focal_length)
        square = np.array([(1.0, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)])
        diamond = loft(np.array([0 * square - (0, 0, 1.3), square, 0 * square + (0, 0, 1.3)]))
        faces = make_faces(size * diamond + snapshot.goal, palette.GOAL, VEIL, LINE_LAYER, 0.4)
        faces["opacity"] += 0.15 * np.sign(corners(faces).mean(axis=1) - snapshot.goal).prod(axis=1)
        return faces

    def _paint_story(
        self, painter: Painter, snapshot: Snapshot, story: Story, lens: Lens, nearness: Array, elapsed: float
    ) -> None:
        followed = self._subject.index
        if painter.width < MIN_PANEL_SIZE[0] or painter.height < MIN_PANEL_SIZE[1]:
            return
        has_room = painter.width >= MIN_ROOMY_SIZE[0] and painter.height >= MIN_ROOMY_SIZE[1]
        paint_status(painter, self.scenario, self._fleet, snapshot, story, followed, has_room)
        if has_room and not lens.focus:
            self._minimap.paint(painter, self._scenery.obstacles, snapshot, story)
        if painter.width >= MIN_PANEL_SIZE[0] + 130:
            paint_wind(painter, snapshot.vehicles[followed].state["steady_wind"], lens.yaw)
        if story.caption:
            paint_caption(painter, story.caption)
        self._labeller.paint(painter, self._labels(snapshot, story, lens), lens, nearness, elapsed)
        if story.card:
            paint_card(painter, story.card)

    def _labels(self, snapshot: Snapshot, story: Story, lens: Lens) -> list[Label]:
        followed, is_overview = self._subject.index, bool(lens.focus)
        destination = ("place", story.vehicles[followed].destination)
        far = (each for each in self._still_labels if math.dist(each.point, lens.eye) > self._scenery.grid / 2)
        labels = [each._replace(shows_through=is_overview or each.key == destination) for each in far]
        for zone in (each for each in self._scenery.obstacles if not each.height):
            point = zone.shape.representative_point().coords[0]
            at = np.array([*point, self.scenario.world.ground(point)])
            labels.append(Label(("zone", point), "no-fly zone", palette.NO_FLY, at))
        for index, vehicle in enumerate(snapshot.vehicles if len(self._fleet) <= MAX_NAMED_VEHICLES else ()):
            if vehicle.activity != GONE and (index != followed or is_overview):
                name, colour = self._fleet[index].name, palette.of_vehicle(index)
                labels.insert(0, Label(("vehicle", index), name, colour, vehicle.state["position"], is_overview, 10))
        intruders = enumerate(position for position, _ in snapshot.intruders)
        return labels + [Label(("intruder", i), "intruder", palette.NO_FLY, at, lift=6) for i, at in intruders]


def _still_labels(scenario: Scenario) -> list[Label]:
    points = {
        name: np.array([*place.centre, scenario.world.ground(place.centre)]) for name, place in scenario.places.items()
    }
    return [
        Label(("place", name), name, palette.of_place(place), points[name]) for name, place in scenario.places.items()
    ]


def _whole_world(scenario: Scenario, fleet: tuple[Aircraft, ...]) -> Array:
    """Return the corners of the world's bounds, on the ground and at the cruise altitude."""
    x_min, y_min, x_max, y_max = scenario.world.bounds
    outline = [(x, y) for x in (x_min, x_max) for y in (y_min, y_max)]
    return np.array([(*xy, scenario.world.ground(xy) + up) for xy in outline for up in (0.0, fleet[0].cruise_altitude)])


def _level_flight(position: Array, velocity: Array) -> TrueState:
    (state,) = np.zeros(1, TRUE_STATE)
    fill(state, position=position, attitude=from_euler_angles(0.0, 0.0, math.atan2(velocity[1], velocity[0])))
    return state
