"""A served vehicle on a loopback port of its own, and the means to talk to it."""

import contextlib
import threading
import time

from skyhaul import load_scenario
from skyhaul.autopilot.link import VEHICLE, Link
from skyhaul.autopilot.serving import Server, isolate_vehicle
from skyhaul.autopilot.transports import Socket
from skyhaul.scenarios.mission_files.items import Autopilot

MISSION_START, ARM = 300, 400


@contextlib.contextmanager
def in_background(work):
    """`work` is given a function that says whether to go on."""
    stop = threading.Event()
    thread = threading.Thread(target=work, args=[lambda: not stop.is_set()])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextlib.contextmanager
def serving(document, speed, autopilot="px4"):
    """Yields the server, and its address."""
    scenario, aircraft = isolate_vehicle(load_scenario(document), None)
    socket = Socket(("127.0.0.1", 0), [])
    with Link(VEHICLE, socket) as link:
        server = Server(scenario, aircraft, scenario.world.origin, link, lambda text: None, Autopilot(autopilot))
        server.commander.step()  # which loads the kernels before anyone waits for an answer
        with in_background(lambda goes_on: server.run(speed, goes_on)):
            yield server, socket.address


def url(address):
    return "udp:{}:{}".format(*address)


def send_command(link, command, *params):
    link.mav.command_long_send(*VEHICLE, command, 0, *params, *[0] * (7 - len(params)))


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
