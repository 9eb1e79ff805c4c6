"""`skyhaul upload` against a served vehicle."""

import contextlib
import os
import random
import select
import socket
import time

import numpy as np
import pytest
from links import ARM, MISSION_START, in_background, send_command, serving, url
from mission_items import ORIGIN, terrain
from pymavlink.dialects.v20 import common as mavlink
from worlds import box, county, parcel, strip, yard

from skyhaul.autopilot.link import Link
from skyhaul.autopilot.protocol import FENCE, MISSION
from skyhaul.autopilot.serving import Server
from skyhaul.autopilot.station import OBJECTION_SECONDS
from skyhaul.planners.execution.world_model import WorldModel

RETURN_TO_LAUNCH = 20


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


@contextlib.contextmanager
def serial_radio(vehicle):
    """Yields the name of a pseudo-terminal whose other end is the vehicle."""
    ours, theirs = os.openpty()
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        radio.connect(vehicle)

        def forward(goes_on):
            while goes_on():
                for ready in select.select([radio, ours], [], [], 0.05)[0]:
                    os.write(ours, radio.recv(65535)) if ready is radio else radio.send(os.read(ours, 4096))

        with in_background(forward):
            yield os.ttyname(theirs)
    os.close(ours), os.close(theirs)


def operated(server, address, then=None):
    """Arms and starts each new mission that the vehicle gets on the ground. `then` is sent once it has climbed."""

    def operator(goes_on):
        started = []
        with Link.to(url(address)) as link:
            while goes_on():
                time.sleep(0.05)
                held = server.store.lists[MISSION]
                if held and held is not started and (not started or not server.commander.armed):
                    time.sleep(OBJECTION_SECONDS + 1)
                    started = held
                    send_command(link, ARM, 1)
                    send_command(link, MISSION_START)
                if then and server.position[2] > 8:
                    return send_command(link, then)

    return in_background(operator)


@pytest.fixture
def follow(skyhaul):
    """Plans a scenario and follows its flight. Returns the code, all that was said, and the server."""

    def call(scenario, autopilot="px4", then=None):
        skyhaul("plan", "s.json", "--out", "out", scenario=scenario)
        with serving(scenario, 15, autopilot) as (server, address), operated(server, address, then):
            code, out, errors = skyhaul("upload", "out", "--to", url(address), "--follow")
        return code, out + errors, server

    return call


def from_home(server, scenario):
    return np.hypot(*(server.position[:2] - scenario["places"]["home"]["at"]))


def test_upload_gets_through_a_lossy_link_with_the_fence_first_and_never_arms(skyhaul, monkeypatch):
    scenario, order, adopt = yard(world=ORIGIN, tasks=[parcel()]), [], Server._adopt
    monkeypatch.setattr(Server, "_adopt", lambda self, kind, items: order.append(kind) or adopt(self, kind, items))
    skyhaul("plan", "s.json", "--out", "out", scenario=scenario)
    with serving(scenario, speed=1) as (server, address), lossy_relay(address) as (relay, dropped):
        code, out, errors = skyhaul("upload", "out", "--to", url(relay))
    assert code == 0, errors
    assert dropped and not server.commander.armed and (order[0], order[-1]) == (FENCE, MISSION)
    assert f"{len(server.store.lists[MISSION])} items and a fence of 4" in out and "PX4" in out and "valid" in out


def test_ardupilot_is_known_by_its_heartbeat_over_a_serial_port_and_gets_one_flight(skyhaul):
    scenario = yard(world=ORIGIN, tasks=[parcel()])
    skyhaul("plan", "s.json", "--out", "out", scenario=scenario)
    with serving(scenario, 1, "ardupilot") as (server, address), serial_radio(address) as port:
        code, out, errors = skyhaul("upload", "out", "--to", f"serial:{port}:115200", "--flight", "2")
    assert code == 0 and "ArduCopter" in out and "flight 2 of 2" in out, out + errors
    assert [item.command for item in server.store.lists[MISSION]].count(21) == 1


def test_a_mission_that_the_autopilot_rejects_is_no_success(skyhaul):
    scenario = yard(world=ORIGIN, tasks=[parcel()])
    skyhaul("plan", "s.json", "--out", "out", scenario=scenario)
    with serving(scenario, speed=1) as (_, address):
        code, out, errors = skyhaul("upload", "out", "--to", url(address), "--origin", "20,8")
    assert code == 1 and "Autopilot: Mission rejected" in out and "not valid" in errors


