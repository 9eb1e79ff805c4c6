import contextlib
import random
import select
import socket
import threading
import time

import numpy as np
import pytest
from worlds import county, parcel, yard

from skyhaul import load_scenario
from skyhaul.autopilot.link import VEHICLE, Link
from skyhaul.autopilot.protocol import FENCE, MISSION
from skyhaul.autopilot.serving import Server, isolate_vehicle
from skyhaul.scenarios.earth.frame import LocalFrame

ORIGIN = {"origin": {"lat": 47.0, "lon": 8.0, "altitude": 400}}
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
def serving(document, speed):
    scenario, aircraft = isolate_vehicle(load_scenario(document), None)
    with Link(VEHICLE, ("127.0.0.1", 0), []) as link:
        server = Server(scenario, aircraft, scenario.world.origin, link, print)
        with in_background(lambda goes_on: server.run(speed, goes_on)):
            yield server, link.address


@contextlib.contextmanager
def lossy_relay(vehicle):
    """Drops a fifth of the packets each way."""
    dice, dropped = random.Random(0), []
    with socket.socket(type=socket.SOCK_DGRAM) as relay:
        relay.bind(("127.0.0.1", 0))

        def forward(goes_on):
            station = None
            while goes_on():
                if select.select([relay], [], [], 0.05)[0]:
                    packet, sender = relay.recvfrom(65535)
                    station = station if sender == vehicle else sender
                    dropped.append(packet) if dice.random() < 0.2 else relay.sendto(
                        packet, station if sender == vehicle else vehicle
                    )

        with in_background(forward):
            yield relay.getsockname(), dropped


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def start_when_loaded(server, address):
    def operator(goes_on):
        while goes_on() and not server.store.lists[FENCE]:
            time.sleep(0.05)
        with Link.to("udp:{}:{}".format(*address)) as link:
            for command in (ARM, MISSION_START):
                link.mav.command_long_send(*VEHICLE, command, 0, 1, 0, 0, 0, 0, 0, 0)

    return in_background(operator)


def test_mavsdk_uploads_a_mission_starts_it_and_sees_it_finish():
    from mavsdk import ComponentType, Configuration, Mavsdk
    from mavsdk.plugins.action import Action
    from mavsdk.plugins.mission_raw import MissionItem, MissionRaw
    from mavsdk.plugins.telemetry import Telemetry

    frame, stops = LocalFrame(47, 8), [(22, (20, 20), 8), (16, (60, 70), 12), (21, (40, 90), 0)]
    items = [
        MissionItem(
            seq,
            3,
            command,
            seq == 0,
            1,
            x=round(1e7 * frame.to_earth(at)[1]),
            y=round(1e7 * frame.to_earth(at)[0]),
            z=height,
        )
        for seq, (command, at, height) in enumerate(stops)
    ]
    with serving(yard(world=ORIGIN), speed=20) as (server, address):
        client = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
        try:
            client.add_any_connection("udpout://{}:{}".format(*address))
            system = client.first_autopilot(60.0)
            mission, action, telemetry = MissionRaw(system), Action(system), Telemetry(system)
            mission.upload_mission(items)
            assert [(each.command, each.x) for each in mission.download_mission()] == [
                (each.command, each.x) for each in items
            ]
            action.arm()
            mission.start_mission()
            until(lambda: mission.is_mission_finished() and not telemetry.armed())
            position = telemetry.position()
            assert frame.to_local((position.longitude_deg, position.latitude_deg)) == pytest.approx((40, 90), abs=0.3)
            assert (
                position.absolute_altitude_m == pytest.approx(400.25, abs=0.1)
                and 90 < telemetry.battery().remaining_percent < 100
            )
            action.arm()
            action.takeoff()
            until(telemetry.in_air)
            action.return_to_launch()
            until(lambda: not server.armed)
            assert server.position[:2] == pytest.approx((20, 20), abs=0.3)
        finally:
            client.destroy()


def test_upload_gets_through_a_lossy_link_and_never_arms(skyhaul):
    scenario = yard(world=ORIGIN, tasks=[parcel()])
    skyhaul("plan", "s.json", "--out", "out", scenario=scenario)
    with serving(scenario, speed=1) as (server, address), lossy_relay(address) as (relay, dropped):
        code, out, errors = skyhaul("upload", "out", "--to", "udp:{}:{}".format(*relay))
    assert code == 0, errors
    assert dropped and not server.armed and f"{len(server.store.lists[MISSION])} items and a fence of 4" in out


@pytest.mark.parametrize(("world", "health"), [(yard, 0.5), (county, 1.0)])
def test_following_uploads_a_new_plan_only_when_the_battery_falls_short(skyhaul, world, health):
    scenario = world({"charge": 0.5}, ORIGIN, tasks=[parcel(), parcel("back", "shop", "pond")])
    scenario["surprises"] = [{"type": "battery_health", "vehicle": scenario["vehicles"][0]["name"], "capacity": health}]
    skyhaul("plan", "s.json", "--out", "out", scenario=scenario)
    with serving(scenario, speed=20) as (server, address), start_when_loaded(server, address):
        code, out, errors = skyhaul("upload", "out", "--to", "udp:{}:{}".format(*address), "--follow")
    assert code == 0, out + errors
    assert ("Uploaded a new mission" in out) == (health < 1) and server.charge > 0.15
    assert (
        np.hypot(*(server.position[:2] - scenario["places"]["home"]["at"])) < 1.5 * scenario["places"]["home"]["radius"]
    )


def test_a_served_vehicle_with_realistic_sensors_flies_its_mission_by_their_readings(skyhaul):
    scenario = yard({"sensors": "realistic"}, ORIGIN, tasks=[parcel()])
    skyhaul("plan", "s.json", "--out", "out", scenario=scenario)
    with serving(scenario, speed=20) as (server, address), start_when_loaded(server, address):
        code, out, errors = skyhaul("upload", "out", "--to", "udp:{}:{}".format(*address), "--follow")
    assert code == 0, out + errors
    assert 0.03 < np.hypot(*(server.position[:2] - scenario["places"]["home"]["at"])) < 8 and server.charge < 0.95


def test_serve_runs_for_its_time_and_a_bad_address_is_refused(skyhaul):
    assert "listens on udp:127.0.0.1:" in skyhaul("serve", "delivery", "--listen", ":0", "--seconds", "0.2")[1]
    code, _, errors = skyhaul("serve", "delivery", "--listen", "/bin/sh")
    assert code == 2 and "udp:HOST:PORT" in errors
