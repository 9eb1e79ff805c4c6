"""`skyhaul serve` refuses what its autopilot would, and flies what it takes."""

import contextlib
import math
import time

import pytest
from links import ARM, MISSION_START, send_command, serving, until, url
from mission_items import FRAME, HOME, ORIGIN, at, do, land, mission, take_off, terrain, way
from pymavlink.dialects.v20 import common as mavlink
from worlds import box, strip, yard

from skyhaul.autopilot.link import VEHICLE, Link
from skyhaul.autopilot.modes import Mode
from skyhaul.autopilot.protocol import FENCE, MISSION, send_item
from skyhaul.autopilot.station import GroundStation
from skyhaul.autopilot.transports import LinkError
from skyhaul.scenarios.mission_files.fences import Zone


class Pilot:
    """A ground station that is connected to a served vehicle."""

    def __init__(self, server, link):
        self.server, self.link, self.texts = server, link, []
        self.station = GroundStation(link, self.texts.append)

    def upload(self, *items):
        self.station.upload([HOME] * self.station.first_seq + mission(*items).items, MISSION)

    def fence(self, *zones):
        self.station.upload(mission(fence=zones).fence, FENCE)

    def answer(self, name):
        deadline = time.monotonic() + 30
        while not ((message := self.station.receive(0.1)) and message.get_type() == name):
            assert time.monotonic() < deadline
        return message

    def obeys(self, command, *params):
        send_command(self.link, command, *params)
        return self.answer("COMMAND_ACK").result == mavlink.MAV_RESULT_ACCEPTED

    def fly(self, *items, first=0):
        self.upload(*items)
        assert self.obeys(ARM, 1) and self.obeys(MISSION_START, first)


@pytest.fixture
def connect():
    with contextlib.ExitStack() as stack:

        def call(autopilot="px4", speed=50, **world):
            server, address = stack.enter_context(serving(strip(300, world=ORIGIN | world), speed, autopilot))
            return Pilot(server, stack.enter_context(Link.to(url(address))))

        yield call


@pytest.mark.parametrize(
    ("autopilot", "item", "words"),
    [
        ("px4", way(50, 0, frame=1), "UNSUPPORTED_FRAME"),
        ("ardupilot", way(50, 0, frame=8), "UNSUPPORTED_FRAME"),
        ("px4", do(31_337), "UNSUPPORTED"),
        ("px4", at("NAV_SPLINE_WAYPOINT", 50, 0, 20), "UNSUPPORTED"),
        ("ardupilot", at("NAV_LOITER_UNLIM", 50, 0, 20, 0, 0, 0, math.nan), "INVALID_PARAM4"),
    ],
)
def test_an_item_that_the_autopilot_does_not_take_is_refused_and_the_old_mission_stays(connect, autopilot, item, words):
    pilot = connect(autopilot)
    pilot.upload(take_off(), land())
    held = list(pilot.server.store.lists[MISSION])
    with pytest.raises(LinkError, match=words):
        pilot.upload(take_off(), item, land())
    assert pilot.server.store.lists[MISSION] == held


def test_px4_does_not_start_a_mission_with_a_second_take_off_or_hold_a_large_fence(connect):
    pilot = connect()
    pilot.upload(take_off(), land(40, 0), take_off(), land())
    assert not pilot.obeys(MISSION_START) and "take-off" in pilot.texts[-1]
    with pytest.raises(LinkError, match="NO_SPACE"):
        pilot.fence(*(Zone(False, ((100, 5 * k),), 1) for k in range(65)))


def test_arducopter_disarms_at_the_first_landing(connect):
    pilot = connect("ardupilot")
    pilot.fly(take_off(5), land(40, 0), take_off(5), land(90, 0))
    until(lambda: not pilot.server.commander.armed)
    assert pilot.server.position[0] == pytest.approx(40, abs=0.5)


@pytest.mark.parametrize(("autopilot", "mode"), [("px4", Mode.HOLD), ("ardupilot", Mode.RETURN)])
def test_the_fence_is_enforced(connect, autopilot, mode):
    pilot, modes = connect(autopilot), []
    pilot.fence(Zone(False, tuple(map(tuple, box(100, -20, 160, 20)))))
    pilot.fly(take_off(), way(250, 0), land(250, 0))
    until(lambda: modes.append(pilot.server.commander.mode) or modes[-1] is not Mode.MISSION)
    time.sleep(0.5)
    assert modes[-1] is mode and pilot.server.position[0] < 130