@pytest.mark.parametrize(("world", "health"), [(yard, 0.5), (yard, 1.0), (county, 1.0)])
def test_following_uploads_a_new_plan_only_when_the_battery_falls_short(follow, world, health):
    scenario = world({"charge": 0.5 if world is yard else 1}, ORIGIN, tasks=[parcel(), parcel("back", "shop", "pond")])
    scenario["surprises"] = [{"type": "battery_health", "vehicle": scenario["vehicles"][0]["name"], "capacity": health}]
    code, said, server = follow(scenario)
    assert code == 0, said
    assert ("Uploaded a new mission" in said) == (health < 1) and server.charge > 0.15, said
    assert from_home(server, scenario) < 1.5 * scenario["places"]["home"]["radius"]


def test_following_brings_home_a_worn_pack_that_a_realistic_gauge_hides(follow):
    scenario = yard({"sensors": "realistic", "charge": 0.5}, ORIGIN, tasks=[parcel(), parcel("back", "shop", "pond")])
    code, said, server = follow(scenario | {"surprises": [{"type": "battery_health", "vehicle": "q", "capacity": 0.4}]})
    assert "Uploaded a new mission" in said, said
    assert server.charge > 0.12, said  # flown as it was planned, it ends with 7%
    assert 0.03 < from_home(server, scenario) < 8 and (code == 0) != ("under its reserve" in said), said


def test_a_battery_is_swapped_during_the_delay_of_an_export(follow):
    pad = {"pad": {"at": [100, 120], "radius": 8, "charger": {"swap_seconds": 10}}}
    code, said, server = follow(yard({"charge": 0.3}, ORIGIN, pad, tasks=[parcel(), parcel("back", "shop", "pond")]))
    assert code == 0 and server.charge > 0.7, said


def test_a_diversion_out_of_a_narrowed_fence_gets_a_new_fence(follow):
    posts = [{"polygon": box(x, -190, x + 2, -188)} for x in range(-90, 690, 11)]
    pad = {"pad": {"at": [450, 170], "radius": 8, "charger": {"swap_seconds": 10}}}
    worn = [{"type": "battery_health", "vehicle": "q", "capacity": 0.35}]
    code, said, _ = follow(strip(600, {"charge": 0.7}, ORIGIN | {"obstacles": posts}, pad, surprises=worn))
    assert code == 0 and "Uploaded a new fence" in said, said


def test_an_error_that_only_answers_a_repeated_last_item_is_no_refusal(skyhaul, monkeypatch):
    scenario, send = yard(world=ORIGIN, tasks=[parcel()]), mavlink.MAVLink.mission_ack_send
    skyhaul("plan", "s.json", "--out", "out", scenario=scenario)

    def with_errors(self, system, component, result, list_type):
        send(self, system, component, mavlink.MAV_MISSION_ERROR if self.srcSystem == 1 else result, list_type)

    monkeypatch.setattr(mavlink.MAVLink, "mission_ack_send", with_errors)
    with serving(scenario, 1, "ardupilot") as (_, address):
        assert skyhaul("upload", "out", "--to", url(address))[0] == 0


def test_following_sends_ardupilot_each_flight_in_turn(follow):
    scenario = yard(world=ORIGIN, tasks=[parcel()])
    code, said, server = follow(scenario, "ardupilot")
    assert code == 0 and "flight 2 of 2" in said and "has landed" in said and from_home(server, scenario) < 8, said


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_following_keeps_the_height_when_the_vehicle_stops_on_higher_ground(follow, autopilot, monkeypatch):
    heights, observe = [], WorldModel.observe

    def noting(belief, *arguments):
        observe(belief, *arguments)
        heights.append(belief.world.height(belief.measurements["position"][0]))

    monkeypatch.setattr(WorldModel, "observe", noting)
    scenario = strip(160, {"cruise_altitude": 15}, ORIGIN | {"terrain": terrain((20, 0), (140, 30))})
    code, said, server = follow(scenario, autopilot)
    assert code == 0 and "Uploaded a new mission" not in said and np.abs(server.position).max() < 1, said
    assert min(heights) > -0.5 and 14 < max(heights) < 32


def test_following_ends_in_failure_when_the_vehicle_lands_early(follow):
    code, said, _ = follow(yard(world=ORIGIN, tasks=[parcel()]), then=RETURN_TO_LAUNCH)
    assert code == 1 and "before the end" in said
