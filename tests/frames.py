"""Still snapshots, and frames of them, for the tests of pictures."""

import numpy as np

import skyhaul
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.vectors import from_euler_angles
from skyhaul.envs.core.snapshot import Snapshot, VehicleSnapshot
from skyhaul.envs.rendering import raster
from skyhaul.envs.rendering.renderer import Renderer
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.story import History

SMALL = (320, 180)  # too small for any panel


def state_at(position, yaw=0.0, **fields):
    (state,) = np.zeros(1, TRUE_STATE)
    for name, value in {"position": position, "attitude": from_euler_angles(0.0, 0.0, yaw), **fields}.items():
        state[name] = value
    return state


def snapshot_of(*states, time=0.0):
    return Snapshot(time, tuple(VehicleSnapshot(each, "fly") for each in states), (), 0)


def frame_of(scenario, snapshot, camera="chase", size=SMALL):
    loaded = skyhaul.load_scenario(scenario)
    fleet = build_fleet(loaded)
    renderer, history = Renderer(loaded, fleet, size, camera), History(fleet)
    history.add(snapshot)
    return np.asarray(renderer.draw(snapshot, history.story(snapshot), 0.1), float), renderer.lens


def scenery_of(scenario):
    loaded = skyhaul.load_scenario(scenario)
    return Scenery(loaded, build_fleet(loaded))


def pixels_of(faces, lens, scenery):
    """Return the red, green and blue of each pixel, and its 1 / depth."""
    colours, nearness = scenery.draw(faces, lens)
    return (colours[..., None] >> np.array([0, 8, 16]) & 255).astype(float), nearness


def rays(lens):
    """The direction of each pixel's first sample, with a depth of 1."""
    x, y = np.meshgrid(*(np.arange(side) + offset - side / 2 for side, offset in zip(lens.size, raster.SAMPLES[0])))
    return np.dstack([x / lens.focal_length, y / lens.focal_length, np.ones_like(x)]) @ lens.axes