def test_an_unlimited_loiter_is_held(connect):
    pilot = connect()
    pilot.fly(take_off(), at("NAV_LOITER_UNLIM", 60, 0, 20), land())
    until(lambda: pilot.server.charge < 0.85)
    assert pilot.server.position == pytest.approx((60, 0, 20), abs=0.5) and pilot.server.commander.seq == 1


@pytest.mark.parametrize(("autopilot", "altitude"), [("px4", 417), ("ardupilot", 17)])
def test_a_take_off_climbs_to_its_altitude(connect, autopilot, altitude):
    pilot = connect(autopilot)
    assert pilot.obeys(ARM, 1) and pilot.obeys(mavlink.MAV_CMD_NAV_TAKEOFF, *[math.nan] * 6, altitude)
    until(lambda: pilot.server.charge < 0.96)
    assert pilot.server.position == pytest.approx((0, 0, 17), abs=0.5)


def test_a_start_begins_at_its_first_item(connect):
    pilot, north = connect(), []
    pilot.fly(take_off(), way(0, 150), way(60, 0), land(60, 0), first=2)
    until(lambda: north.append(pilot.server.position[1]) or not pilot.server.commander.armed)
    assert max(north) < 1 and pilot.server.position[0] == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_start_arms_only_px4(connect, autopilot):
    pilot = connect(autopilot, speed=1)
    pilot.upload(take_off(), land())
    assert pilot.obeys(MISSION_START) and pilot.server.commander.armed == (autopilot == "px4")


def test_a_cancelled_upload_and_a_clear_of_an_unknown_type_leave_the_mission(connect):
    pilot = connect()
    pilot.upload(take_off(), land())
    held = list(pilot.server.store.lists[MISSION])
    pilot.link.mav.mission_count_send(*VEHICLE, 5, MISSION)
    send_item(pilot.link, VEHICLE, take_off(7), pilot.answer("MISSION_REQUEST_INT").seq, MISSION)
    pilot.link.mav.mission_ack_send(*VEHICLE, mavlink.MAV_MISSION_OPERATION_CANCELLED, MISSION)
    pilot.link.mav.mission_clear_all_send(*VEHICLE, 7)
    assert pilot.answer("MISSION_ACK").type == mavlink.MAV_MISSION_UNSUPPORTED
    assert pilot.server.store.lists[MISSION] == held
    pilot.upload(take_off(), way(30, 0), land())
    assert len(pilot.server.store.lists[MISSION]) == 3


def test_serve_runs_for_its_time_and_a_bad_address_is_refused(skyhaul):
    assert "listens on udp:127.0.0.1:" in skyhaul("serve", "delivery", "--listen", ":0", "--seconds", "0.2")[1]
    code, _, errors = skyhaul("serve", "delivery", "--listen", "/bin/sh")
    assert code == 2 and "udp:HOST:PORT" in errors


def test_mavsdk_uploads_a_mission_starts_it_and_sees_it_finish():
    from mavsdk import ComponentType, Configuration, Mavsdk
    from mavsdk.plugins.action import Action
    from mavsdk.plugins.mission_raw import MissionItem, MissionRaw
    from mavsdk.plugins.telemetry import Telemetry

    frame, stops = FRAME, [(22, (20, 20), 8), (16, (60, 70), 12), (21, (40, 90), 0)]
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
            until(lambda: not server.commander.armed)
            assert server.position[:2] == pytest.approx((20, 20), abs=0.3)
        finally:
            client.destroy()


def test_over_terrain_it_reports_the_true_altitude_and_takes_a_new_home_when_it_is_armed_again(connect):
    def altitudes():
        pilot.station.listen(0.3)
        fix, home = pilot.answer("GLOBAL_POSITION_INT"), pilot.answer("HOME_POSITION")
        return fix.alt / 1000, fix.relative_alt / 1000, home.altitude / 1000

    pilot = connect("ardupilot", terrain=terrain((-100, 10), (20, 10), (140, 40)))
    assert altitudes() == pytest.approx((410, 0, 410), abs=0.4)
    pilot.fly(take_off(45), land(200, 0))
    until(lambda: not pilot.server.commander.armed)
    assert altitudes() == pytest.approx((440, 30, 410), abs=0.4)
    pilot.fly(take_off(10), at("NAV_LOITER_UNLIM", 200, 0, 10))
    until(lambda: pilot.server.position[2] > 49.8)
    assert altitudes() == pytest.approx((450, 10, 440), abs=0.6)
